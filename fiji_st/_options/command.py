"""The one declaration from which every host offers a command."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Command:
    """A command. Functions are named as "module:function" and imported only when they run.

    Attributes
    ----------
    name, title
        ``fiji-st <name>`` in the shell; the menu entry, and ``run("<title>")`` in a macro.
    order
        The place in help and in the reference.
    settings
        The options. They include `InputSettings` if the command takes an image.
    run
        ``run(scene, settings) -> Bundle``; if it takes nothing, ``run(settings, output) -> Bundle``
        where `output` is the output folder or None.
    takes
        "grey" scenes, "colour" scenes (RGB stays RGB), or "nothing".
    preview
        Like `run`, for the dialog's live preview of a small crop. Only colours and lines show.
    suggest
        ``suggest(scene, settings) -> (values, message)``, behind the dialog's Suggest button.
    writes_files
        Its main output is files, so the dialog asks for a folder on its first screen.
    streams
        `run` takes scenes whose pixels are lazy, and keeps to the memory of the workspace.
    bytes_per_voxel
        If it does not stream, what it needs besides the pixels and their corrections: a number, or
        a function of the settings. A scene for which that is too much is refused.
    draws
        It makes a plot or an overlay, of which there can be figures to print.
    file_defaults
        Other defaults for runs that write files instead of opening windows.
    """

    name: str
    title: str
    summary: str
    order: int
    settings: type[Settings]
    run: str
    takes: Literal["grey", "colour", "nothing"] = "grey"
    preview: str | None = None
    suggest: str | None = None
    writes_files: bool = False
    streams: bool = False
    bytes_per_voxel: float | Callable[[Any], float] = 0
    draws: bool = True
    file_defaults: Mapping[str, Any] = field(default_factory=dict)

    @property
    def unused(self) -> set[str]:
        """The host's options that do nothing here. They are accepted, but not offered."""
        needs = {"scheduler": self.streams, "figures": self.draws}
        return {name for name, is_needed in needs.items() if not is_needed}


def load(reference: str) -> Callable[..., Any]:
    module, function = reference.split(":")
    return getattr(importlib.import_module(module), function)
