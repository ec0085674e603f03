"""Warnings about a stack that is about to be measured in 3D, from a small sample of it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import warn
from fiji_st._prep.profile import descending_quantiles, tissue_levels

_DEPTHS = 12
_ROWS = (6, 48)  # pairs per depth: fewest and most
_MOST_COLUMNS = 2048
_SHARE = 0.01  # of the voxels
_FEWEST_PIXELS = 32
_CONFIRMING_SIDE = 64
_STRONG_FADING = 1.5
_STEADY = 3.5  # standard errors of the slope
_NARROWEST_IN_Z = 0.45  # slices, as a sigma; thin lines go wrong by a degree from here down


def check_stack(stack: Any, mask: Any, *, fading: bool) -> None:
    """Warn of coarse z sampling and, if asked, of fading."""
    slices, height, width = stack.shape
    if slices < 3 or min(height, width) < 3:
        return
    depths = np.unique(np.linspace(0, slices - 3, _DEPTHS).round().astype(int)).tolist()
    count = np.clip(_SHARE * slices * height / (6 * len(depths)), *_ROWS)
    step = max(2, int(height / count)) | 1
    upper, lower = slice(step // 2, height - 1, step), slice(step // 2 + 1, height, step)
    columns = slice(max(width - _MOST_COLUMNS, 0) // 2, (width + _MOST_COLUMNS) // 2)
    # The axes are: depth, the two rows of a pair, three slices in a run, pairs, x.
    runs = [[stack[z : z + 3, rows, columns] for rows in (upper, lower)] for z in depths]
    sample = np.array(runs, np.float32 if stack.dtype.itemsize <= 2 else np.float64)
    valid = np.isfinite(sample).all(axis=(1, 2))
    if mask is not None:
        valid &= np.array([mask[z + 1, upper, columns] for z in depths])
    usable = valid.sum(axis=(1, 2)) >= _FEWEST_PIXELS
    if not usable.any():
        return
    if not valid.all():
        sample, valid = np.where(valid[:, None, None], sample, 0)[usable], valid[usable]

    if fading and _fading(sample[:, 0, 1], valid, np.array(depths)[usable] / (slices - 1)):
        _confirm_fading(stack, mask, depths)
    if _width_in_z(sample, valid) < _NARROWEST_IN_Z:
        warn(
            "The slices are too far apart for these fibers: the image changes almost completely "
            "from one to the next, so elevations can be wrong by several degrees or more. Acquire "
            "with a finer z step, or switch on per_slice to measure in 2D."
        )


def _confirm_fading(stack: Any, mask: Any, depths: list[int]) -> None:
    """A few rows can seem to fade as fibers drift out of them, so look at more before warning."""
    grid = tuple(slice(None, None, length // _CONFIRMING_SIDE | 1) for length in stack.shape[1:])
    planes = np.array([stack[z + 1, *grid] for z in depths], np.float64)
    valid = np.isfinite(planes)
    if mask is not None:
        valid &= np.array([mask[z + 1, *grid] for z in depths])
    usable = valid.sum(axis=(1, 2)) >= _FEWEST_PIXELS
    z = np.array(depths)[usable] / (stack.shape[0] - 1)
    if usable.any() and (ratio := _fading(planes[usable], valid[usable], z)):
        warn(
            f"The brightness changes about {ratio:.1f}-fold from the first slice to the last, "
            "which can tilt directions towards the xy plane. Switch on detrend."
        )


def _fading(
    planes: NDArray[Any], valid: NDArray[np.bool_], depths: NDArray[np.float64]
) -> float | None:
    """The ratio across the stack, if both the mean and the tissue fade strongly and steadily."""
    values = [plane[inside] for plane, inside in zip(planes, valid, strict=True)]
    quantiles = np.array([descending_quantiles(v, 100) for v in values])
    lit = quantiles.mean(axis=1) > 0.5 * np.abs(quantiles).mean(axis=1)
    if lit.sum() < max(4, 0.7 * len(lit)):
        return None
    logs = np.log([quantiles[lit].mean(axis=1), tissue_levels(quantiles[lit])])
    z, logs = depths[lit] - depths[lit].mean(), logs - logs.mean(axis=1, keepdims=True)
    slopes = logs @ z / (z @ z)
    errors = np.sqrt(((logs - slopes[:, None] * z) ** 2).sum(axis=1) / (len(z) - 2) / (z @ z))
    if slopes.prod() <= 0 or (np.abs(slopes) < _STEADY * errors).any():
        return None
    ratio = math.exp(min(np.abs(slopes).min(), 50))
    return ratio if ratio >= _STRONG_FADING else None


def _width_in_z(sample: NDArray[Any], valid: NDArray[np.bool_]) -> float:
    """The sigma, in slices, of the blur that explains how fast the image changes along z.

    Under a blur of σ, the mean squared change over k slices goes as 1 - exp(-k²/4σ²). Products of
    the changes at neighbouring pixels stand in for the squares, because noise drops out of them.
    """
    counts = valid.sum(axis=(1, 2))[:, None, None, None, None]
    centred = sample - (sample.sum(axis=(3, 4), keepdims=True) / counts).astype(sample.dtype)
    if not valid.all():
        centred *= valid[:, None, None]
    centred /= np.abs(centred).max() or 1

    def shared(values: NDArray[Any]) -> NDArray[Any]:
        """For each pair of rows, the sum of the products of neighbours."""
        upper, lower = values[:, 0], values[:, 1]
        beside = np.einsum("...x,...x->...", upper[..., 1:], upper[..., :-1])
        return beside + np.einsum("...x,...x->...", upper, lower)

    first, middle, last = np.moveaxis(centred, 2, 0)
    near = (shared(middle - first) + shared(last - middle)) / 2
    far, variance = shared(last - first), shared(middle)
    # Fibers along z and pure noise both leave no change to judge by.
    if not near.sum() > max(0.3 * variance.sum(), 4 * math.sqrt(near.size) * near.std()):
        return math.inf
    sigmas = np.linspace(0.2, 2, 37)
    ratios = np.expm1(-1 / sigmas**2) / np.expm1(-0.25 / sigmas**2)
    return float(np.interp(far.sum() / near.sum(), ratios, sigmas))
