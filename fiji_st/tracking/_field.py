"""From a corrected image to the field that streamlines follow, and the voxels where they start."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measurer import Measurer
from fiji_st._arrays.boxes import whole
from fiji_st._core.errors import warn
from fiji_st._core.threads import map_threads
from fiji_st._kernels.block_sums import block_means, block_sums
from fiji_st._kernels.measures import scalar_map
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._options.tracking import TrackingSettings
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
_SHEET = 0.9  # planarity
_SOFTENING = 1e-3  # of the trace, added to each eigenvalue so that 1/λ stays finite


@dataclass(frozen=True, eq=False)
class SeededField:
    """`seedable` is (z, y, x) in voxels, also where the field is in blocks."""

    field: Field
    seedable: NDArray[np.bool_]
    seed_intensity: float
    stop_intensity: float


def seeded_field(measurer: Measurer, settings: TrackingSettings) -> SeededField:
    everything, shape = whole(measurer.shape), (1, *measurer.shape)[-3:]
    spacing = measurer.corrections.spacing
    sides = np.array((min(spacing), *spacing)[-3:])
    values = intensities(measurer.pixels(everything).reshape(shape), measurer.corrections.gains)
    mask = None if measurer.mask is None else measurer.mask.reshape(shape)
    if not (is_finite := np.isfinite(values)).all():
        mask = is_finite if mask is None else mask & is_finite
    assert measurer.settings.sigma_gradient is not None
    sigmas = measurer.settings.sigma_gradient / sides * [measurer.ndim == 3, 1, 1]
    level, seed, stop = _brightness(values, sigmas, mask, settings)
    del values
    seedable = level > max(seed, stop)
    if mask is not None:
        seedable &= mask

    cell = measurer.block(settings.block_size) if settings.block_size else (1, 1, 1)
    tensors: NDArray[np.floating] | None = None
    if settings.block_size:
        tensors = block_means(measurer.block_sums(everything, cell, measurer.model))
        bright = level > stop if mask is None else (level > stop) & mask
        (shares,) = block_means(block_sums(bright[None], whole(shape), cell))
        level = np.where(shares >= _FIBER_SHARE, np.float32(1), np.nan)
    elif settings.algorithm == "tensorline":
        tensors = measurer.tensors(everything)
    solved = measurer.result(everything)._field if tensors is None else solve_tensors(tensors)
    cells, may_seed, is_sheet = _pack(solved, tensors, level, settings)

    if settings.block_size:
        of_voxel = np.ix_(*(np.arange(n) // b for n, b in zip(shape, cell, strict=True)))
        may_seed, is_sheet = may_seed[of_voxel], is_sheet[of_voxel]
    seedable &= may_seed
    if (sheets := np.count_nonzero(is_sheet & seedable)) > np.count_nonzero(seedable) / 4:
        warn(
            f"{sheets / np.count_nonzero(seedable):.0%} of the bright voxels lie in sheets or on "
            "edges, where the direction means little. max_planarity=0.8 keeps streamlines out."
        )
    return SeededField(Field(cells, shape, sides, cell, mask), seedable, seed, stop)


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
        noise = smoothed_noise(values, sigmas)
        found = find_levels(sample(level, outside_padding(values)), noise)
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


def _pack(
    solved: NDArray[np.float32],
    tensors: NDArray[np.floating] | None,
    level: NDArray[np.floating],
    settings: TrackingSettings,
) -> tuple[NDArray[np.float32], NDArray[np.bool_], NDArray[np.bool_]]:
    """`Field.cells`, which keeps a cell's values side by side; where to seed; and the sheets."""
    ndim, deflects = len(solved) // 2, settings.algorithm == "tensorline"
    anisotropy = scalar_map(solved, "anisotropy")
    cells = np.zeros((*level.shape, 11 if deflects else 4), np.float32)
    may_seed, is_sheet = np.zeros((2, *level.shape), bool)

    def fill(z: int) -> None:
        values, known = solved[ndim:, z], np.isfinite(level[z])
        is_open = known & (anisotropy[z] >= settings.stop_anisotropy)
        if ndim == 3:
            planarity = (values[0] - values[1]) / values.sum(axis=0)
            is_open &= ~(planarity > settings.max_planarity) | (settings.max_planarity == 1)
            is_sheet[z] = planarity > _SHEET
        may_seed[z] = is_open & (anisotropy[z] >= settings.seed_anisotropy)
        for axis in range(ndim):
            cells[z, ..., 3 - ndim + axis] = np.where(is_open, solved[axis, z], 0)
        cells[z, ..., 3] = np.where(known, level[z], 0)
        if deflects and tensors is not None:
            parts = np.where(is_open, _diffusion_form(tensors[:, z], values), 0)
            cells[z, ..., 4:] = np.moveaxis(parts, 0, -1)

    map_threads(fill, range(len(level)), "Preparing the field")
    return cells, may_seed, is_sheet


def _diffusion_form(
    tensors: NDArray[np.floating], eigenvalues: NDArray[np.float32]
) -> NDArray[np.floating]:
    """Wang's tensor of eigenvalues 1/λ, at trace 1, as zz yy xx zy zx yx; then its linearity."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        trace = eigenvalues.sum(axis=0)
        inverse = 1 / (eigenvalues / trace + _SOFTENING)
        linearity = (inverse[-1] - inverse[-2]) / inverse.sum(axis=0)
        unit = tensors / trace
        unit[: len(eigenvalues)] += _SOFTENING
        if len(eigenvalues) == 2:
            (b, c, f), none = unit, np.zeros_like(trace)
            adjugate = np.array([none, c, b, none, none, -f])
        else:
            a, b, c, d, e, f = unit
            diagonal = [b * c - f * f, a * c - e * e, a * b - d * d]
            adjugate = np.array([*diagonal, e * f - d * c, d * f - e * b, d * e - a * f])
        return np.concatenate([adjugate / adjugate[:3].sum(axis=0), linearity[None]])
