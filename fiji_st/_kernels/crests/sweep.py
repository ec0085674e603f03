"""The fused kernel: one tile from pixels to directions and votes, streamed plane by plane.

Voxels on a crest vote. Their curvatures, each scaled to 1 across the fiber, are averaged under a
window, and the direction is that of least curvature. Averaging before solving matters: along a
beaded fiber the curvature alternates in sign, and cancels.
"""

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
from fiji_st._kernels.crests.curvature import SHIFT, Curvatures, Limits, filter_plane, vote_row
from fiji_st._kernels.crests.votes import ramp
from fiji_st._kernels.eigen import solve_2d, solve_3d
from fiji_st._kernels.jit import bare_kernel, inline
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    any_lane,
    at,
    flush,
    load,
    prefetch,
    splat,
    store_first,
    stream,
    where,
)

# Fibers that lie side by side merge into a sheet, which curves one way only. Under this ratio of
# the two curvatures across, a few votes cannot tell which way it runs.
_SHEET = 0.25


@inline
def _copy(source: Pointer, factor: float, target: Pointer, count: int) -> None:
    for column in range(0, count, LANES):
        store_first(target, column, load(source, column) * factor, count - column)


@inline
def _finish_row(
    sums: Pointer,
    stride: int,
    boosts: Pointer,
    boost: float,
    count: int,
    limits: Limits,
    ndim: int,
    target: Pointer,
    step: int,
) -> None:
    """Solve a row of windowed votes, whose components lie `stride` apart."""
    for column in range(0, count, LANES):
        own, left = at(sums, column), count - column
        a, b, c = load(own, 0), load(own, stride), load(own, 2 * stride)
        support = (a + b + c if ndim == 3 else a + b) * load(boosts, column) * boost
        is_near = support > limits.far
        vz = vy = vx = splat(np.nan)
        if any_lane(is_near):
            if ndim == 3:
                d, e, f = load(own, 3 * stride), load(own, 4 * stride), load(own, 5 * stride)
                vz, vy, vx, first, second, along = solve_3d(a, b, c, d, e, f, splat(1.0), 0.0)
                is_tube = second - along > _SHEET * (first - along)
                is_near = is_near & (is_tube | (support > limits.joined))
            else:
                vy, vx, _, _ = solve_2d(a, b, c, splat(1.0), 0.0)
        if ndim == 3:
            stream(target, column, where(is_near, vz, np.nan), left)
        stream(target, (ndim - 2) * step + column, where(is_near, vy, np.nan), left)
        stream(target, (ndim - 1) * step + column, where(is_near, vx, np.nan), left)
        place = 2 * ndim * step + column
        vote = load(target, place) * ramp(support, limits.lone, limits.joined)
        store_first(target, place, vote * limits.length_per_vote, left)


@bare_kernel
def sweep(
    tile: Curvatures, averager: Averager, limits: Limits, out: NDArray[np.float32], origin: int
) -> None:
    """Measure one tile into `out`, which is (values, z, y, x), from its flat index `origin` on.

    The direction goes first, and the vote after the place of the eigenvalues. A plane that may vote
    only a little steers, but is not counted. With no polarity and no window, the values are instead
    the curvature that is positive on a bright fiber, and the vote of either polarity.
    """
    z, y, x, ndim = averager.z, averager.y, averager.x, tile.ndim
    _, depth, height, width = out.shape
    step, filtered = depth * height * width, at(tile.planes, 0)
    for plane in range(reach(z)):
        if is_input(z, plane):
            filtered = filter_plane(tile, plane - z.first)
        for row in range(reach(y)):
            if is_input(z, plane) and is_input(y, row):
                sums, part = input_row(averager, row)
                place = plane - z.first, row - y.first
                own = at(out, origin + ((plane - z.radius) * height + row - y.radius) * width)
                for column in range(0, x.outputs, LANES):
                    prefetch(own, 2 * ndim * step + column)
                votes, brightness = vote_row(tile, limits, filtered, *place, sums, part)
                if limits.polarity == 0:
                    _copy(brightness, 1.0, own, x.outputs)
                    _copy(votes, limits.length_per_vote, at(own, step), x.outputs)
                    continue
                if 0 <= plane - z.radius < z.outputs and 0 <= row - y.radius < y.outputs:
                    counted = 1.0 if tile.z.may_vote[plane - z.first] == 1 else 0.0
                    votes = at(votes, x.radius - x.first)
                    _copy(votes, counted, at(own, 2 * ndim * step), x.outputs)
            for out_row in average_along_y(averager, plane, row):
                for out_plane in average_along_z(averager, plane, out_row):
                    own = at(out, origin + (out_plane * height + out_row) * width)
                    for column in range(0, x.outputs, LANES):
                        prefetch(own, 2 * ndim * step + column)
                    sums = average_along_x(averager, out_plane, out_row)
                    boost = z.boost[out_plane] * y.boost[out_row] / (SHIFT * ndim)
                    weights = at(x.boost, 0), boost, x.outputs
                    _finish_row(sums, averager.wide, *weights, limits, ndim, own, step)
    flush()


@bare_kernel
def smooth_flat(
    source: NDArray[np.float32], step: int, half: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    """Along the axis whose samples lie `step` apart. Within the radius of its ends, it is wrong."""
    skipped = step * (len(half) - 1)
    for index in range(skipped, source.size - skipped, LANES):
        centre = at(source, index)
        value = load(centre, 0) * half[0]
        for k in range(1, len(half)):
            value += (load(centre, k * step) + load(centre, -k * step)) * half[k]
        store_first(at(out, 0), index, value, source.size - skipped - index)
