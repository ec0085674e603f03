"""An in-plane Gaussian blur whose width may differ from slice to slice."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.simd import LANES, aligned_empty, at, load, splat, store, store_first

_TRUNCATE = 4.0
_GROUP = 4  # rows that one reading of the inputs serves
_BAND = 1 << 19  # pixels in a thread's piece

# A narrow sampled Gaussian has less variance than its sigma says: these are the two side by side.
_NOMINAL = np.linspace(0.1, 1, 181)
_WEIGHTS = np.exp(-0.5 * (np.arange(-5, 6) / _NOMINAL[:, None]) ** 2)
_ACTUAL = np.sqrt(_WEIGHTS @ np.arange(-5, 6) ** 2 / _WEIGHTS.sum(axis=1))


def blur_radius(sigma: float) -> int:
    return math.ceil(_TRUNCATE * sigma)


def blur_slices(
    volume: NDArray[Any],
    sigmas: NDArray[np.float64],
    stage: str,
    gains: NDArray[np.float64] | None = None,
) -> NDArray[np.float32]:
    """Blur slice z, times ``gains[z]``, by ``sigmas[z]``, which is (y, x) in pixels.

    Borders are mirrored. Pixels that are not finite become NaN and add nothing to the others.
    """
    slices, height, width = volume.shape
    out = np.empty(volume.shape, np.float32)
    rows = max(_BAND // width, 4 * blur_radius(sigmas.max()), _GROUP)
    stride = (-(-width // 16) | 1) * 16  # an odd number of cache lines

    def blur_band(piece: tuple[int, int]) -> None:
        z, top = piece
        target = out[z, top : top + rows]
        down, along = (_taps(sigma) for sigma in sigmas[z])
        reach = len(down) // 2
        first, last = max(top - reach, 0), min(top + rows + reach, height)
        source = aligned_empty((last - first, stride))
        source[:, width:] = 0
        gain = 1.0 if gains is None else float(gains[z])
        factor = np.float32(gain) if np.can_cast(volume.dtype, np.float32) else gain
        np.multiply(volume[z, first:last], factor, out=source[:, :width], casting="same_kind")
        wanted = np.arange(top - reach, top + len(target) + reach + _GROUP)
        ys = np.clip(_mirrored(wanted, height), first, last - 1) - first
        xs = _mirrored(np.arange(-(len(along) // 2), width + len(along) // 2), width)
        padded = np.zeros(len(down) + 2 * (_GROUP - 1), np.float32)
        padded[_GROUP - 1 : 1 - _GROUP] = down
        if volume.dtype.kind != "f" or (known := np.isfinite(source)).all():
            _blur(source, ys, xs, padded, along, target)
            return
        weights = np.empty_like(target)
        source[~known] = 0
        _blur(source, ys, xs, padded, along, target)
        source[:] = known
        _blur(source, ys, xs, padded, along, weights)
        target /= np.where(known[top - first :][: len(target), :width], weights, np.nan)

    map_threads(blur_band, [(z, y) for z in range(slices) for y in range(0, height, rows)], stage)
    return out


def _taps(sigma: float) -> NDArray[np.float32]:
    radius = blur_radius(sigma)
    nominal = np.interp(sigma, _ACTUAL, _NOMINAL) if sigma < 1 else sigma
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / nominal) ** 2)
    return (weights / weights.sum()).astype(np.float32)


def _mirrored(index: NDArray[np.int64], length: int) -> NDArray[np.int64]:
    index = index % (2 * length)
    return np.minimum(index, 2 * length - 1 - index)


@kernel
def _blur(
    source: NDArray[np.float32],
    ys: NDArray[np.int64],
    xs: NDArray[np.int64],
    down: NDArray[np.float32],
    along: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """`ys` and `xs` are the rows and columns of `source` that make up the padded image."""
    height, width = out.shape
    radius, step = len(along) // 2, len(xs) + LANES
    lines = np.zeros((_GROUP, step), np.float32)
    taps, middle = at(down, _GROUP - 1), at(lines, radius)
    for y in range(0, height, _GROUP):
        for x in range(0, width, LANES):
            a = b = c = d = splat(0.0)
            for k in range(len(down) - _GROUP + 1):
                value = load(at(source, ys[y + k] * source.shape[1]), x)
                a += value * taps[k]
                b += value * taps[k - 1]
                c += value * taps[k - 2]
                d += value * taps[k - 3]
            store(middle, x, a)
            store(middle, step + x, b)
            store(middle, 2 * step + x, c)
            store(middle, 3 * step + x, d)
        for row in range(_GROUP):
            for k in range(radius):
                lines[row, k] = lines[row, radius + xs[k]]
                lines[row, radius + width + k] = lines[row, radius + xs[radius + width + k]]
        for x in range(0, width, LANES):
            a = b = c = d = splat(0.0)
            start = at(lines, x)
            for k in range(len(along)):
                a += load(start, k) * along[k]
                b += load(start, step + k) * along[k]
                c += load(start, 2 * step + k) * along[k]
                d += load(start, 3 * step + k) * along[k]
            target = at(out, y * width + x)
            store_first(target, 0, a, width - x)
            if y + 1 < height:
                store_first(target, width, b, width - x)
            if y + 2 < height:
                store_first(target, 2 * width, c, width - x)
            if y + 3 < height:
                store_first(target, 3 * width, d, width - x)
