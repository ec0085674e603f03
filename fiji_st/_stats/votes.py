"""Count the votes of a direction field. Tallies of parts add up to the tally of the whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box
from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.measures import angle, direction_at, shape_at
from fiji_st._kernels.simd import LANES, at, load, maximum, splat, sqrt, store, total, where

#: The centres of the histograms' bins, in degrees. 0 and 90 each lie inside a bin.
BIN_CENTRES = np.arange(-89.0, 91.0)
#: A region is cut into this many cells along y and along x, whose scatter gives its error bars.
CELLS = 12
_BINS = len(BIN_CENTRES)
_SUMS = (
    *("zz", "yy", "xx", "zy", "zx", "yx", "voxels", "squared_weight"),
    *("tensors", "anisotropy", "energy", "gap", "smallest", "cosine", "sine"),
)
_COUNT = len(_SUMS)
_MATRIX = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
_VOXELS_PER_TASK = 1 << 21
#: What a voxel votes by: the gap between the tensor's two smallest eigenvalues; 1; the length of
#: fiber that follows its eigenvalues; or the squared gradient that does.
WEIGHTINGS = ("contrast", "equal", "length", "gradient")


@dataclass(frozen=True, eq=False)
class Tally:
    """`sums` are of w·v·vᵀ, 1 and w² over the voxels that vote with a weight w, and then of the
    tensor's measures. `histograms` are of azimuth and elevation. `cells` has w·v·vᵀ for each cell.
    """

    ndim: int
    sums: NDArray[np.float64]
    histograms: NDArray[np.float64]
    cells: NDArray[np.float64]

    @classmethod
    def empty(cls, ndim: int) -> "Tally":
        return cls(ndim, np.zeros(_COUNT), np.zeros((2, _BINS)), np.zeros((CELLS, CELLS, 6)))

    @property
    def state(self) -> tuple[Any, ...]:
        """For a journal. ``Tally(*state)`` is the tally again."""
        return self.ndim, self.sums, self.histograms, self.cells

    def __add__(self, other: "Tally") -> "Tally":
        pairs = zip(self.state[1:], other.state[1:], strict=True)
        return Tally(self.ndim, *(ours + theirs for ours, theirs in pairs))

    def __getitem__(self, name: str) -> float:
        return float(self.sums[_SUMS.index(name)])

    def mean(self, name: str) -> float:
        """Of one of the tensor's measures."""
        return self[name] / (self["tensors"] or np.nan)

    @property
    def scatter(self) -> NDArray[np.float64]:
        return self.sums[_MATRIX][-self.ndim :, -self.ndim :]

    @property
    def cell_scatters(self) -> NDArray[np.float64]:
        return self.cells[..., _MATRIX][..., -self.ndim :, -self.ndim :]


