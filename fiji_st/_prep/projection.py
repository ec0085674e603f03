"""Project slabs of a stack along z."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import kernel


def slab_mean(
    slab: NDArray[Any], gains: NDArray[np.float64], mask: NDArray[np.bool_] | None
) -> NDArray[np.float64]:
    """The mean of each column's finite voxels inside `mask`; NaN if it has none."""
    total, count = np.zeros((2, *slab.shape[1:]))
    for z, plane in enumerate(slab):
        counts = np.isfinite(plane) if mask is None else np.isfinite(plane) & mask[z]
        np.add(total, plane * gains[z], out=total, where=counts)
        count += counts
    return total / np.where(count > 0, count, np.nan)


@kernel
def histogram_peaks(
    azimuths: NDArray[np.float32], weights: NDArray[np.float32], bins: int
) -> NDArray[np.float32]:
    """For each column of (z, n) azimuths, the mean of those in its fullest bin, in (-90, 90].

    The bins go round the half circle, and one is centred on 0. A tie, which a thin slab often has,
    goes to the bin with the most votes near it.
    """
    depth, columns = azimuths.shape
    width, reach = 180 / bins, max(1, bins // 18)
    peaks = np.full(columns, np.nan, np.float32)
    votes, moments = np.zeros(bins), np.zeros(bins)
    filled = np.empty(depth, np.int64)
    for column in range(columns):
        count, most = 0, 0.0
        for z in range(depth):
            angle, weight = azimuths[z, column], weights[z, column]
            if not (0 < weight < np.inf and abs(angle) < 1e6):
                continue
            nearest = int(np.floor(angle / width + 0.5))
            cell = nearest % bins
            if votes[cell] == 0:
                filled[count], count = cell, count + 1
            votes[cell] += weight
            moments[cell] += weight * (angle - nearest * width)
            most = max(most, votes[cell])
        best = 0.0
        for cell in filled[:count]:
            if votes[cell] == most:
                around = 0.0
                for k in range(-reach, reach + 1):
                    around += votes[(cell + k) % bins] * (reach + 1 - abs(k))
                if around > best:
                    best, peak = around, cell * width + moments[cell] / most
                    peaks[column] = 90 - (90 - peak) % 180
        if peaks[column] == -90:
            peaks[column] = 90
        for cell in filled[:count]:
            votes[cell] = moments[cell] = 0
    return peaks
