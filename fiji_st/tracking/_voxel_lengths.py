"""How long each streamline is within each voxel."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.progress import listening, track
from fiji_st._core.threads import map_threads, thread_count
from fiji_st._kernels.jit import inline, kernel
from fiji_st.tracking._geometry import Offsets, Points, Sides, segment_length

_LINES_AT_A_TIME = 2048
_GRAZE = 1e-6  # of a segment; rounding leaves this much in a voxel whose corner it only touches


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
            length = segment_length(points, end, sides)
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
