"""Cut an image into tiles and feed them to the kernel.

A tile needs only its own pixels and a rim around them, and its result does not depend on where the
cuts fall.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, grow, shape_of, whole
from fiji_st._core.threads import thread_count
from fiji_st._kernels.averaging import BATCH, COLUMNS, Reach, averager_for
from fiji_st._kernels.filters import AxisFilters
from fiji_st._kernels.pixels import pixels_of, ring_of_planes
from fiji_st._kernels.scratch import Scratch, padded
from fiji_st._kernels.simd import LANES
from fiji_st._kernels.tensor.gradients import Gradients, Pairs
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.sweep import Output, sweep

_UNITS = (BATCH, BATCH, COLUMNS)  # the kernel does best on multiples of these


def default_tile(plan: Plan) -> tuple[int, ...]:
    """A tile whose buffers fit the cache, yet is large beside its rim."""
    z, y, x = (axis.window_radius for axis in plan.axes)
    if plan.ndim == 2:
        return 1, max(1024, 8 * y), max(1024, 8 * x)
    return max(256, 8 * z), max(32, 2 * y), max(256, 4 * x)


def cut(plan: Plan, tile: tuple[int, ...] | None = None, within: Box | None = None) -> list[Box]:
    """Boxes of about the size `tile` that cover the image, or the box `within`.

    Each has samples off the margins, if `within` has.
    """
    sizes = tile or default_tile(plan)
    within = within or whole(plan.shape)
    lengths = shape_of(within)
    counts = [-(-length // size) for length, size in zip(lengths, sizes, strict=True)]
    if tile is None:
        across = counts[0] * counts[2]
        counts[1] = max(counts[1], min(-(-thread_count() // across), lengths[1] // 16))
    pieces = []
    for axis, part, count, unit in zip(plan.axes, within, counts, _UNITS, strict=True):
        size = -(-(part.stop - part.start) // count)
        size += -size % unit if size > unit else 0
        cuts = (k for k in range(part.start, part.stop, size) if k in measured(axis, part)[1:])
        pieces.append([slice(*pair) for pair in itertools.pairwise([part.start, *cuts, part.stop])])
    return list(itertools.product(*pieces))


def measured(axis: AxisFilters, part: slice, rim: int = 0) -> range:
    """The positions within `rim` of `part` that lie off the image's margins."""
    first, stop = axis.margin, axis.length - axis.margin
    return range(max(part.start - rim, first), min(part.stop + rim, stop))


class TileMeasurer:
    """Measures tiles of one image, from any number of threads."""

    def __init__(self, volume: NDArray[Any], plan: Plan) -> None:
        self._volume, self._plan = volume, plan
        self._scratch = Scratch()

    def measure(
        self, box: Box, out: NDArray[np.float32], corner: tuple[int, ...], *, solve: bool
    ) -> None:
        """Write `box` into the C-ordered (values, z, y, x) array `out`, starting at `corner`."""
        plan = self._plan
        z, y, x = (
            Reach(
                axis.window[axis.window_radius :],
                measured(axis, part, axis.window_radius),
                range(part.start, part.stop),
                axis.coverage[part],
            )
            for axis, part in zip(plan.axes, box, strict=True)
        )
        averager = averager_for(z, y, x, 3 * (plan.ndim - 1), self._scratch)
        tile = self._gradients((z.inputs, y.inputs, x.inputs))
        sweep(tile, averager, self._output(box, out, corner, solve))
        self._fill_margins(box, out, corner)

    def _gradients(self, places: tuple[range, ...]) -> Gradients:
        plan, radii = self._plan, [axis.gradient_radius for axis in self._plan.axes]
        z, y, x = (
            Pairs(axis.smooth, axis.derive, axis.pairs(own.start, own.stop))
            for axis, own in zip(plan.axes, places, strict=True)
        )
        wanted = tuple(slice(p.start - r, p.stop + r) for p, r in zip(places, radii, strict=True))
        there = grow(wanted, (0, 0, 0), plan.shape)  # beyond it, every tap is 0
        source = tuple(
            slice(p.start - o, p.stop - o) for p, o in zip(there, plan.origin, strict=True)
        )
        slices = np.arange(wanted[0].start, wanted[0].stop).clip(there[0].start, there[0].stop - 1)
        block, factors = np.asarray(self._volume[source]), plan.factors[source[0]]
        pixels = pixels_of(block, there, wanted, slices, factors, plan.offset * factors[0])
        ring = ring_of_planes(radii[0], pixels.height, pixels.width, self._scratch)
        _, height, width = ring.planes.shape
        planes = self._scratch.array("planes", 2 if plan.ndim == 3 else 0, height + 2, width)
        rows = self._scratch.array("rows", 7, padded(width + 2 * LANES))
        return Gradients(pixels, ring, z, y, x, planes, rows, plan.ndim, plan.floor, plan.normalize)

    def _output(
        self, box: Box, out: NDArray[np.float32], corner: tuple[int, ...], solve: bool
    ) -> Output:
        plan, x, inner = self._plan, box[2], measured(self._plan.axes[2], box[2])
        origin = (corner[0] * out.shape[2] + corner[1]) * out.shape[3] + corner[2]
        columns = x.stop - x.start, inner.start - x.start, x.stop - inner.stop
        return Output(out, int(origin), solve, plan.gain, plan.floor, *map(int, columns))

    def _fill_margins(self, box: Box, out: NDArray[np.float32], corner: tuple[int, ...]) -> None:
        """Outputs in the image's margins repeat the nearest measured one. The kernel does x."""
        tile = out[:, *(slice(c, c + n) for c, n in zip(corner, shape_of(box), strict=True))]
        for axis in (1, 0):
            view, inner = tile.swapaxes(0, axis + 1), measured(self._plan.axes[axis], box[axis])
            first, last = inner[0] - box[axis].start, inner[-1] - box[axis].start
            # A copy of the one slab keeps NumPy from copying the whole tile, which it overlaps.
            if first:
                view[:first] = view[first].copy()
            if last + 1 < len(view):
                view[last + 1 :] = view[last].copy()
