"""The mean energy of a large image from a sample, which spares a streamed run a whole pass.

Only the default method does this. There the mean has no part in directions or votes: it sets the
floor of the tensor's maps, and the overlay's contrast.
"""

import math
from collections.abc import Callable

import numpy as np

from fiji_st._arrays.boxes import Box
from fiji_st._core.progress import listening, track

_SIDES = {2: (256, 256), 3: (16, 32, 128)}
_COUNT = 64
_LEAST_VOXELS = 1 << 26  # of which the sample is a sixteenth
_LARGEST_ERROR = 0.1  # the standard error, over the mean


def sampled_energy(
    sums_in: Callable[[Box], tuple[float, float]], shape: tuple[int, ...]
) -> float | None:
    """None if the image is small, or too uneven for a sample. `sums_in` gives `energy_sums`."""
    if math.prod(shape) < _LEAST_VOXELS:
        return None
    sides = np.minimum(_SIDES[len(shape)], shape)
    # Steps of an irrational share of each axis spread evenly, and fall in with no tiling.
    shares = (np.arange(_COUNT)[:, None] + 0.5) * np.sqrt([2, 3, 5][: len(shape)]) % 1
    corners = sorted((shares * (shape - sides + 1)).astype(int).tolist())
    found = []
    for corner in track(corners, "Mean energy"):
        with listening(None):
            found.append(sums_in(tuple(map(slice, corner, (corner + sides).tolist()))))
    sums, counts = np.transpose(found)
    if np.count_nonzero(counts) < _COUNT / 2:
        return None
    mean = sums.sum() / counts.sum()
    error = np.linalg.norm(sums - mean * counts) / counts.sum()
    return float(mean) if error < _LARGEST_ERROR * mean else None
