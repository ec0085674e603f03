"""Polylines on a grid. Line i is ``points[offsets[i] : offsets[i + 1]]``, as (z, y, x) indices."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._kernels.jit import inline, kernel

Points = NDArray[np.float32]
Offsets = NDArray[np.int64]
Sides = NDArray[np.float64]


def in_voxels(length: float, sides: Sides, ndim: int) -> NDArray[np.float64]:
    """A length along z, y and x, and 0 along z in 2D."""
    return length / sides * (ndim == 3, 1, 1)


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
def segment_length(points: Points, end: int, sides: Sides) -> float:
    dz = (points[end, 0] - points[end - 1, 0]) * sides[0]
    dy = (points[end, 1] - points[end - 1, 1]) * sides[1]
    dx = (points[end, 2] - points[end - 1, 2]) * sides[2]
    return math.sqrt(dz * dz + dy * dy + dx * dx)


@kernel
def lengths(points: Points, offsets: Offsets, sides: Sides) -> NDArray[np.float64]:
    summed = np.zeros(len(offsets) - 1)
    for line in range(len(summed)):
        for end in range(offsets[line] + 1, offsets[line + 1]):
            summed[line] += segment_length(points, end, sides)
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
                length = segment_length(points, end, sides)
                reached += length
            back = (reached - wanted) / length if length > 0 else 0.0
            for axis in range(3):
                step = points[end, axis] - points[start, axis]
                out[new_offsets[line] + k, axis] = points[end, axis] - back * step
    return out
