"""One picture to check a run by: the image, its overlay, the key and the first plot.

Every run makes one, and matplotlib would take longer over it than the analysis. So Pillow draws it.
"""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from fiji_st._core.bundle import Bundle, Colours, Lines, Plot
from fiji_st._draw.blend import blend
from fiji_st._draw.fonts import font_runs, usual_font
from fiji_st._draw.plots import (
    CURVE_COLOURS,
    MOST_LEGEND_ENTRIES,
    plot_limits,
    round_step,
    telling_slice,
)
from fiji_st._draw.projection import project

_PANEL, _SIDE, _GAP, _TOP = 440, 330, 12, 36
_KEY = 190
_SPARSE = 0.1  # the share of a slice that is coloured


@dataclass(frozen=True, eq=False)
class Overview:
    """Of a stack it shows a slice with much contrast, or a projection if fibers are sparse."""

    title: str
    backdrop: NDArray[Any]
    spacing: tuple[float, ...]
    unit: str
    bundle: Bundle

    def pixels(self) -> NDArray[np.uint8]:
        key, plot = self.bundle.key, next(iter(self.bundle.plots.values()), None)
        side = 2 * _PANEL + 3 * _GAP
        width = side + _SIDE * (key is not None or plot is not None)
        page = Image.new("RGB", (width, _TOP + _PANEL + _GAP), "white")
        z, title = self._slice(), self.title
        if len(self.spacing) == 3:
            title += ", all slices" if z is None else f", slice {z + 1}"
        _draw_name(ImageDraw.Draw(page), (_GAP, _TOP - _GAP), title, "black", 15)
        for index, panel in enumerate(self._panels(z)):
            page.paste(panel, (_GAP + index * (_PANEL + _GAP), _TOP))
        if key is not None:
            small = Image.fromarray(key)
            small.thumbnail((_SIDE - _GAP, _KEY))
            page.paste(small, (side + (_SIDE - small.width) // 2, _TOP))
        if plot is not None:
            top = _TOP + (_KEY + _GAP) * (key is not None)
            _draw_plot(ImageDraw.Draw(page), plot, (side + 48, top + 18, width - _GAP, _PANEL))
        return np.asarray(page)

    def _slice(self) -> int | None:
        """None for a plane, and for a stack that is better shown whole."""
        if len(self.spacing) == 2:
            return None
        z, colours = telling_slice(self.backdrop), self.bundle.colours
        if colours is None:
            return z
        coloured = np.asarray(colours.packed[z, :: self._step, :: self._step]) != 0
        return z if coloured.mean() >= _SPARSE else None

    @property
    def _plane(self) -> tuple[int, ...]:
        return self.backdrop.shape[len(self.spacing) - 2 : len(self.spacing)]

    @property
    def _step(self) -> int:
        return math.ceil(max(self._plane) / (1.5 * _PANEL))

    def _panels(self, z: int | None) -> tuple[Image.Image, Image.Image]:
        shape, colours, every = self._plane, self.bundle.colours, slice(None, None, self._step)
        if z is None and len(self.spacing) == 3:
            pixels = [project(self.backdrop, each, self._step).along_z for each in (None, colours)]
        else:
            view = (every, every) if z is None else (z, every, every)
            over = colours and Colours(np.array(colours.packed[view]), colours.opacity)
            pixels = [blend(np.array(self.backdrop[view]), 2, each)[0] for each in (None, over)]
        extent = np.multiply(shape, self.spacing[-2:])[::-1]
        width, height = np.maximum(1, np.round(extent * _PANEL / extent.max())).astype(int).tolist()
        plain, coloured = (
            Image.fromarray(each).resize((width, height), Image.Resampling.BILINEAR)
            for each in pixels
        )
        _draw_scale_bar(plain, float(extent[0]), self.unit)
        shown = [lines for lines in self.bundle.lines if lines.z in (None, z)]
        _draw_lines(coloured, shown, (width / shape[1], height / shape[0]))
        return plain, coloured


@cache
def _font(size: int, file: Path | None = None) -> ImageFont.FreeTypeFont:
    try:
        return ImageFont.truetype(file or usual_font(), size)
    except OSError:  # a system's matplotlib may keep its fonts elsewhere
        return ImageFont.load_default(size)  # type: ignore[return-value]


def _draw_name(
    pen: ImageDraw.ImageDraw,
    place: tuple[int, int],
    text: str,
    colour: str,
    size: int,
    *,
    ends_there: bool = False,
) -> None:
    """In whichever fonts have its characters. `place` is on the baseline."""
    runs = [(piece, _font(size, file)) for piece, file in font_runs(text)]
    x = place[0] - (sum(font.getlength(piece) for piece, font in runs) if ends_there else 0)
    for piece, font in runs:
        pen.text((x, place[1]), piece, colour, font, "ls")
        x += font.getlength(piece)


def _draw_scale_bar(panel: Image.Image, extent: float, unit: str) -> None:
    length, pen = round_step(extent / 4), ImageDraw.Draw(panel)
    bottom = panel.height - 8
    pen.rectangle((8, bottom - 5, 8 + length / extent * panel.width, bottom), "white", "black")
    label = f"{length:g} {'pixels' if unit == 'pixel' else unit}"
    pen.text((8, bottom - 8), label, "white", _font(13), "lb", stroke_width=1, stroke_fill="black")


def _draw_lines(panel: Image.Image, groups: list[Lines], zoom: tuple[float, float]) -> None:
    pen = ImageDraw.Draw(panel)
    for lines in groups:
        points = ((lines.points[:, ::-1] + 0.5) * zoom).ravel().tolist()
        width = max(1, round(lines.width * zoom[0])) if lines.width > 1 else 1
        starts = (2 * np.asarray(lines.starts)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(points)], strict=False):
            pen.line(points[start:stop], tuple(lines.colour), width)


def _draw_plot(pen: ImageDraw.ImageDraw, plot: Plot, frame: tuple[int, int, int, int]) -> None:
    left, top, right, bottom = frame
    x_low, x_high, y_low, y_high = plot_limits(plot)
    font = _font(11)

    def across(x: Any) -> Any:
        return left + (x - x_low) / (x_high - x_low) * (right - left)

    def down(y: Any) -> Any:
        return bottom - (y - y_low) / (y_high - y_low) * (bottom - top)

    for tick in _ticks(x_low, x_high):
        pen.line((across(tick), top, across(tick), bottom), "#dddddd")
        pen.text((across(tick), bottom + 4), f"{tick:g}", "black", font, "mt")
    for tick in _ticks(y_low, y_high):
        pen.line((left, down(tick), right, down(tick)), "#dddddd")
        pen.text((left - 4, down(tick)), f"{tick:g}", "black", font, "rm")
    pen.rectangle(frame, outline="black")
    pen.text(((left + right) / 2, bottom + 20), plot.x_label, "black", font, "mt")
    pen.text((left, top - 4), plot.y_label, "black", font, "lb")
    for index, (name, (x, y)) in enumerate(plot.curves.items()):
        colour = CURVE_COLOURS[index % len(CURVE_COLOURS)]
        points = np.stack([across(x), down(y)], axis=1)[np.isfinite(x) & np.isfinite(y)]
        (pen.point if name in plot.dots else pen.line)(points.ravel().tolist(), colour)
        if len(plot.curves) <= MOST_LEGEND_ENTRIES:
            place = (right - 4, top + 13 * (index + 1))
            _draw_name(pen, place, " ".join(name.split()), colour, 11, ends_there=True)


def _ticks(low: float, high: float) -> list[float]:
    step = round_step((high - low) / 3)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
