"""The kernel that steps along a direction field.

Each step waits on the one before, so a single streamline leaves the processor mostly idle. Many
walkers therefore go abreast: two from each seed, of which the even one goes onward. Those that
are still going have the first columns of a table.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import bare_kernel, inline, kernel
from fiji_st.tracking._geometry import Points
from fiji_st.tracking._sampling import (
    COLUMNS,
    Cells,
    Table,
    constants,
    entry,
    get,
    interpolate,
    interpolate_directions,
    nearest,
    put,
)
from fiji_st.tracking._triples import Triple, dot, mixed, moved, scaled, unit

ALGORITHMS = ("fact", "interpolated", "rk2", "tensorline")
_FACT, _INTERPOLATED, _RK2, _TENSORLINE = range(4)
_LEVEL_AND_PULL, _TENSOR = constants(3, 4)  # where these start in a cell
_PUNCTURE = 0.2  # Weinstein's weight of the deflected direction against the incoming one
_MOST_POINTS = 1 << 21  # in the walkers' buffer; fewer go abreast if each may be very long

# The table's rows. A walker's place, and the direction of the step that led there:
_AT, _HEADING = constants(0, 3)
# Its seed, its first direction, its last step on a fiber, and how far it is past the seed:
_SEED, _FIRST, _LAST_ON_FIBER, _PAST_SEED = constants(6, 9, 12, 13)
# The field at the place, the next step's direction, and that with the pull:
_WAY, _LEVEL, _NEXT, _COURSE = constants(14, 17, 18, 22)
# The kind of place, the heading a cell back, the steps in all or _GOING, and whether they loop:
_PLACE, _EARLIER, _STEPS, _IS_LOOP = constants(25, 26, 29, 30)
# Seven rows to work in, over the four kinds above, and a ring of the headings over the last cell:
_SPARE, _RING = constants(25, 32)
_OUTSIDE, _CLOSED, _OPEN = -1.0, 0.0, 1.0
_GOING = -2.0


class Rules(NamedTuple):
    """Positions are in cells, counted from the image's corner; directions are in the tissue."""

    algorithm: int
    is_pulled: bool
    stride: Triple  # cells per step
    extent: Triple
    cell: Triple
    floor: float
    least_cosine: float
    steps_per_cell: int
    fewest_steps: int
    most_steps: int
    gap_steps: int


class _Walkers(NamedTuple):
    table: Table
    numbers: NDArray[np.uint64]  # of the walker in each column; the other arrays go by these
    lines: Points  # (seeds, points, 3) voxel indices, with each seed in the middle
    steps: NDArray[np.int64]  # in the end; -1 if not even the seed will do
    is_loop: NDArray[np.bool_]


