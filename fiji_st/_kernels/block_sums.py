"""Add values up over blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.blocks import blocks_touched
from fiji_st._arrays.boxes import Box, shape_of
from fiji_st._kernels.jit import kernel


def block_sums(
    values: NDArray[Any], box: Box, block: tuple[int, ...], inside: NDArray[np.bool_] | None = None
) -> NDArray[np.float64]:
    """The sums of (k, z, y, x) `values` in each block that their `box` touches, then their count.

    Only voxels that are `inside`, and whose first value is a number, are added.
    """
    z, y, x = (np.arange(p.start, p.stop) // side for p, side in zip(box, block, strict=True))
    sums = np.zeros((len(values) + 1, *shape_of(blocks_touched(box, block))))
    inside = np.ones(shape_of(box), bool) if inside is None else np.array(inside, order="C")
    edges = np.flatnonzero(np.diff(x, prepend=-1, append=-1))
    _add(np.ascontiguousarray(values, np.float32), inside, z - z[0], y - y[0], edges, sums)
    return sums


def block_means(sums: NDArray[np.float64]) -> NDArray[np.float64]:
    """From complete `block_sums`. A block to which nothing was added is NaN."""
    with np.errstate(invalid="ignore"):
        return sums[:-1] / sums[-1]


@kernel
def _add(
    values: NDArray[np.float32],
    inside: NDArray[np.bool_],
    block_z: NDArray[np.int64],
    block_y: NDArray[np.int64],
    edges: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> None:
    count, _, height, width = values.shape
    # Summing down a block's columns first needs no branch, so the loops along x vectorise.
    columns, counted = np.zeros((count + 1, width)), np.empty(width, np.bool_)
    for z in range(len(block_z)):
        for y in range(height):
            for x in range(width):
                counted[x] = inside[z, y, x] & (not np.isnan(values[0, z, y, x]))
                columns[count, x] += counted[x]
            for k in range(count):
                for x in range(width):
                    value = values[k, z, y, x]
                    columns[k, x] += value if counted[x] else np.float32(0)
            if y + 1 == height or block_y[y + 1] != block_y[y]:
                _move_into_blocks(columns, edges, sums[:, block_z[z], block_y[y]])


@kernel
def _move_into_blocks(
    columns: NDArray[np.float64], edges: NDArray[np.int64], sums: NDArray[np.float64]
) -> None:
    for k in range(len(columns)):
        for b in range(len(edges) - 1):
            total = 0.0
            for x in range(edges[b], edges[b + 1]):
                total += columns[k, x]
            sums[k, b] += total
    columns[:] = 0
