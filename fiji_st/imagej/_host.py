"""What the menu commands need from an ImageJ, be it in this process or in another."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from fiji_st._core.image import Image
from fiji_st._java.description import Description
from fiji_st.imagej._display import Display
from fiji_st.imagej._forms import Answer, Form


@dataclass(frozen=True)
class Rois:
    """In ImageJ's encoding. `overlay` leaves out what we drew ourselves."""

    selection: list[bytes] = field(default_factory=list)
    manager: list[bytes] = field(default_factory=list)
    overlay: list[bytes] = field(default_factory=list)


class Host(Protocol):
    """An ImageJ, and the image that was in front when the command began."""

    def describe(self) -> Description | None: ...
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
    def open(self, path: Path) -> None: ...
    def show(self, display: Display) -> None: ...
