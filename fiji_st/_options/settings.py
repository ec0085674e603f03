"""A command's options as one checked, immutable object."""

import dataclasses
import difflib
import functools
import inspect
import textwrap
import typing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from fiji_st._core.errors import InputError
from fiji_st._options.option import Option

F = TypeVar("F", bound=Callable[..., Any])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Subclass as a frozen, keyword-only dataclass whose fields are made by `option`."""

    #: The page of the dialog, and the part of the help, for the options that this class declares.
    topic: ClassVar[str] = "Measurement"

    def __post_init__(self) -> None:
        for name, declared in self.options().items():
            object.__setattr__(self, name, declared.parse(getattr(self, name)))
        self.check()

    def check(self) -> None:
        """Refuse values that contradict each other. An override calls ``super().check()``."""

    @classmethod
    def implied(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Defaults that follow from the given values, as a preset's do."""
        return {}

    @classmethod
    def options(cls) -> dict[str, Option]:
        return _options_of(cls)  # type: ignore[arg-type]

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        """Build from text or Python values. Those given win over `implied` ones."""
        options = cls.options()
        refuse_unknown(values, options)
        given = {name: options[name].parse(value) for name, value in values.items()}
        implied = {name: value for name, value in cls.implied(given).items() if name in options}
        return cls(**(implied | given))

    @classmethod
    def part_of(cls, other: "Settings") -> Self:
        """The options of `other` that this class has too."""
        return cls(**{name: getattr(other, name) for name in cls.options() if hasattr(other, name)})

    def to_json(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.options()}
        return {
            name: str(value.absolute()) if isinstance(value, Path) else value
            for name, value in values.items()
        }


@functools.cache
def _options_of(settings: Any) -> dict[str, Option]:
    annotations = typing.get_type_hints(settings)
    topics = {
        name: vars(base).get("topic", Settings.topic)
        for base in settings.__mro__
        for name in inspect.get_annotations(base)
    }
    return {
        f.name: f.metadata["option"].bound(f.name, annotations[f.name], topics[f.name])
        for f in dataclasses.fields(settings)
    }


def refuse_unknown(names: Iterable[str], known: Iterable[str]) -> None:
    known = sorted(known)
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            mend = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(known)}."
            raise InputError(f"There is no option {name!r}. {mend}")


def takes_options(settings: type[Settings]) -> Callable[[F], F]:
    """Spell out a function's ``**options`` in its signature and its docstring."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [o for o in settings.options().values() if o.name not in signature.parameters]
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = own + [inspect.Parameter(o.name, keyword, default=o.default) for o in added]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        entries = [
            f"{o.name} : {o.describe_values()}{f' ({o.unit})' if o.unit else ''}\n"
            + textwrap.indent(textwrap.fill(o.help, 90), "    ")
            for o in added
        ]
        heading = [inspect.getdoc(function) or "", "", "Other Parameters", "----------------"]
        function.__doc__ = "\n".join(heading + entries)
        return function

    return decorate
