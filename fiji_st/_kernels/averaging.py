"""Average a tile's values under a separable, even window, while they are made row by row.

A kernel walks through every position that the window reaches:

    for plane in range(reach(z)):
        for row in range(reach(y)):
            if is_input(z, plane) and is_input(y, row):
                ... write the row's values at `input_row` ...
            for out_row in average_along_y(averager, plane, row):
                for out_plane in average_along_z(averager, plane, out_row):
                    ... use the values at `average_along_x` ...

Only the latest rows and planes are held, in rings, so that the work stays in the caches.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import inline
from fiji_st._kernels.scratch import Scratch, padded
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    at,
    deinterleave,
    interleave,
    load,
    offset_of,
    prefetch,
    splat,
    store,
)

#: Neighbouring outputs that share their loads: as many as leave sums and inputs in registers.
GROUP = 4 if LANES == 32 else 2
#: Rows or planes that are averaged at once, while their inputs are in the first-level cache.
BATCH = 8
#: Columns that are averaged at once.
COLUMNS = GROUP * LANES
_LEAST_COVERAGE = 1e-3  # deep in a margin, a window may reach no input at all


class Span(NamedTuple):
    """One axis of a tile. Positions count from the window's `radius` before the first output.

    There are values from position `first` up to `stop`, and zeros elsewhere. `taps` is the window
    from its centre out. `places` says where the samples under it are held. `boost` makes up for the
    part of each output's window that falls on zeros.
    """

    taps: NDArray[np.float32]
    places: NDArray[np.int64]
    boost: NDArray[np.float32]
    radius: int
    first: int
    stop: int
    outputs: int


class Averager(NamedTuple):
    """For `parts` values to a voxel. A ring's rows lie `stride` apart, and the others `wide`."""

    z: Span
    y: Span
    x: Span
    parts: int
    stride: int
    wide: int
    rows: NDArray[np.float32]  # (parts, ring of rows)
    planes: NDArray[np.float32]  # (output rows, parts, ring of planes)
    lines: NDArray[np.float32]  # (BATCH + 2, parts): averaged but for x; its phases; the result


class Reach(NamedTuple):
    """Along one axis: the window's `taps`, where there are `inputs`, and the `outputs` wanted."""

    taps: NDArray[np.float32]
    inputs: range
    outputs: range
    coverage: NDArray[np.floating]  # for each output


def averager_for(z: Reach, y: Reach, x: Reach, parts: int, scratch: Scratch) -> Averager:
    stride = padded(_whole(len(x.inputs), LANES))
    # Along x a row is dealt into GROUP phases, which turns neighbours into rows of their own.
    phase = _whole(len(x.outputs) + 2 * len(x.taps) + COLUMNS, COLUMNS) // GROUP
    wide = padded(GROUP * phase + LANES)
    spans = (
        _span(z, _ring_places(len(z.taps) - 1, stride)),
        _span(y, _ring_places(len(y.taps) - 1, stride)),
        _span(x, _phase_places(len(x.taps) - 1, phase)),
    )
    depth, height = (2 * span.radius + BATCH for span in spans[:2])
    held_rows = _whole(len(y.outputs), BATCH) if spans[0].radius else 0
    lines = scratch.array("lines", (BATCH + 2) * parts * wide)
    lines[:] = 0
    rows = scratch.array("ring of rows", parts * height * stride)
    planes = scratch.array("ring of planes", held_rows * parts * depth * stride)
    return Averager(*spans, parts, stride, wide, rows, planes, lines)


