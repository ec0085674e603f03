"""Count the votes of a direction field. Tallies of parts add up to the tally of the whole."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.measures import angle, direction_at, shape_at
from fiji_st._kernels.simd import LANES, at, load, splat, sqrt, store, total, where

#: The centres of the histograms' bins, in degrees. 0 and 90 each lie inside a bin.
BIN_CENTRES = np.arange(-89.0, 91.0)
_BINS = len(BIN_CENTRES)
SUMS = 11
_VOXELS_PER_TASK = 1 << 21


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over the voxels that have an orientation, each vote with its weight w."""

    ndim: int
    sums: NDArray[np.float64]  # w·v·vᵀ as zz, yy, xx, zy, zx, yx; voxels; then those of `means`
    histograms: NDArray[np.float64]  # azimuth and elevation, over BIN_CENTRES

    @classmethod
    def empty(cls, ndim: int) -> "Tally":
        return cls(ndim, np.zeros(SUMS), np.zeros((2, _BINS)))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.ndim, self.sums + other.sums, self.histograms + other.histograms)

    @property
    def scatter(self) -> NDArray[np.float64]:
        return self.sums[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]][-self.ndim :, -self.ndim :]

    @property
    def voxels(self) -> int:
        return round(self.sums[6])

    @property
    def means(self) -> NDArray[np.float64]:
        """Of the anisotropy, the energy, the smallest eigenvalue's gap to the next, and itself."""
        return self.sums[7:] / (self.voxels or np.nan)


def tally(
    field: NDArray[np.float32],
    box: tuple[slice, ...],
    inside: NDArray[np.bool_],
    *,
    by_contrast: bool,
    typical_energy: float,
) -> Tally:
    """Count the voxels of ``field[:, *box]`` that are `inside`.

    Sums are kept in multiples of `typical_energy`, so that float32 holds them.
    """
    ndim, (depth, height, width) = len(field) // 2, inside.shape
    corner = tuple(part.start for part in box)
    scale = typical_energy or 1.0
    everywhere = not any(inside.strides) and inside.size > 0 and bool(inside.flat[0])
    inside = np.broadcast_to(inside, inside.shape)  # read-only, so that one compilation serves
    rows = max(1, _VOXELS_PER_TASK // max(width, 1))

    def count(first: int) -> Tally:
        sums, joint = np.zeros(SUMS), np.zeros((_BINS if ndim == 3 else 1, _BINS))
        span = (first, min(first + rows, depth * height))
        _count(field, corner, inside, everywhere, span, by_contrast, 1 / scale, sums, joint)
        sums[8:] *= scale
        elevations = joint.sum(axis=1) if ndim == 3 else np.zeros(_BINS)
        return Tally(ndim, sums, np.stack([joint.sum(axis=0), elevations]))

    return sum(map_threads(count, range(0, depth * height, rows), "Statistics"), Tally.empty(ndim))


@kernel
def _count(
    field: NDArray[np.float32],
    corner: tuple[int, int, int],
    inside: NDArray[np.bool_],
    everywhere: bool,
    rows: tuple[int, int],
    by_contrast: bool,
    scale: float,
    sums: NDArray[np.float64],
    joint: NDArray[np.float64],
) -> None:
    step, ndim = field[0].size, len(field) // 2
    height, width = inside.shape[1:]
    chosen, weights, azimuths, elevations = np.zeros((4, width + LANES), np.float32)
    cells = np.zeros(width, np.uint32)
    counts = joint.reshape(-1)
    for x in range(width):
        chosen[x] = 1.0
    for row in range(*rows):
        z, y = divmod(row, height)
        if not everywhere:
            for x in range(width):
                chosen[x] = inside[z, y, x]
        start = ((corner[0] + z) * field.shape[2] + corner[1] + y) * field.shape[3] + corner[2]
        zz = yy = xx = zy = zx = yx = voxels = shapes = energies = gaps = smallest = splat(0.0)
        for x in range(0, width, LANES):
            voxel = at(field, start + x)
            vz, vy, vx = direction_at(voxel, step, ndim)
            energy, anisotropy, gap = shape_at(voxel, step, ndim)
            votes = (load(at(chosen, 0), x) > 0.0) & (anisotropy >= 0.0)
            vz, vy, vx = where(votes, vz, 0.0), where(votes, vy, 0.0), where(votes, vx, 0.0)
            one, gap = where(votes, 1.0, 0.0), where(votes, gap * scale, 0.0)
            w = gap if by_contrast else one
            wz, wy = w * vz, w * vy
            zz, yy, xx = zz + wz * vz, yy + wy * vy, xx + w * vx * vx
            zy, zx, yx = zy + wz * vy, zx + wz * vx, yx + wy * vx
            voxels, gaps = voxels + one, gaps + gap
            shapes += where(votes, anisotropy, 0.0)
            energies += where(votes, energy * scale, 0.0)
            smallest += where(votes, load(voxel, (2 * ndim - 1) * step) * scale, 0.0)
            store(at(weights, 0), x, w)
            azimuth = angle(0.0 - vy, vx) + 89.5
            store(at(azimuths, 0), x, where(azimuth < 0.0, _BINS - 1, azimuth))
            if ndim == 3:
                elevation = angle(vz, sqrt(vx * vx + vy * vy)) + 89.5
                store(at(elevations, 0), x, where(elevation < 0.0, _BINS - 1, elevation))
        row_sums = (zz, yy, xx, zy, zx, yx, voxels, shapes, energies, gaps, smallest)
        for k in range(SUMS):
            sums[k] += total(row_sums[k])
        for x in range(width):
            cells[x] = np.int32(elevations[x]) * np.int32(_BINS) + np.int32(azimuths[x])
        for x in range(width):
            if weights[x] > 0:
                counts[cells[x]] += weights[x]