@kernel
def follow(
    cells: Cells, mask: NDArray[np.bool_], seeds: NDArray[np.float64], rules: Rules
) -> tuple[Points, NDArray[np.int64]]:
    """The streamlines' points as voxel indices, and how many each seed has."""
    middle = rules.most_steps
    abreast = max(1, min(COLUMNS // 2, _MOST_POINTS // (2 * middle + 1)))
    walkers = _Walkers(
        np.zeros((_RING + 3 * min(rules.steps_per_cell, middle + 2)) * COLUMNS),
        np.empty(COLUMNS, np.uint64),
        np.empty((abreast, 2 * middle + 1, 3), np.float32),
        np.empty(COLUMNS, np.int64),
        np.empty(COLUMNS, np.bool_),
    )
    counts, filled = np.zeros(len(seeds), np.int64), 0
    points = np.empty(3 * 256 * len(seeds), np.float32)
    for first in range(0, len(seeds), abreast):
        group = seeds[first : first + abreast]
        _walk(cells, mask, group, rules, walkers)
        for k in range(len(group)):
            ahead = walkers.steps[2 * k]
            behind = 0 if walkers.is_loop[2 * k] else max(walkers.steps[2 * k + 1], 0)
            # A streamline that is too long is trimmed about its seed.
            ahead = min(ahead, max(rules.most_steps - behind, rules.most_steps // 2))
            behind = min(behind, rules.most_steps - ahead)
            if ahead < 0 or ahead + behind < rules.fewest_steps:
                continue
            counts[first + k] = ahead + behind + 1
            line = walkers.lines[k, middle - behind : middle + ahead + 1].reshape(-1)
            if filled + len(line) > len(points):
                points = np.concatenate((points, np.empty(filled + len(line), np.float32)))
            for n in range(len(line)):
                points[np.uint64(filled + n)] = line[n]
            filled += len(line)
    return points[:filled].reshape(-1, 3), counts


@bare_kernel
def _walk(
    cells: Cells,
    mask: NDArray[np.bool_],
    seeds: NDArray[np.float64],
    rules: Rules,
    walkers: _Walkers,
) -> None:
    table, numbers = walkers.table, walkers.numbers
    count = _set_out(cells, mask, seeds, rules, walkers)
    rows = len(table) // COLUMNS
    ring = (rows - _RING) // 3
    for n in range(rules.most_steps + 1):
        whole = (count + 7) // 8 * 8  # Whole vectors are quicker than what they leave over.
        if rules.algorithm != _FACT:
            _look_ahead(cells, rules, table, whole)
        for column in range(count):
            _visit(cells, mask, rules, walkers, column, n)
        _copy(table, _RING + 3 * (max(n + 1 - rules.steps_per_cell, 0) % ring), _EARLIER, whole)
        for column in range(whole):
            _step(rules, table, column, n)
        _copy(table, _HEADING, _RING + 3 * ((n + 1) % ring), whole)
        for column in range(count - 1, -1, -1):
            if table[entry(_STEPS, column)] != _GOING:
                walkers.steps[numbers[column]] = table[entry(_STEPS, column)]
                walkers.is_loop[numbers[column]] = table[entry(_IS_LOOP, column)] > 0
                count -= 1
                numbers[column] = numbers[count]
                for row in range(rows):
                    table[entry(row, column)] = table[entry(row, count)]
        if not count:
            return
    for column in range(count):
        walkers.steps[numbers[column]] = table[entry(_LAST_ON_FIBER, column)]


@inline
def _copy(table: Table, source: int, target: int, count: int) -> None:
    for row in range(3):
        for column in range(count):
            table[entry(target + row, column)] = table[entry(source + row, column)]


@inline
def _set_out(
    cells: Cells,
    mask: NDArray[np.bool_],
    seeds: NDArray[np.float64],
    rules: Rules,
    walkers: _Walkers,
) -> int:
    """Put the walkers on their seeds, and return how many are within the image."""
    table, count = walkers.table, 0
    for walker in range(2 * len(seeds)):
        seed = seeds[walker // 2, 0], seeds[walker // 2, 1], seeds[walker // 2, 2]
        walkers.steps[walker], walkers.is_loop[walker] = -1, False
        if _is_inside(mask, seed, rules):
            put(table, _AT, count, seed)
            put(table, _SEED, count, seed)
            put(table, _HEADING, count, nearest(cells, seed)[0])
            walkers.numbers[count] = walker
            count += 1
    interpolate_directions(cells, table, count, _AT, _HEADING, _WAY)
    for column in range(count):
        way = get(table, _HEADING if rules.algorithm == _FACT else _WAY, column)
        # The field's sign must not even decide which end comes first.
        lead = way[2] if way[2] != 0 else way[1] if way[1] != 0 else way[0]
        way = scaled(way, math.copysign(1.0, -lead if column % 2 else lead))
        put(table, _HEADING, column, way)
        put(table, _FIRST, column, way)
        put(table, _RING, column, way)
        table[entry(_LAST_ON_FIBER, column)], table[entry(_PAST_SEED, column)] = -1, 0
    return count


@inline
def _look_ahead(cells: Cells, rules: Rules, table: Table, count: int) -> None:
    """Fill in the field at each walker's place, and the step that it would take on a fiber."""
    interpolate_directions(cells, table, count, _AT, _HEADING, _WAY)
    if rules.algorithm == _RK2:
        half = scaled(rules.stride, 0.5)
        for k in range(count):
            put(table, _SPARE, k, moved(get(table, _AT, k), get(table, _WAY, k), half))
        interpolate_directions(cells, table, count, _SPARE, _WAY, _NEXT)
    elif rules.algorithm == _TENSORLINE:
        interpolate(cells, _TENSOR, table, count, _AT, _SPARE)
        interpolate(cells, _TENSOR + 3, table, count, _AT, _SPARE + 3)
        for k in range(count):
            put(table, _NEXT, k, _deflected(table, k))
    else:
        _copy(table, _WAY, _NEXT, count)
    if rules.is_pulled:
        interpolate(cells, _LEVEL_AND_PULL, table, count, _AT, _SPARE)
        for k in range(count):
            put(table, _COURSE, k, _pulled(get(table, _NEXT, k), get(table, _SPARE + 1, k)))


@inline
def _visit(
    cells: Cells, mask: NDArray[np.bool_], rules: Rules, walkers: _Walkers, column: int, n: int
) -> None:
    """Note the place after n steps, and read its cell."""
    table, walker = walkers.table, walkers.numbers[np.uint64(column)]
    at = get(table, _AT, column)
    if not _is_inside(mask, at, rules):
        table[entry(_PLACE, column)] = _OUTSIDE
        return
    seed, is_back = walker >> np.uint64(1), np.int64(walker) & 1
    point = walkers.lines[seed, np.uint64(rules.most_steps + n - 2 * n * is_back)]
    point[0], point[1], point[2] = moved((-0.5, -0.5, -0.5), at, rules.cell)
    way, level = nearest(cells, at)
    table[entry(_PLACE, column)] = _OPEN if dot(way, way) > 0 else _CLOSED
    if rules.algorithm == _FACT:
        way = scaled(way, math.copysign(1.0, dot(way, get(table, _HEADING, column))))
        put(table, _WAY, column, way)
        put(table, _NEXT, column, way)
        table[entry(_LEVEL, column)] = level


@inline
def _step(rules: Rules, table: Table, k: int, n: int) -> None:
    """Take step n + 1, straight on in a gap, or else end. With no jumps, this is vectorised."""
    at, heading, way = get(table, _AT, k), get(table, _HEADING, k), get(table, _NEXT, k)
    place, last_on_fiber = table[entry(_PLACE, k)], table[entry(_LAST_ON_FIBER, k)]
    # Beyond a gap, only a fiber that goes on the same way will do.
    goes_on = (last_on_fiber == n - 1) | (dot(get(table, _WAY, k), heading) > rules.least_cosine)
    is_on_fiber = (place == _OPEN) & (table[entry(_LEVEL, k)] > rules.floor) & goes_on
    is_lost = (not is_on_fiber) & ((n == 0) | (n - last_on_fiber > rules.gap_steps))
    turns_gently = dot(way, get(table, _EARLIER, k)) > rules.least_cosine

    # A ring would otherwise be lapped again and again.
    offset = moved(at, get(table, _SEED, k), (-1.0, -1.0, -1.0))
    near = 3.0 if rules.is_pulled else 1.5
    is_back = (dot(offset, offset) < near**2) & (n > 4 * rules.steps_per_cell)
    past_seed = dot(offset, moved((0.0, 0.0, 0.0), get(table, _FIRST, k), rules.stride))
    past_seed = past_seed if is_back else 0.0
    closes = is_back & (table[entry(_PAST_SEED, k)] < 0) & (past_seed >= 0)

    # The later of these overrule the earlier.
    steps = float(n) if is_on_fiber & (not turns_gently) else _GOING
    steps = n - 1.0 if closes else steps
    steps = last_on_fiber if is_lost else steps
    steps = n - 1.0 if place == _OUTSIDE else steps
    table[entry(_STEPS, k)] = steps
    table[entry(_IS_LOOP, k)] = closes & (not is_lost) & (place != _OUTSIDE)
    table[entry(_LAST_ON_FIBER, k)] = n if is_on_fiber else last_on_fiber
    table[entry(_PAST_SEED, k)] = past_seed
    course = mixed(way, get(table, _COURSE, k), rules.is_pulled)
    put(table, _AT, k, moved(at, mixed(heading, course, is_on_fiber), rules.stride))
    put(table, _HEADING, k, mixed(heading, way, is_on_fiber))


@inline
def _is_inside(mask: NDArray[np.bool_], at: Triple, rules: Rules) -> bool:
    z, y, x = at
    if not (0 <= z < rules.extent[0] and 0 <= y < rules.extent[1] and 0 <= x < rules.extent[2]):
        return False
    if not mask.size:
        return True
    depth, height, width = mask.shape
    k, j, i = int(z * rules.cell[0]), int(y * rules.cell[1]), int(x * rules.cell[2])
    return mask[min(k, depth - 1), min(j, height - 1), min(i, width - 1)]


@inline
def _deflected(table: Table, column: int) -> Triple:
    """Weinstein's tensorline: the less linear the tensor, the less its own direction counts."""
    (zz, yy, xx), (zy, zx, yx) = get(table, _SPARE, column), get(table, _SPARE + 3, column)
    heading, linearity = get(table, _HEADING, column), table[entry(_SPARE + 6, column)]
    out = dot((zz, zy, zx), heading), dot((zy, yy, yx), heading), dot((zx, yx, xx), heading)
    return unit(mixed(mixed(heading, unit(out), _PUNCTURE), get(table, _WAY, column), linearity))


@inline
def _pulled(way: Triple, pull: Triple) -> Triple:
    """`way`, bent by the part of the pull that lies across it."""
    along = 1 - dot(way, pull)
    return unit(moved(pull, way, (along, along, along)))
