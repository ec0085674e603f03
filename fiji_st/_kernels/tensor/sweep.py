"""The fused kernel: one tile from pixels to directions, streamed plane by plane.

Each plane is differentiated, multiplied out and windowed along y into a ring of planes. Whenever
the ring holds enough, GROUP planes are windowed along z and x and solved. The buffers are small
enough to stay in cache, and only the results go to main memory.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.eigen import solve_2d, solve_3d
from fiji_st._kernels.jit import bare_kernel, inline
from fiji_st._kernels.simd import LANES, Pointer, at, load, prefetch, store_first
from fiji_st._kernels.tensor.passes import (
    GROUP,
    filter_across,
    filter_along,
    multiply,
    whole_vectors,
    window_across,
    window_along,
)


class Span(NamedTuple):
    """One axis of a tile.

    There is a gradient for each entry of `pairs`, and `outputs` results, of which the first lies on
    gradient `lead`. The pixels reach the filters' radius further on both sides. `taps` is the
    window between GROUP - 1 zeros. `boost` makes up for each output's cut-off window.
    `before` and `after` count the results on either side that lie in the image's margins.
    """

    smooth: NDArray[np.float32]
    derive: NDArray[np.float32]
    pairs: NDArray[np.int64]
    taps: NDArray[np.float32]
    boost: NDArray[np.float32]
    lead: int
    outputs: int
    before: int
    after: int


class Buffers(NamedTuple):
    """A thread's working memory. The last axis of each is a padded row."""

    planes: NDArray[np.float32]  # (2, pixel rows): smoothed and differentiated along z
    rows: NDArray[np.float32]  # (7,): three filtered along y, three gradients, one spare
    products: NDArray[np.float32]  # (components, rows): a ring of the latest rows
    ring: NDArray[np.float32]  # (output rows, components, planes)
    windowed: NDArray[np.float32]  # (GROUP, components): zero outside the gradients


@inline
def _radius(span: Span) -> int:
    return (len(span.taps) - 2 * (GROUP - 1)) // 2


@inline
def _reach(span: Span, output: int) -> tuple[int, int, Pointer]:
    """For the group that starts at `output`: its first gradient, their number, and their taps."""
    start = span.lead + output - _radius(span)
    first, stop = max(start, 0), min(start + 2 * _radius(span) + GROUP, len(span.pairs))
    return first, stop - first, at(span.taps, GROUP - 1 + first - start)


