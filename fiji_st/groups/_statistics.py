"""Two samples compared: numbers by t tests, and axes by a permutation test. Intervals are 95%."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

from fiji_st._core import angles
from fiji_st._stats.axial import mean_axis, principal_axes

Floats = NDArray[np.float64]

_TAIL = 0.025
_PERMUTATIONS = 19_999  # enough for all those of 8 against 8
_LARGEST_T = 1e3  # beyond it, SciPy's noncentral t loses its accuracy


@dataclass(frozen=True)
class Estimate:
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True)
class Contrast:
    """A sample less its reference. `standardised` is Hedges' g."""

    difference: Estimate
    test: str = "none"
    p_value: float = math.nan
    standardised: Estimate = Estimate()


def mean_of(values: Floats) -> Estimate:
    mean = float(values.mean())
    if len(values) < 2:
        return Estimate(mean)
    half = float(stats.t.isf(_TAIL, len(values) - 1) * stats.sem(values))
    return Estimate(mean, mean - half, mean + half)


def compare_numbers(sample: Floats, reference: Floats, *, paired: bool) -> Contrast:
    """Welch's test assumes no equal scatter, which order parameters near 0 or 1 do not have."""
    difference = float(sample.mean() - reference.mean())
    n, m = len(sample), len(reference)
    if min(n, m) < 2:
        return Contrast(Estimate(difference))
    if paired:
        spread, freedom, size = np.std(sample - reference, ddof=1), n - 1, float(n)
    else:
        freedom, size = n + m - 2, n * m / (n + m)
        spread = np.sqrt((n * sample.var() + m * reference.var()) / freedom)
    if not spread > 1e-12 * np.abs(sample).max():
        return Contrast(Estimate(difference))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # one of the two may have no scatter
        if paired:
            test, result = "paired t", stats.ttest_rel(sample, reference)
        else:
            test, result = "Welch t", stats.ttest_ind(sample, reference, equal_var=False)
    low, high = map(float, result.confidence_interval(1 - 2 * _TAIL))
    standardised = _hedges_g(difference / float(spread), freedom, size)
    return Contrast(Estimate(difference, low, high), test, float(result.pvalue), standardised)


def _hedges_g(cohens_d: float, freedom: int, size: float) -> Estimate:
    """Its interval is that of the noncentrality of t = d √size."""
    if freedom < 2:
        return Estimate()
    unbias = special.poch((freedom - 1) / 2, 0.5) / math.sqrt(freedom / 2)
    t, scale = cohens_d * math.sqrt(size), float(unbias) / math.sqrt(size)
    if abs(t) > _LARGEST_T:
        return Estimate(t * scale)

    def limit(share: float) -> float:
        def excess(noncentrality: float) -> float:
            below = stats.nct.cdf(t, freedom, noncentrality)
            # Far out in a tail, SciPy gives NaN.
            return float(below if np.isfinite(below) else noncentrality < t) - share

        reach = 4 + 2 * abs(t)
        return float(optimize.brentq(excess, t - reach, t + reach))

    return Estimate(t * scale, limit(1 - _TAIL) * scale, limit(_TAIL) * scale)


def mean_azimuth(axes: Floats) -> Estimate:
    """Its interval is given in 2D only, and may reach beyond ±90°."""
    mean = mean_axis(axes)[0]
    azimuth = float(angles.azimuth(mean))
    if len(mean) == 3:
        return Estimate(azimuth)
    half = mean_of(_deviations(axes, mean, _counter_clockwise(mean))).high
    return Estimate(azimuth, azimuth - min(half, 90), azimuth + min(half, 90))


