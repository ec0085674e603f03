"""The filters that find crests, along one axis."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.filters import matched_pair

_TRUNCATE = 3.5  # sigmas; a second derivative keeps 0.4% of its weight beyond
_WINDOW_TRUNCATE = 3.0
# Nearer than this to a border, in sigmas, the repeated edge turns a direction by over a degree.
_MARGIN = 2.2


@dataclass(frozen=True, eq=False)
class CrestAxis:
    """Each filter is given by its half, from the centre out.

    The rows of `taps` smooth, and take the first and the second derivative. Samples within
    `margin` of an end cast no vote.
    """

    length: int
    margin: int
    taps: NDArray[np.float32]
    window: NDArray[np.float32]
    gap_blur: NDArray[np.float32]

    @property
    def radius(self) -> int:
        return self.taps.shape[1] - 1

    @property
    def window_radius(self) -> int:
        return len(self.window) - 1

    @property
    def gap_radius(self) -> int:
        return len(self.gap_blur) - 1

    @property
    def reach(self) -> int:
        return self.radius + self.window_radius + self.gap_radius

    def may_vote(self, start: int, stop: int) -> NDArray[np.float32]:
        position = np.arange(start, stop)
        return np.asarray((position >= self.margin) & (position < self.length - self.margin), "f4")

    def coverage(self, start: int, stop: int) -> NDArray[np.float64]:
        """The share of each position's window that falls on samples that may vote."""
        voters = self.may_vote(start - self.window_radius, stop + self.window_radius)
        return np.convolve(voters, full_filter(self.window), "valid").astype(np.float64)


def crest_axis(length: int, sigma: float, window: float, unit: float) -> CrestAxis:
    """All is in samples. Derivatives are taken per `unit`. A `sigma` of 0 leaves the axis alone."""
    if sigma == 0:
        one = np.ones(1, np.float32)
        return CrestAxis(length, 0, np.array([[1], [0], [0]], np.float32), one, one)
    taps = _matched_triple(round(sigma, 4)) * unit ** np.arange(3)[:, None]
    margin = min(math.ceil(_MARGIN * sigma - 0.5), (length - 1) // 3)
    window_half = _gaussian_half(window, math.ceil(_WINDOW_TRUNCATE * window))
    gap_half = _gaussian_half(max(sigma, 0.6), math.ceil(2 * sigma))
    return CrestAxis(length, max(margin, 1), taps.astype(np.float32), window_half, gap_half)


def full_filter(half: NDArray[np.floating]) -> NDArray[np.float64]:
    """An even filter from its half."""
    return np.concatenate([half[:0:-1], half]).astype(np.float64)


def _gaussian_half(sigma: float, radius: int) -> NDArray[np.float32]:
    half = np.exp(-0.5 * (np.arange(radius + 1) / (sigma or 1)) ** 2)
    return np.asarray(half / (2 * half.sum() - 1), np.float32)


@functools.lru_cache(maxsize=256)
def _matched_triple(sigma: float) -> NDArray[np.float64]:
    """`matched_pair`, and the second derivative that fits its smoothing filter best."""
    k = np.arange(max(3, math.ceil(_TRUNCATE * sigma)) + 1)
    smooth, first = matched_pair(sigma, len(k) - 1)
    copies = np.where(k == 0, 1.0, 2.0)
    omega = np.linspace(0, math.pi, 4 * len(k) + 60)[:, None]
    cosines, spectrum = copies * np.cos(omega * k), np.exp(-0.5 * (0.6 * omega) ** 2)
    wanted = -(spectrum * omega**2)[:, 0] * (cosines @ smooth)
    second = np.linalg.lstsq(spectrum * cosines, wanted, rcond=None)[0]
    second[0] -= copies @ second  # a flat image has no curvature
    return np.stack([smooth, first, second])
