"""Project slabs of a stack along z (Wang et al. 2015, sections 2.3 and 2.5)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import driving
from fiji_st._analysis.measurer import Measurer, measuring_bytes
from fiji_st._arrays.blocks import blocks_touched, grid_shape
from fiji_st._arrays.boxes import Box, Cost, as_3d, grid, shape_of, whole
from fiji_st._arrays.workspace import workspace
from fiji_st._core.image import Region, Scene
from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import kernel
from fiji_st._options.analysis import AnalysisSettings

Planes = NDArray[np.float32]

_EXTRA_BYTES = 12  # for each voxel: its azimuth, its weight and its corrected value
_PIECE = 1 << 18  # voxels
# A voxel with a direction but no vote decides only a column in which no other votes.
_LEAST_WEIGHT = np.float32(1e-30)


@dataclass(frozen=True)
class Columns:
    """How a column of `depth` slices finds its azimuth.

    A voxel votes by its weight times cos²(elevation), or in a `plain_count` by 1. It has no vote
    if it rises more steeply than `max_elevation`.
    """

    depth: int
    bins: int = 90
    plain_count: bool = False
    max_elevation: float = 90.0

    def slabs(self, slices: int) -> tuple[slice, ...]:
        return tuple(slab for (slab,) in grid(whole((slices,)), (self.depth,)))

    def peaks(
        self, shape: tuple[int, ...], votes_in: Callable[[Box], tuple[NDArray[Any], NDArray[Any]]]
    ) -> Planes:
        """(slabs, y, x), from the azimuths and the votes in any piece of a (z, y, x) `shape`."""
        block = (self.depth, 1, 1)
        found = np.empty(grid_shape(shape, block), np.float32)

        def find(piece: Box) -> None:
            azimuths, votes = (
                np.array(part, np.float32, order="C").reshape(len(part), -1)
                for part in votes_in(piece)
            )
            peaks = _fullest_bins(azimuths, votes, self.bins)
            found[blocks_touched(piece, block)] = peaks.reshape(shape_of(piece)[1:])

        rows = max(1, _PIECE // (self.depth * shape[2]))
        map_threads(find, grid(whole(shape), (self.depth, rows, shape[2])), "Histogram peaks")
        return found


def project(
    scene: Scene, settings: AnalysisSettings, columns: Columns
) -> tuple[Planes, Planes, dict[str, Any]]:
    """Each slab's peak azimuth and mean corrected intensity, and the values that were used."""
    with driving(scene, measuring_bytes(scene, settings, _EXTRA_BYTES)) as scene:
        measurer = Measurer.fit(scene, settings, _EXTRA_BYTES)
        task = partial(_project_box, measurer, columns)
        azimuth, intensity = by_slabs(task, scene.shape, columns, measurer.cost(_EXTRA_BYTES), 2)
    return azimuth, intensity, measurer.model._used


def by_slabs(
    task: Callable[[Box], Planes], shape: tuple[int, ...], columns: Columns, cost: Cost, count: int
) -> Planes:
    """`count` arrays of (slabs, y, x), which `task` gives for any box of whole slabs."""
    block = (columns.depth, 1, 1)
    planes = np.empty((count, *grid_shape(shape_of(as_3d(whole(shape))), block)), np.float32)
    cost = Cost(cost.own, cost.with_rim, cost.rim, multiple=block[-len(shape) :])
    for box, found in workspace().map_boxes(task, shape, cost, "Projecting"):
        planes[:, *blocks_touched(as_3d(box), block)] = found
    return planes


def _project_box(measurer: Measurer, columns: Columns, box: Box) -> Planes:
    result, shape = measurer.result(box), shape_of(as_3d(box))
    azimuth, weights = result.azimuth.reshape(shape), result.weights.reshape(shape)
    vectors = result.vectors.reshape(*shape, -1)
    least_in_plane = math.cos(math.radians(columns.max_elevation)) ** 2

    def votes_in(piece: Box) -> tuple[NDArray[Any], NDArray[Any]]:
        in_plane = vectors[piece][..., -1] ** 2 + vectors[piece][..., -2] ** 2
        may_vote = in_plane >= least_in_plane
        if columns.plain_count:
            return azimuth[piece], may_vote
        return azimuth[piece], may_vote * in_plane * np.maximum(weights[piece], _LEAST_WEIGHT)

    pixels, gains = measurer.pixels(box).reshape(shape), measurer.corrections.gains
    gains = None if gains is None else gains[as_3d(box)[0]]
    mask = None if measurer.mask is None else np.asarray(measurer.mask[box]).reshape(shape)
    means = [slab_mean(pixels, slab, gains, mask) for slab in columns.slabs(shape[0])]
    return np.stack([columns.peaks(shape, votes_in), means], dtype=np.float32)


def slab_mean(
    stack: Any, slab: slice, gains: NDArray[np.float64] | None = None, mask: Any = None
) -> NDArray[np.float64]:
    """The mean of each column's finite voxels inside `mask`; NaN if it has none."""
    total, count = np.zeros((2, *stack.shape[1:]))
    for z in range(slab.start, slab.stop):
        plane = np.asarray(stack[z])
        counts = np.isfinite(plane) if mask is None else np.isfinite(plane) & mask[z]
        np.add(total, plane if gains is None else plane * gains[z], out=total, where=counts)
        count += counts
    return total / np.where(count > 0, count, np.nan)


def footprint(region: Region, slab: slice) -> NDArray[np.bool_]:
    """The columns, within the region's bounds, in which it has a voxel of `slab`."""
    if len(region.box) == 2:
        return np.asarray(region.inside)
    found, own = np.zeros(region.inside.shape[1:], bool), region.box[0]
    for z in range(max(slab.start, own.start), min(slab.stop, own.stop)):
        found |= np.asarray(region.inside[z - own.start])
    return found


@kernel
def _fullest_bins(
    azimuths: NDArray[np.float32], weights: NDArray[np.float32], bins: int
) -> NDArray[np.float32]:
    """For each column of (z, n) azimuths, the mean of those in its fullest bin, in (-90, 90].

    The bins go round the half circle, and one is centred on 0. A tie, which a thin slab often has,
    goes to the bin with the most votes near it.
    """
    depth, columns = azimuths.shape
    width, reach = 180 / bins, max(1, bins // 18)
    peaks = np.full(columns, np.nan, np.float32)
    votes, moments = np.zeros(bins), np.zeros(bins)
    filled = np.empty(depth, np.int64)
    for column in range(columns):
        count, most = 0, 0.0
        for z in range(depth):
            angle, weight = azimuths[z, column], weights[z, column]
            if not (0 < weight < np.inf and abs(angle) < 1e6):
                continue
            nearest = int(np.floor(angle / width + 0.5))
            cell = nearest % bins
            if votes[cell] == 0:
                filled[count], count = cell, count + 1
            votes[cell] += weight
            moments[cell] += weight * (angle - nearest * width)
            most = max(most, votes[cell])
        best = 0.0
        for cell in filled[:count]:
            if votes[cell] == most:
                around = 0.0
                for k in range(-reach, reach + 1):
                    around += votes[(cell + k) % bins] * (reach + 1 - abs(k))
                if around > best:
                    best, peak = around, cell * width + moments[cell] / most
                    peaks[column] = 90 - (90 - peak) % 180
        if peaks[column] == -90:
            peaks[column] = 90
        for cell in filled[:count]:
            votes[cell] = moments[cell] = 0
    return peaks
