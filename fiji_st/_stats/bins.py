"""Bins of equal size for axes: 1° of the half circle, or equal areas of the hemisphere.

On the hemisphere a cap about the z axis is followed by rings, of which ring k has 8k bins. Area is
proportional to 1 − z, so rings that end at 1 − z = (2k + 1)² / bins give every bin the same area.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st._kernels.jit import kernel

_RINGS = 20  # which makes bins about 3.5° across
SPHERE_BINS = (2 * _RINGS + 1) ** 2
CIRCLE_BINS = 180
BIN_WIDTHS = {2: 1.0, 3: 3.5}  # degrees, by number of dimensions


@functools.cache
def bin_centres(ndim: int) -> NDArray[np.float64]:
    if ndim == 2:
        centres = angles.direction(np.arange(-89.0, 91.0))
    else:
        ring = np.repeat(np.arange(_RINGS + 1), [1, *(8 * np.arange(1, _RINGS + 1))])
        turn = 2 * np.pi * (np.arange(SPHERE_BINS) - (2 * ring - 1) ** 2) / np.maximum(8 * ring, 1)
        z = 1 - np.where(ring > 0, 4 * ring**2 + 1, 0) / SPHERE_BINS
        centres = np.stack([z, *(np.sqrt(1 - z * z) * (np.sin(turn), np.cos(turn)))], axis=-1)
    centres.flags.writeable = False
    return centres


def wider_bins(
    shares: NDArray[np.float64], width: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Centres and shares of bins of `width` degrees, from those of 1°. The last is around 90°."""
    centres = 90 - width * np.arange(round(180 / width))[::-1]
    edges = np.append(centres - width / 2, 90 + width / 2)
    below = np.concatenate([[0], np.cumsum(np.tile(shares, 3))])
    return centres, np.diff(np.interp(edges, np.arange(len(below)) - 269.5, below))


@kernel
def sphere_bin(z: float, y: float, x: float) -> int:
    """The bin of a unit vector with z ≥ 0."""
    ring = min(int((math.sqrt(max(0.0, 1.0 - z) * SPHERE_BINS) + 1) / 2), _RINGS)
    if ring == 0:
        return 0
    place = int((math.atan2(y, x) / (2 * math.pi) + 1) * 8 * ring + 0.5)
    return (2 * ring - 1) ** 2 + place % (8 * ring)


@kernel
def sphere_bins(vectors: NDArray[np.float64]) -> NDArray[np.int64]:
    found = np.empty(len(vectors), np.int64)
    for k in range(len(vectors)):
        found[k] = sphere_bin(vectors[k, 0], vectors[k, 1], vectors[k, 2])
    return found


@kernel
def add_votes(
    vectors: NDArray[np.float32],
    weights: NDArray[np.float64],
    sums: NDArray[np.float64],
    scatter: NDArray[np.float64],
    marginals: NDArray[np.float64],
) -> int:
    """Add (ndim, n) unit vectors, and return how many voted.

    Each bin's row of `sums` gets the weight, then the weighted vector, turned to the bin's side.
    `marginals` gets the weight by azimuth and by elevation, in the bins of the half circle.
    """
    ndim, voters = len(vectors), 0
    for k in range(len(weights)):
        weight, y, x = weights[k], vectors[ndim - 2, k], vectors[ndim - 1, k]
        if not (weight >= 0 and math.isfinite(x)):
            continue
        degrees = int(math.degrees(math.atan2(-y, x)) + 449.5)  # 360 at the first bin
        side, cell = (1.0 if degrees // CIRCLE_BINS == 2 else -1.0), degrees % CIRCLE_BINS
        marginals[0, cell] += weight
        if ndim == 3:
            z = vectors[0, k]
            elevation = math.degrees(math.asin(min(max(side * z, -1.0), 1.0)))
            marginals[1, int(elevation + 449.5) % CIRCLE_BINS] += weight
            side = -1.0 if z < 0 else 1.0
            cell = sphere_bin(side * z, side * y, side * x)
        voters += 1
        sums[cell, 0] += weight
        for i in range(ndim):
            sums[cell, 1 + i] += side * weight * vectors[i, k]
            for j in range(ndim):
                scatter[i, j] += weight * vectors[i, k] * vectors[j, k]
    return voters
