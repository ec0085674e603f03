"""Whole fields of directions or tensors.

Results are (values, z, y, x): each value is a contiguous volume, which later passes read fastest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.simd import aligned_empty
from fiji_st._core.threads import map_threads
from fiji_st._tensor.plan import Plan
from fiji_st._tensor.tiles import Box, TileMeasurer, cut

#: The row and column of each tensor component, by number of dimensions.
COMPONENTS = {
    2: ((0, 0), (1, 1), (0, 1)),
    3: ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)),
}


def direction_field(
    volume: NDArray[Any], plan: Plan, tile: tuple[int, ...] | None = None
) -> NDArray[np.float32]:
    """The components of the fiber direction, then the eigenvalues from the largest down."""
    return _measure(volume, plan, 2 * plan.ndim, True, tile)


def tensor_field(volume: NDArray[Any], plan: Plan) -> NDArray[np.float32]:
    """The windowed structure tensor, in the order of `COMPONENTS`."""
    return _measure(volume, plan, len(COMPONENTS[plan.ndim]), False, None)


def as_matrices(components: NDArray[np.floating]) -> NDArray[np.floating]:
    """From (components, ...) to symmetric (..., ndim, ndim)."""
    ndim = 2 if len(components) == 3 else 3
    matrices = np.empty((*components.shape[1:], ndim, ndim), components.dtype)
    for component, (row, column) in zip(components, COMPONENTS[ndim], strict=True):
        matrices[..., row, column] = matrices[..., column, row] = component
    return matrices


def _measure(
    volume: NDArray[Any], plan: Plan, values: int, solve: bool, tile: tuple[int, ...] | None
) -> NDArray[np.float32]:
    out = aligned_empty((values, *plan.shape))
    measurer = TileMeasurer(volume, plan)

    def measure(box: Box) -> None:
        measurer.measure(box, out, tuple(part.start for part in box), solve=solve)

    map_threads(measure, cut(plan, tile), "Structure tensor")
    return out
