"""Follow a direction field from seeds."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import inline, kernel
from fiji_st.tracking._geometry import Offsets, Points, offsets_of

Triple = tuple[float, float, float]

ALGORITHMS = ("fact", "interpolated", "rk2", "tensorline")
_FACT, _INTERPOLATED, _RK2, _TENSORLINE = range(4)
_SEEDS_AT_A_TIME = 512
_CLIMBS = 12
_WITH_PULL = 7  # values in a cell
_PUNCTURE = 0.2  # Weinstein's weight of the deflected direction against the incoming one


@dataclass(frozen=True, eq=False)
class Field:
    """What streamlines follow, on cells of `cell` voxels in an image of `shape`, all as (z, y, x).

    `cells` is (z, y, x, 4): a unit direction of either sign, or zeros where streamlines stop, and
    then the level, which peaks on the fibers. For tensorlines 7 more follow: the diffusion tensor
    and its linearity. For rk2 3 more may: a pull towards the fiber's centre line.
    `mask` has the image's shape.
    """

    cells: NDArray[np.float32]
    shape: tuple[int, ...]
    sides: NDArray[np.float64]
    cell: tuple[int, ...] = (1, 1, 1)
    mask: NDArray[np.bool_] | None = None


class _Rules(NamedTuple):
    """Positions are in cells, counted from the image's corner; directions are in the tissue."""

    algorithm: int
    stride: Triple  # cells per step
    extent: Triple
    cell: Triple
    floor: float
    least_cosine: float
    steps_per_cell: int
    fewest_steps: int
    most_steps: int
    gap_steps: int


def trace(
    field: Field,
    seeds: NDArray[np.float64],
    *,
    algorithm: str,
    step: float,
    stop_intensity: float,
    max_angle: float,
    min_length: float,
    max_length: float,
    max_gap: float = 0.0,
) -> tuple[Points, Offsets, NDArray[np.int64]]:
    """The streamlines through (n, 3) `seeds`, and the seed of each. Points are voxel indices.

    A streamline goes straight on for up to `max_gap`, if a fiber or the image's edge lies beyond.
    """
    cell = np.array(field.cell, np.float64)
    sides = field.sides * cell
    finest = sides[np.array(field.cells.shape[:3]) > 1].min(initial=sides.max())
    rules = _Rules(
        ALGORITHMS.index(algorithm),
        tuple((step / sides).tolist()),
        tuple((field.shape / cell).tolist()),
        tuple(cell.tolist()),
        float(stop_intensity),
        math.cos(math.radians(max_angle)),
        max(1, round(finest / step)),
        max(1, math.ceil(min_length / step - 1e-9)),
        int(max_length / step + 1e-9),
        int(max_gap / step),
    )
    mask = np.ones((0, 0, 0), bool) if field.mask is None else np.array(field.mask, order="C")
    starts = (seeds + 0.5) / cell

    def work(first: int) -> tuple[Points, NDArray[np.int64]]:
        return _trace(field.cells, mask, starts[first : first + _SEEDS_AT_A_TIME], rules)

    parts = map_threads(work, range(0, max(len(seeds), 1), _SEEDS_AT_A_TIME), "Tracking")
    counts, bounds = np.concatenate([c for _, c in parts]), offsets_of([len(p) for p, _ in parts])
    points = np.empty((bounds[-1], 3), np.float32)

    def join(k: int) -> None:
        points[bounds[k] : bounds[k + 1]] = parts[k][0]

    map_threads(join, range(len(parts)), "Collecting")
    return points, offsets_of(counts[counts > 0]), np.flatnonzero(counts)


def centre_seeds(
    field: Field, seeds: NDArray[np.float64], allowed: NDArray[np.bool_], reach: float, flat: bool
) -> NDArray[np.float64]:
    """Move seeds across their fiber to its brightest line, by `reach` at most, within `allowed`."""
    stride = tuple((reach / _CLIMBS / field.sides * (not flat, 1, 1)).tolist())
    moved = seeds + 0.5

    def work(first: int) -> None:
        _climb(field.cells, allowed, moved[first : first + _SEEDS_AT_A_TIME], stride)

    map_threads(work, range(0, len(seeds), _SEEDS_AT_A_TIME), "Seeding")
    return moved - 0.5


