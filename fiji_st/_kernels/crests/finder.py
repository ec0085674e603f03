"""Cut a box into tiles and feed them to the kernel. No result depends on where the cuts fall."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, even_grid, grow, whole, within
from fiji_st._core.threads import map_threads, thread_count
from fiji_st._kernels.averaging import GROUP, Reach, averager_for
from fiji_st._kernels.crests.curvature import Curvatures, Limits, Voters
from fiji_st._kernels.crests.filters import (
    CrestAxis,
    blurring_first,
    crest_axis,
    full_filter,
    reaching_the_ends,
)
from fiji_st._kernels.crests.sweep import smooth_flat, sweep
from fiji_st._kernels.pixels import Pixels, pixels_of, ring_of_planes
from fiji_st._kernels.scratch import Scratch, padded
from fiji_st._kernels.simd import LANES, aligned_copy, aligned_empty

# The radius of the tube in which a fiber votes: in filter sigmas, and at least in voxel sides. A
# wider tube would favour wide fibers, and a narrower one miss those that run between voxels.
_TUBE_SIGMAS, _TUBE_VOXELS = 0.8, 0.65
# The windowed vote, as a share of what a lone, whole fiber has on its crest. Noise leaves crests
# that are too short to reach the second.
_LONE, _JOINED = 0.05, 0.16
# Votes fade between these shares of missing pixels under the filter: 1.6 and 1 sigma from a gap.
_FEW_MISSING, _MANY_MISSING = 0.04, 0.14
_TILES = {2: (1, 256, 1024), 3: (256, 64, 256)}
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
        axes = [crest_axis(shape[0], 0, 0, 1)]
        if len(spacing) == 3:
            own, unit = along_z / spacing[0], sigma / spacing[0]
            axes = [reaching_the_ends(crest_axis(shape[0], own, window * unit, unit), own, unit)]
        for length, side in zip(shape[1:], spacing[-2:], strict=True):
            unit = sigma / side
            axes.append(blurring_first(crest_axis(length, unit, window * unit, unit), unit))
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
        filters = [
            [np.convolve(full_filter(axis.taps[k]), full_filter(axis.blur)) for k in (0, 2)]
            for axis in self.axes
        ]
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
            corner = [part.start for part in within(tile, box)]
            origin = int(np.ravel_multi_index(corner, out.shape[1:]))
            self._sweep(pixels, held, tile, limits, out, origin, scratch)

        sides = [
            max(side, 2 * axis.reach)
            for side, axis in zip(_TILES[self.ndim], self.axes, strict=True)
        ]
        map_threads(measure_tile, even_grid(box, sides, thread_count()), "Crests")

    def votes(self, pixels: NDArray[Any], faint: float, clear: float) -> NDArray[np.float32]:
        """For a finder with no window, on a small image: the curvature, positive on a bright fiber,
        and the vote of a fiber of either polarity. Next to a gap the curvature is NaN.
        """
        box, out = whole(pixels.shape), aligned_empty((2, *pixels.shape))
        trust = self._sweep(pixels, box, box, self.limits(0, faint, clear), out, 0, Scratch())
        if trust.size:
            out[0, trust < 1] = np.nan
        return out

    def _sweep(
        self,
        pixels: NDArray[Any],
        held: Box,
        tile: Box,
        limits: Limits,
        out: NDArray[np.float32],
        origin: int,
        scratch: Scratch,
    ) -> NDArray[np.float32]:
        """Measure one tile. The result is the trust in its votes, if there are gaps."""
        axes = (_cut_axis(a, p.start, p.stop) for a, p in zip(self.axes, tile, strict=True))
        (z, y, x), voters = zip(*axes, strict=True)
        voting = tuple(slice(each.inputs.start, each.inputs.stop) for each in (z, y, x))
        values, trust = self._read(pixels, held, voting)
        height, width = (v.length + 2 * v.taps.shape[2] - 2 for v in voters[1:])
        curvatures = Curvatures(
            values,
            ring_of_planes(self.axes[0].radius, height, width, scratch),
            voters[0],
            voters[1],
            voters[2],
            trust,
            scratch.array("unblurred", values.height + GROUP, padded(values.width + LANES)),
            scratch.array("planes", 3 if self.ndim == 3 else 0, height + 2, padded(width)),
            scratch.array("rows", 8, padded(values.width + 2 * LANES)),
            self.ndim,
        )
        sweep(curvatures, averager_for(z, y, x, 3 * (self.ndim - 1), scratch), limits, out, origin)
        return trust

    def _read(
        self, pixels: NDArray[Any], held: Box, voting: Box
    ) -> tuple[Pixels, NDArray[np.float32]]:
        """The pixels that the filters reach with no gap among them, and the votes' trust.

        Beyond the image, edges repeat and slices are mirrored.
        """
        wanted, there, slices = self._with_rim(voting, [axis.radius for axis in self.axes])
        block = pixels[within(there, held)]
        gains = np.ones(self.axes[0].length) if self.gains is None else self.gains
        gains, offset = gains / self.contrast, self.offset / self.contrast
        if pixels.dtype.kind != "f" or np.isfinite([block.min(), block.max()]).all():
            return pixels_of(block, there, wanted, slices, gains[there[0]], offset), _NOTHING

        wide, there, slices = self._with_rim(voting, [a.radius + a.gap_radius for a in self.axes])
        block = pixels[within(there, held)][slices - there[0].start]
        block = (block * gains[slices, None, None] - offset).astype(np.float32)
        edges = [(t.start - w.start, w.stop - t.stop) for t, w in zip(there, wide, strict=True)]
        values = np.pad(block, [(0, 0), *edges[1:]], "edge")
        is_known = np.isfinite(values)
        values[~is_known] = 0
        known = self._gap_blur(is_known)
        np.divide(self._gap_blur(values), known, out=values, where=~is_known & (known > 1e-4))
        trust = np.clip((known - 1 + _MANY_MISSING) / (_MANY_MISSING - _FEW_MISSING), 0, 1)
        bridged = values[within(wanted, wide)]
        trust = aligned_copy((trust * is_known)[within(voting, wide)])
        return pixels_of(bridged, wanted, wanted, np.r_[wanted[0]], np.ones(len(bridged))), trust

    def _with_rim(self, box: Box, rim: list[int]) -> tuple[Box, Box, NDArray[np.integer]]:
        """The box with its rim, the part of that in the image, and the slice for each plane."""
        wanted = tuple(slice(p.start - r, p.stop + r) for p, r in zip(box, rim, strict=True))
        there, last = grow(box, rim, [axis.length for axis in self.axes]), self.axes[0].length - 1
        planes = np.r_[wanted[0]]
        mirrored = np.where(planes < 0, -planes, np.minimum(planes, 2 * last - planes))
        return wanted, there, mirrored.clip(there[0].start, there[0].stop - 1)

    def _gap_blur(self, values: NDArray[Any]) -> NDArray[np.float32]:
        source, target = (aligned_empty(values.shape, zeroed=True) for _ in range(2))
        source[:] = values
        for axis, stride in zip(self.axes, source.strides, strict=True):
            smooth_flat(source, stride // source.itemsize, axis.gap_blur, target)
            source, target = target, source
        return source


@functools.lru_cache(maxsize=256)
def _cut_axis(axis: CrestAxis, start: int, stop: int) -> tuple[Reach, Voters]:
    first, last = max(start - axis.window_radius, 0), min(stop + axis.window_radius, axis.length)
    may_vote = np.pad(axis.may_vote(first, last), (0, LANES))
    reach = Reach(axis.window, range(first, last), range(start, stop), axis.coverage(start, stop))
    return reach, Voters(axis.blur, axis.taps_at(first, last), may_vote, int(last - first))
