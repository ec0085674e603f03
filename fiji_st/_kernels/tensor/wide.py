"""Measure a box under a wide window, by way of the coarse grid."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._arrays.boxes import within
from fiji_st._core.threads import map_threads
from fiji_st._kernels.simd import LANES
from fiji_st._kernels.tensor.coarse import CoarseAxis
from fiji_st._kernels.tensor.coarse_kernels import Spline, gather, spread
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.tiles import Box, TileMeasurer, cut, cut_axis, fill_margins, flat_index

_TILES = {2: (1, 512, 512), 3: (64, 64, 256)}


class WideMeasurer(TileMeasurer):
    def __init__(self, volume: NDArray[Any], plan: Plan) -> None:
        self._coarse = [axis.coarse for axis in plan.axes if axis.coarse is not None]
        z, y, x = (axis.without_window() for axis in plan.axes)
        super().__init__(volume, dataclasses.replace(plan, axes=(z, y, x)))
        self._parts = 3 * (plan.ndim - 1)

    def measure_whole(self, box: Box, out: NDArray[np.float32], *, solve: bool) -> None:
        plan, tile = self._plan, _TILES[self._plan.ndim]
        near = []
        for axis, coarse, part in zip(plan.axes, self._coarse, box, strict=True):
            start, stop = max(part.start, axis.margin), min(part.stop, axis.length - axis.margin)
            low, high = axis.margin, axis.length - axis.margin
            near.append(slice(max(start - coarse.reach, low), min(stop + coarse.reach, high)))
        held = self._nodes(tuple(near))
        nodes = np.zeros((self._parts, *(part.stop - part.start for part in held)), np.float32)
        for own, sums in map_threads(self._gather, cut(plan, tile, tuple(near)), "Gradients"):
            nodes[:, *within(own, held)] += sums

        def blur(component: NDArray[np.float32]) -> None:
            for index, coarse in enumerate(self._coarse):
                if len(coarse.blur) > 1:
                    ndimage.correlate1d(component, coarse.blur, index, component, mode="constant")

        map_threads(blur, list(nodes), "Window")
        map_threads(
            lambda piece: self._spread(piece, nodes, held, out, within(piece, box), solve),
            cut(plan, tile, box),
            "Structure tensor",
        )

    def _nodes(self, box: Box) -> Box:
        return tuple(c.nodes(p.start, p.stop) for c, p in zip(self._coarse, box, strict=True))

    def _scratch(self, box: Box) -> tuple[Any, NDArray[np.float32], NDArray[np.float32]]:
        """A tile's splines, and the `plane` and `rows` of the kernels."""
        z, y, _ = (part.stop - part.start for part in self._nodes(box))
        width = box[2].stop - box[2].start
        plane = self._array("plane", self._parts, y, width + -width % LANES)
        return tuple(map(_spline, self._coarse, box)), plane, self._array("nodes", z, *plane.shape)

    def _gather(self, box: Box) -> tuple[Box, NDArray[np.float32]]:
        plan, own = self._plan, self._nodes(box)
        spans, reach, _ = zip(*map(cut_axis, plan.axes, box), strict=True)
        pixels = self._read(list(reach))
        splines, plane, rows = self._scratch(box)
        sums = np.zeros((*rows.shape[:3], own[2].stop - own[2].start), np.float32)
        buffers = self._buffers(pixels, *spans)
        gather(pixels, spans, splines, buffers, plan.floor, plan.normalize, plane, rows, sums)
        return own, sums.swapaxes(0, 1)

    def _spread(
        self,
        box: Box,
        nodes: NDArray[np.float32],
        held: Box,
        out: NDArray[np.float32],
        place: Box,
        solve: bool,
    ) -> None:
        plan = self._plan
        spans, _, skips = zip(*map(cut_axis, plan.axes, box), strict=True)
        inner = tuple(
            slice(part.start + skip, part.start + skip + span.outputs)
            for part, skip, span in zip(box, skips, spans, strict=True)
        )
        for span, coarse, part in zip(spans, self._coarse, inner, strict=True):
            span.boost[: span.outputs] = 1 / coarse.coverage[part]
        own = np.ascontiguousarray(nodes[:, *within(self._nodes(inner), held)].swapaxes(0, 1))
        splines, plane, rows = self._scratch(inner)
        windowed = self._array("row", self._parts, plane.shape[2])
        corner = tuple(part.start for part in place)
        spread(
            own, splines, (spans[0].boost, spans[1].boost), spans[2], plan.floor, plan.gain, solve,
            plane, rows, windowed, out, flat_index(out, corner, skips),
        )  # fmt: skip
        fill_margins(out[:, *place], spans, skips)


def _spline(coarse: CoarseAxis, part: slice) -> Spline:
    return Spline(coarse.first[part] - coarse.first[part.start], coarse.weights[part])
