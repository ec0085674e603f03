"""The colour key."""

import functools

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from fiji_st._draw.colours import colours_of

_SIZE, _RADIUS = 240, 80


@functools.cache
def colour_key(ndim: int, squared: bool = True, colourblind: bool = False) -> NDArray[np.uint8]:
    """A disc on which each fiber through the centre has its colour; in 3D, a ball seen along z."""
    y, x = (np.mgrid[:_SIZE, :_SIZE] - (_SIZE - 1) / 2) / _RADIUS
    radius = np.hypot(y, x)
    if ndim == 2:
        vectors = np.stack([y, x], axis=-1) / radius[..., None]
        labels = {"0°": (1, 0), "45°": (0.71, -0.71), "90°": (0, -1), "-45°": (0.71, 0.71)}
    else:
        vectors = np.stack([np.sqrt(np.clip(1 - radius**2, 0, 1)), y, x], axis=-1)
        labels = {"x": (1, 0), "y": (0, 1), "z": (0, 0)}
    edge = np.clip((1 - radius) * _RADIUS, 0, 1)[..., None]
    colours = colours_of(vectors, squared=squared, colourblind=colourblind)
    picture = Image.fromarray((colours * edge).astype(np.uint8))
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(16)
    for text, (right, down) in labels.items():
        place = (_SIZE / 2 + right * (_RADIUS + 20), _SIZE / 2 + down * (_RADIUS + 18))
        pen.text(place, text, fill="white", font=font, anchor="mm")
    return np.asarray(picture)
