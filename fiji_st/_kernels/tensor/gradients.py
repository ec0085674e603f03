"""The gradient and its outer product, a row of a tile at a time.

Rows are padded to whole vectors. Tensor components are ordered zz, yy, xx, zy, zx, yx in 3D and
yy, xx, yx in 2D.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import inline
from fiji_st._kernels.pixels import Pixels, PlaneRing, layout_about, planes_due, read_plane, slot_of
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    at,
    load,
    maximum,
    offset_of,
    reciprocal_sqrt,
    splat,
    store,
    where,
)


class Pairs(NamedTuple):
    """One axis of a tile. A row of `smooth` and `derive` is `chosen` for each gradient."""

    smooth: NDArray[np.float32]
    derive: NDArray[np.float32]
    chosen: NDArray[np.int64]


class Gradients(NamedTuple):
    """The `pixels` reach the filters' radius beyond the gradients. The last axes are padded rows.

    Squared gradients up to `floor` count as none.
    """

    pixels: Pixels
    ring: PlaneRing
    z: Pairs
    y: Pairs
    x: Pairs
    planes: NDArray[np.float32]  # (2, pixel rows): smoothed and differentiated along z
    rows: NDArray[np.float32]  # (7,): three filtered along y, three gradients, one spare
    ndim: int
    floor: float
    normalize: bool


@inline
def _filter_pair(
    centre: Pointer, layout: Any, smooth: Pointer, derive: Pointer, radius: int
) -> tuple[Vector, Vector]:
    """Smooth and differentiate across samples in this `layout`. Flat input gives exactly 0."""
    smoothed, slope = load(centre, offset_of(layout, 0)) * smooth[0], splat(0.0)
    for k in range(1, radius + 1):
        ahead, behind = load(centre, offset_of(layout, k)), load(centre, offset_of(layout, -k))
        smoothed += (ahead + behind) * smooth[k]
        slope += (ahead - behind) * derive[k]
    return smoothed, slope


@inline
def _filter_across(
    source: Pointer,
    layout: Any,
    smooth: Pointer,
    derive: Pointer,
    radius: int,
    smoothed: Pointer,
    slope: Pointer,
    count: int,
) -> None:
    for x in range(0, count, LANES):
        a, b = _filter_pair(at(source, x), layout, smooth, derive, radius)
        store(smoothed, x, a)
        store(slope, x, b)


@inline
def _gradient_vector(
    rows: Pointer, stride: int, smooth: Pointer, derive: Pointer, radius: int, ndim: int
) -> tuple[Vector, Vector, Vector]:
    gx = _filter_pair(rows, 1, smooth, derive, radius)[1]
    gy = _filter_pair(at(rows, stride), 1, smooth, derive, radius)[0]
    if ndim == 2:
        return splat(0.0), gy, gx
    return _filter_pair(at(rows, 2 * stride), 1, smooth, derive, radius)[0], gy, gx


@inline
def _gradient_sample(
    rows: Pointer, stride: int, smooth: Pointer, derive: Pointer, radius: int, component: int
) -> np.float32:
    """One component of `_gradient_vector` for one sample: 0 is x, 1 is y, 2 is z."""
    centre = at(rows, component * stride)
    value = np.float32(0.0) if component == 0 else centre[0] * smooth[0]
    for k in range(1, radius + 1):
        if component == 0:
            value += (centre[k] - centre[-k]) * derive[k]
        else:
            value += (centre[k] + centre[-k]) * smooth[k]
    return value


@inline
def _filter_along(
    rows: Pointer,
    stride: int,
    smooth: NDArray[np.float32],
    derive: NDArray[np.float32],
    pairs: NDArray[np.int64],
    ndim: int,
    gradients: Pointer,
) -> None:
    """The last pass of the gradient, along x. Rows in and out are ordered x, y, z."""
    count, size, inner = len(pairs), smooth.shape[1], len(smooth) - 1
    radius = size - 1
    for x in range(0, count, LANES):
        gz, gy, gx = _gradient_vector(
            at(rows, x), stride, at(smooth, inner * size), at(derive, inner * size), radius, ndim
        )
        store(gradients, x, gx)
        store(gradients, stride + x, gy)
        store(gradients, 2 * stride + x, gz)
    for component in range(ndim):
        row = at(gradients, component * stride)
        store(row, count, splat(0.0))
        # The few columns next to the image's borders have shorter filters.
        for edge in range(2 * min(inner, count)):
            x = edge // 2 if edge % 2 == 0 else count - 1 - edge // 2
            if pairs[x] != inner:
                start = pairs[x] * size
                row[x] = _gradient_sample(
                    at(rows, x), stride, at(smooth, start), at(derive, start), radius, component
                )


@inline
def _multiply(
    gradients: Pointer,
    stride: int,
    count: int,
    ndim: int,
    floor: float,
    normalize: bool,
    products: Pointer,
    step: int,
) -> None:
    """Outer products. A gradient that is not finite, or is mere rounding, adds nothing."""
    for x in range(0, count, LANES):
        gx, gy, gz = (
            load(gradients, x),
            load(gradients, stride + x),
            load(gradients, 2 * stride + x),
        )
        square = gx * gx + gy * gy + gz * gz
        usable = (square > floor) & (square < np.inf)
        gx, gy, gz = where(usable, gx, 0.0), where(usable, gy, 0.0), where(usable, gz, 0.0)
        if normalize:
            scale = reciprocal_sqrt(maximum(where(usable, square, 1.0), floor))
            gx, gy, gz = gx * scale, gy * scale, gz * scale
        if ndim == 2:
            store(products, x, gy * gy)
            store(products, step + x, gx * gx)
            store(products, 2 * step + x, gy * gx)
        else:
            store(products, x, gz * gz)
            store(products, step + x, gy * gy)
            store(products, 2 * step + x, gx * gx)
            store(products, 3 * step + x, gz * gy)
            store(products, 4 * step + x, gz * gx)
            store(products, 5 * step + x, gy * gx)


@inline
def filter_plane(tile: Gradients, index: int) -> tuple[Pointer, Pointer]:
    """One plane, smoothed and differentiated along z."""
    z, size, ring = tile.z, tile.z.smooth.shape[1], tile.ring.planes
    for plane in planes_due(tile.ring, index):
        read_plane(tile.pixels, plane, slot_of(tile.ring, plane), ring.shape[2])
    places, area = layout_about(tile.ring, index), ring.shape[1] * ring.shape[2]
    if tile.ndim == 2:
        return at(ring, 0), at(ring, 0)
    smoothed, slope = at(tile.planes, 0), at(tile.planes, tile.planes.size // 2)
    smooth, derive = at(z.smooth, z.chosen[index] * size), at(z.derive, z.chosen[index] * size)
    _filter_across(at(ring, 0), places, smooth, derive, size - 1, smoothed, slope, area)
    return smoothed, slope


@inline
def multiply_row(
    tile: Gradients, plane: tuple[Pointer, Pointer], row: int, target: Pointer, step: int
) -> None:
    """Write one row of the gradient's products, as components that lie `step` apart."""
    y, x, rows, ndim = tile.y, tile.x, tile.rows, tile.ndim
    stride, size, margin = rows.shape[1], y.smooth.shape[1], x.smooth.shape[1] - 1
    width, radius, pixel_stride = len(x.chosen) + 2 * margin, size - 1, tile.ring.planes.shape[2]
    smooth, derive = at(y.smooth, y.chosen[row] * size), at(y.derive, y.chosen[row] * size)
    for k in range(ndim - 1):
        source = at(plane[k], (row + radius) * pixel_stride)
        first, second = at(rows, 2 * k * stride), at(rows, (6 if k else 1) * stride)
        _filter_across(source, pixel_stride, smooth, derive, radius, first, second, width)
    gradients = at(rows, 3 * stride)
    _filter_along(at(rows, margin), stride, x.smooth, x.derive, x.chosen, ndim, gradients)
    _multiply(gradients, stride, len(x.chosen), ndim, tile.floor, tile.normalize, target, step)
