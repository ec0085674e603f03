"""Cut an image into tiles and feed them to the kernel.

A tile needs only its own pixels and a rim around them, and its result does not depend on where the
cuts fall.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box
from fiji_st._core.threads import thread_count
from fiji_st._kernels.filters import AxisFilters
from fiji_st._kernels.scratch import Scratch, convert, padded
from fiji_st._kernels.simd import LANES
from fiji_st._kernels.tensor.passes import GROUP
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.sweep import Buffers, Span, sweep_2d, sweep_3d


def default_tile(plan: Plan) -> tuple[int, ...]:
    """A tile whose buffers fit the cache, yet is large beside its rim."""
    z, y, x = (axis.window_radius for axis in plan.axes)
    if plan.ndim == 2:
        return 1, max(1024, 8 * y), max(1024, 8 * x)
    return max(128, 8 * z), max(64, 2 * y), max(256, 4 * x)


def cut(plan: Plan, tile: tuple[int, ...] | None = None, within: Box | None = None) -> list[Box]:
    """Boxes of about the size `tile` that cover the image, or the box `within`.

    Each has samples off the margins, if `within` has.
    """
    sizes = tile or default_tile(plan)
    within = within or tuple(slice(0, length) for length in plan.shape)
    inner = [
        range(max(part.start, axis.margin), min(part.stop, axis.length - axis.margin))
        for axis, part in zip(plan.axes, within, strict=True)
    ]
    counts = [-(-len(span) // size) for span, size in zip(inner, sizes, strict=True)]
    if tile is None:
        across = counts[0] * counts[2]
        counts[1] = max(counts[1], min(-(-thread_count() // across), len(inner[1]) // 16))
    pieces = []
    for part, span, count in zip(within, inner, counts, strict=True):
        size = -(-len(span) // count)
        size += -size % GROUP if size > GROUP else 0
        edges = [part.start, *span[size::size], part.stop]
        pieces.append([slice(*pair) for pair in itertools.pairwise(edges)])
    return list(itertools.product(*pieces))


class TileMeasurer:
    """Measures tiles of one image, from any number of threads."""

    def __init__(self, volume: NDArray[Any], plan: Plan) -> None:
        self._volume, self._plan = volume, plan
        self._array = Scratch().array

    def measure(
        self, box: Box, out: NDArray[np.float32], corner: tuple[int, ...], *, solve: bool
    ) -> None:
        """Write `box` into the C-ordered (values, z, y, x) array `out`, starting at `corner`."""
        plan = self._plan
        spans, reach, skips = zip(*map(cut_axis, plan.axes, box), strict=True)
        pixels = self._read(list(reach))
        sweep = sweep_3d if plan.ndim == 3 else sweep_2d
        buffers, origin = self._buffers(pixels, *spans), flat_index(out, corner, skips)
        sweep(pixels, *spans, buffers, plan.floor, plan.normalize, plan.gain, solve, out, origin)
        own = [slice(c, c + part.stop - part.start) for c, part in zip(corner, box, strict=True)]
        fill_margins(out[:, *own], spans, skips)

    def _read(self, reach: list[range]) -> NDArray[np.float32]:
        """Scaled float32 pixels. Outside the image, where every tap is 0, they are 0 too."""
        plan = self._plan
        pixels = self._array("pixels", len(reach[0]), len(reach[1]), padded(len(reach[2])))
        source, inside = [], []
        for axis, (wanted, length) in enumerate(zip(reach, plan.shape, strict=True)):
            start, stop = max(wanted.start, 0), min(wanted.stop, length)
            source.append(slice(start - plan.origin[axis], stop - plan.origin[axis]))
            inside.append(slice(start - wanted.start, stop - wanted.start))
            view = pixels.swapaxes(0, axis)
            view[: inside[-1].start] = view[inside[-1].stop : len(wanted)] = 0
        block, factors = np.asarray(self._volume[*source]), plan.factors[source[0]]
        convert(block, factors, plan.offset * factors[0], pixels, tuple(inside))
        return pixels

    def _buffers(self, pixels: NDArray[np.float32], z: Span, y: Span, x: Span) -> Buffers:
        is_3d = self._plan.ndim == 3
        parts, width = 6 if is_3d else 3, padded(len(x.pairs) + -len(x.pairs) % LANES)
        depth = min(len(z.taps) - GROUP + 1, len(z.pairs))
        windowed = self._array("windowed", GROUP, parts, padded(width + len(x.taps) + LANES))
        windowed[:] = 0
        return Buffers(
            planes=self._array("planes", 2 * is_3d, pixels.shape[1] + 2, pixels.shape[2]),
            rows=self._array("rows", 7, padded(pixels.shape[2] + 2 * LANES)),
            products=self._array("products", parts, len(y.taps) - GROUP + 1, width),
            ring=self._array("ring", is_3d * (y.outputs + -y.outputs % GROUP), parts, depth, width),
            windowed=windowed,
        )


def flat_index(out: NDArray[np.float32], corner: tuple[int, ...], skips: tuple[int, ...]) -> int:
    z, y, x = (start + skip for start, skip in zip(corner, skips, strict=True))
    return (z * out.shape[2] + y) * out.shape[3] + x


def fill_margins(
    tile: NDArray[np.float32], spans: tuple[Span, ...], skips: tuple[int, ...]
) -> None:
    """Outputs in the image's margins repeat the nearest measured one. The kernel does so in x."""
    for axis in (1, 0):
        view, first = tile.swapaxes(0, axis + 1), skips[axis]
        last = first + spans[axis].outputs - 1
        # A copy of the one slab keeps NumPy from copying the whole tile, which it overlaps.
        if first:
            view[:first] = view[first].copy()
        if last + 1 < len(view):
            view[last + 1 :] = view[last].copy()


def cut_axis(axis: AxisFilters, part: slice) -> tuple[Span, range, int]:
    """The span for these outputs, the pixels that it reads, and the outputs in the near margin."""
    low, high = axis.margin, axis.length - axis.margin
    start, stop = max(part.start, low), min(part.stop, high)
    first, last = max(start - axis.window_radius, low), min(stop + axis.window_radius, high)
    boost = np.ones(stop - start + LANES, np.float32)
    boost[: stop - start] /= axis.coverage[start:stop]
    taps = np.zeros(len(axis.window) + 2 * (GROUP - 1), np.float32)
    taps[GROUP - 1 : 1 - GROUP] = axis.window
    pairs = axis.pairs(first, last)
    span = Span(
        axis.smooth,
        axis.derive,
        pairs,
        taps,
        boost,
        start - first,
        stop - start,
        start - part.start,
        part.stop - stop,
    )
    reach = range(first - axis.gradient_radius, last + axis.gradient_radius)
    return span, reach, start - part.start
