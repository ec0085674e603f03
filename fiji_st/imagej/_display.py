"""An outcome as the windows and overlay elements that ImageJ shows."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from roifile import ImagejRoi

from fiji_st._core.bundle import Lines, Plot, Row
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._draw.figures import render
from fiji_st._output.outcome import Outcome, Stack
from fiji_st._output.rois import Position, encode_lines
from fiji_st.imagej._arrange import LOG
from fiji_st.imagej._rois import Rois, is_annotation

KEY_TITLE = "Fiber colour key"
RESULTS = "Results"
PLOT_FRAME = (312, 150)  # pixels; with its margins it fits beside an image on a laptop
#: A window's mark is its title after one of these, or after the ID of the image that it is about.
SPECIMEN, NO_SOURCE = "specimen", "none"

_SPECIMEN_MAPS = ("corrected", "en_face_mean", "image", "synthetic")
_BRIEF = 2  # plots, and further tables: as many as Analyze Fibers has when asked for all
_LABEL = (11, 8)  # half the width and height of an overlay's label, in pixels of the screen
_TYPICAL_WINDOW = 700  # pixels; ImageJ zooms a larger image out to about this
_LARGEST_COORDINATE = 32767  # of a ROI


@dataclass(frozen=True, eq=False)
class ColourPlane:
    packed: NDArray[np.uint32]
    opacity: float
    position: Position


@dataclass(eq=False)
class Display:
    """Windows by their titles. `sizes` are the open image's channels, slices and frames.

    `results` are added to the table `results_title`. Our earlier windows are closed if their titles
    have one of `stale_endings`. `specimens` are the titles of images that are fit to be measured.
    """

    results: Sequence[Row] = field(default_factory=list)
    results_title: str = RESULTS
    log: list[str] = field(default_factory=list)
    tables: dict[str, Sequence[Row]] = field(default_factory=dict)
    images: dict[str, Stack] = field(default_factory=dict)
    virtual_stacks: list[Path] = field(default_factory=list)
    plots: dict[str, Plot] = field(default_factory=dict)
    stale_endings: tuple[str, ...] = ()
    specimens: frozenset[str] = frozenset()
    planes: list[ColourPlane] = field(default_factory=list)
    lines: list[bytes] = field(default_factory=list)
    is_above_users_rois: bool = False
    sizes: Position = (1, 1, 1)

    def mark(self, title: str, source: int | None) -> str:
        """What tells later commands that a window is ours, until it is renamed or copied."""
        return f"{SPECIMEN if title in self.specimens else source or NO_SOURCE} {title}"

    def table_titles(self) -> list[str]:
        return [self.results_title, *self.tables] if self.results else list(self.tables)

    def titles(self) -> list[str]:
        """Of all its windows, the most important first."""
        plots, tables = list(self.plots), self.table_titles()
        first = [*tables[:1], *([LOG] if self.log else []), *plots[:1]]
        images = sorted(self.images, key=lambda title: title != KEY_TITLE)
        stacks = [path.stem for path in self.virtual_stacks]
        return [*first, *images, *stacks, *plots[1:], *tables[1:]]


def tables_display(tables: Mapping[str, Sequence[Row]], stem: str, chosen: str) -> Display:
    if chosen and chosen not in tables:
        raise InputError(f"table is {chosen!r}, but the tables are: {', '.join(tables) or 'none'}.")
    main = chosen or next(iter(tables), "")
    others = {f"{stem}_{key}": rows for key, rows in tables.items() if key != main and rows}
    return Display(tables.get(main, []), tables=others)


def display_of(outcome: Outcome, table: str = "", *, is_brief: bool = False) -> Display:
    """If it `is_brief`, it has only the first picture, plots and tables, and no maps of blocks."""
    stem, plots, drawings = outcome.stem, outcome.plots(), outcome.pictures()
    display = tables_display(outcome.tables, stem, table)
    display.stale_endings = tuple(f"_{key}" for key in (*plots, *drawings))
    if is_brief:
        plots, drawings = dict(islice(plots.items(), _BRIEF)), dict(islice(drawings.items(), 1))
        display.tables = dict(islice(display.tables.items(), _BRIEF))
    display.plots = {f"{stem}_{key}": plot for key, plot in plots.items()}
    display.specimens = frozenset(f"{stem}_{key}" for key in _SPECIMEN_MAPS)
    pictures = {f"{stem}_{key}": render(picture) for key, picture in drawings.items()}
    if (key := outcome.key()) is not None:
        pictures[KEY_TITLE] = key
    for title, rgb in pictures.items():
        display.images[title] = Stack(rgb[None, None, None], (1.0, 1.0), "pixel")
    for name, stack in outcome.stacks().items():
        if not (is_brief and name.startswith("block_")):
            display.images[f"{stem}_{name}"] = stack
    return display


def add_overlay(
    display: Display, outcome: Outcome, pages: Image, sizes: Position, rois: Rois
) -> None:
    """`pages` is laid out like the measured image, and holds the open image's page indices.

    The two layouts differ when the axes option has renamed the dimensions.
    """
    display.sizes = sizes
    labels = _Labels(rois, pages.size("Y"), pages.size("X")) if rois.has_labels else None
    display.is_above_users_rois = labels is not None

    def position(channel: int, z: int, frame: int) -> Position:
        index = {"C": channel - 1, "Z": z, "T": frame - 1}
        page = int(pages.data[tuple(index.get(axis, 0) for axis in pages.axes)])
        on_frame, on_slice, on_channel = map(int, np.unravel_index(page, sizes[::-1]))
        return on_channel + 1, on_slice + 1, on_frame + 1

    for part in outcome.parts:
        if colours := part.bundle.colours:
            for z, packed in enumerate(colours.packed.reshape(-1, *colours.packed.shape[-2:])):
                plane = labels.spare_in_colours(packed) if labels else packed
                place = position(part.channel, z, part.frame)
                display.planes.append(ColourPlane(plane, colours.opacity, place))
        for lines in part.bundle.lines:
            if len(lines.points):
                c, z, t = position(part.channel, lines.z or 0, part.frame)
                on_all_slices = lines.z is None and "Z" in pages.axes
                drawn = labels.spare_in_lines(lines) if labels else lines
                display.lines.append(encode_lines(drawn, (c, 0 if on_all_slices else z, t), sizes))


class _Labels:
    """ImageJ numbers an overlay's elements in order, and labels each one at its centre.

    So ours must come last, which is on top. They leave the user's labels uncovered, and reach so
    far below the image that their own labels are out of sight.
    """

    def __init__(self, rois: Rois, height: int, width: int) -> None:
        zoom = max(1.0, max(height, width) / _TYPICAL_WINDOW)
        across, down = (round(half * zoom) for half in _LABEL)
        self._reach = max(height, min(2 * height + 4 * down, _LARGEST_COORDINATE - 1))
        self._uncovered = np.zeros((height, width), bool)
        for roi in map(ImagejRoi.frombytes, rois.overlay):
            x, y = (roi.left + roi.right) // 2, (roi.top + roi.bottom) // 2
            edges = (y - down, y + down, x - across, x + across)
            if is_annotation(roi):
                edges = (roi.top, roi.bottom, roi.left, roi.right)
            top, bottom, left, right = np.maximum(edges, 0)
            self._uncovered[top:bottom, left:right] = True

    def spare_in_colours(self, packed: NDArray[np.uint32]) -> NDArray[np.uint32]:
        longer = np.zeros((self._reach, packed.shape[1]), np.uint32)
        longer[: len(packed)] = np.where(self._uncovered, 0, packed)
        return longer

    def spare_in_lines(self, lines: Lines) -> Lines:
        points = np.vstack([lines.points, [(self._reach, 0), (self._reach, 1)]])
        starts = np.append(lines.starts, len(lines.points))
        return dataclasses.replace(lines, points=points, starts=starts)
