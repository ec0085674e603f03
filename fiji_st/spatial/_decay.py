"""How the alignment of two fibers falls with their distance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from fiji_st._arrays.boxes import Box
from fiji_st._kernels.tensor.field import COMPONENTS

Floats = NDArray[np.float64]

_ROUNDING = 1e-9  # of the largest sum: less is the Fourier transform's own error
_LEAST_DECAY = 0.02  # the scatter of measured directions along parallel fibers gives less


def matrices(sums: NDArray[np.floating], ndim: int) -> Floats:
    """From (..., components) to (..., ndim, ndim)."""
    out = np.empty((*sums.shape[:-1], ndim, ndim))
    for k, (i, j) in enumerate(COMPONENTS[ndim]):
        out[..., i, j] = out[..., j, i] = sums[..., k]
    return out


@dataclass(frozen=True)
class Lags:
    """The steps between tiles, up to `reach` tiles along each axis, in rings of one distance."""

    reach: tuple[int, ...]
    sides: tuple[float, ...]
    ring_width: float
    rings: int

    def pair_sums(self, sums: Floats, own: Box, ndim: int) -> Floats:
        """Over pairs of an `own` tile with any, by ring: Σ w w' cos², Σ w w' and Σ w w' distance.

        `sums` holds each tile's Σ w v·vᵀ, as (..., components).
        """
        shape = sums.shape[:-1]
        reach = [min(r, n - 1) for r, n in zip(self.reach, shape, strict=True)]
        padded = [fft.next_fast_len(n + r, real=True) for n, r in zip(shape, reach, strict=True)]
        lags = np.ix_(*(np.arange(-r, r + 1) for r in reach))

        def spectrum(values: Floats) -> NDArray[np.complex128]:
            first = np.zeros(shape)
            first[own] = values[own]
            return fft.rfftn(values, padded) * fft.rfftn(first, padded).conj()

        products = spectrum(sums[..., 0])
        for k in range(1, sums.shape[-1]):
            products += spectrum(sums[..., k]) * (1 if k < ndim else 2)
        squared_cosines = fft.irfftn(products, padded)[lags]
        pairs = fft.irfftn(spectrum(sums[..., :ndim].sum(axis=-1)), padded)[lags]
        steps = [lag * side for lag, side in zip(lags, self.sides, strict=True)]
        distances = np.sqrt(sum((step**2 for step in steps), np.zeros(pairs.shape)))
        rings = np.round(distances / self.ring_width).astype(np.intp)
        counted = (rings < self.rings) & (pairs > _ROUNDING * pairs.max())
        terms = (squared_cosines, pairs, pairs * distances)
        return np.array([np.bincount(rings[counted], term[counted], self.rings) for term in terms])


def alignment_of(squared_cosines: Floats, pairs: Floats, ndim: int) -> Floats:
    """The mean of cos 2Δ in 2D, and of (3 cos²Δ − 1)/2 in 3D. NaN where there are no pairs."""
    return (ndim * squared_cosines / np.where(pairs > 0, pairs, np.nan) - 1) / (ndim - 1)


def far_alignment(total: Floats, ndim: int) -> float:
    """That of two fibers drawn from anywhere, given Σ w v·vᵀ of all."""
    tensor = matrices(total, ndim)
    return float(alignment_of(np.square(tensor).sum(), tensor.trace() ** 2, ndim))


def correlation_length(
    distances: Sequence[float], alignments: Sequence[float], far: float
) -> tuple[float, str]:
    """Where the alignment's excess over `far` has fallen to 1/e of its start; or NaN, and why.

    The start is extrapolated from the two nearest rings. It would be 1, but noise lowers it.
    """
    if len(distances) < 2:
        return math.nan, "The region or max_distance is too small for a correlation length."
    slope = (alignments[1] - alignments[0]) / (distances[1] - distances[0])
    start = min(1.0, alignments[0] - min(slope, 0) * distances[0])
    if start - far < _LEAST_DECAY:
        return math.nan, "Far fibers agree as well as near ones, so there is no correlation length."
    level, before = far + (start - far) / math.e, (0.0, start)
    for distance, alignment in zip(distances, alignments, strict=True):
        if alignment <= level:
            return float(np.interp(level, (alignment, before[1]), (distance, before[0]))), ""
        before = (distance, alignment)
    return math.nan, "The alignment has not decayed at the greatest distance. Raise max_distance."
