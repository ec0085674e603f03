"""Directions as colours: hue from azimuth in 2D; red x, green y, blue z in 3D."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import inline, kernel
from fiji_st._kernels.measures import angle, direction_at, over_runs, shape_at
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    absolute,
    aligned_empty,
    at,
    load,
    maximum,
    minimum,
    pack_bytes,
    splat,
    sqrt,
    store_first,
    where,
)
from fiji_st._stats.percentiles import sorted_percentiles

_DARKEST = 12.0  # ImageJ takes any darker colour for transparent
# How much a voxel looks like fiber. Each ramp runs from grey to full colour, and was chosen by eye
# on collagen, vessels, axons, a stained section and a CT.
_ANISOTROPY, _DARK_ANISOTROPY = (0.15, 0.55), (0.4, 0.8)  # stained nuclei are dark too
_ABOVE_FIELD = (0.03, 0.16)  # of the range from black to white
_BELOW_SURROUNDINGS = (0.005, 0.03)  # likewise
_EDGE, _DARK_EDGE = (0.15, 0.5), (0.35, 0.9)  # the gradient across it, over the typical one
_FAINTEST = 0.05  # a weaker colour is left out, so that the image itself shows
_FIELD_PERCENTILE = 35  # even dense fibers leave this much of an image between them
_LIFT = 0.35  # of the way to the square root: a pure colour looks darker than grey of its level
_DARK_FIBERS_LEVEL = 0.9


@dataclass(frozen=True)
class Levels:
    """An image's black and white points, and the level between its fibers if they are bright."""

    black: float
    white: float
    field: float
    is_bright_field: bool

    @classmethod
    def of(cls, image: NDArray[Any]) -> "Levels":
        sample = _sample(image)
        black, white = display_range(sample)
        if not sample.size:
            return cls(black, white, black, False)
        field, median = sorted_percentiles(sample, (_FIELD_PERCENTILE, 50))
        return cls(black, white, field, median - black > 1.2 * (white - median))


def colour_field(
    field: NDArray[np.float32], *, squared: bool = True, colourblind: bool = False
) -> NDArray[np.uint32]:
    """0xRRGGBB as (z, y, x), as bright as the anisotropy. No orientation is 0."""
    packed = aligned_empty(field.shape[1:], np.uint32)
    over_runs(packed.size, partial(_paint, field, squared, colourblind, packed), "Colouring")
    return packed


def colour_fibers(
    field: NDArray[np.float32],
    image: NDArray[Any],
    levels: Levels,
    typical_energy: float,
    *,
    surroundings: NDArray[np.float32] | None = None,
    is_inverted: bool = False,
    squared: bool = True,
    colourblind: bool = False,
) -> NDArray[np.uint32]:
    """Like `colour_field`, but as bright as `image`, and 0 wherever that shows no fiber.

    The colour fades to grey as a voxel looks less like fiber. Dark fibers are lit up to show it.
    They come with `surroundings`, the image's local mean, or in an image that `is_inverted`.
    """
    packed, flat = aligned_empty(field.shape[1:], np.uint32), image.reshape(-1)
    gain = 1 / (levels.white - levels.black)
    between = (levels.field - levels.black) * gain
    scale = 1 / typical_energy if typical_energy > 0 else 0.0

    def paint(start: int, stop: int) -> None:
        light = aligned_empty((stop - start,))
        np.subtract(flat[start:stop], np.float32(levels.black), out=light, casting="same_kind")
        depth = light
        if surroundings is not None:
            depth = aligned_empty((stop - start,))
            around = surroundings.reshape(-1)[start:stop]
            np.subtract(around, flat[start:stop], out=depth, casting="same_kind")
        kinds = (surroundings is not None, is_inverted, squared, colourblind)
        _paint_fibers(field, light, depth, gain, between, scale, *kinds, packed, start, stop)

    over_runs(packed.size, paint, "Colouring")
    return packed


