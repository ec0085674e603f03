"""Angles from an angular histogram: the mean with its uncertainty, and the peaks."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from fiji_st._core.angles import wrap
from fiji_st._core.errors import InputError

#: The uncertainty of a flat histogram, in degrees.
FLAT_UNCERTAINTY = 180 / math.sqrt(12)

# Set on simulated panels, so that few isotropic ones have a peak (benchmarks/panels.py).
_SMOOTHING = 4.0  # degrees
_OF_THE_HIGHEST = 0.15  # the least rise of a peak, as a share of the histogram's range
_OF_THE_MEAN = 0.4  # and as a share of the even level
_LEAST_SURPLUS = 0.08  # of the energy
_FIRST_PEAK, _FURTHER_PEAK = 5.5, 3.5  # times the noise
_ALWAYS_CLEAR = 1.6  # a rise over the mid-height: a top 9 times its base


def mean_orientation(azimuths: ArrayLike, weights: ArrayLike) -> tuple[float, float]:
    """The mean of axial angles and its uncertainty, from the 180° window of least variance.

    Angles repeat every 180°, so their mean Σwθ/Σw depends on where the circle is cut. Every cut is
    tried, and the one with the smallest standard deviation gives both numbers.

    Parameters
    ----------
    azimuths, weights
        Angles in degrees, such as a histogram's bins, and the weight of each.

    Returns
    -------
    azimuth, uncertainty
        In degrees: the mean in (-90, 90], and the standard deviation, which is 52 if no direction
        is preferred. Both are NaN if the weights are all 0 or hold a NaN.

    References
    ----------
    Nazaran et al., J. Neurosci. Methods 261 (2016), 75-84, section 2.1.3.

    Examples
    --------
    >>> from fiji_st.histology import mean_orientation
    >>> mean_orientation([80, -80], [1, 1])
    (90.0, 10.0)
    """
    angles, shares = wrap(azimuths), np.asarray(weights, np.float64)
    if angles.ndim != 1 or angles.shape != shares.shape or (shares < 0).any():
        raise InputError("Give one weight, of 0 or more, for each azimuth.")
    if not 0 < shares.sum() < math.inf:
        return math.nan, math.nan
    order = np.argsort(angles)
    angles, shares = angles[order], shares[order] / shares.sum()
    # The cut before angle k moves all the angles below it up by 180°.
    moved = np.cumsum(shares) - shares
    moved_sum = np.cumsum(shares * angles) - shares * angles
    means = shares @ angles + 180 * moved
    variances = shares @ angles**2 + 360 * moved_sum + 180**2 * moved - means**2
    best = np.argmin(variances)
    return as_azimuth(means[best]), math.sqrt(max(variances[best], 0))


def as_azimuth(degrees: float) -> float:
    """In (-90, 90]. Rounding in the transform must not turn 90 into -89.99999."""
    azimuth = round(float(wrap(degrees)), 9)
    return 90.0 if azimuth < -89.999 else azimuth


def certainty(uncertainty: ArrayLike) -> NDArray[np.float64]:
    """1 for parallel fibers and 0 for a flat histogram, linear in the variance."""
    return np.clip(1 - (np.asarray(uncertainty, np.float64) / FLAT_UNCERTAINTY) ** 2, 0, 1)


def significant_peaks(
    azimuths: NDArray[np.float64], shares: NDArray[np.float64], samples: float
) -> list[tuple[float, float]]:
    """The azimuth and the share of each peak that stands clear of the noise, largest first.

    A peak's share reaches to the valleys on both sides. `samples` is the number of independent
    values behind each degree, each of which scatters by as much as its mean.
    """
    if not np.isfinite(shares).all():
        return []
    count, step = len(shares), 180 / len(shares)
    smooth = ndimage.gaussian_filter1d(shares, _SMOOTHING / step, mode="wrap")
    # The circle is cut at its lowest point, which no peak spans.
    order = (np.arange(count + 1) + np.argmin(smooth)) % count
    curve = smooth[order]
    tops = np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])) + 1
    rises = {top: _prominence(curve, top) for top in tops.tolist()}
    noise = 1 / math.sqrt(samples * 2 * math.sqrt(math.pi) * _SMOOTHING)
    least = max(_OF_THE_HIGHEST * np.ptp(curve), _OF_THE_MEAN / count)

    def stands_clear(top: int, scatters: float) -> bool:
        mid_height = curve[top] - rises[top] / 2
        return rises[top] >= max(least, min(scatters * noise, _ALWAYS_CLEAR) * mid_height)

    # Fibers at random cluster by chance, but no such cluster holds much above the even level.
    surplus = curve - 1 / count
    runs = np.cumsum(surplus <= 0)
    largest = np.bincount(runs, np.maximum(surplus, 0)).max()
    if largest < _LEAST_SURPLUS or not any(stands_clear(top, _FIRST_PEAK) for top in rises):
        return []
    kept = [top for top in rises if stands_clear(top, _FURTHER_PEAK)]
    valleys = [0, *(a + int(np.argmin(curve[a:b])) for a, b in itertools.pairwise(kept)), count]
    peaks = []
    for top, start, stop in zip(kept, valleys, valleys[1:], strict=False):
        crest = np.maximum(curve[start:stop] - (curve[top] - rises[top] / 2), 0)
        centre = azimuths[order[0]] + step * np.average(np.arange(start, stop), weights=crest)
        peaks.append((as_azimuth(centre), float(curve[start:stop].sum())))
    return sorted(peaks, key=lambda peak: -peak[1])


def _prominence(curve: NDArray[np.float64], top: int) -> float:
    """As in scipy.signal, whose import alone takes longer than measuring a sample."""
    bases = []
    for side in (curve[top::-1], curve[top:]):
        higher = np.flatnonzero(side > curve[top])
        bases.append(side[: higher[0] if len(higher) else None].min())
    return float(curve[top] - max(bases))
