"""The macro language's text: string literals, and the options of run()."""

import re
from collections.abc import Collection, Mapping

from fiji_st._core.errors import InputError

_KEY = re.compile(r"\s*([^\s=]+)(=?)")


def escape(text: str) -> str:
    """For use between double quotes, in a macro or a script."""
    for plain, escaped in (
        ("\\", "\\\\"),
        ('"', '\\"'),
        ("\n", "\\n"),
        ("\r", "\\r"),
        ("\t", "\\t"),
    ):
        text = text.replace(plain, escaped)
    return text


def literal(text: str) -> str:
    """An ASCII expression for the text, since macro files have no fixed encoding."""
    pieces = []
    for index, piece in enumerate(re.split(r"([^ -~]+)", text)):
        if index % 2:
            units = memoryview(piece.encode("utf-16", "surrogatepass")[2:]).cast("H")
            pieces += [
                f"fromCharCode({','.join(map(str, units[k : k + 50]))})"
                for k in range(0, len(units), 50)
            ]
        elif piece or not index:
            pieces.append(f'"{escape(piece)}"')
    return "+".join(pieces)


def recorded_line(title: str, options: str, is_script: bool) -> str:
    prefix = "IJ." if is_script else ""
    return f'{prefix}run("{escape(title)}", "{escape(options)}");\n'


def format_options(values: Mapping[str, str | bool]) -> str:
    """True is a ticked box, written as its bare name."""
    words = []
    for name, value in values.items():
        if isinstance(value, bool):
            words.append(name if value else f"{name}=false")
        elif value and not re.search(r"\s", value) and value[0] not in "['":
            words.append(f"{name}={value}")
        elif "'" in value or _closing_bracket(f"[{value}]", 0) == len(value) + 1:
            words.append(f"{name}=[{value}]")
        else:
            words.append(f"{name}='{value}'")
    return " ".join(words)


def parse_options(text: str, known: Collection[str] = ()) -> dict[str, str]:
    """Read ``flag key=value key=[a value] key='a value'``. A flag's value is "true"."""
    values: dict[str, str] = {}
    position = 0
    while match := _KEY.match(text, position):
        name, value, position = match[1], "true", match.end()
        if match[2]:
            value, position = _read_value(text, position, name, known)
        if values.setdefault(name, value) != value:
            raise InputError(f"The option {name} is given twice. Keep one.")
    if text[position:].strip():
        raise InputError(f"An option has no name before {text[position:].strip()[:40]}")
    return values


def _read_value(text: str, start: int, name: str, known: Collection[str]) -> tuple[str, int]:
    opener = text[start : start + 1]
    if opener not in ("[", "'"):
        value = re.split(r"\s", text[start:], maxsplit=1)[0]
        return value, start + len(value)
    end = _closing_bracket(text, start) if opener == "[" else text.find("'", start + 1)
    if end < 0 or text[end + 1 : end + 2].strip():
        # A path may hold a lone bracket or quote: then the value ends before the next option.
        following = "|".join([*map(re.escape, known), r"\w+(?==)"])
        closer = r"\]" if opener == "[" else "'"
        match = re.compile(rf"{closer}(?=\s*$|\s+({following})(=|\s|$))").search(text, start + 1)
        if match is None:
            raise InputError(f"The value of {name} starts with {opener} but does not end.")
        end = match.start()
    return text[start + 1 : end], end + 1


def _closing_bracket(text: str, start: int) -> int:
    depth = 0
    for index in range(start, len(text)):
        depth += {"[": 1, "]": -1}.get(text[index], 0)
        if depth == 0:
            return index
    return -1