@inline
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _scaled(a: Triple, factor: float) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def _mixed(a: Triple, b: Triple, share_of_b: float) -> Triple:
    keep = 1 - share_of_b
    return (
        keep * a[0] + share_of_b * b[0],
        keep * a[1] + share_of_b * b[1],
        keep * a[2] + share_of_b * b[2],
    )


@inline
def _unit(a: Triple) -> Triple:
    return _scaled(a, 1 / math.sqrt(max(_dot(a, a), 1e-30)))


@inline
def _moved(at: Triple, way: Triple, stride: Triple) -> Triple:
    return at[0] + way[0] * stride[0], at[1] + way[1] * stride[1], at[2] + way[2] * stride[2]


@inline
def _is_inside(mask: NDArray[np.bool_], at: Triple, rules: _Rules) -> bool:
    z, y, x = at
    if not (0 <= z < rules.extent[0] and 0 <= y < rules.extent[1] and 0 <= x < rules.extent[2]):
        return False
    if not mask.size:
        return True
    depth, height, width = mask.shape
    k, j, i = int(z * rules.cell[0]), int(y * rules.cell[1]), int(x * rules.cell[2])
    return mask[min(k, depth - 1), min(j, height - 1), min(i, width - 1)]


@inline
def _nearest(cells: NDArray[np.float32], at: Triple) -> tuple[Triple, float]:
    """The direction and the level of the cell at a place."""
    c = np.uint64(at[0]), np.uint64(at[1]), np.uint64(at[2])
    way = np.float64(cells[*c, 0]), np.float64(cells[*c, 1]), np.float64(cells[*c, 2])
    return way, np.float64(cells[*c, 3])


@inline
def _neighbours(position: float, size: int) -> tuple[Any, Any]:
    """The two cells whose centres flank a position, and their weights."""
    centred = min(max(position - 0.5, 0.0), size - 1.0)
    low = int(centred)
    return (np.uint64(low), np.uint64(min(low + 1, size - 1))), (1 - (centred - low), centred - low)


@inline
def _interpolate(cells: NDArray[np.float32], at: Triple, heading: Triple) -> tuple[Triple, float]:
    """Direction and intensity. Each corner is first turned to the side of `heading`."""
    zs, wz = _neighbours(at[0], cells.shape[0])
    ys, wy = _neighbours(at[1], cells.shape[1])
    xs, wx = _neighbours(at[2], cells.shape[2])
    vz = vy = vx = level = 0.0
    for k in range(2):
        for j in range(2):
            for i in range(2):
                c, weight = (zs[k], ys[j], xs[i]), wz[k] * wy[j] * wx[i]
                way = cells[*c, 0], cells[*c, 1], cells[*c, 2]
                level += weight * cells[*c, 3]
                agreement = _dot(way, heading)
                weight = math.copysign(weight, agreement) if agreement != 0 else 0.0
                vz, vy, vx = vz + weight * way[0], vy + weight * way[1], vx + weight * way[2]
    return _unit((vz, vy, vx)), level


@inline
def _deflect(cells: NDArray[np.float32], at: Triple, heading: Triple, way: Triple) -> Triple:
    """Weinstein's tensorline: the less linear the tensor, the less its own direction counts."""
    zs, wz = _neighbours(at[0], cells.shape[0])
    ys, wy = _neighbours(at[1], cells.shape[1])
    xs, wx = _neighbours(at[2], cells.shape[2])
    vz = vy = vx = linearity = 0.0
    for k in range(2):
        for j in range(2):
            for i in range(2):
                c, weight = (zs[k], ys[j], xs[i]), wz[k] * wy[j] * wx[i]
                vz += weight * _dot((cells[*c, 4], cells[*c, 7], cells[*c, 8]), heading)
                vy += weight * _dot((cells[*c, 7], cells[*c, 5], cells[*c, 9]), heading)
                vx += weight * _dot((cells[*c, 8], cells[*c, 9], cells[*c, 6]), heading)
                linearity += weight * cells[*c, 10]
    return _unit(_mixed(_mixed(heading, _unit((vz, vy, vx)), _PUNCTURE), way, linearity))


