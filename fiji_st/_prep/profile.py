"""What each slice of a stack holds: the first pass of detrending."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.workspace import workspace
from fiji_st._core.threads import map_threads

_BAND = 1 << 20  # pixels read at a time
_MOST_BANDS = 16
_PIXELS_PER_TASK = 1 << 27
_FEWEST_PIXELS = 16
_SMALLEST_MASK_SHARE = 0.02  # of the mask's largest slice
_QUANTILES = 400
_HOT_PIXELS = 3  # the brightest of a slice, which its peak passes over


@dataclass(frozen=True, eq=False)
class Profile:
    """A value for each slice, above the dark level; NaN where a slice has nothing to measure.

    `mean`, `deviation` and `peak` come from all pixels, the last two only in a thorough profile.
    The rest come from a sample: `magnitude` is the mean absolute value, `structure` the correlation
    of neighbouring pixels, and `quantiles` is (slices, n), descending in even steps.
    """

    mean: NDArray[np.float64]
    deviation: NDArray[np.float64]
    peak: NDArray[np.float64]
    magnitude: NDArray[np.float64]
    structure: NDArray[np.float64]
    quantiles: NDArray[np.float64]


def depth_profile(
    stack: Any, mask: Any, dark: float, *, samples: int = 2048, thorough: bool = False
) -> Profile:
    mask_slice = None if mask is None else _mask_slices(mask)
    measure = partial(_measure_slices, stack, mask, mask_slice, dark, samples, thorough)
    table = _over_slices(measure, stack, "Thorough profile" if thorough else "Depth profile")
    return Profile(table[:, 0], table[:, 1], table[:, 2], table[:, 3], table[:, 4], table[:, 5:])


def _over_slices(measure: Callable[[range], NDArray[Any]], stack: Any, stage: str) -> NDArray[Any]:
    """A stack that is not in memory goes through the workspace, to be shared out and resumed."""
    slices = range(stack.shape[0])
    if isinstance(stack, np.ndarray):
        return measure(slices)
    count = max(_MOST_BANDS, _PIXELS_PER_TASK // math.prod(stack.shape[1:]))
    runs = [slices[z : z + count] for z in slices[::count]]
    return np.concatenate(list(workspace().map(measure, runs, stage)))


def _bands(stack: Any) -> list[slice]:
    _, height, width = stack.shape
    rows = max(1, _BAND // width)
    return [slice(y, min(y + rows, height)) for y in range(0, height, rows)]


def _measure_slices(
    stack: Any,
    mask: Any,
    mask_slice: NDArray[np.int64] | None,
    dark: float,
    samples: int,
    thorough: bool,
    slices: range,
) -> NDArray[np.float64]:
    bands, (_, height, width) = _bands(stack), stack.shape
    picks = [_pick(band.stop - band.start, width, samples / height) for band in bands]

    # Slices that are stored in the same chunks are read together.
    together = min(getattr(stack, "grain", (1,))[0], _MOST_BANDS)

    def measure(run: range) -> list[NDArray[np.float64]]:
        moments: list[list[Any]] = [[] for _ in run]
        picked: list[list[Any]] = [[] for _ in run]
        for band, pick in zip(bands, picks, strict=True):
            for k, plane in enumerate(stack[run.start : run.stop, band]):
                pixels, inside, own = np.ascontiguousarray(plane), None, pick
                if mask_slice is not None:
                    inside = np.asarray(mask[int(mask_slice[run[k]]), band])
                    own = _pick_inside(inside, len(pick))
                moments[k].append(_moments(pixels, inside, thorough))
                picked[k].append(_with_neighbours(pixels, own))
        return [
            _describe(np.array(its_moments), np.concatenate(its_picks, axis=1), dark)
            for its_moments, its_picks in zip(moments, picked, strict=True)
        ]

    runs = [slices[k : k + together] for k in range(0, len(slices), together)]
    return np.concatenate(map_threads(measure, runs, "Depth profile"))


def tissue_levels(quantiles: NDArray[np.float64]) -> NDArray[np.float64]:
    """The brightness of the tissue in each slice, however much of the slice it fills.

    A level is the mean of the pixels above a fixed share of that level. Adding background does not
    change it, and it scales with the slice. The share lies halfway up from the stack's floor.
    """
    top, floor = quantiles[:, 0], quantiles[:, -4]
    lit = top > 0
    share = 0.5 + 0.5 * np.clip(np.median(floor[lit] / top[lit]), 0, 0.9) if lit.any() else 0.5
    running = np.cumsum(quantiles, axis=1) / np.arange(1, quantiles.shape[1] + 1)
    is_last = np.ones(quantiles.shape, bool)
    is_last[:, :-1] = quantiles[:, 1:] < share * running[:, :-1]
    return running[np.arange(len(running)), is_last.argmax(axis=1)]


def descending_quantiles(values: NDArray[Any], count: int = _QUANTILES) -> NDArray[np.float64]:
    """The middles of `count` equal shares, so that a few hot pixels do not show."""
    ranks = (np.arange(count, 0, -1) - 0.5) / count * len(values)
    return np.sort(values)[ranks.astype(int)].astype(np.float64)


def _pick(rows: int, width: int, per_row: float) -> NDArray[np.int64]:
    """Scattered positions in a band. A regular grid would beat with regular fibers."""
    count = math.ceil(per_row * rows)
    if rows * width <= count:
        return np.arange(rows * width)
    return np.sort(np.random.default_rng(0).integers(0, rows * width, count))


def _pick_inside(inside: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
    positions = np.flatnonzero(inside)
    if len(positions) <= count:
        return positions
    return positions[np.sort(np.random.default_rng(0).integers(0, len(positions), count))]


def _mask_slices(mask: Any) -> NDArray[np.int64]:
    """For each slice, the nearest one where the mask is large enough to give a mean.

    Gradients inside a mask read the slices around it, so those need their gains too.
    """
    areas = _over_slices(partial(_areas, mask), mask, "Mask")
    enough = min(max(_FEWEST_PIXELS, _SMALLEST_MASK_SHARE * areas.max()), areas.max())
    usable = np.flatnonzero(areas >= enough)
    return usable[np.searchsorted((usable[1:] + usable[:-1]) / 2, np.arange(len(areas)))]


def _areas(mask: Any, slices: range) -> NDArray[np.int64]:
    def area(z: int) -> int:
        return sum(int(np.count_nonzero(mask[z, band])) for band in _bands(mask))

    return np.array(map_threads(area, slices, "Mask"))


def _moments(
    pixels: NDArray[Any], inside: NDArray[np.bool_] | None, thorough: bool
) -> tuple[int, float, float, float]:
    """The count, mean, variance and peak of the finite pixels."""
    values = pixels if inside is None else pixels[inside]
    with np.errstate(invalid="ignore"):
        if values.ndim == 2 and values.dtype in (np.uint8, np.uint16) and values.shape[1] < 65536:
            total = float(values.sum(axis=1, dtype=np.uint32).sum(dtype=np.uint64))
        else:
            total = float(values.sum(dtype=np.float64))
    if not math.isfinite(total):
        values = values[np.isfinite(values)]
        total = float(values.sum(dtype=np.float64))
    if not values.size:
        return 0, 0.0, 0.0, -math.inf
    if not thorough:
        return values.size, total / values.size, math.nan, math.nan
    rank = max(values.size - 1 - _HOT_PIXELS, 0)
    peak = float(np.partition(values, rank, axis=None)[rank])
    return values.size, total / values.size, float(values.var(dtype=np.float64)), peak


def _with_neighbours(pixels: NDArray[Any], pick: NDArray[np.int64]) -> NDArray[np.float64]:
    """The picked pixels, those to their right and those below them."""
    steps = np.array([[0], [1], [pixels.shape[1]]])
    return pixels.take(pick + steps, mode="wrap").astype(np.float64)


def _describe(
    moments: NDArray[np.float64], samples: NDArray[np.float64], dark: float
) -> NDArray[np.float64]:
    if not np.isfinite(samples).all():
        samples = samples[:, np.isfinite(samples[0])]
        samples = np.where(np.isfinite(samples), samples, samples[0])
    counts, means, variances, peaks = moments.T
    if not counts.sum() or not samples.size:
        return np.full(5 + _QUANTILES, np.nan)
    mean = counts @ means / counts.sum()
    deviation = math.sqrt(counts @ (variances + (means - mean) ** 2) / counts.sum())
    values = samples[0] - dark
    centred = samples - samples[0].mean()
    variance, right, below = (centred * centred[0]).sum(axis=1)
    is_flat = values.min() == values.max()
    structure = 0.0 if is_flat or not variance else max(abs(right), abs(below)) / variance
    # Built on the exact mean, so that a sample which misses sparse fibers does not mislead.
    magnitude = mean - dark - 2 * np.minimum(values, 0).mean()
    heading = [mean - dark, deviation, peaks.max() - dark, magnitude, structure]
    return np.concatenate([heading, descending_quantiles(values)])
