"""The gradient and the curvature of a tile, and from them its votes, a row at a time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.averaging import GROUP, filter_group
from fiji_st._kernels.crests.votes import ramp, vote_2d, vote_3d
from fiji_st._kernels.jit import inline
from fiji_st._kernels.pixels import Pixels, PlaneRing, layout_about, planes_due, read_plane, slot_of
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    absolute,
    any_lane,
    at,
    load,
    offset_of,
    splat,
    store,
    store_first,
    where,
)

#: Each vote adds this much to every eigenvalue, so that the mean's trace counts the votes.
SHIFT = 2.0


class Voters(NamedTuple):
    """One axis of a tile's votes. Each has its `taps` and its factor `may_vote`."""

    blur: NDArray[np.float32]
    taps: NDArray[np.float32]
    may_vote: NDArray[np.float32]
    length: int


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


class Curvatures(NamedTuple):
    """The `pixels` reach the filters' radius beyond the votes. The last axes are padded rows."""

    pixels: Pixels
    ring: PlaneRing
    z: Voters
    y: Voters
    x: Voters
    trust: NDArray[np.float32]  # empty, or a factor for each vote
    unblurred: NDArray[np.float32]  # the latest plane of pixels
    planes: NDArray[np.float32]  # (3, pixel rows): filtered along z
    rows: NDArray[np.float32]  # (8,): six filtered along y too, the vote, the brightness
    ndim: int


@inline
def _triple(centre: Pointer, layout: Any, taps: Pointer, size: int) -> tuple[Vector, ...]:
    """Smoothed, and the first and second derivatives. What a caller drops is not computed."""
    middle = load(centre, offset_of(layout, 0))
    smooth, first, second = middle * taps[0], splat(0.0), middle * taps[2 * size]
    for k in range(1, size):
        ahead, behind = load(centre, offset_of(layout, k)), load(centre, offset_of(layout, -k))
        both = ahead + behind
        smooth += both * taps[k]
        first += (ahead - behind) * taps[size + k]
        second += both * taps[2 * size + k]
    return smooth, first, second


@inline
def _blur_plane(tile: Curvatures, out: Pointer) -> None:
    _, height, width = tile.ring.planes.shape
    stride, step = tile.unblurred.shape[1], tile.rows.shape[1]
    down, along, radius = at(tile.y.blur, 0), at(tile.x.blur, 0), len(tile.x.blur) - 1
    for row in range(0, height, GROUP):
        for column in range(0, stride - LANES, LANES):
            source = at(tile.unblurred, row * stride + column)
            sums = filter_group(source, stride, down, len(tile.y.blur) - 1)
            for k in range(GROUP):
                store(at(tile.rows, k * step), column, sums[k])
        for own in range(min(GROUP, height - row)):
            for column in range(0, width, LANES):
                centre = at(tile.rows, own * step + column + radius)
                value = load(centre, 0) * along[0]
                for k in range(1, radius + 1):
                    value += (load(centre, k) + load(centre, -k)) * along[k]
                store_first(out, (row + own) * width + column, value, width - column)


@inline
def filter_plane(tile: Curvatures, plane: int) -> Pointer:
    """Along z, by order of the derivative."""
    ring, size, part = tile.ring.planes, tile.z.taps.shape[2], tile.planes.size // 3
    for due in planes_due(tile.ring, plane):
        read_plane(tile.pixels, due, at(tile.unblurred, 0), tile.unblurred.shape[1])
        _blur_plane(tile, slot_of(tile.ring, due))
    places, taps = layout_about(tile.ring, plane), at(tile.z.taps, plane * 3 * size)
    if tile.ndim == 2:
        return at(ring, 0)
    for index in range(0, ring.shape[1] * ring.shape[2], LANES):
        values = _triple(at(ring, index), places, taps, size)
        for k in range(3):
            store(at(tile.planes, k * part), index, values[k])
    return at(tile.planes, 0)


