"""Cut a box into tiles and feed them to the kernel. No result depends on where the cuts fall."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, even_grid, shape_of, whole, within
from fiji_st._core.threads import map_threads, thread_count
from fiji_st._kernels.crests.filters import CrestAxis, crest_axis, full_filter, reaching_the_ends
from fiji_st._kernels.crests.sweep import (
    Buffers,
    Limits,
    Span,
    smooth_flat,
    sweep_directions,
    sweep_votes,
)
from fiji_st._kernels.scratch import Scratch, convert, padded
from fiji_st._kernels.simd import LANES, aligned_empty

# The radius of the tube in which a fiber votes: in filter sigmas, and at least in voxel sides. A
# wider tube would favour wide fibers, and a narrower one miss those that run between voxels.
_TUBE_SIGMAS, _TUBE_VOXELS = 0.8, 0.65
# The windowed vote, as a share of what a lone, whole fiber has on its crest. Noise leaves crests
# that are too short to reach the second.
_LONE, _JOINED = 0.05, 0.16
# Votes fade between these shares of missing pixels under the filter: 1.6 and 1 sigma from a gap.
_FEW_MISSING, _MANY_MISSING = 0.04, 0.14
_TILES = {2: (1, 256, 512), 3: (128, 96, 256)}
_NOTHING = np.zeros((0, 0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class CrestFinder:
    """Holds no pixels. Boxes are (z, y, x) in the whole image.

    The kernel sees ``(pixels * gains[z] - offset) / contrast``, and curvatures are those of that
    image, per `sigma` squared. `spacing` is (y, x) if slices are measured apart.
    """

    axes: tuple[CrestAxis, ...]
    spacing: tuple[float, ...]
    sigma: float
    window: float
    offset: float = 0.0
    contrast: float = 1.0
    gains: NDArray[np.float64] | None = None

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        spacing: tuple[float, ...],
        sigmas: tuple[float, float],
        window: float,
        **values: Any,
    ) -> "CrestFinder":
        """`sigmas` is along z and in the plane. `window` is in multiples of the latter."""
        along_z, sigma = sigmas
        axes = [crest_axis(shape[0], 0, 0, 1)] if len(spacing) == 2 else []
        own = zip(shape[len(axes) :], spacing, (along_z, sigma, sigma)[len(axes) :], strict=True)
        for length, side, blur in own:
            axes.append(crest_axis(length, blur / side, window * sigma / side, sigma / side))
        if len(spacing) == 3:
            axes[0] = reaching_the_ends(axes[0], along_z / spacing[0], sigma / spacing[0])
        return cls(tuple(axes), spacing, sigma, window, **values)

    @property
    def ndim(self) -> int:
        return len(self.spacing)

    @property
    def rim(self) -> tuple[int, ...]:
        return tuple(axis.reach for axis in self.axes)

    @property
    def noise_gain(self) -> float:
        """The sigma of the curvature that white noise of sigma 1 gives."""
        filters = [[full_filter(axis.taps[k]) for k in (0, 2)] for axis in self.axes]
        variance = sum(
            math.prod(pair[k == i] @ pair[k == j] for k, pair in enumerate(filters))
            for i, j in np.ndindex(3, 3)
        )
        return math.sqrt(variance) / self.contrast

    def limits(
        self,
        polarity: float,
        faint: float,
        clear: float,
        far: float = 0.0,
        strong: float = 1.0,
        hidden: float = 0.0,
    ) -> Limits:
        """`far` is a share of the windowed vote on a lone fiber."""
        radius = max(_TUBE_SIGMAS, _TUBE_VOXELS * max(self.spacing) / self.sigma)
        section = 4 / 3 * radius if self.ndim == 2 else math.pi / 2 * radius**2
        on_crest = section / (math.sqrt(2 * math.pi) * (self.window or 1)) ** (self.ndim - 1)
        length = math.prod(self.spacing) / (section * self.sigma ** (self.ndim - 1))
        supports = (share * on_crest for share in (_LONE, _JOINED, far))
        values: Any = np.array(
            [polarity, radius, faint, clear, *supports, length, strong, hidden], "f4"
        )
        return Limits(*values)

    def measure(
        self, pixels: NDArray[Any], held: Box, box: Box, limits: Limits, out: NDArray[np.float32]
    ) -> None:
        """Write the directions and votes of `box` into `out`. The `pixels` fill `held`."""
        scratch = Scratch()

        def measure_tile(tile: Box) -> None:
            values, trust = self._read(pixels, held, tile, scratch)
            z, y, x = spans = self._spans(tile)
            corner = [part.start for part in within(tile, box)]
            origin = int(np.ravel_multi_index(corner, out.shape[1:]))
            buffers = self._buffers(values, spans, scratch)
            sweep_directions(values, trust, z, y, x, buffers, limits, self.ndim, out, origin)

        sides = [
            max(side, 4 * axis.reach)
            for side, axis in zip(_TILES[self.ndim], self.axes, strict=True)
        ]
        map_threads(measure_tile, even_grid(box, sides, thread_count()), "Crests")

    def votes(self, pixels: NDArray[Any], faint: float, clear: float) -> NDArray[np.float32]:
        """For a finder with no window, on a small image: the curvature, positive on a bright fiber,
        and the vote of a fiber of either polarity. Next to a gap the curvature is NaN.
        """
        box, scratch = whole(pixels.shape), Scratch()
        values, trust = self._read(pixels, box, box, scratch)
        out, spans = aligned_empty((2, *pixels.shape)), self._spans(box)
        buffers, limits = self._buffers(values, spans, scratch), self.limits(0, faint, clear)
        sweep_votes(values, *spans, buffers, limits, self.ndim, out)
        if trust.size:
            out[0, trust[box] < 1] = np.nan
            out[1] *= trust[box]
        return out

    def _spans(self, tile: Box) -> tuple[Span, ...]:
        return tuple(
            _span(a, part.start, part.stop) for a, part in zip(self.axes, tile, strict=True)
        )

    def _buffers(self, pixels: NDArray[Any], spans: tuple[Span, ...], scratch: Scratch) -> Buffers:
        z, y, x = spans
        parts, width = 3 * (self.ndim - 1), padded(x.outputs + -x.outputs % LANES)
        return Buffers(
            planes=scratch.array(
                "planes", 3, (self.ndim == 3) * pixels.shape[1] + 2, pixels.shape[2]
            ),
            rows=scratch.array("rows", 6, padded(pixels.shape[2] + 2 * LANES)),
            votes=scratch.array("votes", 7, padded(len(x.may_vote) + LANES)),
            along_x=scratch.array("along x", parts, len(y.may_vote) - LANES, width),
            ring=scratch.array("ring", 2 * len(z.window) - 1, y.outputs, parts, width),
        )

    def _read(
        self, pixels: NDArray[Any], held: Box, tile: Box, scratch: Scratch
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The pixels that the tile's filters reach with no gap among them, and the votes' trust."""
        rim = [axis.radius + axis.window_radius for axis in self.axes]
        values = self._with_rim(pixels, held, tile, rim, scratch)
        if pixels.dtype.kind != "f" or math.isfinite(values.max() + values.min()):
            return values, _NOTHING
        values = self._with_rim(pixels, held, tile, list(self.rim), scratch)
        is_known = np.isfinite(values)
        values[~is_known] = 0
        known = self._gap_blur(is_known)
        np.divide(self._gap_blur(values), known, out=values, where=~is_known & (known > 1e-4))
        trust = np.clip((known - 1 + _MANY_MISSING) / (_MANY_MISSING - _FEW_MISSING), 0, 1)
        for_filters = [axis.gap_radius for axis in self.axes]
        for_votes = [axis.gap_radius + axis.radius for axis in self.axes]
        return _trimmed(values, for_filters), _trimmed(trust * is_known, for_votes)

    def _with_rim(
        self, pixels: NDArray[Any], held: Box, tile: Box, rim: list[int], scratch: Scratch
    ) -> NDArray[np.float32]:
        """As the kernel sees them. Beyond the image, edges repeat and slices are mirrored."""
        wanted = tuple(slice(p.start - r, p.stop + r) for p, r in zip(tile, rim, strict=True))
        there = tuple(
            slice(max(part.start, 0), min(part.stop, axis.length))
            for part, axis in zip(wanted, self.axes, strict=True)
        )
        depth, height, width = shape_of(wanted)
        values, place = scratch.array("pixels", depth, height, padded(width)), within(there, wanted)
        gains = np.ones(shape_of(there)[0]) if self.gains is None else self.gains[there[0]]
        block = pixels[within(there, held)]
        convert(block, gains / self.contrast, self.offset / self.contrast, values, place)
        for axis in (2, 1):
            view = np.moveaxis(values[place[:axis]], axis, 0)
            first, stop = place[axis].start, place[axis].stop
            view[:first], view[stop:] = view[first].copy(), view[stop - 1].copy()
        last = self.axes[0].length - 1
        for z in (*range(wanted[0].start, 0), *range(last + 1, wanted[0].stop)):
            mirrored = min(max(-z if z < 0 else 2 * last - z, there[0].start), there[0].stop - 1)
            values[z - wanted[0].start] = values[mirrored - wanted[0].start]
        return values

    def _gap_blur(self, values: NDArray[Any]) -> NDArray[np.float32]:
        source, target = (aligned_empty(values.shape, zeroed=True) for _ in range(2))
        source[:] = values
        for axis, stride in zip(self.axes, source.strides, strict=True):
            smooth_flat(source, stride // source.itemsize, axis.gap_blur, target)
            source, target = target, source
        return source


@functools.lru_cache(maxsize=256)
def _span(axis: CrestAxis, start: int, stop: int) -> Span:
    count, rim = stop - start, axis.window_radius
    may_vote, boost = np.zeros(count + 2 * rim + LANES, "f4"), np.zeros(count + LANES, "f4")
    may_vote[:-LANES] = axis.may_vote(start - rim, stop + rim)
    boost[:count] = 1 / np.maximum(axis.coverage(start, stop), 1e-3)
    own = axis.taps_at(start - rim, stop + rim) if axis.near_ends else _NOTHING
    return Span(axis.taps, own, axis.window, may_vote, boost, count)


def _trimmed(values: NDArray[Any], rim: list[int]) -> NDArray[np.float32]:
    inner = values[tuple(slice(r, n - r) for r, n in zip(rim, values.shape, strict=True))]
    copy = aligned_empty((*inner.shape[:2], padded(inner.shape[2])), zeroed=True)
    copy[..., : inner.shape[2]] = inner
    return copy
