"""The width, contrast and noise of an image's fibers, from their mean profile."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st.validation._kmeans import Floats

FULL_WIDTH_PER_SIGMA = math.sqrt(8 * math.log(2))

_SCALES = 0.8 * 1.4 ** np.arange(10)  # pixels
_TOP = 99.5  # the percentile of the ridge strength that stands for the fibers
_NOISE_SIGMAS = 5.0  # which noise passes in under one pixel of a million
_PROFILE_SCALES = 5  # the reach of a profile to each side
_MOST_PROFILES = 2000


@dataclass(frozen=True)
class FiberProfile:
    """`width` is the full width at half maximum in pixels. The rest is over the fibers' contrast.

    `fill` is the image's mean above the ground between the fibers.
    """

    width: float
    noise: float
    fill: float


def mean_profile(planes: Floats, inside: NDArray[np.bool_]) -> FiberProfile | None:
    """Average the profiles across the strongest ridges of (n, y, x) planes, bright or dark.

    A plane cuts an oblique fiber in an ellipse, whose short axis is still the fiber's width.
    Returns None if no ridge rises above the noise.
    """
    inside = inside & np.isfinite(planes)
    if min(planes.shape[1:]) < 12 or not inside.any() or np.ptp(planes[inside]) == 0:
        return None
    planes = _continued(planes, inside)
    planes = (planes - np.median(planes[inside])) / np.ptp(planes[inside])
    finest = np.diff(np.diff(planes, 4, axis=1), 4, axis=2)[inside[:, 2:-2, 2:-2]]
    finest /= math.comb(8, 4)  # what these differences multiply white noise by
    noise = float(np.sqrt(np.mean(finest**2))) if finest.size else 0.0

    best, sign, scale = 0.0, 0, 0.0
    for trial in _SCALES[min(planes.shape[1:]) / 12 >= _SCALES].tolist():
        mean, spread, _ = _curvatures(planes, trial)
        chance = _NOISE_SIGMAS * noise * math.sqrt(3 / (16 * math.pi)) / trial**3
        slope = np.hypot(_derivative(planes, trial, 1, 0), _derivative(planes, trial, 0, 1))
        for side in (1, -1):
            # A blob curves both ways, and an edge slopes where it curves.
            ridges = 2 * np.minimum(spread, -side * mean) - slope / trial
            # With this power of the scale, a Gaussian ridge is strongest at its own sigma.
            strength = trial**1.5 * (np.percentile(ridges[inside], _TOP) - chance)
            if strength > best:
                best, sign, scale = strength, side, trial
    if not sign:
        return None
    offsets, profile = _across_ridges(sign * planes, inside, scale)
    falling = np.minimum.accumulate(profile)
    contrast = float(profile[0] - falling.min())
    if not contrast > 0:
        return None
    half = np.interp(contrast / 2 - profile[0], -falling, offsets)
    fill = (sign * planes[inside].mean() - falling.min()) / contrast
    return FiberProfile(2 * float(half), noise / contrast, float(fill))


def _continued(planes: Floats, inside: NDArray[np.bool_]) -> Floats:
    """What is outside takes the nearest value inside, so that no outline passes for a fiber."""
    far_apart = (max(planes.shape), 1, 1)
    nearest = ndimage.distance_transform_edt(~inside, far_apart, False, return_indices=True)
    return planes[*nearest]


def _curvatures(planes: Floats, scale: float) -> tuple[Floats, Floats, Floats]:
    """The mean of the two curvatures, half their difference, and the angle of the lower one."""
    yy, xx, yx = (_derivative(planes, scale, *order) for order in ((2, 0), (0, 2), (1, 1)))
    return (yy + xx) / 2, np.hypot((yy - xx) / 2, yx), np.arctan2(-2 * yx, yy - xx) / 2


def _derivative(planes: Floats, scale: float, y: int, x: int) -> Floats:
    return ndimage.gaussian_filter(planes, (0, scale, scale), (0, y, x), truncate=5)


def _across_ridges(
    planes: Floats, inside: NDArray[np.bool_], scale: float
) -> tuple[Floats, Floats]:
    mean, spread, turn = _curvatures(planes, scale)
    strength = spread - mean
    strong = inside & (strength > 0.4 * np.percentile(strength[inside], _TOP))
    normal = np.array([np.sin(turn[strong]), np.cos(turn[strong])])
    slope = np.array([_derivative(planes, scale, *order)[strong] for order in ((1, 0), (0, 1))])
    to_crest = (slope * normal).sum(axis=0) / strength[strong]
    on_crest = np.flatnonzero(np.abs(to_crest) <= max(0.5, np.abs(to_crest).min()))
    chosen = on_crest[:: -(-len(on_crest) // _MOST_PROFILES)]
    offsets = np.linspace(-_PROFILE_SCALES * scale, _PROFILE_SCALES * scale, 101)
    places = np.array(np.nonzero(strong))[:, chosen]
    points = places[1:, :, None] + normal[:, chosen, None] * (to_crest[chosen, None] + offsets)
    profiles = np.concatenate(
        [
            ndimage.map_coordinates(plane, points[:, places[0] == k], mode="reflect")
            for k, plane in enumerate(planes)
        ]
    )
    profile = np.median(profiles - profiles[:, 50:51], axis=0) + np.median(profiles[:, 50])
    return offsets[50:], (profile[50:] + profile[50::-1]) / 2