def colours_of(
    vectors: NDArray[Any], *, squared: bool = True, colourblind: bool = False
) -> NDArray[np.uint8]:
    """Full-brightness RGB (..., 3) for unit vectors (..., ndim) of either sign."""
    ndim = vectors.shape[-1]
    field = aligned_empty((2 * ndim, 1, 1, vectors.size // ndim))
    flat = vectors.reshape(-1, ndim)
    field[:ndim, 0, 0] = np.where(flat[:, -1:] < 0, -flat, flat).T
    field[ndim], field[ndim + 1 :] = 1, 0
    packed = colour_field(field, squared=squared, colourblind=colourblind)
    return unpack(packed).reshape(*vectors.shape[:-1], 3)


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
    sample = _sample(image)
    if not sample.size or sample.min() == sample.max():
        return (0.0, 1.0) if not sample.size else (float(sample[0]), abs(float(sample[0])) * 2 + 1)
    # The white point looks past an empty background, which may be nearly all of the image.
    (low,) = sorted_percentiles(sample, (0.5,))
    lit = sample[sample > low]
    if not lit.size:
        return float(sample.min()), low
    usual, rare = sorted_percentiles(lit, (99.5, 99.9))
    is_sparse = rare - low > 2 * (usual - low)  # and so `usual` lies in the noise
    return low, rare if is_sparse else usual


def _sample(image: NDArray[Any]) -> NDArray[np.float64]:
    step = 1 if image.ndim == 1 else max(1, round((image.size / 64_000) ** (1 / image.ndim)))
    sample = np.asarray(image[(slice(None, None, step),) * image.ndim], np.float64).ravel()
    return np.sort(sample[np.isfinite(sample)])


@inline
def _unit_range(value: Vector) -> Vector:
    """0 for NaN."""
    return minimum(maximum(value, 0.0), 1.0)


@inline
def _ramp(value: Vector, ends: tuple[float, float]) -> Vector:
    return _unit_range((value - ends[0]) * (1 / (ends[1] - ends[0])))


@inline
def _rgb(
    voxel: Pointer, step: int, ndim: int, squared: bool, colourblind: bool
) -> tuple[Vector, Vector, Vector]:
    """From 0 to 1, and black where there is no direction.

    Those who confuse red and green still tell light from dark and yellow from blue. Their palette
    goes round in these two: mint, yellow, magenta, blue. In 3D, x is yellow, y blue and z crimson.
    """
    vz, vy, vx = direction_at(voxel, step, ndim)
    if colourblind and ndim == 2:
        cosine, sine = vx * vx - vy * vy, -2.0 * vx * vy
        red = 0.66 - 0.08 * cosine + 0.33 * sine
        green = 0.59 + 0.40 * cosine + 0.09 * sine
        blue = 0.62 + 0.14 * cosine - 0.35 * sine
    elif colourblind:
        red = vx * vx + 0.1 * vy * vy + 0.75 * vz * vz
        green = 0.9 * vx * vx + 0.6 * vy * vy
        blue = 0.1 * vx * vx + vy * vy + 0.2 * vz * vz
    elif ndim == 2:
        # Sixths of the hue circle: 0 degrees is red, 60 green, -60 blue.
        hue = angle(0.0 - vy, vx) * (1 / 30)
        hue = where(hue < 0.0, hue + 6.0, hue)
        red = absolute(hue - 3.0) - 1.0
        green, blue = 2.0 - absolute(hue - 2.0), 2.0 - absolute(hue - 4.0)
    elif squared:
        red, green, blue = vx * vx, vy * vy, vz * vz
    else:
        red, green, blue = absolute(vx), absolute(vy), absolute(vz)
    return _unit_range(red), _unit_range(green), _unit_range(blue)


@kernel
def _paint(
    field: NDArray[np.float32],
    squared: bool,
    colourblind: bool,
    packed: NDArray[np.uint32],
    start: int,
    stop: int,
) -> None:
    step, ndim = field[0].size, len(field) // 2
    for index in range(start, stop, LANES):
        red, green, blue = _rgb(at(field, index), step, ndim, squared, colourblind)
        level = maximum(_unit_range(shape_at(at(field, index), step, ndim)[1]) * 255.0, _DARKEST)
        colour = pack_bytes(red * level + 0.5, green * level + 0.5, blue * level + 0.5)
        store_first(at(packed, 0), index, colour, stop - index)


@kernel
def _paint_fibers(
    field: NDArray[np.float32],
    light: NDArray[np.float32],
    depth: NDArray[np.float32],
    gain: float,
    between: float,
    energy_scale: float,
    are_dark: bool,
    is_inverted: bool,
    squared: bool,
    colourblind: bool,
    packed: NDArray[np.uint32],
    start: int,
    stop: int,
) -> None:
    step, ndim = field[0].size, len(field) // 2
    for index in range(start, stop, LANES):
        red, green, blue = _rgb(at(field, index), step, ndim, squared, colourblind)
        energy, anisotropy, _ = shape_at(at(field, index), step, ndim)
        level = _unit_range(load(at(light, 0), index - start) * gain)
        edge = sqrt(energy * energy_scale * anisotropy)
        if are_dark:
            strength = _ramp(edge, _DARK_EDGE) * _ramp(anisotropy, _DARK_ANISOTROPY)
            below = load(at(depth, 0), index - start) * gain
            strength = strength * _ramp(below, _BELOW_SURROUNDINGS)
        else:
            strength = _ramp(edge, _EDGE) * _ramp(level - between, _ABOVE_FIELD)
            strength = strength * _ramp(anisotropy, _ANISOTROPY)
        if is_inverted:
            level = 1.0 - level  # as the user sees it under the overlay
        if are_dark or is_inverted:
            lit = maximum(level, _DARK_FIBERS_LEVEL)
        else:
            lit = level + _LIFT * (sqrt(level) - level)
        peak = maximum(red, maximum(green, blue))
        is_coloured = (strength > _FAINTEST) & (peak > 0.0)
        value = where(
            is_coloured, maximum((level + strength * (lit - level)) * 255.0, _DARKEST), 0.0
        )
        # The colourblind palette needs its own lights and darks.
        tint = value * strength / (splat(1.0) if colourblind else maximum(peak, 0.01))
        grey = value * (1.0 - strength) + 0.5
        colour = pack_bytes(grey + red * tint, grey + green * tint, grey + blue * tint)
        store_first(at(packed, 0), index, colour, stop - index)
