"""Average an image's tensors into the voxels of another grid, however that grid is turned."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measure import Prepared
from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.measures import erase_weak, mean_energy
from fiji_st._kernels.simd import aligned_empty
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.tiles import Box, TileMeasurer, cut

_TILE = (64, 64, 256)


@dataclass(frozen=True, eq=False)
class Grid:
    """`matrix` (3, 4) takes the image's (z, y, x, 1) to this grid's three indices."""

    matrix: NDArray[np.float64]
    shape: tuple[int, ...]

    def reach(self, box: Box) -> Box:
        """The part of the grid on which the image's `box` can fall."""
        corners = itertools.product(*((part.start, part.stop - 1) for part in box), (1,))
        indices = np.array(list(corners)) @ self.matrix.T
        low = np.clip(np.floor(indices.min(axis=0) + 0.499), 0, self.shape).astype(int)
        high = np.clip(np.floor(indices.max(axis=0) + 1.501), low, self.shape).astype(int)
        return tuple(slice(a, b) for a, b in zip(low.tolist(), high.tolist(), strict=True))

    def crop(self, part: Box) -> "Grid":
        matrix = self.matrix.copy()
        matrix[:, 3] -= [side.start for side in part]
        return Grid(matrix, _shape(part))


def average(
    grid: Grid,
    boxes: list[Box],
    count: int,
    values_in: Callable[[Box], NDArray[np.float32]],
    inside_in: Callable[[Box], NDArray[np.bool_]] | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The means (count, *grid.shape) of `values_in`, and the number of voxels behind each.

    A voxel of the image goes to the grid's voxel that holds its centre, unless its values are NaN.
    """

    def add_up(box: Box) -> tuple[Box, NDArray[np.float64]]:
        reached = grid.reach(box)
        sums = np.zeros((*_shape(reached), count + 1))
        inside = np.ones(_shape(box), bool) if inside_in is None else inside_in(box)
        if sums.size and inside.any():
            matrix = grid.crop(reached).matrix
            matrix[:, 3] += matrix[:, :3] @ [part.start for part in box] + 0.5
            _deposit(values_in(box), np.array(inside, order="C"), matrix, sums)
        return reached, sums

    total = np.zeros((count + 1, *grid.shape))
    for reached, sums in map_threads(add_up, boxes, "Averaging"):
        total[:, *reached] += np.moveaxis(sums, -1, 0)
    with np.errstate(invalid="ignore"):
        total[:-1] /= total[-1]
    return total[:-1], total[-1]


def average_tensors(
    prepared: Prepared, plan: Plan, grid: Grid, mask: NDArray[np.bool_] | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """As `average`, with components in the order of `COMPONENTS`."""
    count, measurer = len(COMPONENTS[plan.ndim]), TileMeasurer(prepared.volume, plan)

    def tensors_in(box: Box) -> NDArray[np.float32]:
        tensors = aligned_empty((count, *_shape(box)))
        measurer.measure(box, tensors, (0, 0, 0), solve=False)
        return tensors

    return average(grid, tiles(plan), count, tensors_in, None if mask is None else mask.__getitem__)


def count_voxels(grid: Grid, box: Box, inside: NDArray[np.bool_]) -> NDArray[np.float64]:
    """How many voxels of `inside`, which fills `box`, fall into each of the grid's."""
    slices = [(slice(z, z + 1), *box[1:]) for z in range(box[0].start, box[0].stop)]
    return average(
        grid,
        slices,
        0,
        lambda part: np.empty((0, *_shape(part)), np.float32),
        lambda part: inside[part[0].start - box[0].start][None],
    )[1]


def tiles(plan: Plan) -> list[Box]:
    return cut(plan, _TILE)


def solve(tensors: NDArray[Any], prepared: Prepared) -> NDArray[np.float32]:
    """The direction field of `tensors`, less the voxels under min_energy or min_anisotropy."""
    field, settings = solve_tensors(tensors), prepared.settings
    erase_weak(field, settings.min_energy * mean_energy(field), settings.min_anisotropy)
    return field


def _shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


@kernel
def _deposit(
    values: NDArray[np.float32],
    inside: NDArray[np.bool_],
    matrix: NDArray[np.float64],
    sums: NDArray[np.float64],
) -> None:
    count = len(values)
    for z in range(inside.shape[0]):
        for y in range(inside.shape[1]):
            i_start = matrix[0, 0] * z + matrix[0, 1] * y + matrix[0, 3]
            j_start = matrix[1, 0] * z + matrix[1, 1] * y + matrix[1, 3]
            k_start = matrix[2, 0] * z + matrix[2, 1] * y + matrix[2, 3]
            for x in range(inside.shape[2]):
                i, j = i_start + matrix[0, 2] * x, j_start + matrix[1, 2] * x
                k = k_start + matrix[2, 2] * x
                is_on_grid = (
                    0 <= i < sums.shape[0] and 0 <= j < sums.shape[1] and 0 <= k < sums.shape[2]
                )
                if is_on_grid and inside[z, y, x] and not (count and np.isnan(values[0, z, y, x])):
                    for part in range(count):
                        sums[int(i), int(j), int(k), part] += values[part, z, y, x]
                    sums[int(i), int(j), int(k), count] += 1
