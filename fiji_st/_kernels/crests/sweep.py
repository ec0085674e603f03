"""The fused kernel: one tile from pixels to directions and votes, streamed plane by plane.

Voxels on a crest vote. Their curvatures, each scaled to 1 across the fiber, are averaged under a
window, and the direction is that of least curvature. Averaging before solving matters: along a
beaded fiber the curvature alternates in sign, and cancels.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.crests.votes import ramp, vote_2d, vote_3d
from fiji_st._kernels.eigen import solve_2d, solve_3d
from fiji_st._kernels.jit import bare_kernel, inline
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    absolute,
    any_lane,
    at,
    load,
    splat,
    store,
    store_first,
    where,
)

# Each vote adds this much to every eigenvalue, so that the mean's trace counts the votes.
_SHIFT = 2.0


class Span(NamedTuple):
    """One axis of a tile: `outputs` results, with votes the window's radius further on both sides.

    The pixels reach the radius of `taps` further still. `may_vote` has a factor for each vote, and
    `boost` makes up for the part of each output's window that may not.
    """

    taps: NDArray[np.float32]
    own_taps: NDArray[np.float32]  # along z, for each plane of votes
    window: NDArray[np.float32]
    may_vote: NDArray[np.float32]
    boost: NDArray[np.float32]
    outputs: int


class Limits(NamedTuple):
    """`polarity` is 1 for bright fibers and -1 for dark ones.

    Votes grow from nothing to whole between the curvatures `faint` and `clear`, and between the
    windowed votes `lone` and `joined`. Under the windowed vote `far`, there is no direction. Crests
    well under the curvature `strong` get the share `hidden` more, for their part that is not seen.
    """

    polarity: float
    radius: float
    faint: float
    clear: float
    lone: float
    joined: float
    far: float
    length_per_vote: float
    strong: float
    hidden: float


class Buffers(NamedTuple):
    """A thread's working memory. The last axis of each is a padded row."""

    planes: NDArray[np.float32]  # (3, pixel rows): filtered along z
    rows: NDArray[np.float32]  # (6,): filtered along y too
    votes: NDArray[np.float32]  # (7,): the weighted curvature, then the vote
    along_x: NDArray[np.float32]  # (components, rows of votes): windowed along x
    ring: NDArray[np.float32]  # (planes, output rows, components): windowed along y too


@inline
def _triple(centre: Pointer, step: int, taps: NDArray) -> tuple[Vector, Vector, Vector]:
    """Smoothed, and the first and second derivatives. What a caller drops is not computed."""
    middle = load(centre, 0)
    smooth, first, second = middle * taps[0, 0], splat(0.0), middle * taps[2, 0]
    for k in range(1, taps.shape[1]):
        ahead, behind = load(centre, k * step), load(centre, -k * step)
        both = ahead + behind
        smooth += both * taps[0, k]
        first += (ahead - behind) * taps[1, k]
        second += both * taps[2, k]
    return smooth, first, second


@inline
def _window(centre: Pointer, step: int, part: int, half: NDArray) -> tuple[Vector, Vector, Vector]:
    """For three components that lie `part` apart."""
    second, third = at(centre, part), at(centre, 2 * part)
    a, b, c = load(centre, 0) * half[0], load(second, 0) * half[0], load(third, 0) * half[0]
    for k in range(1, len(half)):
        a += (load(centre, k * step) + load(centre, -k * step)) * half[k]
        b += (load(second, k * step) + load(second, -k * step)) * half[k]
        c += (load(third, k * step) + load(third, -k * step)) * half[k]
    return a, b, c


