"""Directions as colours: hue from azimuth in 2D; red x, green y, blue z in 3D."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import inline, kernel
from fiji_st._kernels.measures import angle, direction_at, over_runs, shape_at
from fiji_st._kernels.simd import (
    LANES,
    Vector,
    absolute,
    aligned_empty,
    at,
    load,
    maximum,
    minimum,
    pack_bytes,
    store_first,
    where,
)

_NO_LIGHT = np.zeros(0, np.float32)


def colour_field(
    field: NDArray[np.float32],
    *,
    image: NDArray[Any] | None = None,
    squared: bool = True,
    limits: tuple[float, float] | None = None,
) -> NDArray[np.uint32]:
    """0xRRGGBB as (z, y, x), as bright as the anisotropy or `image`. No orientation is 0."""
    packed = aligned_empty(field.shape[1:], np.uint32)
    low, high = (0.0, 1.0) if image is None else limits or display_range(image)
    flat = None if image is None else image.reshape(-1)

    def paint(start: int, stop: int) -> None:
        light = _NO_LIGHT
        if flat is not None:
            light = aligned_empty((stop - start,))
            np.subtract(flat[start:stop], np.float32(low), out=light, casting="same_kind")
        _paint(field, light, 1 / (high - low), squared, packed, start, stop)

    over_runs(packed.size, paint, "Colouring")
    return packed


def colours_of(vectors: NDArray[Any], *, squared: bool = True) -> NDArray[np.uint8]:
    """Full-brightness RGB (..., 3) for unit vectors (..., ndim) of either sign."""
    ndim = vectors.shape[-1]
    field = aligned_empty((2 * ndim, 1, 1, vectors.size // ndim))
    flat = vectors.reshape(-1, ndim)
    field[:ndim, 0, 0] = np.where(flat[:, -1:] < 0, -flat, flat).T
    field[ndim], field[ndim + 1 :] = 1, 0
    return unpack(colour_field(field, squared=squared)).reshape(*vectors.shape[:-1], 3)


def unpack(packed: NDArray[np.uint32]) -> NDArray[np.uint8]:
    """From 0xRRGGBB to (..., 3)."""
    channels = np.ascontiguousarray(packed, "<u4")[..., None].view(np.uint8)
    rgb = np.empty((*packed.shape, 3), np.uint8)
    for k in range(3):
        rgb[..., k] = channels[..., 2 - k]
    return rgb


def pack(rgb: NDArray[np.uint8]) -> NDArray[np.uint32]:
    """From (..., 3) to 0xRRGGBB."""
    red, green, blue = (rgb[..., k].astype(np.uint32) for k in range(3))
    return np.asarray(red << 16 | green << 8 | blue, np.uint32)


def display_range(image: NDArray[Any]) -> tuple[float, float]:
    """Black and white points that a few extreme pixels do not move."""
    step = max(1, round((image.size / 64_000) ** (1 / image.ndim)))
    sample = np.asarray(image[(slice(None, None, step),) * image.ndim], np.float64).ravel()
    sample = sample[np.isfinite(sample)]
    if not sample.size or sample.min() == sample.max():
        return (0.0, 1.0) if not sample.size else (float(sample[0]), abs(float(sample[0])) * 2 + 1)
    # The white point looks past an empty background, which may be nearly all of the image.
    low = float(np.percentile(sample, 0.5))
    lit = sample[sample > low]
    return (low, float(np.percentile(lit, 99.5))) if lit.size else (float(sample.min()), low)


@inline
def _unit_range(value: Vector) -> Vector:
    return minimum(maximum(value, 0.0), 1.0)


@kernel
def _paint(
    field: NDArray[np.float32],
    light: NDArray[np.float32],
    light_gain: float,
    squared: bool,
    packed: NDArray[np.uint32],
    start: int,
    stop: int,
) -> None:
    step, ndim = field[0].size, len(field) // 2
    for index in range(start, stop, LANES):
        vz, vy, vx = direction_at(at(field, index), step, ndim)
        if ndim == 2:
            # Sixths of the hue circle: 0 degrees is red, 60 green, -60 blue.
            hue = angle(0.0 - vy, vx) * (1 / 30)
            hue = where(hue < 0.0, hue + 6.0, hue)
            red = _unit_range(absolute(hue - 3.0) - 1.0)
            green = _unit_range(2.0 - absolute(hue - 2.0))
            blue = _unit_range(2.0 - absolute(hue - 4.0))
        elif squared:
            red, green, blue = vx * vx, vy * vy, vz * vz
        else:
            red, green, blue = absolute(vx), absolute(vy), absolute(vz)
        if len(light):
            level = load(at(light, 0), index - start) * light_gain
        else:
            level = shape_at(at(field, index), step, ndim)[1]
        level = _unit_range(level) * 255.0
        # ImageJ takes anything darker for transparent.
        level = maximum(level, 12.0)
        red, green, blue = _unit_range(red), _unit_range(green), _unit_range(blue)
        colour = pack_bytes(red * level + 0.5, green * level + 0.5, blue * level + 0.5)
        store_first(at(packed, 0), index, colour, stop - index)
