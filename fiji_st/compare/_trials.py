"""Measure an image with each sigma and neighbourhood of a sweep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import require_room
from fiji_st._analysis.measurer import Measurer
from fiji_st._arrays.blocks import blocks_touched, grid_shape
from fiji_st._arrays.boxes import Box, as_3d
from fiji_st._arrays.workspace import working_in, workspace
from fiji_st._core import angles
from fiji_st._core.bundle import Row
from fiji_st._core.image import Region, Scene
from fiji_st._kernels.block_sums import block_means
from fiji_st._kernels.measures import scalar_map
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.compare import MriSettings
from fiji_st.compare._average import AVERAGING_BYTES, Target, across, mean_field, selected_voxels
from fiji_st.compare._mri_tables import VoxelColumns

_BOX_BYTES = 250  # for a neighbourhood's sums, its result and its columns


@dataclass(frozen=True, eq=False)
class GridValues:
    """A value for each voxel of a grid: unit (x, y, z) directions, anisotropy, eigenvalues."""

    target: Target
    values: NDArray[np.float32]

    @classmethod
    def of(cls, field: NDArray[Any], target: Target, anisotropy: Any = None) -> "GridValues":
        ndim = len(field) // 2
        values = np.zeros((*target.shape, 4 + ndim), np.float32)
        values[..., :ndim] = np.moveaxis(field[ndim - 1 :: -1], 0, -1)
        values[..., 3] = scalar_map(field, "anisotropy") if anisotropy is None else anisotropy
        values[..., 4:] = np.moveaxis(field[ndim:], 0, -1)
        return cls(target, values)

    def columns(
        self, which: tuple[NDArray[np.intp], ...]
    ) -> tuple[VoxelColumns, NDArray[np.float64]]:
        """The table's columns for some voxels, and the directions there."""
        values = self.values[which].astype(np.float64)
        directions, eigenvalues = values[:, :3], values[:, 4:].T
        columns = angle_columns(directions[:, : len(eigenvalues)]) | {"anisotropy": values[:, 3]}
        return columns | {f"eigenvalue_{n}": v for n, v in enumerate(eigenvalues, 1)}, directions


@dataclass(frozen=True, eq=False)
class Trial:
    """`own` has a voxel for each neighbourhood, and `averaged` one for each dMRI voxel."""

    label: Row
    own: GridValues
    averaged: GridValues


def angle_columns(directions: NDArray[np.float64], prefix: str = "") -> VoxelColumns:
    """Of (x, y, z) or (x, y) directions."""
    return {
        f"{prefix}azimuth_deg": angles.azimuth(directions[:, ::-1]),
        f"{prefix}elevation_deg": angles.elevation(directions[:, ::-1]),
    }


def run_trials(
    scene: Scene, first: Measurer, target: Target | None, settings: MriSettings
) -> Iterator[Trial]:
    """The run's own setting, then the sweep. With no `target`, only the neighbourhoods."""
    own_sigma = first.settings.sigma_gradient
    for sigma in dict.fromkeys((own_sigma, *settings.sweep_sigmas)):
        is_swept = sigma in (settings.sweep_sigmas or (own_sigma,))
        with working_in(workspace().part(f"sigma {sigma}")):
            measurer = first
            if sigma != own_sigma:
                changed = replace(AnalysisSettings.part_of(settings), sigma_gradient=sigma)
                measurer = Measurer.fit(scene, changed, AVERAGING_BYTES)
            trials = [] if target is None else [_whole_voxels(measurer, target)]
            if is_swept and settings.sweep_neighbourhoods:
                trials += _neighbourhoods(measurer, target, settings)
        yield from trials


def _label(measurer: Measurer, size: float = math.nan, depth: float = math.nan) -> Row:
    neighbourhood = {"neighbourhood": size, "neighbourhood_depth": depth}
    return measurer.model._used | neighbourhood | {"unit": measurer.unit}


def _whole_voxels(measurer: Measurer, target: Target) -> Trial:
    field, _ = mean_field(measurer, target, (Region.whole(measurer.shape),))
    cells = GridValues.of(field, target)
    return Trial(_label(measurer), cells, cells)


def _neighbourhoods(
    measurer: Measurer, target: Target | None, settings: MriSettings
) -> list[Trial]:
    shape, trials = (1, *measurer.shape)[-3:], []
    sizes = [(settings.neighbourhood_depth or s, s, s) for s in settings.sweep_neighbourhoods]
    blocks = [measurer.block(size[-measurer.ndim :]) for size in sizes]
    count = sum(math.prod(grid_shape(shape, block)) for block in blocks)
    require_room(count, _BOX_BYTES, "neighbourhoods", "Choose larger sweep_neighbourhoods")
    totals = [np.zeros((measurer.sums_per_block, *grid_shape(shape, block))) for block in blocks]
    task, cost = partial(_block_sums, measurer, blocks), measurer.cost(AVERAGING_BYTES)
    for box, found in workspace().map_boxes(task, measurer.shape, cost, "Neighbourhoods"):
        for total, block, sums in zip(totals, blocks, found, strict=True):
            total[:, *blocks_touched(as_3d(box), block)] += sums
    for total, block, (depth, size, _) in zip(totals, blocks, sizes, strict=True):
        field = measurer.result_of(measurer.block_values(total), None, block)._field
        own = GridValues.of(field, Target.of_cells(block, shape))
        averaged = own if target is None else _mean_of_boxes(measurer, field, block, target)
        trials.append(
            Trial(_label(measurer, size, depth if measurer.ndim == 3 else math.nan), own, averaged)
        )
    return trials


def _block_sums(measurer: Measurer, blocks: list[tuple[int, ...]], box: Box) -> list[Any]:
    result = measurer.result(box)
    return [measurer.block_sums(box, block, result) for block in blocks]


def _mean_of_boxes(
    measurer: Measurer, field: NDArray[np.float32], block: tuple[int, ...], target: Target
) -> GridValues:
    """Each dMRI voxel gets the means of its boxes' axes, anisotropies and eigenvalues."""
    ndim, everywhere = measurer.ndim, Region.whole(measurer.shape)
    count = len(COMPONENTS[ndim])
    values = np.stack([*across(field[:ndim]), scalar_map(field, "anisotropy"), *field[ndim:]])

    def values_in(tile: Box) -> NDArray[np.float32]:
        z, y, x = (np.arange(p.start, p.stop) // n for p, n in zip(tile, block, strict=True))
        inside = selected_voxels((everywhere,), measurer.mask, tile)
        return np.where(inside, values[:, z[:, None, None], y[:, None], x], np.nan)

    box = as_3d(everywhere.box)
    means = np.full((len(values), *target.shape), np.nan)
    means[:, *target.reach(box)] = block_means(target.sums(box, len(values), values_in))
    averaged = solve_tensors(means[:count])
    averaged[ndim:] = means[-ndim:]
    return GridValues.of(averaged, target, anisotropy=means[count])
