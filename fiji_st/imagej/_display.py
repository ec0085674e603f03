"""An outcome as the windows and overlay elements that ImageJ shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Plot, Row
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._draw.figures import render
from fiji_st._output.outcome import Outcome, Stack
from fiji_st._output.rois import Position, encode_lines

KEY_TITLE = "Fiber colour key"


@dataclass(frozen=True, eq=False)
class ColourPlane:
    packed: NDArray[np.uint32]
    opacity: float
    position: Position


@dataclass(eq=False)
class Display:
    """Windows by their titles. `sizes` are the open image's channels, slices and frames."""

    results: Sequence[Row] = field(default_factory=list)
    tables: dict[str, Sequence[Row]] = field(default_factory=dict)
    images: dict[str, Stack] = field(default_factory=dict)
    virtual_stacks: list[Path] = field(default_factory=list)
    plots: dict[str, Plot] = field(default_factory=dict)
    planes: list[ColourPlane] = field(default_factory=list)
    lines: list[bytes] = field(default_factory=list)
    sizes: Position = (1, 1, 1)


def tables_display(tables: Mapping[str, Sequence[Row]], stem: str, chosen: str) -> Display:
    if chosen and chosen not in tables:
        raise InputError(f"table is {chosen!r}, but the tables are: {', '.join(tables) or 'none'}.")
    main = chosen or next(iter(tables), "")
    others = {f"{stem}_{key}": rows for key, rows in tables.items() if key != main and rows}
    return Display(tables.get(main, []), others)


def display_of(outcome: Outcome, table: str = "") -> Display:
    stem = outcome.stem
    display = tables_display(outcome.tables, stem, table)
    display.images = {f"{stem}_{key}": stack for key, stack in outcome.stacks().items()}
    display.plots = {f"{stem}_{key}": plot for key, plot in outcome.plots().items()}
    pictures = {f"{stem}_{key}": render(picture) for key, picture in outcome.pictures().items()}
    if (key := outcome.key()) is not None:
        pictures[KEY_TITLE] = key
    for title, rgb in pictures.items():
        display.images[title] = Stack(rgb[None, None, None], (1.0, 1.0), "pixel")
    return display


def add_overlay(display: Display, outcome: Outcome, pages: Image, sizes: Position) -> None:
    """`pages` is laid out like the measured image, and holds the open image's page indices.

    The two layouts differ when the axes option has renamed the dimensions.
    """
    display.sizes = sizes

    def position(channel: int, z: int, frame: int) -> Position:
        index = {"C": channel - 1, "Z": z, "T": frame - 1}
        page = int(pages.data[tuple(index.get(axis, 0) for axis in pages.axes)])
        on_frame, on_slice, on_channel = map(int, np.unravel_index(page, sizes[::-1]))
        return on_channel + 1, on_slice + 1, on_frame + 1

    for part in outcome.parts:
        if colours := part.bundle.colours:
            for z, packed in enumerate(colours.packed.reshape(-1, *colours.packed.shape[-2:])):
                place = position(part.channel, z, part.frame)
                display.planes.append(ColourPlane(packed, colours.opacity, place))
        for lines in part.bundle.lines:
            if len(lines.points):
                c, z, t = position(part.channel, lines.z or 0, part.frame)
                on_all_slices = lines.z is None and "Z" in pages.axes
                display.lines.append(encode_lines(lines, (c, 0 if on_all_slices else z, t), sizes))
