"""Dialogs as data, and the way through their screens."""

import html
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._core.options import LENGTH, Option

MORE, SUGGEST, RESET = "More options...", "Suggest sigmas", "Reset to defaults"
_MOST_ROWS = 14


@dataclass(frozen=True)
class Field:
    option: Option
    label: str
    text: str
    beside: bool = False  # in the row of the field before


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
        )
        return f"<html><body width=480>{''.join(entries)}</body></html>"


@dataclass(frozen=True)
class Answer:
    texts: dict[str, str]
    action: str | None = None


@dataclass
class Interview:
    """Asks for a command's options: a simple first screen, and the rest behind a button.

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
                if answer.action == MORE:
                    self._ask_the_rest(ask)
                elif answer.action == SUGGEST and self.suggest:
                    suggested, note = self.suggest(self.values)
                    texts = {
                        n: self.options[n].format(self.options[n].parse(v))
                        for n, v in suggested.items()
                    }
                    self.values = self._merged(texts)
                else:
                    self.check(self.values)
                    return self.values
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
            (MORE, SUGGEST) if self.suggest else (MORE,),
            self._preview(),
        )

    def _ask_the_rest(self, ask: Callable[[Form], Answer | None]) -> None:
        rest = [o for o in self.options.values() if not o.basic and o.name not in self.hidden]
        # Two columns of like controls; ImageJ can put only such side by side.
        kinds: list[list[Option]] = [[], [], []]
        for option in rest:
            wide = option.type is Path or (option.many and option.choices)
            kinds[2 if wide else int(option.type is bool)].append(option)
        rows = [kind[k : k + 2] for kind in kinds[:2] for k in range(0, len(kind), 2)]
        rows += [[option] for option in kinds[2]]
        count = 1 if len(rows) <= 1.5 * _MOST_ROWS else -(-len(rows) // _MOST_ROWS)
        size = -(-len(rows) // count)
        for page in range(count):
            fields = [
                self._field(option, beside=bool(column))
                for row in rows[page * size : (page + 1) * size]
                for column, option in enumerate(row)
            ]
            title = f"{self.title}: more options" + f" ({page + 1} of {count})" * (count > 1)
            answer = ask(Form(title, fields, actions=(RESET,), preview=self._preview()))
            if answer is None:
                return
            if answer.action == RESET:
                self.values = {}
                return
            self.values = self._merged(answer.texts)

    def _preview(self) -> Callable[[Mapping[str, str], Any], Any] | None:
        preview = self.preview
        return preview and (lambda texts, view: preview(self._merged(texts), view))

    def _field(self, option: Option, beside: bool = False) -> Field:
        unit = self.unit if option.unit == LENGTH else option.unit
        text = self.values.get(option.name, option.format(option.default))
        return Field(option, f"{option.label} ({unit})" if unit else option.label, text, beside)

    def _merged(self, texts: Mapping[str, str]) -> dict[str, str]:
        values = {**self.values, **texts}
        return {name: text for name, text in values.items() if not self._is_default(name, text)}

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
