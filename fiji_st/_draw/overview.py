"""One picture to check a run by: the image, its overlay, the key and the first plot.

Every run makes one, and matplotlib would take longer over it than the analysis. So Pillow draws it.
"""

import importlib.util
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
from fiji_st._draw.plots import CURVE_COLOURS, MOST_LEGEND_ENTRIES, plot_limits

_PANEL, _SIDE, _GAP, _TOP = 440, 330, 12, 36
_KEY = 190


@dataclass(frozen=True, eq=False)
class Overview:
    """Of a stack it shows the slice with the most contrast among those in its middle half."""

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
        z = _telling_slice(self.backdrop) if len(self.spacing) == 3 else None
        title = self.title if z is None else f"{self.title}, slice {z + 1}"
        ImageDraw.Draw(page).text((_GAP, _TOP / 2), title, "black", _font(15), "lm")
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

    def _panels(self, z: int | None) -> tuple[Image.Image, Image.Image]:
        shape = self.backdrop.shape[len(self.spacing) - 2 : len(self.spacing)]
        step = math.ceil(max(shape) / (1.5 * _PANEL))
        view: Any = (*(() if z is None else (z,)), slice(None, None, step), slice(None, None, step))
        extent = np.multiply(shape, self.spacing[-2:])[::-1]
        width, height = np.maximum(1, np.round(extent * _PANEL / extent.max())).astype(int).tolist()
        plane, colours = np.array(self.backdrop[view]), self.bundle.colours
        over = colours and Colours(np.array(colours.packed[view]), colours.opacity)
        plain, coloured = (
            Image.fromarray(blend(plane, 2, c)[0]).resize(
                (width, height), Image.Resampling.BILINEAR
            )
            for c in (None, over)
        )
        _draw_scale_bar(plain, float(extent[0]), self.unit)
        shown = [lines for lines in self.bundle.lines if lines.z in (None, z)]
        _draw_lines(coloured, shown, (width / shape[1], height / shape[0]))
        return plain, coloured


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """matplotlib's font, which has µ and accents, found without the cost of importing it."""
    package = importlib.util.find_spec("matplotlib")
    assert package is not None and package.origin is not None
    try:
        return ImageFont.truetype(
            Path(package.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf", size
        )
    except OSError:  # a system's matplotlib may keep its fonts elsewhere
        return ImageFont.load_default(size)  # type: ignore[return-value]


def _telling_slice(stack: NDArray[Any]) -> int:
    candidates = np.unique(np.linspace(len(stack) // 4, 3 * len(stack) // 4, 9).astype(int))
    step = max(1, max(stack.shape[1:3]) // 128)
    samples = (np.asarray(stack[z, ::step, ::step], np.float64) for z in candidates.tolist())
    spreads = [np.nan_to_num(sample, posinf=0, neginf=0).std() for sample in samples]
    return int(candidates[np.argmax(spreads)])


def _round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(factor for factor in (1, 2, 5) if factor * power <= most * (1 + 1e-9))


def _draw_scale_bar(panel: Image.Image, extent: float, unit: str) -> None:
    length, pen = _round_step(extent / 4), ImageDraw.Draw(panel)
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
            pen.text((right - 4, top + 4 + 13 * index), " ".join(name.split()), colour, font, "rt")


def _ticks(low: float, high: float) -> list[float]:
    step = _round_step((high - low) / 3)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
