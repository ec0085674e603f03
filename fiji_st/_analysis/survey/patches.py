"""The few patches of a scene that stand for all of it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import regions_in, union_of
from fiji_st._arrays.boxes import Box, as_3d, shape_of, whole
from fiji_st._core.image import Scene
from fiji_st._core.progress import listening, track
from fiji_st._prep.pipeline import Corrections
from fiji_st._stats.percentiles import sorted_percentiles

# By the number of dimensions: a patch's side in pixels, and how many are kept. A patch must hold
# the widest filter with room to spare, and the patches some hundred fibers.
_SIDE = {2: 256, 3: 112}
_KEPT = {2: 4, 3: 3}
_MOST_SLICES = 64
_CANDIDATES_FOR_EACH = 12
_BIN = 4  # pixels that are averaged to tell structure from noise
_NOISE_BLOCK = 16
_FEWEST_BLOCKS = 6
_FINEST_STEP = 1e-4  # of the contrast: what rounding leaves of an image that has no noise


@dataclass(frozen=True, eq=False)
class Patches:
    """`pixels` are (z, y, x), corrected, less `offset` and over `contrast`.

    `inside` marks what the user selected; None is everything. `noise` is the sigma of the white
    noise on that scale, before any smoothing. `noise_power` is its mean square, outliers included,
    and `noisiest` how many times higher it is where it is high.
    """

    pixels: list[NDArray[np.float32]]
    inside: list[NDArray[np.bool_] | None]
    offset: float
    contrast: float
    noise: float
    noise_power: float
    noisiest: float
    is_binary: bool
    is_bright_field: bool


def take_patches(scene: Scene, corrections: Corrections, ndim: int, most: int = 0) -> Patches:
    """Those with the most structure in the selection. In 2D, a stack gives single slices."""
    kept = most or _KEPT[ndim]
    candidates = _candidates(scene, corrections.spacing, ndim, kept * _CANDIDATES_FOR_EACH)
    if len(candidates) > kept:
        scores = [_structure(scene, box) for box in track(candidates, "Sampling")]
        candidates = [candidates[k] for k in np.argsort(np.negative(scores), kind="stable")[:kept]]
    with listening(None):
        values = [_read(scene, corrections, box) for box in candidates]
        raw, unsmoothed = values, corrections.without_smoothing()
        if unsmoothed.steps != corrections.steps:
            raw = [_read(scene, unsmoothed, box) for box in candidates]

    sample = np.concatenate([each[:, ::3, ::3].ravel() for each in values]).astype(np.float64)
    sample.sort()  # the percentiles are then quick, and NaN comes last
    sample = sample[: np.searchsorted(sample, np.nan)] if np.isfinite(sample[0]) else np.zeros(1)
    low, high = sample[0], sample[-1]
    darkest, offset, brightest = sorted_percentiles(sample, (0.5, 50, 99.5))
    contrast = float(high - low or abs(high) or 1.0)
    is_binary = bool(high > low and np.all((sample == low) | (sample == high)))

    def scaled(each: NDArray[Any]) -> NDArray[np.float32]:
        exact = np.result_type(each, np.float32)
        out = np.subtract(each, offset, dtype=exact)
        out /= exact.type(contrast)
        return out.astype(np.float32, copy=False)

    pixels = [scaled(each) for each in values]
    inside = [_inside(scene, box) for box in candidates]
    squares = [_noise_squares(each) for each in (pixels if raw is values else map(scaled, raw))]
    block = (1, _NOISE_BLOCK, _NOISE_BLOCK)
    means = [whole_block_means(each, block) for each in squares]
    power = float(selected_blocks(means, [None] * len(means), block).mean())
    powers = selected_blocks(
        means, [None if m is None else _like_squares(m) for m in inside], block
    )
    # An upper quartile, since photon noise is least in the dark, where it matters least.
    noise = max(0 if is_binary else math.sqrt(np.percentile(powers, 75)), _FINEST_STEP)
    noisiest = 1.0 if is_binary else max(math.sqrt(np.percentile(powers, 95)) / noise, 1.0)
    kinds = is_binary, bool(offset - darkest > brightest - offset)
    return Patches(
        pixels, inside, offset, contrast, noise, 0.0 if is_binary else power, noisiest, *kinds
    )


def selection_box(scene: Scene) -> Box:
    boxes = [region.box for region in scene.regions] or [whole(scene.shape)]
    return tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*boxes, strict=True)
    )


def _candidates(scene: Scene, spacing: tuple[float, ...], ndim: int, most: int) -> list[Box]:
    """Boxes spread evenly over the selection."""
    depth = min(math.ceil(_SIDE[3] * spacing[-1] / spacing[0]), _MOST_SLICES) if ndim == 3 else 1
    sides = (depth, _SIDE[ndim], _SIDE[ndim])[-len(scene.shape) :]
    # One patch serves an axis that is a little longer than it.
    sides = tuple(n if n <= 1.25 * s else s for s, n in zip(sides, scene.shape, strict=True))
    selected = selection_box(scene)
    counts = [math.ceil(n / side) for n, side in zip(shape_of(selected), sides, strict=True)]
    while math.prod(counts) > most:
        axis = counts.index(max(counts))
        counts[axis] -= 1 + counts[axis] // 8
    spans = []
    for part, side, count, length in zip(selected, sides, counts, scene.shape, strict=True):
        centres = part.start + (np.arange(count) + 0.5) * (part.stop - part.start) / count
        starts = np.clip(np.rint(centres - side / 2), 0, length - side).astype(int).tolist()
        spans.append([slice(start, start + side) for start in dict.fromkeys(starts)])
    return list(itertools.product(*spans))


def _structure(scene: Scene, box: Box) -> float:
    """How much a binned copy changes within the selection. Fill values count as no change."""
    inside = _inside(scene, box)
    if inside is not None and not inside.any():
        return -1.0
    every = (slice(box[0].start, box[0].stop, 2 * _BIN), *box[1:]) if len(box) == 3 else box
    planes = np.asarray(scene.data[every])[(None,) * (3 - len(box))]
    height, width = (length // _BIN * _BIN for length in planes.shape[1:])
    exact = np.float32 if planes.itemsize <= 2 else np.float64
    rows = sum(planes[:, k:height:_BIN, :width].astype(exact) for k in range(_BIN))
    binned = sum(np.asarray(rows)[..., k::_BIN] for k in range(_BIN))
    with np.errstate(invalid="ignore"):
        change = np.abs(np.diff(binned, axis=1)[..., 1:]) + np.abs(np.diff(binned)[:, 1:])
    if inside is not None:
        change *= inside[:: 2 * _BIN, _BIN:height:_BIN, _BIN:width:_BIN]
    return float(change.sum(where=np.isfinite(change), dtype=np.float64))


def _inside(scene: Scene, box: Box) -> NDArray[np.bool_] | None:
    inside = None
    if scene.regions and not any(region.is_whole(scene.shape) for region in scene.regions):
        inside = union_of(regions_in(scene.regions, box), shape_of(box))
    if scene.mask is not None:
        inside = np.asarray(scene.mask[box]) & (True if inside is None else inside)
    return None if inside is None else inside.reshape(shape_of(as_3d(box)))


def _read(scene: Scene, corrections: Corrections, box: Box) -> NDArray[Any]:
    values = corrections.read(scene.data, box).reshape(shape_of(as_3d(box)))
    if values.dtype.kind == "f" and np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    if corrections.gains is None:
        return values
    return values * corrections.gains[as_3d(box)[0], None, None].astype(np.float32)


def _noise_squares(pixels: NDArray[np.float32]) -> NDArray[np.float32]:
    """In some slices. Second differences along both y and x leave little but the noise."""
    return np.square(np.diff(np.diff(pixels[:: 1 + len(pixels) // 12], 2, axis=1), 2) / 6)


def _like_squares(inside: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return inside[:: 1 + len(inside) // 12, 1:-1, 1:-1]


def selected_blocks(
    means: Sequence[NDArray[Any]],
    inside: Sequence[NDArray[np.bool_] | None],
    block: tuple[int, ...],
) -> NDArray[np.floating]:
    """Of the patches' `whole_block_means`, those in the selection, if they make up most of it.

    A selection that hugs its fibers has no background of its own, so then all blocks count.
    """
    shares = [
        np.ones(own.shape) if mask is None else whole_block_means(mask, block)
        for own, mask in zip(means, inside, strict=True)
    ]
    every, share = np.concatenate(means), np.concatenate(shares)
    known = np.isfinite(every)
    chosen = known & (share == 1)
    if np.count_nonzero(chosen) >= max(_FEWEST_BLOCKS, share.sum() / 2):
        return every[chosen]
    return every[known] if known.any() else np.zeros(1)


def whole_block_means(values: NDArray[Any], block: tuple[int, ...]) -> NDArray[Any]:
    """In one row. A block shrinks to fit a shorter axis."""
    for axis, side in enumerate(block):
        side = max(1, min(side, values.shape[axis]))
        if side == 1:
            continue
        count = values.shape[axis] // side
        kept = values[(slice(None),) * axis + (slice(count * side),)]
        values = kept.reshape(*kept.shape[:axis], count, side, *kept.shape[axis + 1 :]).mean(
            axis + 1
        )
    return values.ravel()
