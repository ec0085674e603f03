"""Measure a box under a wide window, by way of the coarse grid."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._arrays.boxes import grow, shape_of, within
from fiji_st._core.threads import map_threads
from fiji_st._kernels.simd import LANES, aligned_copy
from fiji_st._kernels.tensor.coarse import CoarseAxis
from fiji_st._kernels.tensor.coarse_kernels import Spline, gather, spread
from fiji_st._kernels.tensor.plan import Plan
from fiji_st._kernels.tensor.tiles import Box, TileMeasurer, cut, measured

_TILES = {2: (1, 512, 512), 3: (64, 64, 256)}


class WideMeasurer(TileMeasurer):
    def __init__(self, volume: NDArray[Any], plan: Plan) -> None:
        self._coarse = [axis.coarse for axis in plan.axes if axis.coarse is not None]
        z, y, x = (axis.without_window() for axis in plan.axes)
        super().__init__(volume, dataclasses.replace(plan, axes=(z, y, x)))
        self._parts = 3 * (plan.ndim - 1)

    def measure_whole(self, box: Box, out: NDArray[np.float32], *, solve: bool) -> None:
        plan, tile = self._plan, _TILES[self._plan.ndim]
        reaches = zip(plan.axes, box, (coarse.reach for coarse in self._coarse), strict=True)
        near = [slice(own.start, own.stop) for own in itertools.starmap(measured, reaches)]
        held = self._nodes(grow(box, [coarse.reach for coarse in self._coarse], plan.shape))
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

    def _working(self, box: Box) -> tuple[Any, ...]:
        """A tile's splines, and the kernels' one row of tensors, their `plane` and their `rows`."""
        z, y, _ = shape_of(self._nodes(box))
        array, width = self._scratch.array, box[2].stop - box[2].start
        width += -width % LANES
        plane = array("plane", self._parts, y, width)
        splines = tuple(map(_spline, self._coarse, box))
        return splines, array("row", self._parts, width), plane, array("nodes", z, *plane.shape)

    def _gather(self, box: Box) -> tuple[Box, NDArray[np.float32]]:
        own = self._nodes(box)
        depth, height, width = shape_of(own)
        sums = np.zeros((depth, self._parts, height, width), np.float32)
        tile = self._gradients(tuple(range(part.start, part.stop) for part in box))
        gather(tile, *self._working(box), sums)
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
        own = np.ascontiguousarray(nodes[:, *within(self._nodes(box), held)].swapaxes(0, 1))
        boosts = tuple(
            aligned_copy(1 / coarse.coverage[part])
            for coarse, part in zip(self._coarse, box, strict=True)
        )
        splines, *buffers = self._working(box)
        corner = tuple(part.start for part in place)
        spread(own, splines, boosts, *buffers, self._output(box, out, corner, solve))
        self._fill_margins(box, out, corner)


def _spline(coarse: CoarseAxis, part: slice) -> Spline:
    return Spline(coarse.first[part] - coarse.first[part.start], coarse.weights[part])
