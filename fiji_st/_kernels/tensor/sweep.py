"""The fused kernel: one tile from pixels to directions. Only the results go to main memory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.averaging import (
    Averager,
    average_along_x,
    average_along_y,
    average_along_z,
    input_row,
    is_input,
    reach,
)
from fiji_st._kernels.eigen import solve_2d, solve_3d
from fiji_st._kernels.jit import bare_kernel, inline
from fiji_st._kernels.simd import LANES, Pointer, at, flush, load, stream
from fiji_st._kernels.tensor.gradients import Gradients, filter_plane, multiply_row


class Output(NamedTuple):
    """A tile's place in `values`, which is (values, z, y, x): from the flat index `origin` on.

    They are the direction and then the eigenvalues if `solve`, else the tensor. `gain` takes the
    tensor back to the image's units. The first `before` and last `after` of the tile's `columns`
    lie in the image's margins.
    """

    values: NDArray[np.float32]
    origin: int
    solve: bool
    gain: float
    floor: float
    columns: int
    before: int
    after: int


@inline
def finish_row(
    tensors: Pointer,
    stride: int,
    ndim: int,
    boosts: Pointer,
    boost: float,
    out: Output,
    plane: int,
    row: int,
) -> None:
    """Write a row of tensors whose components lie `stride` apart, times `boosts` and `boost`."""
    _, depth, height, width = out.values.shape
    step, count = depth * height * width, 2 * ndim if out.solve else 3 * (ndim - 1)
    target = at(out.values, out.origin + (plane * height + row) * width)
    for k in range(3 * (ndim - 1)):
        own = at(tensors, k * stride)
        for column in range(out.before):
            own[column] = own[out.before]
        for column in range(out.columns - out.after, out.columns):
            own[column] = own[out.columns - out.after - 1]
    for column in range(0, out.columns, LANES):
        own, left = at(tensors, column), out.columns - column
        gain = load(boosts, column) * (boost * out.gain)
        a, b, c = load(own, 0), load(own, stride), load(own, 2 * stride)
        if not out.solve:
            for k in range(count):
                stream(target, k * step + column, load(own, k * stride) * gain, left)
        elif ndim == 2:
            flat = solve_2d(a, b, c, gain, out.floor)
            for k in range(4):
                stream(target, k * step + column, flat[k], left)
        else:
            d, e, f = load(own, 3 * stride), load(own, 4 * stride), load(own, 5 * stride)
            full = solve_3d(a, b, c, d, e, f, gain, out.floor)
            for k in range(6):
                stream(target, k * step + column, full[k], left)


@bare_kernel
def sweep(tile: Gradients, averager: Averager, out: Output) -> None:
    z, y, x = averager.z, averager.y, averager.x
    filtered = at(tile.planes, 0), at(tile.planes, 0)
    for plane in range(reach(z)):
        if is_input(z, plane):
            filtered = filter_plane(tile, plane - z.first)
        for row in range(reach(y)):
            if is_input(z, plane) and is_input(y, row):
                target, step = input_row(averager, row)
                multiply_row(tile, filtered, row - y.first, target, step)
            for out_row in average_along_y(averager, plane, row):
                for out_plane in average_along_z(averager, plane, out_row):
                    tensors = average_along_x(averager, out_plane, out_row)
                    boosts = at(x.boost, 0), z.boost[out_plane] * y.boost[out_row]
                    finish_row(tensors, averager.wide, tile.ndim, *boosts, out, out_plane, out_row)
    flush()
