"""Polylines on a grid. Line i is ``points[offsets[i] : offsets[i + 1]]``, as (z, y, x) indices."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._core.progress import listening, track
from fiji_st._core.threads import map_threads, thread_count
from fiji_st._kernels.jit import inline, kernel

Points = NDArray[np.float32]
Offsets = NDArray[np.int64]
Sides = NDArray[np.float64]

_LINES_AT_A_TIME = 2048
_GRAZE = 1e-6  # of a segment; rounding leaves this much in a voxel whose corner it only touches


def offsets_of(counts: ArrayLike) -> Offsets:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]).astype(np.int64)


def gather(points: Points, starts: Offsets, stops: Offsets) -> tuple[Points, Offsets]:
    lines = [
        points[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
    ]
    return np.concatenate([points[:0], *lines]), offsets_of(stops - starts)


@kernel
def transform(points: Points, affine: NDArray[np.float64]) -> Points:
    """In double precision, but with no double-precision copy."""
    out = np.empty_like(points)
    for k in range(len(points)):
        for axis in range(3):
            a, b, c, shift = affine[axis, 0], affine[axis, 1], affine[axis, 2], affine[axis, 3]
            out[k, axis] = a * points[k, 0] + b * points[k, 1] + c * points[k, 2] + shift
    return out


@inline
def _segment_length(points: Points, end: int, sides: Sides) -> float:
    dz = (points[end, 0] - points[end - 1, 0]) * sides[0]
    dy = (points[end, 1] - points[end - 1, 1]) * sides[1]
    dx = (points[end, 2] - points[end - 1, 2]) * sides[2]
    return math.sqrt(dz * dz + dy * dy + dx * dx)


@kernel
def lengths(points: Points, offsets: Offsets, sides: Sides) -> NDArray[np.float64]:
    summed = np.zeros(len(offsets) - 1)
    for line in range(len(summed)):
        for end in range(offsets[line] + 1, offsets[line + 1]):
            summed[line] += _segment_length(points, end, sides)
    return summed


@kernel
def resample(points: Points, offsets: Offsets, sides: Sides, new_offsets: Offsets) -> Points:
    out = np.empty((new_offsets[-1], 3), np.float32)
    totals = lengths(points, offsets, sides)
    for line in range(len(totals)):
        count = new_offsets[line + 1] - new_offsets[line]
        start = end = offsets[line]
        reached = length = 0.0
        for k in range(count):
            wanted = totals[line] * k / max(count - 1, 1)
            while reached < wanted and end + 1 < offsets[line + 1]:
                start, end = end, end + 1
                length = _segment_length(points, end, sides)
                reached += length
            back = (reached - wanted) / length if length > 0 else 0.0
            for axis in range(3):
                step = points[end, axis] - points[start, axis]
                out[new_offsets[line] + k, axis] = points[end, axis] - back * step
    return out


def length_matrices(
    points: Points, offsets: Offsets, shape: tuple[int, ...], sides: Sides
) -> Iterator[tuple[int, Any]]:
    """The sparse (lines, voxels) matrix of exact lengths, in parts, each with its first line."""
    from scipy.sparse import csr_array

    def build(first: int) -> tuple[int, Any]:
        bounds = offsets[first : first + _LINES_AT_A_TIME + 1]
        room = 2 * (bounds[-1] - bounds[0])
        rows = np.zeros(len(bounds), np.int64)
        while True:
            voxels, pieces = np.empty(room, np.int64), np.empty(room, np.float32)
            if _cut_at_faces(points, bounds, shape, sides, rows, voxels, pieces):
                break
            room *= 4
        entries = (pieces[: rows[-1]].copy(), voxels[: rows[-1]].copy(), rows)
        part = csr_array(entries, shape=(len(bounds) - 1, math.prod(shape)))
        part.sum_duplicates()  # a line may come back to a voxel
        return first, part

    firsts, together = range(0, len(offsets) - 1, _LINES_AT_A_TIME), 2 * thread_count()
    for group in track(range(0, len(firsts), together), "Mapping streamlines"):
        with listening(None):
            parts = map_threads(build, firsts[group : group + together], "")
        yield from parts


@inline
def _clip(start: float, run: float, size: int, low: float, high: float) -> tuple[float, float]:
    """Narrow (low, high) to where start + t × run lies between 0 and size."""
    if run == 0:
        return (low, high) if 0 <= start < size else (1.0, 0.0)
    first, second = -start / run, (size - start) / run
    return max(low, min(first, second)), min(high, max(first, second))


@inline
def _enter(start: float, run: float, size: int, t: float) -> tuple[int, int, float, float]:
    """Along one axis: the voxel at t, the way on, the t of its far face, and t per voxel."""
    index = min(max(int(start + t * run), 0), size - 1)
    if run == 0:
        return index, 0, np.inf, np.inf
    return index, 1 if run > 0 else -1, (index + (run > 0) - start) / run, 1 / abs(run)


@kernel
def _cut_at_faces(
    points: Points,
    offsets: Offsets,
    shape: tuple[int, int, int],
    sides: Sides,
    rows: Offsets,
    voxels: NDArray[np.int64],
    pieces: NDArray[np.float32],
) -> bool:
    """Walk each segment from face to face (Amanatides and Woo). False if there was no room."""
    depth, height, width = shape
    filled = 0
    for line in range(len(offsets) - 1):
        last = -1
        for end in range(offsets[line] + 1, offsets[line + 1]):
            length = _segment_length(points, end, sides)
            z, y, x = points[end - 1, 0] + 0.5, points[end - 1, 1] + 0.5, points[end - 1, 2] + 0.5
            dz, dy, dx = (
                points[end, 0] + 0.5 - z,
                points[end, 1] + 0.5 - y,
                points[end, 2] + 0.5 - x,
            )
            t, stop = _clip(z, dz, depth, 0.0, 1.0)
            t, stop = _clip(y, dy, height, t, stop)
            t, stop = _clip(x, dx, width, t, stop)
            if t >= stop or length == 0:
                continue
            k, way_z, face_z, pace_z = _enter(z, dz, depth, t)
            j, way_y, face_y, pace_y = _enter(y, dy, height, t)
            i, way_x, face_x, pace_x = _enter(x, dx, width, t)
            while t < stop and 0 <= k < depth and 0 <= j < height and 0 <= i < width:
                leave = min(face_z, face_y, face_x, stop)
                voxel = (k * height + j) * width + i
                if voxel == last:
                    pieces[filled - 1] += (leave - t) * length
                elif leave - t > _GRAZE * (stop - t):
                    if filled == len(voxels):
                        return False
                    voxels[filled], pieces[filled], last = voxel, (leave - t) * length, voxel
                    filled += 1
                t = leave
                if leave == face_z:
                    k, face_z = k + way_z, face_z + pace_z
                elif leave == face_y:
                    j, face_y = j + way_y, face_y + pace_y
                else:
                    i, face_x = i + way_x, face_x + pace_x
        rows[line + 1] = filled
    return True


def nearest_distances(nodes: NDArray[Any], others: NDArray[Any]) -> NDArray[np.float64]:
    """For (lines, nodes, 3), the mean node distance to the nearest other, either way round."""
    centres = others.mean(axis=1)
    axis = int(np.argmax(centres.std(axis=0)))
    order = np.argsort(centres[:, axis])
    others, centres, own = others[order], centres[order], nodes.mean(axis=1)
    places = np.searchsorted(centres[:, axis], own[:, axis])

    def search(first: int) -> NDArray[np.float64]:
        part = slice(first, first + _LINES_AT_A_TIME)
        return _nearest(nodes[part], own[part], places[part], others, centres, axis)

    parts = map_threads(search, range(0, len(nodes), _LINES_AT_A_TIME), "Fiber distances")
    return np.concatenate([np.zeros(0), *parts])


@inline
def _distance(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def _nearest(
    nodes: NDArray[np.float64],
    own: NDArray[np.float64],
    places: NDArray[np.int64],
    others: NDArray[np.float64],
    centres: NDArray[np.float64],
    axis: int,
) -> NDArray[np.float64]:
    """No two lines are nearer than their centres, which cuts the search short."""
    best, count = np.full(len(nodes), np.inf), nodes.shape[1]
    for line in range(len(nodes)):
        for way in (1, -1):
            other = places[line] - (way < 0)
            while 0 <= other < len(others):
                if abs(centres[other, axis] - own[line, axis]) >= best[line]:
                    break
                if _distance(centres[other], own[line]) < best[line]:
                    direct = flipped = 0.0
                    for k in range(count):
                        direct += _distance(nodes[line, k], others[other, k])
                        flipped += _distance(nodes[line, k], others[other, count - 1 - k])
                    best[line] = min(best[line], min(direct, flipped) / count)
                other += way
    return best
