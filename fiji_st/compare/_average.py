"""Average an image's values into the voxels of another grid, however that grid is turned."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import regions_in, union_of
from fiji_st._analysis.measurer import Measurer
from fiji_st._arrays.boxes import Box, as_3d, grid, shape_of, whole, within
from fiji_st._arrays.workspace import workspace
from fiji_st._core.image import Region
from fiji_st._core.threads import map_threads
from fiji_st._kernels.block_sums import block_means
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.measures import erase_weak, mean_energy
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.field import COMPONENTS

#: For each voxel, besides a result: its two tensors, twice over while they are joined.
AVERAGING_BYTES = 96
_TILE = (16, 64, 256)

Totals = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Target:
    """A grid to average into. `matrix` (3, 4) takes the image's (z, y, x, 1) to its indices."""

    matrix: NDArray[np.float64]
    shape: tuple[int, ...]

    @classmethod
    def of_cells(cls, cell: Any, shape: tuple[int, ...]) -> "Target":
        """Cells of (z, y, x) voxels, which need not be whole, from the corner of `shape`."""
        cell = np.asarray(cell, np.float64)
        counts = np.floor(np.subtract(shape, 0.5) / cell + 1e-9).astype(int) + 1
        return cls(np.column_stack([np.diag(1 / cell), 0.5 / cell - 0.5]), tuple(counts.tolist()))

    def reach(self, box: Box) -> Box:
        """The part of the grid on which the image's `box` can fall."""
        corners = itertools.product(*((part.start, part.stop - 1) for part in box), (1,))
        indices = np.array(list(corners)) @ self.matrix.T
        low = np.clip(np.floor(indices.min(axis=0) + 0.499), 0, self.shape).astype(int)
        high = np.clip(np.floor(indices.max(axis=0) + 1.501), low, self.shape).astype(int)
        return tuple(slice(a, b) for a, b in zip(low.tolist(), high.tolist(), strict=True))

    def crop(self, part: Box) -> "Target":
        matrix = self.matrix.copy()
        matrix[:, 3] -= [side.start for side in part]
        return Target(matrix, shape_of(part))

    def centres(self, indices: tuple[NDArray[np.intp], ...]) -> NDArray[np.float64]:
        """Where some of the grid's voxels lie, as (n, 3) indices of the image."""
        return (np.column_stack(indices) - self.matrix[:, 3]) @ np.linalg.inv(self.matrix[:, :3]).T

    def look_up(self, values: NDArray[Any], points: NDArray[Any]) -> NDArray[np.float64]:
        """The grid's (*shape, k) `values` at the image's (..., 3) `points`; NaN off the grid."""
        indices = np.floor(points @ self.matrix[:, :3].T + self.matrix[:, 3] + 0.5).astype(int)
        is_on_grid = np.asarray(((indices >= 0) & (indices < self.shape)).all(axis=-1))
        found = np.full((*points.shape[:-1], values.shape[-1]), np.nan)
        found[is_on_grid] = values[*indices[is_on_grid].T]
        return found

    def sums(self, box: Box, count: int, values_in: Callable[[Box], NDArray[Any]]) -> Totals:
        """Over the `reach` of `box`: the sums of `count` values, then the number of voxels.

        A voxel goes to the grid's voxel that holds its centre, unless its first value is NaN.
        """

        def add_up(tile: Box) -> tuple[Box, Totals]:
            reached = self.reach(tile)
            sums = np.zeros((*shape_of(reached), count + 1))
            if sums.size:
                matrix = self.crop(reached).matrix
                matrix[:, 3] += matrix[:, :3] @ [part.start for part in tile] + 0.5
                _deposit(np.array(values_in(tile), np.float32, order="C"), matrix, sums)
            return reached, sums

        everything = self.reach(box)
        total = np.zeros((count + 1, *shape_of(everything)))
        for reached, sums in map_threads(add_up, grid(box, _TILE), "Averaging"):
            if sums.size:
                total[:, *within(reached, everything)] += np.moveaxis(sums, -1, 0)
        return total

    def count(self, region: Region, mask: Any) -> Totals:
        """How many voxels of the region, within the mask, fall into each of the grid's."""
        box, counts = as_3d(region.box), np.zeros(self.shape)

        def marks_in(tile: Box) -> NDArray[Any]:
            return np.where(selected_voxels((region,), mask, tile), np.float32(0), np.nan)[None]

        counts[self.reach(box)] = self.sums(box, 1, marks_in)[-1]
        return counts


