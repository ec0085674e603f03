"""One option of a command: its declaration, and its value to and from text.

This module and every declaration stay free of NumPy, so that ``fiji-st --help`` is quick.
"""

import dataclasses
import math
import os
import re
import types
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from fiji_st._core.errors import InputError
from fiji_st._options.commas import join_numbers, refuse_thousands, split_numbers

#: The unit of an option that is in µm on a calibrated image and in pixels otherwise.
LENGTH = "µm or pixels"

_TRUE = {"true", "yes", "on", "1"}
_FALSE = {"false", "no", "off", "0"}
_UNSET = {"", "auto", "none"}


@dataclasses.dataclass(frozen=True)
class Option:
    """What every host needs to know to offer, parse, check and document one setting."""

    label: str
    help: str
    default: Any
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    positive: bool = False
    unset: str = "auto"
    hint: str = ""
    basic: bool = False
    folder: bool = False
    hidden: bool = False
    # The rest comes from the field's name and annotation.
    name: str = ""
    topic: str = ""
    type: type = str
    choices: tuple[str, ...] = ()
    many: bool = False
    optional: bool = False

    def bound(self, name: str, annotation: Any, topic: str) -> "Option":
        """Complete the declaration from its field."""
        optional = typing.get_origin(annotation) in (typing.Union, types.UnionType)
        if optional:
            (annotation,) = (a for a in typing.get_args(annotation) if a is not types.NoneType)
        many = typing.get_origin(annotation) is tuple
        if many:
            annotation = typing.get_args(annotation)[0]
        choices = typing.get_args(annotation) if typing.get_origin(annotation) is Literal else ()
        kind = str if choices else annotation
        if kind not in (bool, int, float, str, Path):
            raise TypeError(f"option {name} has a type that no host can offer: {annotation}")
        if kind is bool and self.default is not False:
            raise TypeError(f"flag {name} must default to False: a macro omits an unticked box")
        return dataclasses.replace(
            self, name=name, topic=topic, type=kind, choices=choices, many=many, optional=optional
        )

    def parse(self, value: Any) -> Any:
        """Turn text or a Python value into the declared type, within the declared range."""
        word = value.strip().lower() if isinstance(value, str) else None
        if self.optional and (
            value is None or (word in _UNSET | {self.unset} and word not in self.choices)
        ):
            return None
        if not self.many:
            return self._parse_one(value)
        if self.choices and word == "all":
            return self.choices
        if word in ("", "none"):
            return ()
        if isinstance(value, str):
            value = self._split(value)
        elif isinstance(value, Mapping | bytes):
            raise self._refusal(value)
        elif not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
            value = [value]
        return tuple(self._parse_one(item) for item in value)

    def format(self, value: Any) -> str:
        """The text that `parse` turns back into `value`."""
        if value is None:
            return "" if self.type is Path else self.unset
        if not self.many:
            return _format_one(value)
        items = [_format_one(item) for item in value]
        if self.type is Path:
            return ";".join(items)
        text = join_numbers(self.name, items) if self.type is float else ",".join(items)
        return text or "none"

    def describe_values(self) -> str:
        """The accepted values in words, such as "a number above 0 up to 10"."""
        if self.choices:
            return ("any of " if self.many else "one of ") + ", ".join(self.choices)
        if self.type is Path:
            kind = "folder" if self.folder else "file"
            return f"{kind}s, parted by semicolons" if self.many else f"a {kind}"
        if self.type in (bool, str):
            return "on or off" if self.type is bool else "text"
        noun = "whole number" if self.type is int else "number"
        limits = ["above 0"] if self.positive else []
        if self.minimum is not None:
            limits.append(f"from {self.minimum:g}")
        if self.maximum is not None:
            limits.append(f"up to {self.maximum:g}")
        return " ".join(filter(None, [f"{noun}s" if self.many else f"a {noun}", *limits]))

    @property
    def annotation(self) -> str:
        """The type of the Python values that `parse` takes, as source code."""
        one = "str | os.PathLike[str]" if self.type is Path else self.type.__name__
        if self.choices:
            one = f"Literal[{', '.join(map(repr, self.choices))}]"
        kinds = [one]
        if self.many:
            kinds.append(f"Sequence[{one}]")
        if self.many and self.choices:
            kinds[0] = "str"  # "all", "none" or a list with commas
        if self.optional:
            kinds.append("None")
        return " | ".join(kinds)

    def _split(self, text: str) -> list[str]:
        if self.type is Path:
            parts = [text] if os.path.exists(text) else text.split(";")  # noqa: PTH110
            return [part.strip() for part in parts if part.strip()]
        text = text.strip().strip("()[]").strip()
        if self.type is float:
            return split_numbers(self.name, text, self._allows)
        if self.type is int and re.search(r",0\d\d", text):
            refuse_thousands(self.name, text, is_whole=True)
        return [part for part in re.split(r"[,;\s]+", text) if part]

    def _allows(self, number: str) -> bool:
        return self._is_in_range(float(number.replace(",", ".").replace("−", "-")))

    def _is_in_range(self, number: float) -> bool:
        return not (
            not math.isfinite(number)
            or (self.type is int and not number.is_integer())
            or (self.positive and number <= 0)
            or (self.minimum is not None and number < self.minimum)
            or (self.maximum is not None and number > self.maximum)
        )

    def _parse_one(self, value: Any) -> Any:
        if self.type is Path:
            if not isinstance(value, str | os.PathLike) or "\0" in str(value):
                raise self._refusal(value)
            return Path(os.path.expanduser(value))  # noqa: PTH111 - Path's raises for "~nobody"
        word = str(value).strip().lower()
        if self.type is bool:
            if word not in _TRUE | _FALSE:
                raise self._refusal(value)
            return word in _TRUE
        if self.choices:
            for choice in self.choices:
                if choice.lower() == word:
                    return choice
            raise self._refusal(value)
        if self.type is str:
            if not isinstance(value, str):
                raise self._refusal(value)
            return value
        return self._parse_number(value, word)

    def _parse_number(self, value: Any, word: str) -> float:
        refuse_thousands(self.name, word, is_whole=self.type is int and isinstance(value, str))
        try:
            number = float(word.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise self._refusal(value) from None
        if not self._is_in_range(number):
            raise self._refusal(value)
        if self.type is int:
            return int(word if word.isdecimal() and len(word) < 30 else number)
        return number

    def _refusal(self, value: Any) -> InputError:
        shown = repr(value) if isinstance(value, str) else str(value)
        message = f"{self.name} must be {self.describe_values()}, but it is {shown[:80]}."
        return InputError(f"{message} {self.hint}".strip())


def _format_one(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def option(
    default: Any,
    label: str,
    help: str,
    *,
    unit: str = "",
    minimum: float | None = None,
    maximum: float | None = None,
    positive: bool = False,
    unset: str = "auto",
    hint: str = "",
    basic: bool = False,
    folder: bool = False,
    hidden: bool = False,
) -> Any:
    """Declare a field of a `Settings` class.

    The annotation gives the type: bool, int, float, str, Path or a Literal of words, a
    ``tuple[..., ...]`` of those, and any of these ``| None``. `unset` is the word that
    stands for None, `hint` is added to the message for a refused value, `basic` puts the option on
    the dialog's first screen, and `folder` marks a Path as a folder. A `hidden` option is accepted
    in every host, but help, dialogs and the reference do not offer it.
    """
    declared = Option(
        label, help, default, unit, minimum, maximum, positive, unset, hint, basic, folder, hidden
    )
    return dataclasses.field(default=default, metadata={"option": declared})
