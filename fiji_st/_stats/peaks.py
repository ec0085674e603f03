"""The peaks of a histogram of axes."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st._stats.bins import bin_centres

Floats = NDArray[np.float64]

# What counts as a peak is a convention of ours, which `Distribution.peaks` states.
_LEAST_OVER_UNIFORM = 1.25
_LEAST_OF_HIGHEST = 0.1
_DEEP_VALLEY = 0.75  # of the lower peak
_SHIFTS = 20  # steps of mean shift


class Peaks(NamedTuple):
    """Peaks from the highest down.

    Attributes
    ----------
    directions
        (peaks, ndim) unit vectors.
    shares
        The share of the votes that lie nearer to this peak than to any other.
    dispersions
        Degrees: asin of the root mean squared sine of those votes' angles to the peak.

    Examples
    --------
    >>> from fiji_st.distributions import Distribution
    >>> Distribution.from_vectors([(0, 1), (0, -1), (1, 0)]).peaks().shares.round(2).tolist()
    [0.67, 0.33]
    """

    directions: Floats
    shares: Floats
    dispersions: Floats


def smoothed(shares: Floats, ndim: int, smoothing: float) -> Floats:
    """The density at each bin's centre, in multiples of a uniform one."""
    return (shares.astype(np.float32) @ _smoother(ndim, smoothing).T).astype(np.float64)


def find_peaks(shares: Floats, axes: Floats, weights: Floats, smoothing: float, most: int) -> Peaks:
    """Take the maxima of the smoothed `shares`, and move each to the mode of the `axes` near it."""
    ndim = axes.shape[1]
    density = smoothed(shares, ndim, smoothing)
    lowest = _LEAST_OF_HIGHEST * density.max() if density.max() > _LEAST_OVER_UNIFORM else np.inf
    maxima = np.flatnonzero(
        (density >= density[_neighbours(ndim)].max(axis=1)) & (density > lowest)
    )
    found: list[Floats] = []
    for peak in bin_centres(ndim)[maxima[np.argsort(-density[maxima])]]:
        if len(found) == most:
            break
        for _ in range(_SHIFTS):
            cosines = axes @ peak
            peak = (weights * _kernel(cosines, smoothing) * cosines) @ axes
            peak /= np.linalg.norm(peak)
        if all(_has_valley(peak, higher, axes, weights, smoothing) for higher in found):
            found.append(peak)
    if not found:
        return Peaks(np.zeros((0, ndim)), np.zeros(0), np.zeros(0))
    return votes_about(np.array(found), axes, weights)


def votes_about(centres: Floats, axes: Floats, weights: Floats) -> Peaks:
    """Give each of the weighted `axes` to the nearest of `centres`."""
    squares = np.square(axes @ centres.T)
    nearest = squares.argmax(axis=1)
    totals = np.bincount(nearest, weights, len(centres)).astype(np.float64)
    squared_sines = np.bincount(nearest, weights * (1 - squares.max(axis=1)), len(centres))
    sines = np.sqrt((squared_sines / totals.clip(1e-300)).clip(0, 1))
    return Peaks(angles.canonical(centres), totals, np.degrees(np.arcsin(sines)))


def _has_valley(
    peak: Floats, higher: Floats, axes: Floats, weights: Floats, smoothing: float
) -> bool:
    path = np.linspace(peak, higher * np.copysign(1, higher @ peak), 12)
    path /= np.linalg.norm(path, axis=1, keepdims=True)
    heights = _kernel(path @ axes.T, smoothing) @ weights
    return bool(heights.min() < _DEEP_VALLEY * min(heights[0], heights[-1]))


def _kernel(cosines: Floats, smoothing: float) -> Floats:
    """Watson's distribution, which for small angles is a Gaussian of sigma `smoothing` degrees."""
    return np.exp(np.maximum((cosines**2 - 1) / (2 * np.radians(smoothing) ** 2), -40))


@functools.lru_cache(maxsize=2)
def _smoother(ndim: int, smoothing: float) -> NDArray[np.float32]:
    weights = _kernel(bin_centres(ndim) @ bin_centres(ndim).T, smoothing)
    return (weights / weights.mean(axis=1, keepdims=True)).astype(np.float32)


@functools.cache
def _neighbours(ndim: int) -> NDArray[np.intp]:
    count = 3 ** (ndim - 1)
    nearness = np.abs(bin_centres(ndim) @ bin_centres(ndim).T)
    return np.argpartition(-nearness, count)[:, :count].copy()
