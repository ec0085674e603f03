"""Khan's box neighbourhood: gradient products averaged over blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.eigen import solve_2d, solve_3d
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.simd import LANES, aligned_empty, at, load, splat, store_first
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.tiles import Box, TileMeasurer, cut

_TILE = (32, 64, 256)


def block_tensors(
    volume: NDArray[Any], plan: Plan, block: tuple[int, ...], mask: NDArray[np.bool_] | None = None
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The mean tensor (components, z, y, x) of each block, and the voxels that went into it.

    `block` is (z, y, x) in voxels, and the last block along an axis may be smaller. A plan with no
    window gives Khan's equation 4. Blocks that lie outside `mask` are NaN.
    """
    parts = len(COMPONENTS[plan.ndim])
    measurer = TileMeasurer(volume, plan)

    def add_up(box: Box) -> tuple[Box, NDArray[np.float64]]:
        tensors = aligned_empty((parts, *(part.stop - part.start for part in box)))
        measurer.measure(box, tensors, (0, 0, 0), solve=False)
        z, y, x = (np.arange(p.start, p.stop) // side for p, side in zip(box, block, strict=True))
        reached = tuple(slice(index[0], index[-1] + 1) for index in (z, y, x))
        sums = np.zeros((parts + 1, *(part.stop - part.start for part in reached)))
        inside = (
            np.ones(tensors.shape[1:], bool) if mask is None else np.array(mask[box], order="C")
        )
        edges = np.flatnonzero(np.diff(x, prepend=-1, append=-1))
        _add_to_blocks(tensors, inside, z - z[0], y - y[0], edges, sums)
        return reached, sums

    sums = np.zeros((parts + 1, *(-(-n // b) for n, b in zip(plan.shape, block, strict=True))))
    for reached, part in map_threads(add_up, cut(plan, _TILE), "Blocks"):
        sums[:, *reached] += part
    with np.errstate(invalid="ignore"):
        return sums[:-1] / sums[-1], sums[-1].astype(np.int64)


@kernel
def _add_to_blocks(
    tensors: NDArray[np.float32],
    inside: NDArray[np.bool_],
    block_z: NDArray[np.int64],
    block_y: NDArray[np.int64],
    edges: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> None:
    parts = len(tensors)
    for z in range(len(block_z)):
        for y in range(len(block_y)):
            for b in range(len(edges) - 1):
                for x in range(edges[b], edges[b + 1]):
                    if inside[z, y, x]:
                        sums[parts, block_z[z], block_y[y], b] += 1
                        for part in range(parts):
                            sums[part, block_z[z], block_y[y], b] += tensors[part, z, y, x]


def solve_tensors(tensors: NDArray[np.floating]) -> NDArray[np.float32]:
    """From (components, z, y, x) tensors to a direction field."""
    ndim = 2 if len(tensors) == 3 else 3
    trace = tensors[:ndim].sum(axis=0)
    unit, field = aligned_empty(tensors.shape), aligned_empty((2 * ndim, *tensors.shape[1:]))
    with np.errstate(invalid="ignore", divide="ignore"):
        np.divide(tensors, trace, out=unit, casting="same_kind")
    _solve(unit, field)
    field[ndim:] *= trace
    return field


@kernel
def _solve(tensors: NDArray[np.float32], field: NDArray[np.float32]) -> None:
    n = field[0].size
    for index in range(0, n, LANES):
        t, out = at(tensors, index), at(field, index)
        a, b, c = load(t, 0), load(t, n), load(t, 2 * n)
        if len(tensors) == 3:
            flat = solve_2d(a, b, c, splat(1.0), 0.0)
            for k in range(4):
                store_first(out, k * n, flat[k], n - index)
        else:
            full = solve_3d(
                a, b, c, load(t, 3 * n), load(t, 4 * n), load(t, 5 * n), splat(1.0), 0.0
            )
            for k in range(6):
                store_first(out, k * n, full[k], n - index)
