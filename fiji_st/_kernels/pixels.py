"""Bring a tile's pixels into a kernel as float32, a plane at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, shape_of
from fiji_st._kernels.jit import inline
from fiji_st._kernels.scratch import Scratch, padded
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    aligned_empty,
    at,
    load_pixels,
    prefetch,
    splat,
    store_first,
)

_COMMON_TYPES = (np.uint8, np.uint16, np.float32)


class Pixels(NamedTuple):
    """A tile with its rim, in a block that is seen as bytes, so that one kernel serves all types.

    Plane k is the one at byte ``planes[k]`` after `start`, times ``factors[k]``, less `offset`.
    The block's `rows` and `columns` lie from `top` and `left` on, and its edges repeat beyond.
    """

    start: NDArray[np.uint8]
    planes: NDArray[np.int64]
    factors: NDArray[np.float32]
    offset: float
    size: int
    row_bytes: int
    rows: int
    columns: int
    top: int
    left: int
    height: int
    width: int


class PlaneRing(NamedTuple):
    """The planes under a filter along z, with padded rows. `places` goes twice round them."""

    planes: NDArray[np.float32]
    places: NDArray[np.int64]


def pixels_of(
    block: NDArray[Any],
    there: Box,
    wanted: Box,
    slices: Sequence[int] | NDArray[np.integer],
    factors: NDArray[np.float64],
    offset: float = 0.0,
) -> Pixels:
    """``block * factors[z] - offset`` on the box `wanted`.

    `block` fills the box `there`. `slices` says which of them stands for each of those wanted.
    """
    is_plain = block.dtype in _COMMON_TYPES and block.strides[2] == block.itemsize
    if not is_plain or block.shape[2] < LANES:
        source, block = block, aligned_empty(block.shape)
        for plane, factor, target in zip(source, factors, block, strict=True):
            target[:] = np.multiply(plane, factor, dtype=np.float64) - offset
        factors, offset = np.ones(len(block)), 0.0
    chosen = np.subtract(slices, there[0].start, dtype=np.int64)
    _, height, width = map(int, shape_of(wanted))
    start = block[0, 0].view(np.uint8)
    start.flags.writeable = False
    return Pixels(
        start,
        chosen * block.strides[0],
        factors[chosen].astype(np.float32),
        float(offset),
        block.itemsize,
        block.strides[1],
        block.shape[1],
        block.shape[2],
        int(there[1].start - wanted[1].start),
        int(there[2].start - wanted[2].start),
        height,
        width,
    )


def ring_of_planes(radius: int, height: int, width: int, scratch: Scratch) -> PlaneRing:
    planes = scratch.array("pixels", 2 * radius + 1, height, padded(width))
    return PlaneRing(planes, np.tile(np.arange(len(planes), dtype=np.int64) * planes[0].size, 2))


@inline
def planes_due(ring: PlaneRing, index: int) -> range:
    """Those that the filter at `index` is the first to need."""
    depth = len(ring.planes)
    return range(index + depth - 1 if index else 0, index + depth)


@inline
def slot_of(ring: PlaneRing, plane: int) -> Pointer:
    return at(ring.planes, ring.places[plane % len(ring.planes)])


@inline
def layout_about(ring: PlaneRing, index: int) -> Pointer:
    """The places of the planes under the filter at `index`, with the middle one at 0."""
    return at(ring.places, index % len(ring.planes) + len(ring.planes) // 2)


@inline
def read_plane(pixels: Pixels, plane: int, out: Pointer, stride: int) -> None:
    left, count, size, factor = pixels.left, pixels.columns, pixels.size, pixels.factors[plane]
    for row in range(pixels.height):
        own = min(max(row - pixels.top, 0), pixels.rows - 1)
        source = at(pixels.start, pixels.planes[plane] + own * pixels.row_bytes)
        target = at(out, row * stride)
        for column in range(0, count, LANES):
            # The last vector overlaps the one before, since the block may end with the row.
            first = max(min(column, count - LANES), 0)
            prefetch(source, 4 * pixels.row_bytes + first * size)
            values = load_pixels(at(source, first * size), size) * factor - pixels.offset
            store_first(target, left + first, values, count)
        for column in range(0, left, LANES):
            store_first(target, column, splat(target[left]), left - column)
        for column in range(left + count, stride, LANES):
            store_first(target, column, splat(target[left + count - 1]), stride - column)