@bare_kernel
def smooth_flat(
    source: NDArray[np.float32], step: int, half: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    """Along the axis whose samples lie `step` apart. Within the radius of its ends, it is wrong."""
    skipped = step * (len(half) - 1)
    for index in range(skipped, source.size - skipped, LANES):
        value = _window(at(source, index), step, 0, half)[0]
        store_first(at(out, 0), index, value, source.size - skipped - index)


@bare_kernel
def _filter_z(pixels: NDArray[np.float32], plane: int, z: Span, planes: NDArray) -> None:
    area = pixels.shape[1] * pixels.shape[2]
    middle, part = at(pixels, (plane + z.taps.shape[1] - 1) * area), planes[0].size
    for index in range(0, area, LANES):
        values = _triple(at(middle, index), area, z.own_taps[plane])
        for k in range(3):
            store(at(planes, k * part), index, values[k])


@inline
def _filter_y(pixels: NDArray, plane: int, row: int, y: Span, buffers: Buffers, ndim: int) -> None:
    """Into `buffers.rows`, by the orders along z and y: 00, 01, 02, 10, 11, 20."""
    width, rows, stride = pixels.shape[2], at(buffers.rows, 0), buffers.rows.shape[1]
    start, part = (row + y.taps.shape[1] - 1) * width, buffers.planes[0].size
    source = at(buffers.planes, start) if ndim == 3 else at(pixels, plane * pixels[0].size + start)
    for x in range(0, width, LANES):
        values = _triple(at(source, x), width, y.taps)
        for k in range(3):
            store(rows, k * stride + x, values[k])
        if ndim == 3:
            smooth, first, _ = _triple(at(source, part + x), width, y.taps)
            store(rows, 3 * stride + x, smooth)
            store(rows, 4 * stride + x, first)
            store(rows, 5 * stride + x, _triple(at(source, 2 * part + x), width, y.taps)[0])


@inline
def _store_votes(votes: Pointer, stride: int, parts: tuple[Vector, ...], scale: Vector) -> None:
    for k in range(len(parts)):
        store(votes, k * stride, where(scale > 0.0, parts[k] * scale, 0.0))


@bare_kernel
def _vote_row(
    pixels: NDArray[np.float32],
    plane: int,
    row: int,
    factor: float,
    y: Span,
    x: Span,
    buffers: Buffers,
    limits: Limits,
    ndim: int,
) -> None:
    """Fill `buffers.votes`. With no polarity, its first row has the signed curvature instead."""
    _filter_y(pixels, plane, row, y, buffers, ndim)
    stride, step = buffers.rows.shape[1], buffers.votes.shape[1]
    for column in range(0, len(x.may_vote) - LANES, LANES):
        rows, votes = at(buffers.rows, column + x.taps.shape[1] - 1), at(buffers.votes, column)
        _, gx, xx = _triple(rows, 1, x.taps)
        yy = _triple(at(rows, 2 * stride), 1, x.taps)[0]
        zz = _triple(at(rows, 5 * stride), 1, x.taps)[0] if ndim == 3 else splat(0.0)
        brightness = 0.0 - (zz + yy + xx)
        sign = (
            where(brightness > 0.0, -1.0, 1.0) if limits.polarity == 0 else splat(-limits.polarity)
        )
        zz, yy, xx = zz * sign, yy * sign, xx * sign
        trace = zz + yy + xx
        vote = splat(0.0)
        if any_lane(trace > limits.faint):
            gy, yx, _ = _triple(at(rows, stride), 1, x.taps)
            yx = yx * sign
            if ndim == 3:
                gz, zx, _ = _triple(at(rows, 3 * stride), 1, x.taps)
                zy, zx = _triple(at(rows, 4 * stride), 1, x.taps)[0] * sign, zx * sign
                vote, across = vote_3d(gz, gy, gx, zz, yy, xx, zy, zx, yx, limits.radius)
            else:
                zy = zx = splat(0.0)
                vote, across = vote_2d(gy, gx, yy, xx, yx, limits.radius)
            vote *= ramp(trace, limits.faint, limits.clear) * factor
            vote *= load(at(x.may_vote, 0), column)
            vote *= 1.0 + ramp(trace, 0.85 * limits.strong, 0.5 * limits.strong) * limits.hidden
            shift, scale = _SHIFT * across - trace * (1 / ndim), vote / absolute(across)
            if ndim == 3:
                _store_votes(votes, step, (zz + shift, yy + shift, xx + shift, zy, zx, yx), scale)
            else:
                _store_votes(votes, step, (yy + shift, xx + shift, yx), scale)
        else:
            for k in range(3 * (ndim - 1)):
                store(votes, k * step, vote)
        store(votes, 6 * step, vote)
        if limits.polarity == 0:
            store(votes, 0, brightness)


@bare_kernel
def sweep_votes(
    pixels: NDArray[np.float32],
    z: Span,
    y: Span,
    x: Span,
    buffers: Buffers,
    limits: Limits,
    ndim: int,
    out: NDArray[np.float32],
) -> None:
    """The signed curvature and the vote, as (2, z, y, x), for spans that have no window."""
    step = buffers.votes.shape[1]
    for plane in range(z.outputs):
        if ndim == 3:
            _filter_z(pixels, plane, z, buffers.planes)
        for row in range(y.outputs):
            factor = z.may_vote[plane] * y.may_vote[row] * limits.length_per_vote
            _vote_row(pixels, plane, row, factor, y, x, buffers, limits, ndim)
            target = at(out, (plane * y.outputs + row) * x.outputs)
            for column in range(0, x.outputs, LANES):
                votes, left = at(buffers.votes, column), x.outputs - column
                store_first(target, column, load(votes, 0), left)
                store_first(target, out[0].size + column, load(votes, 6 * step), left)


@inline
def _keep_trusted(buffers: Buffers, trust: Pointer, count: int) -> None:
    step = buffers.votes.shape[1]
    for column in range(0, count, LANES):
        votes, factor = at(buffers.votes, column), load(trust, column)
        for k in range(7):
            store(votes, k * step, load(votes, k * step) * factor)


@inline
def _window_row(
    source: Pointer,
    step: int,
    part: int,
    half: NDArray,
    target: Pointer,
    target_part: int,
    parts: int,
    count: int,
) -> None:
    for first in range(0, parts, 3):
        for column in range(0, count, LANES):
            values = _window(at(source, first * part + column), step, part, half)
            for k in range(3):
                store(target, (first + k) * target_part + column, values[k])


@bare_kernel
def _finish_row(
    ring: NDArray[np.float32],
    plane: int,
    row: int,
    spans: tuple[Span, Span, Span],
    limits: Limits,
    out: NDArray[np.float32],
    index: int,
) -> None:
    """Window along z and solve, into `out` from its flat `index` on."""
    z, y, x = spans
    depth, _, parts, part = ring.shape
    ndim, step = 3 if parts == 6 else 2, out[0].size
    boost = z.boost[plane] * y.boost[row] / (_SHIFT * ndim)
    for column in range(0, x.outputs, LANES):
        a = b = c = d = e = f = splat(0.0)
        slot = plane % depth
        for k in range(depth):
            source = at(ring, (slot * ring.shape[1] + row) * parts * part + column)
            tap = z.window[abs(k - depth // 2)]
            a, b = a + load(source, 0) * tap, b + load(source, part) * tap
            c += load(source, 2 * part) * tap
            if ndim == 3:
                d, e = d + load(source, 3 * part) * tap, e + load(source, 4 * part) * tap
                f += load(source, 5 * part) * tap
            slot = slot + 1 if slot + 1 < depth else 0
        support = (a + b + c if ndim == 3 else a + b) * load(at(x.boost, 0), column) * boost
        is_near = support > limits.far
        vz = vy = vx = splat(np.nan)
        if any_lane(is_near):
            if ndim == 3:
                vz, vy, vx = solve_3d(a, b, c, d, e, f, splat(1.0), 0.0)[:3]
            else:
                vy, vx = solve_2d(a, b, c, splat(1.0), 0.0)[:2]
        target, left = at(out, index + column), x.outputs - column
        if ndim == 3:
            store_first(target, 0, where(is_near, vz, np.nan), left)
        store_first(target, (ndim - 2) * step, where(is_near, vy, np.nan), left)
        store_first(target, (ndim - 1) * step, where(is_near, vx, np.nan), left)
        vote = load(target, 2 * ndim * step) * ramp(support, limits.lone, limits.joined)
        store_first(target, 2 * ndim * step, vote * limits.length_per_vote, left)


@bare_kernel
def sweep_directions(
    pixels: NDArray[np.float32],
    trust: NDArray[np.float32],
    z: Span,
    y: Span,
    x: Span,
    buffers: Buffers,
    limits: Limits,
    ndim: int,
    out: NDArray[np.float32],
    origin: int,
) -> None:
    """Measure one tile into `out`, which is (values, z, y, x), from its flat index `origin` on.

    The direction goes first, and the vote after the place of the eigenvalues. `trust` is empty, or
    has a factor for each vote. A plane that may vote only a little steers, but is not counted.
    """
    along_x, ring, parts = buffers.along_x, buffers.ring, 3 * (ndim - 1)
    rz, ry, rx = len(z.window) - 1, len(y.window) - 1, len(x.window) - 1
    stride, votes_step = along_x.shape[2], buffers.votes.shape[1]
    plane_step, row_step = out.shape[2] * out.shape[3], out.shape[3]
    for plane in range(z.outputs + 2 * rz):
        is_counted = 1.0 if z.may_vote[plane] == 1 else 0.0
        if ndim == 3 and z.may_vote[plane]:
            _filter_z(pixels, plane, z, buffers.planes)
        for row in range(y.outputs + 2 * ry):
            if z.may_vote[plane] and y.may_vote[row]:
                _vote_row(pixels, plane, row, z.may_vote[plane], y, x, buffers, limits, ndim)
                if trust.size:
                    trusted = at(trust, (plane * trust.shape[1] + row) * trust.shape[2])
                    _keep_trusted(buffers, trusted, x.outputs + 2 * rx)
            else:
                for index in range(0, buffers.votes.size, LANES):
                    store(at(buffers.votes, 0), index, splat(0.0))
            source, target = at(buffers.votes, rx), at(along_x, row * stride)
            _window_row(source, 1, votes_step, x.window, target, along_x[0].size, parts, x.outputs)
            if rz <= plane < rz + z.outputs and ry <= row < ry + y.outputs:
                index = origin + (plane - rz) * plane_step + (row - ry) * row_step
                target = at(out, 2 * ndim * out[0].size + index)
                for column in range(0, x.outputs, LANES):
                    vote = load(source, 6 * votes_step + column) * is_counted
                    store_first(target, column, vote, x.outputs - column)
        for row in range(y.outputs):
            source = at(along_x, (row + ry) * stride)
            target = at(ring, (plane % len(ring) * ring.shape[1] + row) * parts * stride)
            _window_row(source, stride, along_x[0].size, y.window, target, stride, parts, x.outputs)
            if plane >= 2 * rz:
                index = origin + (plane - 2 * rz) * plane_step + row * row_step
                _finish_row(ring, plane - 2 * rz, row, (z, y, x), limits, out, index)
