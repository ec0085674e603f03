"""From a measured image to the field that streamlines follow, and the voxels where they start."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measurer import Measurer
from fiji_st._arrays.boxes import as_3d, whole
from fiji_st._core.errors import warn
from fiji_st._core.threads import map_threads
from fiji_st._kernels.block_sums import block_means, block_sums
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._options.tracking import TrackingSettings
from fiji_st.tracking._beads import with_beads_dimmed
from fiji_st.tracking._cells import add_pulls, pack
from fiji_st.tracking._geometry import in_voxels
from fiji_st.tracking._integrate import Field
from fiji_st.tracking._levels import (
    find_levels,
    intensities,
    outside_padding,
    sample,
    smooth,
    smoothed_noise,
)

_FIBER_SHARE = 0.05  # a block with fewer bright voxels is background
_TENSORS_ANISOTROPY = (0.4, 0.2)  # above which to seed, and below which to stop
# On crests. From trials on simulated and traced axons: the smoothed votes at
# which to seed and to stop, as shares of a typical crest's; and over how many of its sigmas a
# streamline aims to regain the crest.
_SEED_CREST, _STOP_CREST = 0.15, 0.02
_LOOK_AHEAD = 10.0
_GAP = 3.0  # sigmas of the round blur: how far from a junction or an edge a crest is lost
_CENTRING = 6.0  # sigma_gradients: how far a seed may move to its fiber's brightest line
_FWHM = 2.355


@dataclass(frozen=True, eq=False)
class SeededField:
    """`seedable` is (z, y, x) in voxels, also where the field is in blocks.

    Streamlines stop where the field's level falls to `floor`. `width` is how far from its fiber's
    centre a seed may lie, `depth_error` how far off that centre's depth may be, and `used` holds
    the automatic values.
    """

    field: Field
    seedable: NDArray[np.bool_]
    floor: float
    width: float
    used: dict[str, float]
    max_gap: float = 0.0
    depth_error: float = 0.0


def seeded_field(measurer: Measurer, settings: TrackingSettings) -> SeededField:
    shape, spacing = (1, *measurer.shape)[-3:], measurer.corrections.spacing
    sides = np.array((min(spacing), *spacing)[-3:])
    cell = measurer.block(settings.block_size) if settings.block_size else (1, 1, 1)
    mask = None if measurer.mask is None else measurer.mask.reshape(shape)
    make = _on_crests if settings.method == "robust" else _by_brightness
    return make(measurer, Field(np.zeros(0, np.float32), shape, sides, cell, mask), settings)


def _on_crests(measurer: Measurer, grid: Field, settings: TrackingSettings) -> SeededField:
    """The level is the smoothed vote, which peaks on a fiber's centre line however bright it is."""
    everything = whole(measurer.shape)
    measurer_of_dimmed, is_clear = with_beads_dimmed(measurer)
    result = measurer_of_dimmed.result(everything)
    sigma = max(result._used["fiber_width"] / _FWHM, 0.6 * grid.sides[-measurer.ndim :].max())
    votes = result.weights.reshape(grid.shape)
    level = smooth(votes, in_voxels(sigma, grid.sides, measurer.ndim))
    if (on_crests := votes > 0).any():
        level /= np.average(level[on_crests], weights=votes[on_crests])
    blur = result._used["z_blur"]
    round_sigma = math.hypot(sigma, blur)
    seedable = level > _SEED_CREST
    ends = math.ceil(2 * sigma / grid.sides[0])
    if measurer.ndim == 3 and 4 * ends <= len(seedable):
        # The filters see less of the stack there, so noise has crests too.
        seedable[:ends] = seedable[-ends:] = False
    if is_clear is not None:
        seedable &= is_clear
    limits = settings.seed_intensity, settings.stop_intensity
    if limits != (None, None):
        brightness = smooth(_values(measurer), _gradient_sigmas(measurer, grid))
        if settings.stop_intensity is not None:
            level[~(brightness > settings.stop_intensity)] = np.nan
        seedable &= brightness > max(limit for limit in limits if limit is not None)

    solved, floor, tensors = result._field, _STOP_CREST, None
    if settings.block_size:
        sums = measurer.block_sums(everything, grid.cell, result)
        solved = measurer.result_of(measurer.block_values(sums), None, grid.cell)._field
        level, floor = _open_blocks(level > floor, grid.cell, 0), -math.inf
    if settings.algorithm == "tensorline":
        tensors = _tensors(measurer, grid.cell)
    pulls = settings.algorithm == "rk2" and not settings.block_size
    anisotropy = settings.seed_anisotropy or 0.0, settings.stop_anisotropy or 0.0
    cells, may_seed, _ = pack(solved, tensors, level, anisotropy, settings, 3 if pulls else 0)
    if pulls:
        add_pulls(cells, in_voxels(sigma / _LOOK_AHEAD, grid.sides, measurer.ndim), _STOP_CREST)
    used = _used(*(math.nan if limit is None else limit for limit in limits))
    seedable &= _of_voxels(may_seed, grid)
    has_own_stops = (
        settings.stop_intensity is not None or anisotropy[1] or settings.max_planarity < 1
    )
    gap = 0.0 if has_own_stops else _GAP * round_sigma
    return SeededField(replace(grid, cells=cells), seedable, floor, 3 * sigma, used, gap, blur)


