"""Follow a direction field from seeds."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads, thread_count
from fiji_st.tracking._geometry import Offsets, Points, offsets_of
from fiji_st.tracking._steps import ALGORITHMS, Rules, follow

_FEWEST_AT_A_TIME, _MOST_AT_A_TIME = 256, 4096  # seeds; large parts get huge pages of memory
_WITH_PULL = 7  # values in a cell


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
    rules = Rules(
        ALGORITHMS.index(algorithm),
        algorithm == "rk2" and field.cells.shape[3] == _WITH_PULL,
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

    def work(part: slice) -> tuple[Points, NDArray[np.int64]]:
        points, counts = follow(field.cells, mask, starts[part], rules)
        return points.copy(), counts  # without the room that was left over

    parts = map_threads(work, parts_of(len(seeds)), "Tracking")
    counts, bounds = np.concatenate([c for _, c in parts]), offsets_of([len(p) for p, _ in parts])
    points = np.empty((bounds[-1], 3), np.float32)

    def join(k: int) -> None:
        points[bounds[k] : bounds[k + 1]] = parts[k][0]

    map_threads(join, range(len(parts)), "Collecting")
    return points, offsets_of(counts[counts > 0]), np.flatnonzero(counts)


def parts_of(seeds: int) -> list[slice]:
    """Several for each thread, and always one."""
    size = min(max(seeds // (8 * thread_count()), _FEWEST_AT_A_TIME), _MOST_AT_A_TIME)
    return [slice(first, first + size) for first in range(0, max(seeds, 1), size)]
