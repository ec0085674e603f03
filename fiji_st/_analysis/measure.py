"""Correct a scene and measure it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.automatic import block_voxels, settle_sigmas
from fiji_st._analysis.automatic import fit_slices as fit_slices
from fiji_st._analysis.measurer import measure as measure
from fiji_st._analysis.result import Result
from fiji_st._core.bundle import Plot
from fiji_st._core.image import Scene
from fiji_st._kernels.measures import erase_outside, erase_weak, mean_energy
from fiji_st._kernels.tensor.blocks import block_tensors, solve_tensors
from fiji_st._kernels.tensor.field import direction_field
from fiji_st._kernels.tensor.plan import Plan, make_plan
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._prep.pipeline import correct


@dataclass(frozen=True, eq=False)
class Prepared:
    """A corrected scene as (z, y, x), ready for the kernel.

    `settings` has its sigmas filled in. `spacing` is the tissue's, along the scene's axes.
    """

    scene: Scene
    settings: AnalysisSettings
    volume: NDArray[Any]
    spacing: tuple[float, ...]
    gains: NDArray[np.float64] | None
    profile: Plot | None = None

    def plan(self, *, windowed: bool = True) -> Plan:
        settings = self.settings
        assert settings.sigma_gradient is not None and settings.sigma_window is not None
        return make_plan(
            self.volume,
            self.spacing[-2:] if settings.per_slice else self.spacing,
            settings.sigma_gradient,
            settings.sigma_window if windowed else 0.0,
            normalize=settings.normalize,
            gains=self.gains,
        )

    def mask(self, plan: Plan) -> NDArray[np.bool_] | None:
        """The voxels to measure, as (z, y, x): inside the scene's mask, and finite."""
        mask = None if self.scene.mask is None else self.scene.mask.reshape(self.volume.shape)
        if plan.has_gaps:
            return np.isfinite(self.volume) if mask is None else mask & np.isfinite(self.volume)
        return mask

    def block(self, size: tuple[float, ...]) -> tuple[int, ...]:
        """A block of the tissue's lengths `size` in whole voxels, as (z, y, x)."""
        return block_voxels(size, self.spacing, self.settings.per_slice, self.volume.shape)


def prepare_scene(scene: Scene, settings: AnalysisSettings) -> Prepared:
    """Apply the corrections, and settle what was left automatic."""
    settings, data = fit_slices(scene, settings), scene.data
    if settings.filters.strip():
        from fiji_st._java.filters import filter_scene

        data = filter_scene(data, scene.spacing, scene.unit, settings.filters)
    corrected = correct(data, scene.spacing, settings, scene.mask, unit=scene.unit)
    settings = settle_sigmas(settings, corrected.spacing, scene.unit)
    volume = corrected.data if corrected.data.ndim == 3 else corrected.data[None]
    return Prepared(scene, settings, volume, corrected.spacing, corrected.gains, corrected.profile)


def measure_prepared(prepared: Prepared) -> Result:
    plan = prepared.plan()
    mask = prepared.mask(plan)
    field = direction_field(prepared.volume, plan)
    if mask is not None:
        erase_outside(field, mask)
    result = _finish(field, prepared, (1, 1, 1))
    if prepared.settings.block_size:
        block = prepared.block(prepared.settings.block_size)
        tensors, _ = block_tensors(prepared.volume, prepared.plan(windowed=False), block, mask)
        result.blocks = _finish(solve_tensors(tensors), prepared, block)
    return result


def _finish(field: NDArray[np.float32], prepared: Prepared, cell: tuple[int, ...]) -> Result:
    spacings, unit = (prepared.scene.spacing, prepared.spacing), prepared.scene.unit
    return result_of(field, mean_energy(field), prepared.settings, spacings, unit, cell)


def result_of(
    field: NDArray[np.float32],
    energy: float,
    settings: AnalysisSettings,
    spacings: tuple[tuple[float, ...], tuple[float, ...]],
    unit: str,
    cell: tuple[int, ...],
) -> Result:
    """Erase the weak voxels of `field`, which is all or part of one whose mean energy is `energy`.

    `spacings` are the image's as acquired and the tissue's. A voxel of `field` spans `cell`.
    """
    erase_weak(field, settings.min_energy * energy, settings.min_anisotropy)
    acquired, tissue = (tuple(np.multiply(s, cell[-len(s) :]).tolist()) for s in spacings)
    return Result(
        field,
        spacing=acquired,
        tissue_spacing=tissue,
        unit=unit,
        settings=settings,
        typical_energy=energy,
    )