def selected_voxels(regions: tuple[Region, ...], mask: Any, box: Box) -> NDArray[np.bool_]:
    """The voxels of a (z, y, x) box that are in the mask and in any of the regions."""
    own = box[-len(regions[0].box) :]
    inside = union_of(regions_in(regions, own), shape_of(own))
    inside = np.ones(shape_of(own), bool) if inside is None else inside
    if mask is not None:
        inside &= np.asarray(mask[own])
    return inside.reshape(shape_of(box))


def mean_field(
    measurer: Measurer, target: Target | None, regions: tuple[Region, ...]
) -> tuple[NDArray[np.float32], NDArray[Any]]:
    """The directions and eigenvalues within the regions, and tensors that have those directions.

    Both are (values, *target.shape); with no target, on the image's grid. A method with directions
    of its own gets the tensor that its fibers would have with no blur: the mean of I - v vᵀ.
    """
    count, settings = len(COMPONENTS[measurer.ndim]), measurer.settings
    means: NDArray[Any]
    if target is None:
        means = _tensors_in(measurer, regions, whole(measurer.shape), by_vote=False)
    else:
        values = count if settings.method == "tensor" else 2 * count
        total = np.zeros((values + 1, *target.shape))
        task, cost = partial(_sums_in, measurer, target, regions), measurer.cost(AVERAGING_BYTES)
        for box, sums in workspace().map_boxes(task, measurer.shape, cost, "Averaging"):
            total[:, *target.reach(as_3d(box))] += sums
        means = block_means(total)
    field = solve_tensors(means[:count])
    erase_weak(field, settings.min_energy * mean_energy(field), settings.min_anisotropy)
    if settings.method != "tensor":
        field[: measurer.ndim] = solve_tensors(means[count:])[: measurer.ndim]
        if settings.min_anisotropy:
            np.copyto(field, np.nan, where=np.isnan(field[-1]))
    return field, means[-count:]


def across(directions: NDArray[Any]) -> list[NDArray[Any]]:
    """The components of I - v vᵀ. That is a structure tensor of direction v, as is their mean."""
    return [(a == b) - directions[a] * directions[b] for a, b in COMPONENTS[len(directions)]]


def _tensors_in(
    measurer: Measurer, regions: tuple[Region, ...], box: Box, *, by_vote: bool
) -> NDArray[np.float32]:
    """The structure tensors, and after them those of any other method's directions."""
    tensors = measurer.tensors(box)
    if measurer.settings.method != "tensor":
        result = measurer.result(box)
        tensors = np.stack([*tensors, *across(result._field[: measurer.ndim])])
        own = tensors[len(tensors) // 2 :]
        if by_vote:
            own *= result.weights
        np.copyto(own, 0, where=np.isnan(own[0]))
    np.copyto(tensors, np.nan, where=~selected_voxels(regions, None, as_3d(box)))
    return tensors


def _sums_in(measurer: Measurer, target: Target, regions: tuple[Region, ...], box: Box) -> Totals:
    tensors, box = _tensors_in(measurer, regions, box, by_vote=True), as_3d(box)
    return target.sums(box, len(tensors), lambda tile: tensors[:, *within(tile, box)])


@kernel
def _deposit(values: NDArray[np.float32], matrix: NDArray[np.float64], sums: Totals) -> None:
    count = len(values)
    for z in range(values.shape[1]):
        for y in range(values.shape[2]):
            i_start = matrix[0, 0] * z + matrix[0, 1] * y + matrix[0, 3]
            j_start = matrix[1, 0] * z + matrix[1, 1] * y + matrix[1, 3]
            k_start = matrix[2, 0] * z + matrix[2, 1] * y + matrix[2, 3]
            for x in range(values.shape[3]):
                i, j = i_start + matrix[0, 2] * x, j_start + matrix[1, 2] * x
                k = k_start + matrix[2, 2] * x
                is_on_grid = (
                    0 <= i < sums.shape[0] and 0 <= j < sums.shape[1] and 0 <= k < sums.shape[2]
                )
                if is_on_grid and not np.isnan(values[0, z, y, x]):
                    for part in range(count):
                        sums[int(i), int(j), int(k), part] += values[part, z, y, x]
                    sums[int(i), int(j), int(k), count] += 1