@inline
def _pulled(cells: NDArray[np.float32], at: Triple, way: Triple) -> Triple:
    """`way`, bent by the part of the interpolated pull that lies across it."""
    zs, wz = _neighbours(at[0], cells.shape[0])
    ys, wy = _neighbours(at[1], cells.shape[1])
    xs, wx = _neighbours(at[2], cells.shape[2])
    pz = py = px = 0.0
    for k in range(2):
        for j in range(2):
            for i in range(2):
                c, weight = (zs[k], ys[j], xs[i]), wz[k] * wy[j] * wx[i]
                pz += weight * cells[*c, 4]
                py += weight * cells[*c, 5]
                px += weight * cells[*c, 6]
    along = 1 - _dot(way, (pz, py, px))
    return _unit((pz + along * way[0], py + along * way[1], px + along * way[2]))


@kernel
def _follow(
    cells: NDArray[np.float32],
    mask: NDArray[np.bool_],
    seed: Triple,
    first: Triple,
    rules: _Rules,
    most: int,
    path: NDArray[np.float64],
) -> tuple[int, bool]:
    """Go one way from a seed. Return the number of steps, and whether they closed a loop.

    Row n of `path` gets the place after n steps and the direction of the step that led there.
    """
    at = seed
    heading = first
    behind = 0.0
    last_on_fiber = -1
    is_pulled = cells.shape[3] == _WITH_PULL
    half_stride = _scaled(rules.stride, 0.5)
    for count in range(most + 1):
        if not _is_inside(mask, at, rules):
            return count - 1, False
        way, level = _nearest(cells, at)
        is_on_fiber = _dot(way, way) > 0
        if rules.algorithm == _FACT:
            way = _scaled(way, math.copysign(1.0, _dot(way, heading)))
        elif is_on_fiber:
            way, level = _interpolate(cells, at, heading)
        is_on_fiber = is_on_fiber and level > rules.floor
        if (
            last_on_fiber < count - 1
        ):  # Beyond a gap, only a fiber that goes on the same way will do.
            is_on_fiber = is_on_fiber and _dot(way, heading) > rules.least_cosine
        if is_on_fiber:
            last_on_fiber = count
        elif count == 0 or count - last_on_fiber > rules.gap_steps:
            return last_on_fiber, False
        path[count, 0], path[count, 1], path[count, 2] = at
        path[count, 3], path[count, 4], path[count, 5] = heading

        # A ring would otherwise be lapped again and again.
        offset = at[0] - seed[0], at[1] - seed[1], at[2] - seed[2]
        if (
            _dot(offset, offset) < (3.0 if is_pulled else 1.5) ** 2
            and count > 4 * rules.steps_per_cell
        ):
            ahead = _dot(offset, _moved((0.0, 0.0, 0.0), first, rules.stride))
            if behind < 0 <= ahead:
                return count - 1, True
            behind = ahead
        else:
            behind = 0.0

        if not is_on_fiber:
            at = _moved(at, heading, rules.stride)
            continue
        if rules.algorithm == _RK2:
            way = _interpolate(cells, _moved(at, way, half_stride), way)[0]
        elif rules.algorithm == _TENSORLINE:
            way = _deflect(cells, at, heading, way)
        row = max(count + 1 - rules.steps_per_cell, 0)
        if not _dot(way, (path[row, 3], path[row, 4], path[row, 5])) > rules.least_cosine:
            return count, False
        at = _moved(at, _pulled(cells, at, way) if is_pulled else way, rules.stride)
        heading = way
    return last_on_fiber, False


