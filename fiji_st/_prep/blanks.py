"""Find the values, slices, rows and columns that stand for missing data, and turn them into NaN.

Registration, stitching, Clear Outside and scale bars fill areas with one value. The edge of such an
area, or a camera's hot column, is far stronger than any fiber.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._stats.percentiles import sorted_percentiles

_SAMPLED_SLICES = 6
_SAMPLED_SIDE = 256
_SMALLEST_STRIDE = 4
_SQUARES = 12
_SAMPLED_LINES = 24
_FAULT = 6.0  # times the changes beside it, for a camera's hot or dead line
_ALL_ALONG = 0.75  # of its length; fibers that cross it hide the rest
_PATCH = 32  # pixels that are looked at in every slice
# A fill value lies this far outside the other values, in multiples of their own spread. A dark
# background that was clipped or thresholded to 0 leaves no such gap.
_GAP = 0.5
_GAP_STEPS = 2.5  # and this many grey levels more, since photons come in whole numbers
# What is left must be areas. If fewer of its pixels than this have neighbours 8 pixels away, it is
# segmented fibers on a background.
_LEAST_SOLID = 0.6
# Saturated fibers rise to the highest value by degrees, and paint does not.
_MOST_APPROACHING = 0.3
_BINARY = 0.98


@dataclass(frozen=True)
class Blanks:
    """A correction step. `lines` are the missing indices along z, y and x.

    `share` is the part of the image that a sample found missing.
    """

    values: tuple[float, ...] = ()
    lines: tuple[tuple[int, ...], ...] = ((), (), ())
    share: float = 0.0
    reach = (0, 0, 0)

    def __bool__(self) -> bool:
        return bool(self.values or any(self.lines))

    def __call__(self, volume: NDArray[Any], origin: tuple[int, ...]) -> NDArray[Any]:
        """`volume` itself, if nothing in it is missing."""
        slices, rows, columns = (
            np.isin(np.arange(start, start + length), lines)
            for start, length, lines in zip(origin, volume.shape, self.lines, strict=True)
        )
        out, in_plane = volume, np.logical_or.outer(rows, columns)
        for z, plane in enumerate(volume):
            missing = in_plane | slices[z]
            for value in self.values:
                missing |= plane == value
            if missing.any():
                if out is volume:
                    out = volume.astype(np.result_type(volume, np.float32))
                out[z][missing] = np.nan
        return out


def find_blanks(data: Any) -> Blanks:
    """From a sparse sample of a (y, x) or (z, y, x) image."""
    stride = max(_SMALLEST_STRIDE, max(data.shape[-2:]) // _SAMPLED_SIDE)
    step = -(-len(data) // _SAMPLED_SLICES)
    grid = (slice(step // 2, None, step), *(slice(stride // 2, None, stride),) * 2)[-data.ndim :]
    sample = np.asarray(data[grid])[(None,) * (3 - data.ndim)]
    finite = np.sort(sample[np.isfinite(sample)].astype(np.result_type(sample, np.float32)))
    if not finite.size:
        return Blanks()
    candidates = {0, finite[0].item(), finite[-1].item()}
    fills = (v for v in sorted(candidates) if _is_fill(sample, finite, v, stride))
    values = tuple(v for v in fills if v == 0 or _is_area(data, grid, sample == v, v))
    middle = (len(data) // 2,) * (data.ndim - 2)
    y, x = (slice(None, None, -(-length // _SAMPLED_LINES)) for length in data.shape[-2:])
    rows, columns = _faulty_lines(data[*middle, :, x].T), _faulty_lines(data[*middle, y, :])
    lines = (_blank_slices(data, grid[1:]) if data.ndim == 3 else (), rows, columns)
    sides = (1, *data.shape)[-3:]
    share = np.isin(finite, values).mean() + sum(np.divide(list(map(len, lines)), sides))
    return Blanks(values, lines, min(float(share), 1.0))


def _faulty_lines(sample: NDArray[Any]) -> tuple[int, ...]:
    """The columns of a sample of rows that stand out everywhere, more sharply than optics allow."""
    if len(sample) < _SAMPLED_LINES // 2 or sample.shape[1] < _PATCH:
        return ()
    values = np.ascontiguousarray(sample, np.float64)
    with np.errstate(invalid="ignore"):
        changes = np.abs(values[:, 2:] - values[:, :-2])
        some = np.nan_to_num(changes[:, :: 1 + changes.shape[1] // _SAMPLED_SIDE])
        (usual,) = sorted_percentiles(np.sort(some, axis=None), (50,))
        is_steep = np.abs(np.diff(values)) > _FAULT * usual
        if not (is_steep.mean(axis=0) > _ALL_ALONG).any():
            return ()
        found = np.zeros(values.shape[1], bool)
        for width in (1, 2):
            count = values.shape[1] - width - 3
            at = [values[:, k : k + count] for k in range(width + 4)]
            rise, fall = at[2] - at[1], at[-3] - at[-2]
            beside = np.maximum(np.abs(at[1] - at[0]), np.abs(at[-1] - at[-2]))
            step = np.where(rise * fall > 0, np.minimum(np.abs(rise), np.abs(fall)), 0)
            stands_out = (step > _FAULT * np.maximum(usual, beside)).mean(axis=0) > _ALL_ALONG
            for k in range(width):
                found[2 + k : 2 + k + count] |= stands_out
    # An image with no noise is drawn, and its lines are meant.
    return tuple(np.flatnonzero(found).tolist()) if usual > 0 else ()


def _is_fill(sample: NDArray[Any], finite: NDArray[Any], value: float, stride: int) -> bool:
    """`finite` is in ascending order."""
    others = finite[finite != value].astype(np.float64)
    if others.size < _PATCH or (value != 0 and finite.size - others.size < 3):
        return False
    low, middle, high = sorted_percentiles(others, (1, 50, 99.9))
    levels = np.unique(others[:: 1 + others.size // 4096])
    if np.mean(others == middle) > _BINARY or len(levels) < 2:
        return False
    step = np.median(np.diff(levels))
    gap, spread = (low - value, middle - low) if value < middle else (value - high, high - middle)
    if not gap > _GAP * spread + _GAP_STEPS * step:
        return False
    is_approached = np.abs(others - value) < np.abs(others - middle)
    if value > middle and is_approached.sum() > _MOST_APPROACHING * (finite.size - others.size):
        return False
    kept, apart = sample != value, max(1, 8 // stride)
    solid = kept[:, :-apart, :-apart] & kept[:, apart:, :-apart] & kept[:, :-apart, apart:]
    return bool(solid.sum() >= _LEAST_SOLID * kept[:, :-apart, :-apart].sum())


def _is_area(data: Any, grid: tuple[slice, ...], found: NDArray[np.bool_], value: float) -> bool:
    """Whether the `value` fills squares of 3 pixels, where it was `found` on the `grid`.

    A drawn line repeats its values too.
    """
    places = np.argwhere(found)[:, -data.ndim :] * [s.step for s in grid] + [s.start for s in grid]
    squares = [
        np.asarray(data[*z, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2])
        for *z, y, x in places[:: -(-len(places) // _SQUARES)].tolist()
    ]
    return 4 * sum(bool(np.all(square == value)) for square in squares) >= len(squares)


def _blank_slices(stack: Any, grid: tuple[slice, ...]) -> tuple[int, ...]:
    """The slices of one value, in a stack whose slices have noise as a rule."""
    middle = (slice(max(n - _PATCH, 0) // 2, (n + _PATCH) // 2) for n in stack.shape[1:])
    patches = np.asarray(stack[:, *middle]).reshape(len(stack), -1)
    varied = (patches != patches[:, :1]).mean(axis=1)
    if np.median(varied) < 0.1:
        return ()
    flat = np.flatnonzero(varied == 0).tolist()
    return tuple(z for z in flat if np.all(np.asarray(stack[z, *grid]) == patches[z, 0]))
