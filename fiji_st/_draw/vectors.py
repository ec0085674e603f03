"""The vector field: in each cell of a grid, a short line along the mean of its fibers."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Lines
from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import bare_kernel

#: For each cell: the votes, and their sums of y, x, vy², vx² and vy·vx.
SUMS = 6

_BAND = 1 << 18  # pixels
_ACROSS = 24
_LEAST_STEP = 6  # pixels
# These were chosen by eye, on collagen, vessels, axons and a CT.
_FULL_CELL = 75  # the percentile, among cells with votes, that stands for one full of fiber
_LEAST_FILL = 0.2  # of such a cell's votes; under the tensor, half the contrast has a quarter
_LEAST_ORDER = 0.35  # as seen in the plane; a lower one has no mean direction worth drawing
_LONGEST = 0.85  # of a cell's side


def vector_step(shape: tuple[int, ...], step: int | None) -> int:
    """The side of a cell, in pixels."""
    return step or max(_LEAST_STEP, round(max(shape[-2:]) / _ACROSS))


def cell_sums(
    field: NDArray[np.float32],
    weights_of: Callable[[tuple[int, slice]], NDArray[np.float32]],
    painted: NDArray[np.uint32],
    corner: tuple[int, int],
    step: int,
) -> NDArray[np.float64]:
    """(z, rows, columns, SUMS) for the cells that a box touches. Its (y, x) starts at `corner`.

    Only `painted` voxels count, which have a direction. The weights are asked for in bands of a
    slice's rows, so that they stay in the cache.
    """
    ndim, (depth, height, width) = len(field) // 2, field.shape[1:]
    rows = (corner[0] % step + height - 1) // step + 1
    columns = (corner[1] % step + width - 1) // step + 1
    sums = np.zeros((depth, rows, columns, SUMS))

    cells = max(1, _BAND // (step * width))

    def add(item: tuple[int, int]) -> None:
        z, first = item
        top = first * step - corner[0] % step
        band = z, slice(max(top, 0), top + cells * step)
        along_y, along_x = field[ndim - 2][band], field[ndim - 1][band]
        place = corner[0] + band[1].start, corner[1]
        _add(along_y, along_x, weights_of(band), painted[band], *place, step, sums[z, first:])

    map_threads(add, list(itertools.product(range(depth), range(0, rows, cells))), "Vectors")
    return sums


@bare_kernel
def _add(
    along_y: NDArray[np.float32],
    along_x: NDArray[np.float32],
    weights: NDArray[np.float32],
    painted: NDArray[np.uint32],
    top: int,
    left: int,
    step: int,
    sums: NDArray[np.float64],
) -> None:
    height, width = weights.shape
    for y in range(height):
        for column in range(sums.shape[1]):
            start = column * step - left % step
            votes = moment = yy = xx = yx = 0.0
            for x in range(max(start, 0), min(start + step, width)):
                if (weights[y, x] > 0) & (painted[y, x] != 0):
                    weight, vy, vx = weights[y, x], along_y[y, x], along_x[y, x]
                    votes += weight
                    moment += weight * (left + x)
                    yy, xx, yx = yy + weight * vy * vy, xx + weight * vx * vx, yx + weight * vy * vx
            row = (top % step + y) // step
            for k, value in enumerate((votes, votes * (top + y), moment, yy, xx, yx)):
                sums[row, column, k] += value


def vector_lines(
    sums: NDArray[np.float64], step: int, spacing: tuple[float, ...], colour: tuple[int, int, int]
) -> list[Lines]:
    """Each lies at the centre of its cell's fibers, and is longer the better they agree.

    `spacing` is the voxel size in which the directions hold.
    """
    votes = sums[..., 0]
    if not votes.any():
        return []
    is_filled = votes >= _LEAST_FILL * np.percentile(votes[votes > 0], _FULL_CELL)
    y, x, yy, xx, yx = (sums[is_filled][:, 1:] / votes[is_filled][:, None]).T
    order, angle = np.hypot(xx - yy, 2 * yx), np.arctan2(2 * yx, xx - yy) / 2
    on_screen = np.stack([np.sin(angle), np.cos(angle)], axis=-1) / spacing[-2:]
    half = on_screen * (_LONGEST * step * order / 2 / np.hypot(*on_screen.T))[:, None]
    centres = np.stack([y, x], axis=-1)
    ends = np.stack([centres - half, centres + half], axis=1).astype(np.float32)
    is_shown = order >= _LEAST_ORDER
    ends, slices = ends[is_shown], np.nonzero(is_filled)[0][is_shown]
    found, firsts = np.unique(slices, return_index=True)
    return [
        Lines(own.reshape(-1, 2), 2 * np.arange(len(own)), colour, z if len(spacing) == 3 else None)
        for z, own in zip(found.tolist(), np.split(ends, firsts[1:]), strict=False)
    ]
