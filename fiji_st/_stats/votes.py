"""Count the votes of a direction field. Tallies of parts add up to the tally of the whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box
from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import bare_kernel, inline
from fiji_st._kernels.measures import angle, direction_at, shape_at
from fiji_st._kernels.scratch import padded
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    aligned_empty,
    any_lane,
    at,
    floor,
    lanes_of,
    load,
    maximum,
    prefetch,
    splat,
    sqrt,
    store,
    total,
    trailing_zeros,
    where,
)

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
        lines = aligned_empty((9, padded(width + LANES)), zeroed=True)
        _count(values, ndim, kind, 1 / scale, *place, lines, sums, joint.ravel(), found.cells)
        sums[_SUMS.index("energy") :] *= scale
        sums[:6] = found.cells.sum(axis=(0, 1))
        found.histograms[0] = joint.sum(axis=0)
        found.histograms[1] = joint.sum(axis=1) if ndim == 3 else 0
        return found

    return sum(map_threads(count, range(0, depth * height, rows), "Statistics"), Tally.empty(ndim))


@inline
def _add_products(w: Vector, vz: Vector, vy: Vector, vx: Vector, sums: Pointer, step: int) -> None:
    wz, wy = w * vz, w * vy
    products = (wz * vz, wy * vy, w * vx * vx, wz * vy, wz * vx, wy * vx)
    for k in range(6):
        store(sums, k * step, load(sums, k * step) + products[k])


@inline
def _bin_of(degrees: Vector) -> Vector:
    return floor(where(degrees < -89.5, _BINS - 1, degrees + 89.5))


@inline
def _add_to_bins(
    w: Vector, vz: Vector, vy: Vector, vx: Vector, ndim: int, room: Pointer, joint: Pointer
) -> None:
    """`joint` is the histogram of elevation and azimuth, and `room` takes two vectors."""
    bins = _bin_of(angle(0.0 - vy, vx))
    if ndim == 3:
        bins += _bin_of(angle(vz, sqrt(vx * vx + vy * vy))) * _BINS
    store(room, 0, w)
    store(room, LANES, bins)
    waiting = lanes_of(w > 0.0)
    while waiting:
        lane = trailing_zeros(waiting)
        joint[np.int32(room[LANES + lane])] += room[lane]
        waiting &= waiting - 1


@bare_kernel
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
    lines: NDArray[np.float32],
    sums: NDArray[np.float64],
    joint: NDArray[np.float64],
    cells: NDArray[np.float64],
) -> None:
    """`lines` is working memory: sums for each column, the row's choice, a vector's votes."""
    (height, width), stride = inside.shape[1:], lines.shape[1]
    step = values.size // len(values)
    columns, chosen, votes = at(lines, 0), at(lines, 6 * stride), at(lines, 7 * stride)
    for x in range(width):
        chosen[x] = 1.0
    for row in range(*rows):
        z, y = divmod(row, height)
        if not everywhere:
            for x in range(width):
                chosen[x] = inside[z, y, x]
        start = ((corner[0] + z) * values.shape[2] + corner[1] + y) * values.shape[3] + corner[2]
        voxels = squares = tensors = shapes = energies = gaps = smallest = splat(0.0)
        cosines = sines = splat(0.0)
        for x in range(0, width, LANES):
            voxel, is_chosen = at(values, start + x), load(chosen, x) > 0.0
            for k in range(len(values)):
                prefetch(voxel, k * step + 8 * LANES)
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
            is_voter = is_chosen & (vx >= 0.0)
            one = where(is_voter, 1.0, 0.0)
            if weighting < 2:
                w = gap if weighting == 0 else one
            else:
                w = load(voxel, 2 * ndim * step) * (scale if weighting == 3 else 1)
            w = where(is_voter, w, 0.0)
            voxels, squares = voxels + one, squares + w * w
            if any_lane(w > 0.0):
                vz, vy = where(is_voter, vz, 0.0), where(is_voter, vy, 0.0)
                vx = where(is_voter, vx, 0.0)
                _add_products(w, vz, vy, vx, at(columns, x), stride)
                _add_to_bins(w, vz, vy, vx, ndim, votes, at(joint, 0))
        row_sums = (voxels, squares, tensors, shapes, energies, gaps, smallest, cosines, sines)
        for k in range(len(row_sums)):
            sums[6 + k] += total(row_sums[k])
        # Columns are float32, so they are emptied often.
        if row + 1 == rows[1] or y + 1 == height or cell_y[y + 1] != cell_y[y] or y % 64 == 63:
            for k in range(6):
                for x in range(width):
                    cells[cell_y[y], cell_x[x], k] += lines[k, x]
                    lines[k, x] = 0
