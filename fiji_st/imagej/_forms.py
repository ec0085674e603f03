"""Dialogs as data, and the way through their screens."""

import html
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._options.option import LENGTH, Option

SUGGEST, RESET, BACK = "Suggest values", "Reset to defaults", "Back"


@dataclass(frozen=True)
class Field:
    option: Option
    label: str
    text: str


@dataclass(frozen=True)
class Form:
    """A dialog. Pressing one of its `actions` closes it too. `preview` takes the fields' texts."""

    title: str
    fields: list[Field]
    heading: str = ""
    footing: str = ""
    problem: str = ""
    actions: tuple[str, ...] = ()
    preview: Callable[[Mapping[str, str], Any], Any] | None = None

    @property
    def help(self) -> str:
        entries = (
            f"<p><b>{html.escape(f.label)}</b> (<tt>{f.option.name}</tt>)<br>"
            f"{html.escape(f.option.help)}</p>"
            for f in self.fields
            if f.option.help
        )
        text = "".join(entries)
        return text and f"<html><body width=480>{text}</body></html>"


@dataclass(frozen=True)
class Answer:
    texts: dict[str, str]
    action: str | None = None


@dataclass
class Interview:
    """Asks for a command's options: a simple first screen, and the rest behind buttons.

    `values` holds, as text, only what differs from the defaults, so that a preset or a settings
    file can fill in the others.
    """

    title: str
    heading: str
    options: Mapping[str, Option]
    unit: str
    values: dict[str, str]
    check: Callable[[Mapping[str, str]], Any]
    suggest: Callable[[Mapping[str, str]], tuple[Mapping[str, Any], str]] | None = None
    preview: Callable[[Mapping[str, str], Any], Any] | None = None
    hidden: frozenset[str] = field(default_factory=frozenset)

    def conduct(self, ask: Callable[[Form], Answer | None]) -> dict[str, str] | None:
        """The values once the user presses OK and they are sound; None after Cancel."""
        problem = note = ""
        while (answer := ask(self._first_screen(problem, note))) is not None:
            self.values = self._merged(answer.texts)
            problem = note = ""
            try:
                if answer.action in self._pages():
                    self._ask_page(ask, answer.action)
                elif answer.action == RESET:
                    self.values = {}
                elif answer.action == SUGGEST and self.suggest:
                    suggested, note = self.suggest(self.values)
                    texts = {name: self._tidied(name, v) for name, v in suggested.items()}
                    self.values = self._merged(texts)
                elif answer.action is None:
                    self.check(self.values)
                    return {name: self._tidied(name, text) for name, text in self.values.items()}
            except InputError as error:
                problem = str(error)
        return None

    def _first_screen(self, problem: str, note: str) -> Form:
        shown = [o for o in self.options.values() if o.basic and o.name not in self.hidden]
        unseen = [f"{n}={v}" for n, v in self.values.items() if self.options[n] not in shown]
        footing = [note] * bool(note) + [f"Also set: {', '.join(unseen)}"] * bool(unseen)
        return Form(
            self.title,
            [self._field(option) for option in shown],
            wrapped(self.heading),
            wrapped("\n".join(footing)),
            wrapped(problem),
            (*self._pages(), *[SUGGEST] * bool(self.suggest), RESET),
            self._preview(),
        )

    def _pages(self) -> dict[str, list[Option]]:
        """The options that are not on the first screen, by the button that leads to them."""
        pages: dict[str, list[Option]] = {}
        for option in self.options.values():
            if not option.basic and option.name not in self.hidden:
                pages.setdefault(f"{option.topic}...", []).append(option)
        return pages

    def _ask_page(self, ask: Callable[[Form], Answer | None], page: str) -> None:
        fields = [self._field(option) for option in self._pages()[page]]
        answer = ask(Form(f"{self.title}: {page.rstrip('.')}", fields, preview=self._preview()))
        if answer is not None:
            self.values = self._merged(answer.texts)

    def _preview(self) -> Callable[[Mapping[str, str], Any], Any] | None:
        preview = self.preview
        return preview and (lambda texts, view: preview(self._merged(texts), view))

    def _field(self, option: Option) -> Field:
        unit = self.unit if option.unit == LENGTH else option.unit
        text = self.values.get(option.name, option.format(option.default))
        return Field(option, f"{option.label} ({unit})" if unit else option.label, text)

    def _merged(self, texts: Mapping[str, str]) -> dict[str, str]:
        values = {**self.values, **texts}
        return {name: text for name, text in values.items() if not self._is_default(name, text)}

    def _tidied(self, name: str, value: Any) -> str:
        return self.options[name].format(self.options[name].parse(value))

    def _is_default(self, name: str, text: str) -> bool:
        option = self.options[name]
        try:
            return bool(option.parse(text) == option.parse(option.default))
        except InputError:
            return False


def ticked_choices(field: Field) -> list[bool]:
    chosen = field.text.split(",")
    return [choice in chosen or chosen == ["all"] for choice in field.option.choices]


def wrapped(text: str) -> str:
    return "\n".join(textwrap.fill(line, 64) for line in text.split("\n"))
