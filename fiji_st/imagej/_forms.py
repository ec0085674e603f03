"""Dialogs as data."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fiji_st._core.image import Image
from fiji_st._java.description import Description
from fiji_st._options.option import Option
from fiji_st.imagej._rois import Rois

SUGGEST, REUSE, RESET, BACK = "Suggest values", "Carry them over", "Reset to defaults", "Back"
#: The room, in pixels, that a dialog is given beside the image.
DIALOG_WIDTH, DIALOG_HEIGHT = 560, 655


@dataclass(frozen=True)
class Field:
    option: Option
    label: str
    text: str

    @property
    def kind(self) -> Literal["text", "choice", "tick", "ticks"]:
        if self.option.choices:
            return "ticks" if self.option.many else "choice"
        return "tick" if self.option.type is bool else "text"

    @property
    def choices(self) -> list[str]:
        has_unset = self.kind == "choice" and self.option.optional
        return [self.option.unset, *self.option.choices] if has_unset else [*self.option.choices]

    @property
    def ticks(self) -> list[bool]:
        if self.kind != "ticks":
            return [self.text == "true"] if self.kind == "tick" else []
        chosen = self.text.split(",")
        return [choice in chosen or chosen == ["all"] for choice in self.option.choices]


@dataclass(frozen=True, eq=False)
class View:
    """The part of the image that is on screen. `z` is the slice in view within `crop`."""

    crop: Image
    left: int
    top: int
    z: int


@dataclass(frozen=True, eq=False)
class Glance:
    """How things stand while a dialog is open. There is a `view` if Preview is ticked."""

    texts: dict[str, str]
    description: Description
    rois: Rois
    view: View | None


@dataclass(frozen=True)
class Update:
    """What to show after a `Glance`. `preview` holds overlay elements.

    `texts` are for choices and single boxes, whose values follow from what was changed.
    """

    heading: str | None = None
    status: str = ""
    preview: list[bytes] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Form:
    """A dialog. Pressing one of its `actions` closes it too."""

    title: str
    fields: list[Field]
    heading: str = ""
    footing: str = ""
    problem: str = ""
    help: str = ""
    actions: tuple[str, ...] = ()
    follow: Callable[[Glance], Update] | None = None
    has_preview: bool = False

    def texts(self, controls: Sequence[str]) -> dict[str, str]:
        """From the values of all text fields, then all choices, then all boxes as 0 or 1."""
        values, texts = iter(controls), {}
        for kinds in (("text",), ("choice",), ("tick", "ticks")):
            for each in (each for each in self.fields if each.kind in kinds):
                if each.kind == "ticks":
                    text = ",".join(c for c in each.choices if next(values) == "1") or "none"
                elif each.kind == "tick":
                    text = "true" if next(values) == "1" else "false"
                else:
                    text = next(values)
                texts[each.option.name] = text
        return texts


@dataclass(frozen=True)
class Answer:
    texts: dict[str, str]
    action: str | None = None


def wrapped(text: str, width: int = 64) -> str:
    """Paths stay whole, so that they can be copied."""
    lines = text.split("\n")
    return "\n".join(
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False) for line in lines
    )