def tally(
    values: NDArray[np.float32],
    box: Box,
    inside: NDArray[np.bool_],
    frame: Box,
    *,
    ndim: int,
    weighting: str,
    typical_energy: float,
) -> Tally:
    """Count the voxels of ``values[:, *box]`` that are `inside`, as part of the region `frame`.

    Energies are summed in multiples of `typical_energy`, so that float32 holds them.
    """
    depth, height, width = inside.shape
    corner, scale = tuple(part.start for part in box), typical_energy or 1.0
    everywhere = not any(inside.strides) and inside.size > 0 and bool(inside.flat[0])
    inside = np.broadcast_to(inside, inside.shape)  # read-only, so that one compilation serves
    cell_y, cell_x = (
        (np.arange(part.start, part.stop) - whole.start) * CELLS // (whole.stop - whole.start)
        for part, whole in zip(box[1:], frame[-2:], strict=True)
    )
    rows, kind = max(1, _VOXELS_PER_TASK // max(width, 1)), WEIGHTINGS.index(weighting)

    def count(first: int) -> Tally:
        found, joint = Tally.empty(ndim), np.zeros((_BINS if ndim == 3 else 1, _BINS))
        span, sums = (first, min(first + rows, depth * height)), found.sums
        place = (corner, inside, everywhere, span, cell_y, cell_x)
        _count(values, ndim, kind, 1 / scale, *place, sums, joint, found.cells)
        sums[_SUMS.index("energy") :] *= scale
        sums[:6] = found.cells.sum(axis=(0, 1))
        found.histograms[0] = joint.sum(axis=0)
        found.histograms[1] = joint.sum(axis=1) if ndim == 3 else 0
        return found

    return sum(map_threads(count, range(0, depth * height, rows), "Statistics"), Tally.empty(ndim))


@kernel
def _count(
    values: NDArray[np.float32],
    ndim: int,
    weighting: int,
    scale: float,
    corner: tuple[int, int, int],
    inside: NDArray[np.bool_],
    everywhere: bool,
    rows: tuple[int, int],
    cell_y: NDArray[np.int64],
    cell_x: NDArray[np.int64],
    sums: NDArray[np.float64],
    joint: NDArray[np.float64],
    cells: NDArray[np.float64],
) -> None:
    step, (height, width) = values[0].size, inside.shape[1:]
    chosen, weights, azimuths, elevations = np.zeros((4, width + LANES), np.float32)
    columns, stride = np.zeros((6, width + LANES), np.float32), width + LANES
    bins, counts = np.zeros(width, np.uint32), joint.reshape(-1)
    chosen[:width] = 1.0
    for row in range(*rows):
        z, y = divmod(row, height)
        if not everywhere:
            for x in range(width):
                chosen[x] = inside[z, y, x]
        start = ((corner[0] + z) * values.shape[2] + corner[1] + y) * values.shape[3] + corner[2]
        voxels = squares = tensors = shapes = energies = gaps = smallest = splat(0.0)
        cosines = sines = splat(0.0)
        for x in range(0, width, LANES):
            voxel, is_chosen = at(values, start + x), load(at(chosen, 0), x) > 0.0
            energy, anisotropy, gap = shape_at(voxel, step, ndim)
            has_tensor = is_chosen & (anisotropy >= 0.0)
            gap = where(has_tensor, gap * scale, 0.0)
            tensors, gaps = tensors + where(has_tensor, 1.0, 0.0), gaps + gap
            shapes += where(has_tensor, anisotropy, 0.0)
            energies += where(has_tensor, energy * scale, 0.0)
            smallest += where(has_tensor, load(voxel, (2 * ndim - 1) * step) * scale, 0.0)

            vz, vy, vx = direction_at(voxel, step, ndim)
            if ndim == 2 and weighting < 3:
                own = where(has_tensor, load(voxel, 5 * step) if weighting == 2 else vy, 0.0)
                cosines += gap * (1.0 - 2.0 * own * own)
                sines += gap * 2.0 * own * sqrt(maximum(1.0 - own * own, 0.0))
            votes = is_chosen & (vx >= 0.0)
            vz, vy, vx = where(votes, vz, 0.0), where(votes, vy, 0.0), where(votes, vx, 0.0)
            one = where(votes, 1.0, 0.0)
            if weighting < 2:
                w = gap if weighting == 0 else one
            else:
                w = where(
                    votes, load(voxel, 2 * ndim * step) * (scale if weighting == 3 else 1), 0.0
                )
            voxels, squares = voxels + one, squares + w * w
            wz, wy = w * vz, w * vy
            products = (wz * vz, wy * vy, w * vx * vx, wz * vy, wz * vx, wy * vx)
            for k in range(6):
                store(at(columns, k * stride), x, load(at(columns, k * stride), x) + products[k])
            store(at(weights, 0), x, w)
            azimuth = angle(0.0 - vy, vx) + 89.5
            store(at(azimuths, 0), x, where(azimuth < 0.0, _BINS - 1, azimuth))
            if ndim == 3:
                elevation = angle(vz, sqrt(vx * vx + vy * vy)) + 89.5
                store(at(elevations, 0), x, where(elevation < 0.0, _BINS - 1, elevation))
        row_sums = (voxels, squares, tensors, shapes, energies, gaps, smallest, cosines, sines)
        for k in range(len(row_sums)):
            sums[6 + k] += total(row_sums[k])
        for x in range(width):
            bins[x] = np.int32(elevations[x]) * np.int32(_BINS) + np.int32(azimuths[x])
        for x in range(width):
            if weights[x] > 0:
                counts[bins[x]] += weights[x]
        # Columns are float32, so they are emptied often.
        if row + 1 == rows[1] or y + 1 == height or cell_y[y + 1] != cell_y[y] or y % 64 == 63:
            for k in range(6):
                for x in range(width):
                    cells[cell_y[y], cell_x[x], k] += columns[k, x]
                    columns[k, x] = 0
