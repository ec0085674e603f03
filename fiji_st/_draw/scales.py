"""Numbers as colours that colour-blind readers can order, with their key."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from fiji_st._draw.colours import pack
from fiji_st._draw.fonts import usual_font

_LEVELS = 256
_KEY_SIZE, _BAR = (320, 320), (24, 68, 64, 292)  # the bar's left, top, right and bottom


@dataclass(frozen=True)
class Scale:
    """`colormap` is matplotlib's name. `labels` stand evenly from `low` to `high`."""

    title: str
    colormap: str
    low: float
    high: float
    labels: tuple[str, ...]

    def paint(self, values: NDArray[Any]) -> NDArray[np.uint32]:
        """0xRRGGBB, and 0 for NaN."""
        levels = (np.nan_to_num(values) - self.low) * ((_LEVELS - 1) / (self.high - self.low))
        packed = pack(_colours(self.colormap))[levels.round().clip(0, _LEVELS - 1).astype(np.uint8)]
        packed[np.isnan(values)] = 0
        return packed

    def key(self) -> NDArray[np.uint8]:
        left, top, right, bottom = _BAR
        bar = Image.fromarray(_colours(self.colormap)[::-1, None])
        picture = Image.new("RGB", _KEY_SIZE)
        picture.paste(bar.resize((right - left, bottom - top)), (left, top))
        pen, font = ImageDraw.Draw(picture), ImageFont.truetype(usual_font(), 24)
        pen.text((left, top / 2 - 6), self.title, "white", font, "lm")
        for y, label in zip(np.linspace(bottom, top, len(self.labels)), self.labels, strict=True):
            pen.text((right + 10, y), label, "white", font, "lm")
        return np.asarray(picture)


@functools.cache
def _colours(name: str) -> NDArray[np.uint8]:
    from matplotlib import colormaps

    return np.asarray(colormaps[name](np.linspace(0, 1, _LEVELS), bytes=True)[:, :3])
