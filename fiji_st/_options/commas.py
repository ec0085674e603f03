"""Commas in typed numbers, which may part a list, mark decimals or mark thousands."""

import re
from collections.abc import Callable, Iterator

from fiji_st._core.errors import InputError, warn

# Halves, quarters and eighths: the decimals that people type.
_USUAL_DECIMALS = ("5", "25", "75", "125")
_MOST_SIDES = 3
_MOST_PARTS = 18  # three stains of three colours, each with a decimal comma


def refuse_thousands(name: str, number: str, *, is_whole: bool = False) -> None:
    """Refuse 10,000, and where a whole number is wanted 10.000 too."""
    marks = ",." if is_whole else ","
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{marks}]\d{{3}})+", number) is None:
        return
    digits = re.sub("[,.]", "", number)
    if is_whole or number.count(",") > 1:
        raise InputError(f"{name} is {number}. Leave out the mark for thousands: {digits}.")
    decimal = float(number.replace(",", "."))
    raise InputError(
        f"{name} is {number}, and that comma could mark decimals or thousands. "
        f"Write {digits} if it marks thousands, or {decimal:g} if decimals."
    )


def split_numbers(name: str, text: str, is_allowed: Callable[[str], bool]) -> list[str]:
    """The numbers of a list of floats. Each may still have a decimal comma."""
    parts = [part.strip(",") for part in re.split(r"[;\s]+", text) if part.strip(",")]
    if len(parts) != 1 or ";" in text:
        # Semicolons or spaces part the numbers, so a comma inside one is a decimal comma.
        return [each for part in parts for each in (part.split(",") if "." in part else [part])]
    items = [item for item in parts[0].split(",") if item]
    if not _may_have_decimals(items):
        return items
    if not all(is_allowed(item) and not re.fullmatch(r"0\d+", item) for item in items):
        readings = [each for each in _readings(items) if all(map(is_allowed, each))]
        readings = [each for each in readings if each != items and _fits(name, each)]
        if len(readings) > 1:
            raise _ambiguity(name, items, min(readings, key=_oddness))
        return readings[0] if readings else items
    if _is_in_pairs(name, items):
        if _is_likely_decimal(name, items):
            raise _ambiguity(name, items, _paired(items))
        if len(items) == 2:
            warn(
                f"{name} is {text}, which is taken as the two numbers {items[0]} and {items[1]}. "
                f"For one number, write {items[0]}.{items[1]}."
            )
    return items


def join_numbers(name: str, items: list[str]) -> str:
    """A list of floats as text that can be read back in only one way."""
    if _may_have_decimals(items) and _is_in_pairs(name, items):
        items = [f"{items[0]}.0", *items[1:]]
    return ",".join(items)


def _may_have_decimals(items: list[str]) -> bool:
    """Whoever writes a decimal point uses commas only to part numbers."""
    return 1 < len(items) <= _MOST_PARTS and all(re.fullmatch(r"[-+−]?\d+", i) for i in items)


def _is_size(name: str) -> bool:
    """Whether the list has a length for each axis. All such options are named so."""
    return name.endswith(("size", "spacing"))


def _fits(name: str, items: list[str]) -> bool:
    return len(items) <= _MOST_SIDES or not _is_size(name)


def _is_in_pairs(name: str, items: list[str]) -> bool:
    """Whether every second item could be the decimals of the one before it."""
    if len(items) % 2 or not all(item.isdecimal() for item in items[1::2]):
        return False
    if name == "centre" and len(items) == 2:  # A point never has just one number.
        return False
    if not _fits(name, items) or (len(items) > 2 and set(items[::2]) == {"0"}):
        return True
    # 1,50 may be a pixel size, but 10,20 is hardly 10.2, nor 0,90 an angle of 0.9.
    is_small_size = _is_size(name) and len(items[0]) == 1
    return is_small_size or not any(item.endswith("0") for item in items[1::2])


def _is_likely_decimal(name: str, items: list[str]) -> bool:
    if len(items) > 2 and (_is_size(name) or set(items[::2]) == {"0"}):
        return True
    if _is_size(name):
        # Oblong pixels and blocks come from binning or skipped lines, so their sides are as 1 to 2.
        shorter, longer = sorted(float(item.replace("−", "-")) for item in items)
        return longer not in (shorter, 2 * shorter)
    return all(item in _USUAL_DECIMALS for item in items[1::2])


def _paired(items: list[str]) -> list[str]:
    return [f"{whole},{part}" for whole, part in zip(items[::2], items[1::2], strict=True)]


def _readings(items: list[str]) -> Iterator[list[str]]:
    """Every way of taking some of the commas as decimal commas."""
    if not items:
        yield []
        return
    if not re.fullmatch(r"0\d+", items[0]):
        yield from ([items[0], *rest] for rest in _readings(items[1:]))
        if len(items) > 1 and items[1].isdecimal():
            yield from ([f"{items[0]},{items[1]}", *rest] for rest in _readings(items[2:]))


def _oddness(reading: list[str]) -> int:
    return sum(number.endswith(",0") for number in reading)


def _ambiguity(name: str, items: list[str], reading: list[str]) -> InputError:
    with_points = ",".join(number.replace(",", ".") for number in reading)
    return InputError(
        f"{name} is {','.join(items)}, and a comma there could mark decimals or part the numbers. "
        f"Write decimals with a point, as in {with_points}, or part the numbers by semicolons."
    )
