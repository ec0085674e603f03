"""Khan's box neighbourhood: gradient products averaged over blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.blocks import blocks_touched
from fiji_st._arrays.boxes import shape_of, within
from fiji_st._core.threads import map_threads
from fiji_st._kernels.block_sums import block_sums
from fiji_st._kernels.eigen import solve_2d, solve_3d
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.simd import LANES, aligned_empty, at, load, splat, store_first
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.tiles import Box, TileMeasurer, cut

_TILE = (32, 64, 256)


def tensor_sums(
    volume: NDArray[Any],
    plan: Plan,
    box: Box,
    block: tuple[int, ...],
    inside: NDArray[np.bool_] | None = None,
) -> NDArray[np.float64]:
    """The `block_sums` of the tensors in `box`. A plan with no window gives Khan's equation 4."""
    count, measurer = len(COMPONENTS[plan.ndim]), TileMeasurer(volume, plan)

    def add_up(tile: Box) -> tuple[Box, NDArray[np.float64]]:
        tensors = aligned_empty((count, *shape_of(tile)))
        measurer.measure(tile, tensors, (0, 0, 0), solve=False)
        own = None if inside is None else inside[within(tile, box)]
        return blocks_touched(tile, block), block_sums(tensors, tile, block, own)

    touched = blocks_touched(box, block)
    sums = np.zeros((count + 1, *shape_of(touched)))
    for reached, part in map_threads(add_up, cut(plan, _TILE, box), "Blocks"):
        sums[:, *within(reached, touched)] += part
    return sums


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