@inline
def filter_plane(
    pixels: NDArray[np.float32], index: int, z: Span, buffers: Buffers, ndim: int
) -> tuple[Pointer, Pointer]:
    """One plane, smoothed and differentiated along z."""
    area, size = pixels.shape[1] * pixels.shape[2], z.smooth.shape[1]
    middle = at(pixels, (index + size - 1) * area)
    if ndim == 2:
        return middle, middle
    smoothed, slope = at(buffers.planes, 0), at(buffers.planes, buffers.planes.size // 2)
    smooth, derive = at(z.smooth, z.pairs[index] * size), at(z.derive, z.pairs[index] * size)
    filter_across(middle, area, smooth, derive, size - 1, smoothed, slope, area)
    return smoothed, slope


@inline
def multiply_row(
    plane: tuple[Pointer, Pointer],
    pixel_stride: int,
    row: int,
    y: Span,
    x: Span,
    buffers: Buffers,
    ndim: int,
    floor: float,
    normalize: bool,
) -> Pointer:
    """Put one row of gradient products into its place in `buffers.products`, and return that."""
    rows, products = buffers.rows, buffers.products
    stride, size, margin = rows.shape[1], y.smooth.shape[1], x.smooth.shape[1] - 1
    width, radius = len(x.pairs) + 2 * margin, size - 1
    smooth, derive = at(y.smooth, y.pairs[row] * size), at(y.derive, y.pairs[row] * size)
    for k in range(ndim - 1):
        source = at(plane[k], (row + radius) * pixel_stride)
        first, second = at(rows, 2 * k * stride), at(rows, (6 if k else 1) * stride)
        filter_across(source, pixel_stride, smooth, derive, radius, first, second, width)
    gradients = at(rows, 3 * stride)
    filter_along(at(rows, margin), stride, x.smooth, x.derive, x.pairs, ndim, gradients)
    _, height, length = products.shape
    target = at(products, row % height * length)
    multiply(gradients, stride, len(x.pairs), ndim, floor, normalize, target, height * length)
    return target


@inline
def _window_rows(
    y: Span, row: int, products: NDArray, part: int, target: Pointer, step: int, width: int
) -> None:
    first, inputs, taps = _reach(y, row)
    _, height, stride = products.shape
    source = at(products, part * height * stride)
    window_across(source, stride, first % height, height, inputs, taps, target, step, width, 0)


@inline
def _rows_needed(y: Span, row: int) -> int:
    first, inputs, _ = _reach(y, row)
    return first + inputs


@inline
def _repeat_ends(out: Pointer, step: int, values: int, x: Span) -> None:
    for k in range(values):
        row = at(out, k * step)
        for column in range(x.before):
            row[-1 - column] = row[0]
        for column in range(x.after):
            row[x.outputs + column] = row[x.outputs - 1]


@inline
def finish_row_2d(
    rows: Pointer,
    stride: int,
    x: Span,
    gain: float,
    floor: float,
    solve: bool,
    out: Pointer,
    step: int,
) -> None:
    taps, size = at(x.taps, GROUP - 1), 2 * _radius(x) + 1
    for column in range(0, x.outputs, LANES):
        for k in range(4):
            prefetch(out, k * step + column + 4 * LANES)
        yy, xx, yx = window_along(at(rows, column), stride, taps, size)
        boost, left = load(at(x.boost, 0), column) * gain, x.outputs - column
        if solve:
            values = solve_2d(yy, xx, yx, boost, floor)
            for k in range(4):
                store_first(out, k * step + column, values[k], left)
        else:
            store_first(out, column, yy * boost, left)
            store_first(out, step + column, xx * boost, left)
            store_first(out, 2 * step + column, yx * boost, left)
    _repeat_ends(out, step, 4 if solve else 3, x)


@inline
def finish_row_3d(
    rows: Pointer,
    stride: int,
    x: Span,
    gain: float,
    floor: float,
    solve: bool,
    out: Pointer,
    step: int,
) -> None:
    taps, size = at(x.taps, GROUP - 1), 2 * _radius(x) + 1
    for column in range(0, x.outputs, LANES):
        for k in range(6):  # the window below gives memory time to answer
            prefetch(out, k * step + column)
        zz, yy, xx = window_along(at(rows, column), stride, taps, size)
        zy, zx, yx = window_along(at(rows, 3 * stride + column), stride, taps, size)
        boost, left = load(at(x.boost, 0), column) * gain, x.outputs - column
        if solve:
            values = solve_3d(zz, yy, xx, zy, zx, yx, boost, floor)
        else:
            values = (zz * boost, yy * boost, xx * boost, zy * boost, zx * boost, yx * boost)
        for k in range(6):
            store_first(out, k * step + column, values[k], left)
    _repeat_ends(out, step, 6, x)


@bare_kernel
def sweep_2d(
    pixels: NDArray[np.float32],
    z: Span,
    y: Span,
    x: Span,
    buffers: Buffers,
    floor: float,
    normalize: bool,
    gain: float,
    solve: bool,
    out: NDArray[np.float32],
    origin: int,
) -> None:
    """Like `sweep_3d`, with each slice on its own."""
    windowed, width = buffers.windowed, whole_vectors(len(x.pairs))
    stride, left = windowed.shape[2], _radius(x) - x.lead
    step, plane_step, row_step = out[0].size, out.shape[2] * out.shape[3], out.shape[3]
    for plane in range(z.outputs):
        source, done = filter_plane(pixels, plane, z, buffers, 2), 0
        for row in range(0, y.outputs, GROUP):
            while done < _rows_needed(y, row):
                multiply_row(source, pixels.shape[2], done, y, x, buffers, 2, floor, normalize)
                done += 1
            for part in range(3):
                target = at(windowed, part * stride + left)
                _window_rows(y, row, buffers.products, part, target, 3 * stride, width)
            for k in range(min(GROUP, y.outputs - row)):
                target = at(out, origin + plane * plane_step + (row + k) * row_step)
                rows, boost = at(windowed, 3 * k * stride), gain * y.boost[row + k]
                finish_row_2d(rows, stride, x, boost, floor, solve, target, step)


@bare_kernel
def sweep_3d(
    pixels: NDArray[np.float32],
    z: Span,
    y: Span,
    x: Span,
    buffers: Buffers,
    floor: float,
    normalize: bool,
    gain: float,
    solve: bool,
    out: NDArray[np.float32],
    origin: int,
) -> None:
    """Measure one tile into `out`, which is (values, z, y, x), from its flat index `origin` on.

    The values are the direction and then the eigenvalues if `solve`, else the tensor. Squared
    gradients up to `floor` count as none, and `gain` takes the tensor back to the image's units.
    """
    ring, windowed = buffers.ring, buffers.windowed
    depth, ring_stride = ring.shape[2:]
    line = depth * ring_stride
    width = whole_vectors(len(x.pairs))
    stride, left = windowed.shape[2], _radius(x) - x.lead
    step, plane_step, row_step = out[0].size, out.shape[2] * out.shape[3], out.shape[3]

    filled = 0
    for plane in range(0, z.outputs, GROUP):
        first, inputs, taps = _reach(z, plane)
        while filled < first + inputs:
            filtered, done = filter_plane(pixels, filled, z, buffers, 3), 0
            for row in range(0, y.outputs, GROUP):
                while done < _rows_needed(y, row):
                    multiply_row(
                        filtered, pixels.shape[2], done, y, x, buffers, 3, floor, normalize
                    )
                    done += 1
                for part in range(6):
                    target = at(ring, (6 * row + part) * line + filled % depth * ring_stride)
                    _window_rows(y, row, buffers.products, part, target, 6 * line, width)
            filled += 1

        for row in range(y.outputs):
            for part in range(6):
                source, target = (
                    at(ring, (6 * row + part) * line),
                    at(windowed, part * stride + left),
                )
                window_across(
                    source,
                    ring_stride,
                    first % depth,
                    depth,
                    inputs,
                    taps,
                    target,
                    6 * stride,
                    width,
                    line,
                )
            for k in range(min(GROUP, z.outputs - plane)):
                target = at(out, origin + (plane + k) * plane_step + row * row_step)
                rows, boost = at(windowed, 6 * k * stride), gain * z.boost[plane + k] * y.boost[row]
                finish_row_3d(rows, stride, x, boost, floor, solve, target, step)