def _whole(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def _span(reach: Reach, places: NDArray[np.int64]) -> Span:
    radius, count = len(reach.taps) - 1, len(reach.outputs)
    boost = np.ones(count + LANES, np.float32)
    boost[:count] /= np.maximum(reach.coverage, _LEAST_COVERAGE)
    first = reach.inputs.start - reach.outputs.start + radius
    return Span(reach.taps, places, boost, radius, first, first + len(reach.inputs), count)


@functools.lru_cache(maxsize=64)
def _ring_places(radius: int, stride: int) -> NDArray[np.int64]:
    """Twice round the ring."""
    return np.tile(np.arange(2 * radius + BATCH, dtype=np.int64) * stride, 2)


@functools.lru_cache(maxsize=64)
def _phase_places(radius: int, phase: int) -> NDArray[np.int64]:
    columns = np.arange(2 * radius + GROUP, dtype=np.int64)
    return columns % GROUP * phase + columns // GROUP


@inline
def reach(span: Span) -> int:
    return span.outputs + 2 * span.radius


@inline
def is_input(span: Span, position: int) -> bool:
    return span.first <= position < span.stop


@inline
def input_row(averager: Averager, row: int) -> tuple[Pointer, int]:
    """Where to write the row's first value, and the step to the next. Whole vectors are read."""
    height = 2 * averager.y.radius + BATCH
    return at(averager.rows, row % height * averager.stride), height * averager.stride


@inline
def filter_group(source: Pointer, layout: Any, taps: Pointer, radius: int) -> tuple[Vector, ...]:
    """Four outputs, of which the first GROUP are right, and the rest then cost nothing.

    The inputs ahead and behind slide through registers, a step at a time. Input 0 of the `layout`
    lies `radius` before the first output.
    """
    last = GROUP - 1
    ahead_0 = behind_0 = load(source, offset_of(layout, radius))
    ahead_1 = behind_1 = load(source, offset_of(layout, radius + 1))
    ahead_2 = behind_2 = load(source, offset_of(layout, radius + last - 1))
    ahead_3 = behind_3 = load(source, offset_of(layout, radius + last))
    a, b, c, d = ahead_0 * taps[0], ahead_1 * taps[0], ahead_2 * taps[0], ahead_3 * taps[0]
    for k in range(1, radius + 1):
        ahead = load(source, offset_of(layout, radius + last + k))
        behind = load(source, offset_of(layout, radius - k))
        ahead_0, ahead_1 = ahead_1, (ahead_2 if GROUP == 4 else ahead)
        ahead_2, ahead_3 = ahead_3, ahead
        behind_0, behind_1, behind_2, behind_3 = behind, behind_0, behind_1, behind_2
        a += (ahead_0 + behind_0) * taps[k]
        b += (ahead_1 + behind_1) * taps[k]
        c += (ahead_2 + behind_2) * taps[k]
        d += (ahead_3 + behind_3) * taps[k]
    return a, b, c, d


@inline
def _across(
    source: Pointer,
    span: Span,
    done: range,
    target: Pointer,
    step: int,
    count: int,
    later: Pointer,
    later_step: int,
    later_rows: int,
) -> None:
    """From a ring, the outputs `done` as rows `step` apart.

    The `later` rows, which a later call reads or writes, are fetched meanwhile.
    """
    taps, start = at(span.taps, 0), done.start % (2 * span.radius + BATCH)
    for column in range(0, count, LANES):
        for k in range(0, len(done), GROUP):
            places = at(span.places, start + k)
            sums = filter_group(at(source, column), places, taps, span.radius)
            for j in range(GROUP):
                store(target, (k + j) * step + column, sums[j])
            for row in range(k * later_rows // BATCH, (k + GROUP) * later_rows // BATCH):
                prefetch(later, row * later_step + column)


@inline
def _completed(span: Span, position: int) -> range:
    """The batch of outputs whose last input lies at `position`, if there is one."""
    stop = position + 1 - 2 * span.radius
    if stop > 0 and (stop % BATCH == 0 or stop == span.outputs):
        return range((stop - 1) // BATCH * BATCH, stop)
    return range(0)


@inline
def _clear(target: Pointer, step: int, rows: int, count: int) -> None:
    for row in range(rows):
        for column in range(0, count, LANES):
            store(target, row * step + column, splat(0.0))


@inline
def _line(averager: Averager, line: int) -> Pointer:
    """At its first input, which starts on a cache line."""
    lead = -(-averager.x.first // LANES) * LANES
    return at(averager.lines, line * averager.parts * averager.wide + lead)


@inline
def average_along_y(averager: Averager, plane: int, row: int) -> range:
    """Take in a row, and give the output rows that it completes."""
    z, y, x, parts, stride, wide = averager[:6]
    count, done = x.stop - x.first, _completed(y, row)
    source, source_step = input_row(averager, 0)
    if is_input(z, plane) and not is_input(y, row):
        _clear(input_row(averager, row)[0], source_step, parts, count)
    if not len(done):
        return done
    target, step = _line(averager, 0), wide
    if z.radius:
        depth = 2 * z.radius + BATCH
        step = depth * stride
        target = at(averager.planes, done.start * parts * step + plane % depth * stride)
    if is_input(z, plane):
        for k in range(parts):
            own, rows = at(target, k * step), BATCH if z.radius else 0
            later = at(own, BATCH * parts * step), parts * step, rows
            _across(at(source, k * source_step), y, done, own, parts * step, count, *later)
    else:
        _clear(target, step, len(done) * parts, count)
    return done


@inline
def average_along_z(averager: Averager, plane: int, row: int) -> range:
    """The output planes that `plane` completes in this output row."""
    z, _, x, parts, stride, wide = averager[:6]
    if not z.radius:
        return range(plane, plane + 1)
    done, depth = _completed(z, plane), 2 * z.radius + BATCH
    if len(done):
        for k in range(parts):
            source = at(averager.planes, (row * parts + k) * depth * stride)
            target = at(_line(averager, 0), k * wide)
            later = at(source, depth * stride), stride, depth
            _across(source, z, done, target, parts * wide, x.stop - x.first, *later)
    return done


@inline
def average_along_x(averager: Averager, plane: int, row: int) -> Pointer:
    """The finished output row, with its values `wide` apart."""
    z, _, x, parts, _, wide = averager[:6]
    source = at(_line(averager, (plane if z.radius else row) % BATCH), -x.first)
    if not x.radius:
        return source
    phases = at(averager.lines, BATCH * parts * wide)
    result = at(phases, parts * wide)
    phase, places = x.places[1], at(x.places, 0)
    for k in range(parts):
        for column in range(0, reach(x), COLUMNS):
            _deal(at(source, k * wide + column), at(phases, k * wide + column // GROUP), phase)
    for k in range(parts):
        for column in range(0, x.outputs, COLUMNS):
            own = at(phases, k * wide + column // GROUP)
            sums = filter_group(own, places, at(x.taps, 0), x.radius)
            _merge(sums, at(result, k * wide + column))
    return result


@inline
def _deal(source: Pointer, phases: Pointer, step: int) -> None:
    """Deal COLUMNS values into GROUP rows, like cards."""
    even, odd = deinterleave(load(source, 0), load(source, LANES))
    if GROUP == 4:
        later_even, later_odd = deinterleave(load(source, 2 * LANES), load(source, 3 * LANES))
        even, third = deinterleave(even, later_even)
        odd, fourth = deinterleave(odd, later_odd)
        store(phases, 2 * step, third)
        store(phases, 3 * step, fourth)
    store(phases, 0, even)
    store(phases, step, odd)


@inline
def _merge(phases: tuple[Vector, ...], target: Pointer) -> None:
    """The reverse of `_deal`."""
    even, odd, third, fourth = phases
    if GROUP == 4:
        even, later_even = interleave(even, third)
        odd, later_odd = interleave(odd, fourth)
        third, fourth = interleave(later_even, later_odd)
        store(target, 2 * LANES, third)
        store(target, 3 * LANES, fourth)
    first, second = interleave(even, odd)
    store(target, 0, first)
    store(target, LANES, second)
