"""A command's options as one checked, immutable object."""

import dataclasses
import difflib
import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from fiji_st._core.errors import InputError
from fiji_st._options.option import Option
from fiji_st._options.origin import Origin

F = TypeVar("F", bound=Callable[..., Any])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """Subclass as a frozen, keyword-only dataclass whose fields are made by `option`."""

    #: The page of the dialog, and the part of the help, for the options that this class declares.
    topic: ClassVar[str] = "Measurement"
    #: Inherited options that this command ignores or refuses. They are hidden, and whoever sets
    #: one is told that it has no effect. Subclasses add to the list.
    withdrawn: ClassVar[tuple[str, ...]] = ()
    #: Inherited options that work, but duplicate another. They are only hidden.
    duplicates: ClassVar[tuple[str, ...]] = ()
    #: Whether the command has its own use for points and lines, which are then no regions.
    uses_marks: ClassVar[bool] = False

    origin: Origin = dataclasses.field(default=Origin(), compare=False, repr=False)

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
        """Every option that is accepted."""
        return _options_of(cls)  # type: ignore[arg-type]

    @classmethod
    def offered(cls) -> dict[str, Option]:
        """The options that help, dialogs and the reference show."""
        return {name: option for name, option in cls.options().items() if not option.hidden}

    @classmethod
    def ignored(cls) -> set[str]:
        """The options that this class or any of its bases has withdrawn."""
        return _listed(cls, "withdrawn")

    @classmethod
    def from_values(cls, values: Mapping[str, Any], origin: Origin | None = None) -> Self:
        """Build from text or Python values. Those given win over `implied` ones."""
        options = cls.options()
        refuse_unknown(values, options)
        given = {name: options[name].parse(value) for name, value in values.items()}
        implied = {name: value for name, value in cls.implied(given).items() if name in options}
        return cls(**(implied | given), origin=origin or Origin())

    @classmethod
    def part_of(cls, other: "Settings") -> Self:
        """The options of `other` that this class has too."""
        return cls(**{name: getattr(other, name) for name in cls.options() if hasattr(other, name)})

    def for_image(self, name: str, path: Path | None) -> Self:
        """With the values of its own that the record holds for this image, if it holds any."""
        own = self.origin.settings_of(name, path)
        return dataclasses.replace(self, **own) if own else self

    def paths(self) -> dict[str, tuple[Path, ...]]:
        """The files and folders that the options name, by option."""
        values = {n: getattr(self, n) for n, o in self.options().items() if o.type is Path}
        return {n: v if isinstance(v, tuple) else (v,) for n, v in values.items() if v}

    def to_json(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.options()}
        for name, paths in self.paths().items():
            texts = [str(path.absolute()) for path in paths]
            values[name] = texts if isinstance(values[name], tuple) else texts[0]
        return values


@functools.cache
def _options_of(settings: Any) -> dict[str, Option]:
    annotations = typing.get_type_hints(settings)
    topics = {
        name: vars(base).get("topic", Settings.topic)
        for base in settings.__mro__
        for name in inspect.get_annotations(base)
    }
    options = {
        f.name: f.metadata["option"].bound(f.name, annotations[f.name], topics[f.name])
        for f in dataclasses.fields(settings)
        if "option" in f.metadata
    }
    for name in options.keys() & (settings.ignored() | _listed(settings, "duplicates")):
        options[name] = dataclasses.replace(options[name], hidden=True, basic=False)
    return options


def _listed(settings: type, attribute: str) -> set[str]:
    return {name for base in settings.__mro__ for name in vars(base).get(attribute, ())}


def refuse_unknown(names: Iterable[str], known: Iterable[str]) -> None:
    known = sorted(known)
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            advice = (
                f"Did you mean {close[0]}?" if close else f"The options are {', '.join(known)}."
            )
            raise InputError(f"There is no option {name!r}. {advice}")


def takes_options(settings: type[Settings], *, reads_image: bool = True) -> Callable[[F], F]:
    """Spell out a function's ``**options`` in its signature and its docstring.

    A function with an `image` also gets what `prepare` takes for reading one, if it
    `reads_image`. The annotations that are added are source code, in terms of `os`, `Literal` and
    `Sequence`; tools/make_stubs.py copies them.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        options = dict(settings.options())
        if reads_image and "image" in signature.parameters:
            for name, reading in _reading_options().items():
                is_hidden = reading.hidden or name in settings.ignored()
                options.setdefault(name, dataclasses.replace(reading, hidden=is_hidden))
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [o for o in options.values() if o.name not in signature.parameters]
        parameters = own + [_parameter(o) for o in added]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = _with_options(inspect.getdoc(function) or "", added)
        return function

    return decorate


def _reading_options() -> dict[str, Option]:
    from fiji_st._options.input import CallSettings  # which subclasses Settings

    return CallSettings.options()


def _parameter(option: Option) -> inspect.Parameter:
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(
        option.name, keyword, default=option.default, annotation=option.annotation
    )


def _with_options(docstring: str, options: Iterable[Option]) -> str:
    """The docstring with an Other Parameters section, in the place that NumPy's style gives it."""
    lines = ["Other Parameters", "----------------"]
    for option in options:
        if not option.hidden:
            unit = f" ({option.unit})" if option.unit else ""
            lines.append(f"{option.name} : {option.describe_values()}{unit}")
            lines.append(textwrap.indent(textwrap.fill(option.help, 90), "    "))
    later = re.search(r"(?m)^(Raises|Warns|See Also|Notes|References|Examples)\n-+$", docstring)
    at = later.start() if later else len(docstring)
    return "\n".join([docstring[:at].rstrip(), "", *lines, "", docstring[at:]])
