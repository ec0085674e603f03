"""The separable passes, each over one row of a tile.

Rows are padded to whole vectors. Tensor components are ordered zz, yy, xx, zy, zx, yx in 3D and
yy, xx, yx in 2D.
"""

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import inline
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    at,
    load,
    maximum,
    prefetch,
    reciprocal_sqrt,
    splat,
    store,
    where,
)

#: Rows or planes that the window produces from one reading of its inputs: as many
#: as leave their sums in registers.
GROUP = 8 if LANES == 32 else 4


@inline
def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


@inline
def filter_pair(
    centre: Pointer, step: int, smooth: Pointer, derive: Pointer, radius: int
) -> tuple[Vector, Vector]:
    """Smooth and differentiate across samples `step` apart. Flat input gives exactly 0."""
    smoothed, slope = load(centre, 0) * smooth[0], splat(0.0)
    for k in range(1, radius + 1):
        ahead, behind = load(centre, k * step), load(centre, -k * step)
        smoothed += (ahead + behind) * smooth[k]
        slope += (ahead - behind) * derive[k]
    return smoothed, slope


@inline
def filter_across(
    source: Pointer,
    step: int,
    smooth: Pointer,
    derive: Pointer,
    radius: int,
    smoothed: Pointer,
    slope: Pointer,
    count: int,
) -> None:
    for x in range(0, count, LANES):
        a, b = filter_pair(at(source, x), step, smooth, derive, radius)
        store(smoothed, x, a)
        store(slope, x, b)


@inline
def _gradient_vector(
    rows: Pointer, stride: int, smooth: Pointer, derive: Pointer, radius: int, ndim: int
) -> tuple[Vector, Vector, Vector]:
    gx = filter_pair(rows, 1, smooth, derive, radius)[1]
    gy = filter_pair(at(rows, stride), 1, smooth, derive, radius)[0]
    if ndim == 2:
        return splat(0.0), gy, gx
    return filter_pair(at(rows, 2 * stride), 1, smooth, derive, radius)[0], gy, gx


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
def filter_along(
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
def multiply(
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
def window_across(
    source: Pointer,
    stride: int,
    first: int,
    wrap: int,
    inputs: int,
    taps: Pointer,
    target: Pointer,
    step: int,
    count: int,
    ahead: int,
) -> None:
    """Make GROUP output rows from `inputs` rows, which start at `first` in a ring of `wrap`.

    Input k adds to output j with weight ``taps[k - j]``. Unless `ahead` is 0, the next call's
    rows lie that much further on, and are fetched meanwhile.
    """
    for x in range(0, count, LANES):
        a = b = c = d = e = f = g = h = splat(0.0)
        row = first
        for k in range(inputs):
            value = load(source, row * stride + x)
            if ahead:
                prefetch(source, ahead + row * stride + x)
            a += value * taps[k]
            b += value * taps[k - 1]
            c += value * taps[k - 2]
            d += value * taps[k - 3]
            if GROUP == 8:
                e += value * taps[k - 4]
                f += value * taps[k - 5]
                g += value * taps[k - 6]
                h += value * taps[k - 7]
            row = row + 1 if row + 1 < wrap else 0
        store(target, x, a)
        store(target, step + x, b)
        store(target, 2 * step + x, c)
        store(target, 3 * step + x, d)
        if GROUP == 8:
            store(target, 4 * step + x, e)
            store(target, 5 * step + x, f)
            store(target, 6 * step + x, g)
            store(target, 7 * step + x, h)


@inline
def window_along(rows: Pointer, stride: int, taps: Pointer, size: int) -> tuple[Vector, ...]:
    """One vector of the window along x, for three components at once."""
    a = b = c = splat(0.0)
    for k in range(size):
        a += load(rows, k) * taps[k]
        b += load(rows, stride + k) * taps[k]
        c += load(rows, 2 * stride + k) * taps[k]
    return a, b, c
