"""What the menu commands need from an ImageJ, be it in this process or in another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from fiji_st._core.image import Image
from fiji_st._java.description import Description
from fiji_st.imagej._arrange import Bounds, Desktop
from fiji_st.imagej._display import Display
from fiji_st.imagej._forms import Answer, Form
from fiji_st.imagej._rois import Rois


class Host(Protocol):
    """An ImageJ, and one image: at first the one that was in front when the command began.

    The user may change that image during `ask`, so what was read before then is out of date.
    Reading an image that is gone raises `ImageClosed`.
    """

    def describe(self) -> Description | None: ...
    def turn_to(self, identifier: int | None) -> bool:
        """Take another image in its place, if that is open. None is the last one opened."""

    def read_image(self) -> Image: ...
    def read_rois(self) -> Rois: ...
    def ask(self, form: Form) -> Answer | None:
        """Show a dialog. None if it was cancelled."""

    def recall(self, key: str) -> str: ...
    def remember(self, key: str, text: str) -> None: ...
    def record(self, title: str, options: str) -> None: ...
    def progress(self, stage: str, fraction: float) -> None:
        """Raises `Cancelled` after Esc."""

    def log(self, message: str) -> None: ...
    def open(self, path: Path) -> None:
        """Open an image at its middle slice, and turn to it."""

    def headings(self, table: str) -> list[str] | None:
        """The columns of a table. None if it is not open, or empty."""

    def show(self, display: Display) -> Desktop | None:
        """Returns where its windows are. None if there are none, as in batch mode."""

    def place(self, windows: Mapping[str, Bounds], image: Bounds | None) -> None:
        """Move windows, and zoom those of images to their new size."""
