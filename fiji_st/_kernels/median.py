"""A median filter as a sorting network on vectors, many times faster than SciPy's selection."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import kernel
from fiji_st._kernels.simd import (
    LANES,
    aligned_empty,
    at,
    load,
    maximum,
    minimum,
    splat,
    store,
    store_first,
    where,
)

_PIECE = (16, 64)  # slices and rows


@dataclass(frozen=True, eq=False)
class Median:
    """Borders repeat their last voxel. A voxel with NaN in its footprint keeps its value."""

    footprint: NDArray[np.bool_]

    @classmethod
    def ball(cls, radius: float, sides: tuple[float, ...]) -> "Median":
        """A ball in the tissue, or a disc for (y, x). As in ImageJ, radius 1 is 3 × 3."""
        limit = np.sqrt(radius**2 + 1) * (1 + 1e-6)
        axes = [side * np.arange(-(limit // side), limit // side + 1) for side in sides]
        inside = sum(axis**2 for axis in np.ix_(*axes)) <= limit**2
        return cls(np.array(inside, ndmin=3))

    @property
    def reach(self) -> tuple[int, ...]:
        return tuple(n // 2 for n in self.footprint.shape)

    def __call__(self, volume: NDArray[np.float32], origin: tuple[int, ...]) -> NDArray[np.float32]:
        out = np.empty(volume.shape, np.float32)
        network = _median_network(int(self.footprint.sum()))

        def filter_piece(corner: tuple[int, int]) -> None:
            box = [slice(c, c + size) for c, size in zip(corner, _PIECE, strict=True)]
            shape, wide, padding = out[*box].shape, [], []
            for start, size, rim, length in zip(
                (*corner, 0), shape, self.reach, volume.shape, strict=True
            ):
                wide.append(slice(max(start - rim, 0), start + size + rim))
                padding.append((max(rim - start, 0), max(start + size + rim - length, 0)))
            padded = aligned_empty(tuple(np.add(shape, self.footprint.shape) - 1))
            padded[:] = np.pad(volume[*wide], padding, mode="edge")
            offsets = np.ravel_multi_index(np.nonzero(self.footprint), padded.shape)
            _filter(
                padded, offsets, network, aligned_empty((len(offsets), LANES)), out, corner, shape
            )

        slices, rows = (range(0, n, size) for n, size in zip(volume.shape, _PIECE, strict=False))
        map_threads(filter_piece, [(z, y) for z in slices for y in rows], "Median filter")
        return out


@functools.lru_cache(maxsize=4)
def _median_network(count: int) -> NDArray[np.int64]:
    """Batcher's odd-even merge sort, less the exchanges that the middle value does not need."""
    pairs = []
    for run in (2**power for power in range((count - 1).bit_length())):
        for gap in (run >> power for power in range(run.bit_length())):
            for start in range(gap % run, count - gap, 2 * gap):
                lows = range(start, min(start + gap, count - gap))
                pairs += [(i, i + gap) for i in lows if i // (2 * run) == (i + gap) // (2 * run)]
    needed, kept = {count // 2}, []
    for pair in reversed(pairs):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int64).reshape(-1, 2) * LANES


@kernel
def _filter(
    padded: NDArray[np.float32],
    offsets: NDArray[np.int64],
    network: NDArray[np.int64],
    scratch: NDArray[np.float32],
    out: NDArray[np.float32],
    corner: tuple[int, int],
    shape: tuple[int, int, int],
) -> None:
    values, middle = at(scratch, 0), len(offsets) // 2
    for z in range(shape[0]):
        for y in range(shape[1]):
            row = at(padded, (z * padded.shape[1] + y) * padded.shape[2])
            target = at(out, ((corner[0] + z) * out.shape[1] + corner[1] + y) * out.shape[2])
            for x in range(0, shape[2], LANES):
                gaps = splat(0.0)  # stays 0 unless it meets NaN
                for k in range(len(offsets)):
                    value = load(row, x + offsets[k])
                    gaps += value * 0.0
                    store(values, k * LANES, value)
                for k in range(len(network)):
                    i, j = network[k, 0], network[k, 1]
                    a, b = load(values, i), load(values, j)
                    store(values, i, minimum(a, b))
                    store(values, j, maximum(a, b))
                own = load(row, x + offsets[middle])
                median = where(gaps < 1.0, load(values, middle * LANES), own)
                store_first(target, x, median, shape[2] - x)
