"""Whole fields of directions or tensors.

Results are (values, z, y, x): each value is a contiguous volume, which later passes read fastest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.simd import aligned_empty
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.tiles import Box, TileMeasurer, cut

#: The row and column of each tensor component, by number of dimensions.
COMPONENTS = {
    2: ((0, 0), (1, 1), (0, 1)),
    3: ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)),
}

_PAGE, _PAGES_PER_TASK = 1024, 4096


def direction_field(
    volume: NDArray[Any], plan: Plan, tile: tuple[int, ...] | None = None
) -> NDArray[np.float32]:
    """The components of the fiber direction, then the eigenvalues from the largest down."""
    return measure_box(volume, plan, solve=True, tile=tile)


def tensor_field(volume: NDArray[Any], plan: Plan) -> NDArray[np.float32]:
    """The windowed structure tensor, in the order of `COMPONENTS`."""
    return measure_box(volume, plan, solve=False)


def _touch(fresh: NDArray[np.float32]) -> None:
    """Have the system clear the pages now. Tiles that reach a page at once would each clear it."""
    if fresh.size > _PAGES_PER_TASK * _PAGE:
        firsts = fresh.reshape(-1)[::_PAGE]
        starts = range(0, len(firsts), _PAGES_PER_TASK)
        map_threads(lambda k: np.copyto(firsts[k : k + _PAGES_PER_TASK], 0), starts, "Memory")


def measure_box(
    volume: NDArray[Any],
    plan: Plan,
    box: Box | None = None,
    *,
    solve: bool,
    tile: tuple[int, ...] | None = None,
    spare: int = 0,
) -> NDArray[np.float32]:
    """Directions if `solve`, else tensors, for a box that has samples off the margins.

    `spare` more values follow, for the caller to write.
    """
    box = box or tuple(slice(0, length) for length in plan.shape)
    values = 2 * plan.ndim if solve else len(COMPONENTS[plan.ndim])
    everything = aligned_empty((values + spare, *(part.stop - part.start for part in box)))
    _touch(everything)
    out = everything[:values]
    if plan.axes[-1].coarse is not None:
        from fiji_st._kernels.tensor.wide import WideMeasurer

        WideMeasurer(volume, plan).measure_whole(box, out, solve=solve)
        return everything
    measurer = TileMeasurer(volume, plan)

    def measure(piece: Box) -> None:
        corner = tuple(own.start - whole.start for own, whole in zip(piece, box, strict=True))
        measurer.measure(piece, out, corner, solve=solve)

    map_threads(measure, cut(plan, tile, box), "Structure tensor")
    return everything
