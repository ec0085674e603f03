"""What follows from a direction field: scalar maps, and the removal of unwanted voxels.

A field is the (values, z, y, x) array of `direction_field`. These passes see it as flat runs.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import inline, kernel
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    absolute,
    aligned_empty,
    any_lane,
    at,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store_first,
    total,
    where,
)

R = TypeVar("R")

SCALARS = ("azimuth", "elevation", "anisotropy", "energy")
_RUN = 1 << 20


def over_runs(size: int, work: Callable[[int, int], R], stage: str) -> list[R]:
    """Call `work(start, stop)` on all cores, over the flat indices up to `size`."""
    return map_threads(lambda a: work(a, min(a + _RUN, size)), range(0, size, _RUN), stage)


@inline
def angle(rise: Vector, run: Vector) -> Vector:
    """atan2 in degrees for run >= 0, good to 1e-5 degrees. NaN stays NaN."""
    size = absolute(rise)
    low, high = minimum(size, run), maximum(maximum(size, run), 1e-30)
    # Folding about 22.5 degrees leaves a range in which five terms of the series suffice.
    folded = low > 0.41421356 * high
    t = where(folded, low - high, low) / where(folded, low + high, high)
    s = t * t
    series = 57.295779 + s * (-19.098373 + s * (11.446367 + s * (-7.9512875 + s * 4.6144551)))
    degrees = t * series + where(folded, 45.0, 0.0)
    degrees = where(size > run, 90.0 - degrees, degrees)
    return where(rise < 0.0, 0.0 - degrees, degrees) + (rise - rise)


@inline
def direction_at(voxel: Pointer, step: int, ndim: int) -> tuple[Vector, Vector, Vector]:
    vz = load(voxel, 0) if ndim == 3 else splat(0.0)
    return vz, load(voxel, (ndim - 2) * step), load(voxel, (ndim - 1) * step)


@inline
def shape_at(voxel: Pointer, step: int, ndim: int) -> tuple[Vector, Vector, Vector]:
    """Energy, anisotropy, and the gap between the two smallest eigenvalues."""
    first, second = load(voxel, ndim * step), load(voxel, (ndim + 1) * step)
    if ndim == 2:
        return first + second, (first - second) / (first + second), first - second
    third = load(voxel, 5 * step)
    scale = 1.0 / first
    b, c = second * scale, third * scale
    spread = (1.0 - b) * (1.0 - b) + (b - c) * (b - c) + (1.0 - c) * (1.0 - c)
    anisotropy = sqrt(0.5 * spread / (1.0 + b * b + c * c))
    return first + second + third, where(anisotropy > 1.0, 1.0, anisotropy), second - third


@inline
def lanes_before(count: int, numbers: Pointer) -> Vector:
    return load(numbers, 0) < count


#: The numbers 0, 1, 2 ... for `lanes_before`.
LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@kernel
def _scalar(
    field: NDArray[np.float32], which: int, out: NDArray[np.float32], start: int, stop: int
) -> None:
    step, ndim = field[0].size, len(field) // 2
    for index in range(start, stop, LANES):
        if which < 2:
            vz, vy, vx = direction_at(at(field, index), step, ndim)
            value = angle(0.0 - vy, vx) if which == 0 else angle(vz, sqrt(vx * vx + vy * vy))
        else:
            energy, anisotropy, _ = shape_at(at(field, index), step, ndim)
            value = anisotropy if which == 2 else energy
        store_first(at(out, 0), index, value, stop - index)


def scalar_map(field: NDArray[np.float32], name: str) -> NDArray[np.float32]:
    """One of `SCALARS`, as (z, y, x)."""
    if name == "elevation" and len(field) == 4:
        return np.full(field.shape[1:], np.nan, np.float32)
    out, which = aligned_empty(field.shape[1:]), SCALARS.index(name)
    over_runs(out.size, lambda start, stop: _scalar(field, which, out, start, stop), "Maps")
    return out


@kernel
def _sum_energy(field: NDArray[np.float32], start: int, stop: int) -> tuple[float, float]:
    step, ndim = field[0].size, len(field) // 2
    summed, count = 0.0, 0.0
    for index in range(start, stop, LANES):
        energy = shape_at(at(field, index), step, ndim)[0]
        valid = (energy >= 0.0) & lanes_before(stop - index, at(LANE_NUMBERS, 0))
        summed += total(where(valid, energy * (1 / LANES), 0.0)) * LANES
        count += total(where(valid, 1.0, 0.0))
    return summed, count


@kernel
def _erase_weak(
    field: NDArray[np.float32],
    energy_floor: float,
    anisotropy_floor: float,
    kept: int,
    start: int,
    stop: int,
) -> None:
    step, ndim = field[0].size, len(field) // 2
    for index in range(start, stop, LANES):
        voxel = at(field, index)
        weak = shape_at(voxel, step, ndim)[0] < energy_floor
        if anisotropy_floor > 0:
            weak = weak | (shape_at(voxel, step, ndim)[1] < anisotropy_floor)
        if any_lane(weak):
            for k in range(kept, len(field)):
                store_first(
                    voxel, k * step, where(weak, np.nan, load(voxel, k * step)), stop - index
                )


def erase_outside(field: NDArray[np.float32], mask: NDArray[np.bool_]) -> None:
    def erase(item: tuple[int, int]) -> None:
        np.copyto(field[item], np.float32(np.nan), where=~mask[item[1]])

    map_threads(erase, list(np.ndindex(field.shape[:2])), "Masking")


def energy_sums(field: NDArray[np.float32]) -> tuple[float, float]:
    """The sum of the energies that are numbers, and how many those are."""
    parts = over_runs(field[0].size, lambda a, b: _sum_energy(field, a, b), "Thresholds")
    summed, count = np.sum(parts, axis=0)
    return float(summed), float(count)


def mean_of(sums: Sequence[tuple[float, float]]) -> float:
    """The mean behind several `energy_sums`; 0 if they counted nothing."""
    summed, count = np.sum(sums, axis=0)
    return float(summed / count) if count else 0.0


def mean_energy(field: NDArray[np.float32]) -> float:
    return mean_of([energy_sums(field)])


def erase_weak(field: NDArray[np.float32], energy: float, anisotropy: float, kept: int = 0) -> None:
    """Erase all but the first `kept` values of the voxels below either floor."""
    if energy > 0 or anisotropy > 0:
        erase = partial(_erase_weak, field, float(energy), float(anisotropy), kept)
        over_runs(field[0].size, erase, "Thresholds")