@kernel
def _trace(
    cells: NDArray[np.float32], mask: NDArray[np.bool_], seeds: NDArray[np.float64], rules: _Rules
) -> tuple[Points, NDArray[np.int64]]:
    counts, filled = np.zeros(len(seeds), np.int64), 0
    points = np.empty((256 * len(seeds), 3), np.float32)
    onward, back = np.empty((rules.most_steps + 1, 6)), np.empty((rules.most_steps + 1, 6))
    for number in range(len(seeds)):
        seed = seeds[number, 0], seeds[number, 1], seeds[number, 2]
        if not _is_inside(mask, seed, rules):
            continue
        way = _nearest(cells, seed)[0]
        if rules.algorithm != _FACT and _dot(way, way) > 0:
            way = _interpolate(cells, seed, way)[0]
        # The field's sign must not even decide which end comes first.
        lead = way[2] if way[2] != 0 else way[1] if way[1] != 0 else way[0]
        way = _scaled(way, math.copysign(1.0, lead))
        ahead, is_loop = _follow(cells, mask, seed, way, rules, rules.most_steps, onward)
        if ahead < 0:
            continue
        most = 0 if is_loop else rules.most_steps
        behind = max(_follow(cells, mask, seed, _scaled(way, -1.0), rules, most, back)[0], 0)
        # A streamline that is too long is trimmed about its seed.
        ahead = min(ahead, max(rules.most_steps - behind, rules.most_steps // 2))
        behind = min(behind, rules.most_steps - ahead)
        if ahead + behind < rules.fewest_steps:
            continue
        counts[number] = ahead + behind + 1
        if filled + counts[number] > len(points):
            points = np.concatenate((points, np.empty((filled + counts[number], 3), np.float32)))
        for row in range(-behind, ahead + 1):
            for axis in range(3):
                place = back[-row, axis] if row < 0 else onward[row, axis]
                points[filled, axis] = place * rules.cell[axis] - 0.5
            filled += 1
    return points[:filled].copy(), counts


@kernel
def _climb(
    cells: NDArray[np.float32],
    allowed: NDArray[np.bool_],
    seeds: NDArray[np.float64],
    stride: Triple,
) -> None:
    """Step uphill, and halve the pace on each overshoot."""
    depth, height, width = allowed.shape
    # Slopes taken within a coarse voxel would all lead to its centre.
    dz, dy, dx = max(stride[0], 0.5), max(stride[1], 0.5), max(stride[2], 0.5)
    for seed in seeds:
        at = seed[0], seed[1], seed[2]
        c = int(at[0]), int(at[1]), int(at[2])
        way = np.float64(cells[*c, 0]), np.float64(cells[*c, 1]), np.float64(cells[*c, 2])
        pace, last = 1.0, (0.0, 0.0, 0.0)
        for _ in range(_CLIMBS):
            slope = (
                _rise(cells, at, (dz, 0.0, 0.0)) * stride[0] / dz,
                _rise(cells, at, (0.0, dy, 0.0)) * stride[1] / dy,
                _rise(cells, at, (0.0, 0.0, dx)) * stride[2] / dx,
            )
            uphill = _unit(_moved(slope, way, _scaled((1.0, 1.0, 1.0), -_dot(slope, way))))
            if _dot(uphill, last) < 0:
                pace /= 2
            z, y, x = _moved(at, _scaled(uphill, pace), stride)
            is_inside = 0 <= z < depth and 0 <= y < height and 0 <= x < width
            if pace < 0.1 or not is_inside or not allowed[int(z), int(y), int(x)]:
                break
            at, last = (z, y, x), uphill
        seed[0], seed[1], seed[2] = at


@inline
def _rise(cells: NDArray[np.float32], at: Triple, offset: Triple) -> float:
    ahead = _interpolate(cells, _moved(at, (1.0, 1.0, 1.0), offset), offset)[1]
    return ahead - _interpolate(cells, _moved(at, (-1.0, -1.0, -1.0), offset), offset)[1]
