"""Undo fading with depth (Khan et al. 2015) and bleaching."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from fiji_st._core.errors import warn
from fiji_st._prep.profile import Profile, depth_profile, tissue_levels

_DARKEST = 1e-3  # of the brightest slice; anything below is empty
_UNEVEN_FILL = 1.5
_CLOSE_FIT = 0.1  # more scatter than this is the tissue's doing, and no guide to a bend
_FEWEST_SLICES_TO_BEND = 12


@dataclass(frozen=True, eq=False)
class Trend:
    """Slice z becomes ``(pixels - offsets[z]) * gains[z]``.

    `brightness` is what the method measured in each slice, and NaN in those that it left out.
    """

    offsets: NDArray[np.float64]
    gains: NDArray[np.float64]
    brightness: NDArray[np.float64]
    measure: str


def find_trend(stack: Any, mask: Any = None, method: str = "mean", dark: float = 0.0) -> Trend:
    """Gains that bring every slice to a brightness of 1. Empty slices follow their neighbours."""
    # The mean is exact, and needs a sample only to check it.
    profile = depth_profile(stack, mask, dark, samples=2048 if method == "mean" else 8192)
    offsets = np.full(len(profile.mean), dark)
    if np.nansum(profile.mean) < 0.8 * np.nansum(profile.magnitude):
        warn(
            "The stack has many negative values, so a slice's mean is not its brightness. detrend "
            "subtracted each slice's mean and evened out the standard deviations instead. If the "
            "values are only shifted, give the value of black as dark_level."
        )
        profile = depth_profile(stack, mask, dark, thorough=True)
        offsets += _fill_in(profile.mean, np.isfinite(profile.mean), 0.0)
        is_flat = profile.deviation <= 1e-12 * profile.magnitude
        measure, brightness = "standard deviation", np.where(is_flat, 0.0, profile.deviation)
    else:
        is_lit = profile.mean > 0.5 * profile.magnitude
        measure, brightness = "mean", np.where(is_lit, profile.mean, 0.0)

    filled = _filled_slices(brightness, profile.structure, keep_bright=method == "mean")
    if measure == "mean" and filled.any():
        levels = np.full(len(filled), np.nan)
        levels[filled] = tissue_levels(profile.quantiles[filled])
        if method == "mean":
            _check_fill(profile, levels, filled)
        else:
            if _is_sparse(profile.quantiles[filled], levels[filled]):
                levels = depth_profile(stack, mask, dark, thorough=True).peak
            measure, brightness = "tissue brightness", levels
            filled &= brightness > 0
    fitted = brightness
    if method != "mean" and filled.any():
        fitted = np.ones(len(filled))
        fitted[filled] = _fit_fading(np.flatnonzero(filled), brightness[filled], method == "smooth")
    gains = 1 / _fill_in(fitted, filled, 1.0)
    return Trend(offsets, gains, np.where(filled, brightness, np.nan), measure)


def _is_sparse(quantiles: NDArray[np.float64], levels: NDArray[np.float64]) -> bool:
    """Whether the tissue often covers too little of a slice, about 2%, to show in its sample."""
    below = quantiles[:, quantiles.shape[1] // 50]
    return bool(np.mean((below < levels) & (below < 0.7 * quantiles[:, 0]) | (levels <= 0)) > 0.2)


def _fit_fading(
    slices: NDArray[np.int64], brightness: NDArray[np.float64], may_bend: bool
) -> NDArray[np.float64]:
    """An exponential; or a cubic in the logarithm, if allowed and if it fits clearly better."""
    logs = np.log(brightness)
    fit = robust_fit(slices, logs, 1)
    if may_bend and len(slices) >= _FEWEST_SLICES_TO_BEND:
        bent = robust_fit(slices, logs, 3)
        left = np.abs(logs - bent)
        if left.mean() < 0.7 * np.abs(logs - fit).mean() and np.median(left) < _CLOSE_FIT:
            fit = bent
    return np.exp(fit)


def robust_fit(x: NDArray[Any], y: NDArray[np.float64], degree: int) -> NDArray[np.float64]:
    """A polynomial at `x`: from the Theil-Sen line, reweighted with Tukey's biweight."""
    if len(x) <= degree + 1:
        return y
    x = (x - x.mean()) / np.ptp(x)
    step = len(x) // 200 + 1
    first, second = (step * index for index in np.triu_indices(len(x[::step]), 1))
    fit = x * np.median((y[second] - y[first]) / (x[second] - x[first]))
    fit += np.median(y - fit)
    powers = polynomial.polyvander(x, degree)
    for _ in range(20):
        limit = 7 * np.median(np.abs(y - fit)) + 0.01
        roots = np.maximum(1 - ((y - fit) / limit) ** 2, 0)
        fit = fit + powers @ np.linalg.lstsq(powers * roots[:, None], (y - fit) * roots)[0]
    # Past the last point that it trusts, a polynomial may go anywhere.
    return np.clip(fit, y.min() - limit, y.max() + limit)


def _filled_slices(
    brightness: NDArray[np.float64], structure: NDArray[np.float64], *, keep_bright: bool
) -> NDArray[np.bool_]:
    """The slices that hold more than darkness or noise, which a gain would blow up."""
    brightness = np.nan_to_num(brightness)
    lit = brightness > 0
    if not lit.any():
        return lit
    clearest = np.percentile(structure[lit], 90)
    is_noise = ~(structure > 0.1) & (clearest > 0.4)
    tissue = brightness[lit & ~is_noise]
    if keep_bright:
        is_noise &= brightness < np.median(tissue) / 3
    return (brightness > _DARKEST * np.percentile(tissue, 90)) & ~is_noise


def _fill_in(
    values: NDArray[np.float64], known: NDArray[np.bool_], otherwise: float
) -> NDArray[np.float64]:
    if not known.any():
        return np.full(len(values), otherwise)
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def _check_fill(profile: Profile, levels: NDArray[np.float64], filled: NDArray[np.bool_]) -> None:
    """Warn if the means follow the amount of tissue, rather than fading or flicker."""
    mean, level, floor = profile.mean[filled], levels[filled], profile.quantiles[filled, -4]

    def varies(part: NDArray[np.float64], whole: NDArray[np.float64]) -> bool:
        share = np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
        low, high = np.percentile(share, (5, 95))
        return bool(high > _UNEVEN_FILL * low)

    if _is_sparse(profile.quantiles[filled], level):
        # The levels are unreliable then, and all that shows is how rough the means are.
        is_uneven = varies(mean, _fit_fading(np.flatnonzero(filled), mean, may_bend=False))
    else:
        is_uneven = varies(mean, level) and varies(mean - floor, level - floor)
    if is_uneven:
        warn(
            "The tissue fills the slices unevenly, so dividing by their means adds gradients along "
            "z and can bend elevations. Set detrend_method to smooth, or give a mask of the tissue."
        )