def compare_axes(sample: Floats, reference: Floats, *, paired: bool) -> Contrast:
    """The angle between the mean axes: counter-clockwise in 2D, and unsigned in 3D."""
    mean, reference_mean = mean_axis(sample)[0], mean_axis(reference)[0]
    is_plane = len(mean) == 2
    if is_plane:
        angle = float(angles.wrap(angles.azimuth(mean) - angles.azimuth(reference_mean)))
        onward = _counter_clockwise(mean), _counter_clockwise(reference_mean)
    else:
        mean = mean if mean @ reference_mean >= 0 else -mean
        angle = float(angles.angle_between(mean, reference_mean))
        onward = -_towards(mean, reference_mean), _towards(reference_mean, mean)
    if min(len(sample), len(reference)) < 2:
        return Contrast(Estimate(angle))
    error, freedom = _standard_error(
        _deviations(sample, mean, onward[0]),
        _deviations(reference, reference_mean, onward[1]),
        paired,
    )
    if is_plane:
        half = min(90.0, error * float(stats.t.isf(_TAIL, freedom)))
        interval = Estimate(angle, angle - half, angle + half)
    else:  # the axis could have moved in two directions, so this is the reach of an ellipse
        half = error * math.sqrt(2 * stats.f.isf(2 * _TAIL, 2, freedom))
        interval = Estimate(angle, max(0.0, angle - half), min(90.0, angle + half))
    test = "paired permutation" if paired else "permutation"
    return Contrast(interval, test, _permuted_p(sample, reference, paired))


def least_permuted_p(n: int, m: int, *, paired: bool) -> float:
    if paired:
        return 2.0 ** (1 - n)
    return (2 if n == m else 1) / math.comb(n + m, n)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjustment for making all of these tests. NaN is no test."""
    p = np.array(p_values, np.float64)
    ranked = np.argsort(p)[: np.isfinite(p).sum()]
    p[ranked] = np.minimum(1, np.maximum.accumulate(p[ranked] * np.arange(len(ranked), 0, -1)))
    return p.tolist()


def _counter_clockwise(axis: Floats) -> Floats:
    return np.array([-axis[1], axis[0]])


def _towards(axis: Floats, other: Floats) -> Floats:
    """The unit vector across `axis` on the side of `other`; any, if the two are one."""
    across = other - (other @ axis) * axis
    length = np.linalg.norm(across)
    return across / length if length > 1e-9 else np.linalg.svd(axis[None])[2][-1]


def _deviations(axes: Floats, mean: Floats, across: Floats) -> Floats:
    """How far each axis pulls the mean towards `across`, in degrees, to first order.

    For axes close to the mean it is their angle from it. Its scatter gives the mean's error.
    """
    shares, frame = principal_axes(axes.T @ axes)
    others, gaps = frame[:, :-1], np.maximum(shares[-1] - shares[:-1], 1e-9)
    return np.degrees((axes @ mean) * ((axes @ others / gaps) @ (across @ others)))


def _standard_error(first: Floats, second: Floats, paired: bool) -> tuple[float, float]:
    """Of the difference of two means, with Welch's degrees of freedom."""
    if paired:
        return float(stats.sem(first - second)), len(first) - 1
    variances = np.array([stats.sem(first), stats.sem(second)]) ** 2 + 1e-30
    freedom = variances.sum() ** 2 / (variances**2 / [len(first) - 1, len(second) - 1]).sum()
    return math.sqrt(variances.sum()), float(freedom)


def _permuted_p(sample: Floats, reference: Floats, paired: bool) -> float:
    """The statistic is the sum of the groups' largest eigenvalues of Σ v·vᵀ.

    In 2D that ranks regroupings as Watson and Williams' test of doubled angles does, but permuting
    needs neither tight groups nor von Mises scatter.
    """
    axes = np.concatenate([sample, reference])
    products = axes[:, :, None] * axes[:, None, :]

    def concentration(first: Floats, second: Floats, axis: int) -> Floats:
        sums = (products[chosen.astype(int)].sum(axis=-3) for chosen in (first, second))
        largest = np.array([np.linalg.eigvalsh(each)[..., -1] for each in sums], np.float64)
        return largest.sum(axis=0).round(9)  # so that ties are ties

    result = stats.permutation_test(
        np.split(np.arange(len(axes), dtype=np.float64), [len(sample)]),
        concentration,
        permutation_type="samples" if paired else "independent",
        vectorized=True,
        n_resamples=_PERMUTATIONS,
        batch=1000,
        alternative="greater",
        random_state=0,
    )
    return float(result.pvalue)
