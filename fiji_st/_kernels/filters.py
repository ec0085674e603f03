"""The one-dimensional filters of each axis.

An angle is right when, along every axis, the derivative filter is the true derivative of the
smoothing filter. Sampled Gaussians are such a pair only when they are wide enough and have room, so
narrow filters, and those next to a border, are fitted to that condition instead. No filter reaches
outside the image: any padding would add edges or mirrored fibers of its own.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.tensor.coarse import CoarseAxis, gaussian_window

_TRUNCATE = 4.0  # sigmas, as in SciPy
_NARROWEST_SAMPLED = 0.9  # samples
_SHORTEST_RADIUS = 4  # for a narrow pair that has room

# The widest Gaussian that a pair of radius 1 or 2 can stand for, then the radius needed per sigma.
_WIDEST_SIGMA = (0.6, 0.9)
_RADIUS_PER_SIGMA = 2.6


@dataclass(frozen=True, eq=False)
class AxisFilters:
    """The filters along one axis of `length` samples.

    Gradients are measured at least `margin` from the ends, and outputs nearer than that repeat
    their nearest neighbour. Row k of `smooth` and `derive` is the half, from the centre out, of the
    pair for positions `margin` + k from an end; the last row serves all further in. `coverage` is,
    for each position, the share of `window` that falls on measured gradients. `coarse` stands
    in for a wide window.
    """

    length: int
    margin: int
    sigma_gradient: float
    smooth: NDArray[np.float32]
    derive: NDArray[np.float32]
    window: NDArray[np.float32]
    coverage: NDArray[np.float32]
    coarse: CoarseAxis | None = None

    @property
    def gradient_radius(self) -> int:
        return self.smooth.shape[1] - 1

    @property
    def window_radius(self) -> int:
        return len(self.window) // 2

    @property
    def reach(self) -> int:
        """How far away a pixel can affect an output."""
        return self.gradient_radius + (self.coarse.reach if self.coarse else self.window_radius)

    def without_window(self) -> "AxisFilters":
        one = np.ones(self.length, np.float32)
        return replace(self, window=one[:1], coverage=one, coarse=None)

    def pairs(self, start: int, stop: int) -> NDArray[np.int64]:
        """The row of `smooth` and `derive` for each of these positions."""
        position = np.arange(start, stop)
        room = np.minimum(position, self.length - 1 - position)
        return np.minimum(room, self.gradient_radius) - self.margin


def axis_filters(
    length: int, sigma_gradient: float, sigma_window: float, gain: float = 1.0
) -> AxisFilters:
    """Sigmas are in samples. `gain` scales the derivative; a short axis narrows its sigma."""
    largest_margin = max(1, (length - 1) // 3)
    sigma = min(sigma_gradient, _widest_sigma(largest_margin))
    # Three taps bend angles by up to a degree, so they serve only axes with no room for five.
    margins = range(min(2, largest_margin), largest_margin + 1)
    margin = next(m for m in margins if sigma <= _widest_sigma(m))
    radius = min(max(_SHORTEST_RADIUS, round(_TRUNCATE * sigma)), (length - 1) // 2)
    smooth, derive = np.zeros((2, radius - margin + 1, radius + 1), np.float32)
    for row, reach in enumerate(range(margin, radius + 1)):
        smooth[row, : reach + 1], slope = matched_pair(sigma, reach)
        derive[row, : reach + 1] = gain * slope

    measured = length - 2 * margin
    window = gaussian_window(sigma_window, measured - 1)
    reach, summed = len(window) // 2, np.concatenate([[0], np.cumsum(window)])
    position = np.clip(np.arange(length) - margin, 0, measured - 1)
    first, last = (
        np.maximum(reach - position, 0),
        reach + np.minimum(measured - position, reach + 1),
    )
    coverage = (summed[last] - summed[first]).astype(np.float32)
    return AxisFilters(length, margin, sigma, smooth, derive, window.astype(np.float32), coverage)


def single_sample(length: int) -> AxisFilters:
    """The axis along which the slices of a stack are measured apart."""
    one = np.ones((1, 1), np.float32)
    return AxisFilters(length, 0, 0.0, one, 0 * one, one[0], np.ones(length, np.float32))


def _widest_sigma(radius: int) -> float:
    return _WIDEST_SIGMA[radius - 1] if radius <= 2 else radius / _RADIUS_PER_SIGMA


@functools.lru_cache(maxsize=512)
def matched_pair(sigma: float, radius: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Halves of a smoothing filter p and its derivative d.

    They apply as p[0] I[0] + sum p[k] (I[k] + I[-k]) and sum d[k] (I[k] - I[-k]). p keeps a
    constant and d gives a ramp's slope, both exactly.
    """
    k = np.arange(radius + 1)
    copies = np.where(k == 0, 1.0, 2.0)
    if sigma >= _NARROWEST_SAMPLED and radius >= round(_TRUNCATE * sigma):
        smooth = np.exp(-0.5 * (k / sigma) ** 2)
        derive: NDArray[np.float64] = smooth * k
    else:
        smooth, derive = _fit_pair(sigma, k, copies)
    return smooth / (copies @ smooth), derive / (2 * k @ derive)


def _fit_pair(
    sigma: float, k: NDArray[np.int64], copies: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Least squares over frequency: mainly D = ωP, and then P near the Gaussian."""
    omega = np.linspace(0, math.pi, 4 * len(k) + 60)[:, None]
    cosines, sines = copies * np.cos(omega * k), 2 * np.sin(omega * k[1:])
    gaussian = np.exp(-0.5 * (sigma * omega) ** 2)
    # A microscope image has less and less to show towards the sampling limit.
    spectrum = np.exp(-0.5 * (0.6 * omega) ** 2)
    # A narrow Gaussian can be matched only at low frequencies; a wide one must be at all.
    likeness = 0.1 * (spectrum**4 + np.clip(sigma - 0.7, 0, 1))
    exact = 1e3
    system = np.block(
        [
            [-spectrum * omega * cosines, spectrum * sines],
            [likeness * cosines, 0 * sines],
            [exact * copies, 0 * k[1:]],
            [0 * k, exact * 2 * k[1:]],
        ]
    )
    wanted = np.concatenate([0 * omega[:, 0], (likeness * gaussian)[:, 0], [exact, exact]])
    solution = np.linalg.lstsq(system, wanted, rcond=1e-9)[0]
    return solution[: len(k)], np.concatenate([[0], solution[len(k) :]])