@inline
def _filter_y(tile: Curvatures, filtered: Pointer, row: int) -> None:
    """Into `tile.rows`, by the orders along z and y: 00, 01, 02, 10, 11, 20."""
    width, rows, stride = tile.ring.planes.shape[2], at(tile.rows, 0), tile.rows.shape[1]
    taps, size, part = at(tile.y.taps, 0), tile.y.taps.shape[2], tile.planes.size // 3
    source = at(filtered, (row + size - 1) * width)
    for x in range(0, width, LANES):
        values = _triple(at(source, x), width, taps, size)
        for k in range(3):
            store(rows, k * stride + x, values[k])
        if tile.ndim == 3:
            smooth, first, _ = _triple(at(source, part + x), width, taps, size)
            store(rows, 3 * stride + x, smooth)
            store(rows, 4 * stride + x, first)
            store(rows, 5 * stride + x, _triple(at(source, 2 * part + x), width, taps, size)[0])


@inline
def vote_row(
    tile: Curvatures,
    limits: Limits,
    filtered: Pointer,
    plane: int,
    row: int,
    target: Pointer,
    step: int,
) -> tuple[Pointer, Pointer]:
    """Write the weighted curvatures as components `step` apart. Give the votes and the brightness,
    which is the curvature that is positive on a bright fiber.
    """
    _filter_y(tile, filtered, row)
    ndim, stride, taps, size = (
        tile.ndim,
        tile.rows.shape[1],
        at(tile.x.taps, 0),
        tile.x.taps.shape[2],
    )
    votes, brightnesses = at(tile.rows, 6 * stride), at(tile.rows, 7 * stride)
    trusts = at(tile.trust, (plane * tile.trust.shape[1] + row) * tile.trust.shape[2])
    factor = tile.z.may_vote[plane] * tile.y.may_vote[row]
    for column in range(0, tile.x.length, LANES):
        rows = at(tile.rows, column + size - 1)
        _, gx, xx = _triple(rows, 1, taps, size)
        yy = _triple(at(rows, 2 * stride), 1, taps, size)[0]
        zz = _triple(at(rows, 5 * stride), 1, taps, size)[0] if ndim == 3 else splat(0.0)
        brightness = 0.0 - (zz + yy + xx)
        sign = (
            where(brightness > 0.0, -1.0, 1.0) if limits.polarity == 0 else splat(-limits.polarity)
        )
        zz, yy, xx = zz * sign, yy * sign, xx * sign
        trace = zz + yy + xx
        vote = scale = shift = zy = zx = yx = splat(0.0)
        if factor > 0 and any_lane(trace > limits.faint):
            gy, yx, _ = _triple(at(rows, stride), 1, taps, size)
            yx = yx * sign
            if ndim == 3:
                gz, zx, _ = _triple(at(rows, 3 * stride), 1, taps, size)
                zy, zx = _triple(at(rows, 4 * stride), 1, taps, size)[0] * sign, zx * sign
                vote, across = vote_3d(gz, gy, gx, zz, yy, xx, zy, zx, yx, limits.radius)
            else:
                vote, across = vote_2d(gy, gx, yy, xx, yx, limits.radius)
            weight = ramp(trace, limits.faint, limits.clear) * factor
            weight *= load(at(tile.x.may_vote, 0), column)
            weight *= 1.0 + ramp(trace, 0.85 * limits.strong, 0.5 * limits.strong) * limits.hidden
            if tile.trust.size:
                weight *= load(trusts, column)
            vote = where(weight > 0.0, vote * weight, 0.0)
            shift, scale = SHIFT * across - trace * (1 / ndim), vote / absolute(across)
        parts = (zz + shift, yy + shift, xx + shift, zy, zx, yx)
        if ndim == 2:
            parts = (parts[1], parts[2], yx, yx, yx, yx)
        for k in range(6):
            if k < 3 * (ndim - 1):
                store(target, k * step + column, where(scale > 0.0, parts[k] * scale, 0.0))
        store(votes, column, vote)
        store(brightnesses, column, brightness)
    return votes, brightnesses
