"""The sparse matrix that takes streamlines' weights to an image."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError
from fiji_st._core.progress import track
from fiji_st._kernels.jit import kernel
from fiji_st.tracking._geometry import in_voxels, offsets_of
from fiji_st.tracking._tracks import Tracks

REACH = 3.0  # sigmas
_LINES_AT_A_TIME = 128


def design(
    tracks: Tracks, usable: NDArray[np.bool_], sigma: float = 0.0
) -> tuple[Any, NDArray[np.int64]]:
    """The (streamlines, reached voxels) matrix of lengths, and those voxels' flat indices.

    Each length is spread by a Gaussian of `sigma`. Voxels are numbered as streamlines first meet
    them, which keeps each one's together in memory.
    """
    from scipy.sparse import csr_array

    numbers, known = np.full(len(usable), -1, np.int32), 0
    columns, lengths = [np.zeros(0, np.int32)], [np.zeros(0, np.float32)]
    counts = [np.zeros(0, np.int64)]
    for part in (
        _spread_parts(tracks, sigma) if sigma else (p for _, p in tracks._length_matrices())
    ):
        part.data *= usable[part.indices]
        part.eliminate_zeros()
        if known + part.nnz >= 2**31:
            raise InputError("The streamlines cross too many voxels. Filter a crop of the image.")
        renumbered, known = _renumber(part.indices.astype(np.int64, copy=False), numbers, known)
        columns.append(renumbered)
        lengths.append(part.data)
        counts.append(np.diff(part.indptr))
    crossed = np.flatnonzero(numbers >= 0)
    voxels = np.empty(known, np.int64)
    voxels[numbers[crossed]] = crossed
    bounds = offsets_of(np.concatenate(counts))
    narrow = bounds.astype(np.int32) if bounds[-1] < 2**31 else bounds
    entries = (np.concatenate(lengths), np.concatenate(columns), narrow)
    return csr_array(entries, shape=(len(tracks), known)), voxels


def thin_entries(tracks: Tracks) -> float:
    """About how many entries `design` makes with no sigma: one for each face that is crossed."""
    # Averaged over directions, a unit of length advances by about a half along each axis.
    return float(tracks.lengths.sum() * 0.6 * np.sum(1 / np.array(tracks.spacing))) + len(tracks)


def spread_entries(tracks: Tracks, sigma: float) -> float:
    """About how many entries `design` makes with a sigma."""
    width = 2 * REACH * sigma + min(tracks.spacing)
    section = width if len(tracks.shape) == 2 else np.pi / 4 * width**2
    return float(tracks.lengths.sum() * section / np.prod(tracks.spacing))


def _spread_parts(tracks: Tracks, sigma: float) -> Iterator[Any]:
    from scipy.sparse import csr_array

    sigmas = in_voxels(sigma, tracks._grid.sides, len(tracks.shape))
    radii = np.minimum(np.round(REACH * sigmas), np.array(tracks._grid.shape_3d) - 1).astype(int)
    shifts = np.indices(2 * radii + 1).reshape(3, -1).T - radii
    distances = np.linalg.norm(shifts / np.maximum(sigmas, 1e-9), axis=1)
    shifts, shares = shifts[distances <= REACH], np.exp(-0.5 * distances[distances <= REACH] ** 2)
    shares = (shares / shares.sum()).astype(np.float32)
    canvas = np.zeros(tracks._grid.shape_3d, np.float32)
    for _, part in tracks._length_matrices():
        for first in track(range(0, part.shape[0], _LINES_AT_A_TIME), "Widening streamlines"):
            bounds = part.indptr[first : first + _LINES_AT_A_TIME + 1].astype(np.int64)
            voxels = part.indices.astype(np.int64, copy=False)
            entries = _spread(bounds, voxels, part.data, shifts, shares, canvas)
            yield csr_array(entries, shape=(len(bounds) - 1, canvas.size))


@kernel
def _spread(
    bounds: NDArray[np.int64],
    voxels: NDArray[np.int64],
    lengths: NDArray[np.float32],
    shifts: NDArray[np.int64],
    shares: NDArray[np.float32],
    canvas: NDArray[np.float32],
) -> tuple[NDArray[np.float32], NDArray[np.int64], NDArray[np.int64]]:
    """Paint each row on the empty `canvas`, and lift it off again."""
    depth, height, width = canvas.shape
    flat, rows, filled = canvas.reshape(-1), np.zeros(len(bounds), np.int64), 0
    reached, values = np.empty(0, np.int64), np.empty(0, np.float32)
    for row in range(len(bounds) - 1):
        room = min((bounds[row + 1] - bounds[row]) * len(shares), len(flat))
        if filled + room > len(reached):
            reached = np.concatenate((reached[:filled], np.empty(filled + 2 * room, np.int64)))
            values = np.concatenate((values[:filled], np.empty(filled + 2 * room, np.float32)))
        for k in range(bounds[row], bounds[row + 1]):
            z, y, x = voxels[k] // (height * width), voxels[k] // width % height, voxels[k] % width
            for s in range(len(shares)):
                c, b, a = z + shifts[s, 0], y + shifts[s, 1], x + shifts[s, 2]
                amount = lengths[k] * shares[s]
                if 0 <= c < depth and 0 <= b < height and 0 <= a < width and amount > 0:
                    voxel = (c * height + b) * width + a
                    if flat[voxel] == 0:
                        reached[filled] = voxel
                        filled += 1
                    flat[voxel] += amount
        for k in range(rows[row], filled):
            values[k], flat[reached[k]] = flat[reached[k]], 0
        rows[row + 1] = filled
    return values[:filled].copy(), reached[:filled].copy(), rows


@kernel
def _renumber(
    voxels: NDArray[np.int64], numbers: NDArray[np.int32], known: int
) -> tuple[NDArray[np.int32], int]:
    out = np.empty(len(voxels), np.int32)
    for k, voxel in enumerate(voxels):
        if numbers[voxel] < 0:
            numbers[voxel] = known
            known += 1
        out[k] = numbers[voxel]
    return out, known