def _by_brightness(measurer: Measurer, grid: Field, settings: TrackingSettings) -> SeededField:
    """The level is the smoothed image."""
    values, mask = _values(measurer), grid.mask
    if not (is_finite := np.isfinite(values)).all():
        mask = is_finite if mask is None else mask & is_finite
    level, seed, stop = _brightness(values, _gradient_sigmas(measurer, grid), mask, settings)
    del values, is_finite
    seedable = level > max(seed, stop)
    if mask is not None:
        seedable &= mask

    floor, tensors = stop, None
    if settings.block_size:
        bright = level > stop if mask is None else (level > stop) & mask
        level, floor = _open_blocks(bright, grid.cell, _FIBER_SHARE), -math.inf
    if settings.block_size or settings.algorithm == "tensorline":
        tensors = _tensors(measurer, grid.cell)
    solved = (
        measurer.result(whole(measurer.shape))._field if tensors is None else solve_tensors(tensors)
    )
    given = settings.seed_anisotropy, settings.stop_anisotropy
    anisotropy = [
        usual if own is None else own for own, usual in zip(given, _TENSORS_ANISOTROPY, strict=True)
    ]
    cells, may_seed, is_sheet = pack(solved, tensors, level, anisotropy, settings)
    seedable &= _of_voxels(may_seed, grid)
    sheets = np.count_nonzero(_of_voxels(is_sheet, grid) & seedable)
    if sheets > np.count_nonzero(seedable) / 4:
        warn(
            f"{sheets / np.count_nonzero(seedable):.0%} of the bright voxels lie in sheets or on "
            "edges, where the direction means little. max_planarity=0.8 keeps streamlines out."
        )
    width = _CENTRING * (measurer.settings.sigma_gradient or 0.0)
    return SeededField(
        replace(grid, cells=cells, mask=mask), seedable, floor, width, _used(seed, stop)
    )


def _used(seed_intensity: float, stop_intensity: float) -> dict[str, float]:
    return {"seed_intensity": seed_intensity, "stop_intensity": stop_intensity}


def _values(measurer: Measurer) -> NDArray[np.float32]:
    pixels = measurer.pixels(whole(measurer.shape))
    return intensities(pixels.reshape(-1, *pixels.shape[-2:]), measurer.corrections.gains)


def _gradient_sigmas(measurer: Measurer, grid: Field) -> NDArray[np.float64]:
    assert measurer.settings.sigma_gradient is not None
    return in_voxels(measurer.settings.sigma_gradient, grid.sides, measurer.ndim)


def _tensors(measurer: Measurer, cell: tuple[int, ...]) -> NDArray[Any]:
    """Of each voxel, or with no window of each block."""
    everything = whole(measurer.shape)
    if not measurer.settings.block_size:
        return measurer.tensors(everything)
    return block_means(
        block_sums(measurer.tensors(everything, windowed=False), as_3d(everything), cell)
    )


def _open_blocks(on_fibers: NDArray[np.bool_], cell: tuple[int, ...], least: float) -> NDArray[Any]:
    """A level of 1 for the blocks with that share of fiber, and of NaN for the others."""
    (shares,) = block_means(block_sums(on_fibers[None], whole(on_fibers.shape), cell))
    return np.where((shares >= least) & (shares > 0), np.float32(1), np.nan)


def _of_voxels(of_cells: NDArray[np.bool_], grid: Field) -> NDArray[np.bool_]:
    if of_cells.shape == grid.shape:
        return of_cells
    return of_cells[
        np.ix_(*(np.arange(n) // side for n, side in zip(grid.shape, grid.cell, strict=True)))
    ]


def _brightness(
    values: NDArray[np.float32],
    sigmas: NDArray[np.float64],
    mask: NDArray[np.bool_] | None,
    settings: TrackingSettings,
) -> tuple[NDArray[np.float32], float, float]:
    """The smoothed image, and the intensities above which to seed and below which to stop."""
    level = smooth(values, sigmas)
    seed, stop = settings.seed_intensity, settings.stop_intensity
    if settings.seed_on == "anisotropy":
        stop = -np.inf if stop is None else stop
        seed = stop if seed is None else seed
    if seed is None or stop is None:
        # A mask drawn tightly around the fibers holds no background, so the whole image counts.
        jobs: list[Callable[[], Any]] = [
            lambda: smoothed_noise(values, sigmas),
            lambda: sample(level, outside_padding(values)),
        ]
        noise, some = map_threads(lambda job: job(), jobs, "Finding the levels")
        found = find_levels(some, noise)
        if mask is not None:
            within = find_levels(sample(level, mask), noise)
            found = within if within.seed < found.seed else found
        if found.looks_inverted:
            warn(
                "The image looks like dark fibers on a bright field, and streamlines follow what "
                "is bright. If so, switch on dark_fibers."
            )
        if stop is None:
            stop = found.stop if seed is None else min(found.stop, (found.background + seed) / 2)
            stop = stop if seed is None else min(stop, seed)
        seed = max(found.seed, stop) if seed is None else seed
    return level, seed, stop
