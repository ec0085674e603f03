"""Where streamlines start."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._core.errors import InputError
from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import kernel
from fiji_st.tracking._geometry import in_voxels
from fiji_st.tracking._integrate import Field, parts_of
from fiji_st.tracking._sampling import COLUMNS, Cells, constants, interpolate, nearest, put
from fiji_st.tracking._triples import Triple, dot, moved, scaled, unit

_CLIMBS = 12
_PLACE, _VALUES = constants(0, 3)  # rows of the table
_SIX_WAYS = ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1))


def random_seeds(
    seedable: NDArray[np.bool_], count: int, random_seed: int, ndim: int
) -> NDArray[np.float64]:
    """Evenly spread over the voxels, in their order, so that neighbours share the cache."""
    candidates, random = np.flatnonzero(seedable), np.random.default_rng(random_seed)
    if not len(candidates):
        return np.zeros((0, 3))
    chosen = candidates[np.sort(random.integers(len(candidates), size=count))]
    seeds = np.stack(np.unravel_index(chosen, seedable.shape), axis=1).astype(np.float64)
    seeds[:, -ndim:] += random.uniform(-0.5, 0.5, (count, ndim))
    return seeds


def given_seeds(points: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    seeds = np.atleast_2d(np.asarray(points, np.float64))
    if seeds.shape[1:] != (len(shape),) or not ((seeds >= -0.5) & (seeds + 0.5 < shape)).all():
        raise InputError(
            f"seed_points must be rows of ({', '.join('zyx'[-len(shape) :])}) array indices "
            f"within the image's shape {shape}."
        )
    return np.pad(seeds, ((0, 0), (3 - len(shape), 0)))


def centre_seeds(
    field: Field, seeds: NDArray[np.float64], allowed: NDArray[np.bool_], reach: float, ndim: int
) -> NDArray[np.float64]:
    """Move seeds across their fiber to its brightest line, by `reach` at most, within `allowed`."""
    stride = tuple(in_voxels(reach / _CLIMBS, field.sides, ndim).tolist())
    places = seeds + 0.5

    def work(part: slice) -> None:
        _climb(field.cells, allowed, places[part], stride)

    map_threads(work, parts_of(len(seeds)), "Seeding")
    return places - 0.5


@kernel
def _climb(
    cells: Cells,
    allowed: NDArray[np.bool_],
    seeds: NDArray[np.float64],
    stride: Triple,
) -> None:
    """Step uphill, and halve the pace on each overshoot."""
    depth, height, width = allowed.shape
    # Slopes taken within a coarse voxel would all lead to its centre.
    dz, dy, dx = max(stride[0], 0.5), max(stride[1], 0.5), max(stride[2], 0.5)
    table = np.zeros((_VALUES + 4) * COLUMNS)
    levels = table[(_VALUES + 3) * COLUMNS :]
    for seed in seeds:
        at = seed[0], seed[1], seed[2]
        way = nearest(cells, at)[0]
        pace, last = 1.0, (0.0, 0.0, 0.0)
        for _ in range(_CLIMBS):
            for column in range(6):
                put(table, _PLACE, column, moved(at, _SIX_WAYS[column], (dz, dy, dx)))
            interpolate(cells, np.int64(0), table, len(_SIX_WAYS), _PLACE, _VALUES)
            slope = (
                (levels[0] - levels[1]) * stride[0] / dz,
                (levels[2] - levels[3]) * stride[1] / dy,
                (levels[4] - levels[5]) * stride[2] / dx,
            )
            uphill = unit(moved(slope, way, scaled((1.0, 1.0, 1.0), -dot(slope, way))))
            if dot(uphill, last) < 0:
                pace /= 2
            z, y, x = moved(at, scaled(uphill, pace), stride)
            is_inside = 0 <= z < depth and 0 <= y < height and 0 <= x < width
            if pace < 0.1 or not is_inside or not allowed[int(z), int(y), int(x)]:
                break
            at, last = (z, y, x), uphill
        seed[0], seed[1], seed[2] = at
