"""Filters for the first three derivatives along one axis.

The two-orientation equation holds on a grid only if, along every axis, the derivative filters are
the true derivatives of one smoothing filter. They are therefore fitted to that condition.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

#: The row of `axis_taps` that passes only what is near the sampling limit, to measure noise.
HIGH_PASS = 4

_NARROWEST = 0.7  # samples
_SHORTEST_RADIUS = 3
_RADIUS_PER_SIGMA = 3.6


@functools.lru_cache(maxsize=256)
def axis_taps(length: int, sigma: float) -> NDArray[np.float64]:
    """Rows of taps for an axis of `length` samples: derivatives 0 to 3, then `HIGH_PASS`.

    `sigma` is in samples. It is narrowed if the filters would leave too little of the axis.
    """
    wanted = max(_SHORTEST_RADIUS, round(_RADIUS_PER_SIGMA * sigma))
    radius = min(wanted, max(2, (length - 1) // 3), (length - 1) // 2)
    if radius < wanted:
        sigma = min(sigma, radius / 3)
    taps = np.zeros((5, 2 * radius + 1))
    taps[:4] = _fit(max(sigma, _NARROWEST), radius)
    high = np.array([1, -2, 1] if radius == 1 else [1, -4, 6, -4, 1])
    taps[HIGH_PASS] = np.pad(high / np.linalg.norm(high), radius - len(high) // 2)
    return taps


def _fit(sigma: float, radius: int) -> NDArray[np.float64]:
    """Least squares over frequency: mainly D₁ = ωP and D₂ = −ω²P, and then P near the Gaussian."""
    k = np.arange(1, radius + 1)
    omega = np.linspace(0, math.pi, 4 * radius + 60)[:, None]
    # With the centre taps implied, P keeps a constant and D₂ removes it, both exactly.
    even, odd, none = 2 * np.cos(omega * k) - 2, 2 * np.sin(omega * k), 0 * omega * k
    gaussian = np.exp(-0.5 * (sigma * omega) ** 2)
    spectrum = np.exp(-0.5 * (0.7 * omega) ** 2)  # images have little near the sampling limit
    likeness = 0.01 * (spectrum**4 + np.clip(sigma - _NARROWEST, 0, 1))
    system = np.block(
        [
            [-spectrum * omega * even, spectrum * odd, none],
            [spectrum * omega**2 * even, none, spectrum * even],
            [likeness * even, none, none],
        ]
    )
    wanted = np.concatenate([spectrum * omega, -spectrum * omega**2, likeness * (gaussian - 1)])
    p, d1, d2 = np.linalg.lstsq(system, wanted[:, 0], rcond=1e-10)[0].reshape(3, radius)
    # The third derivative only refines, so it follows P without a say in it.
    third = -spectrum[:, 0] * omega[:, 0] ** 3 * (1 + even @ p)
    slope = 1e3 * k
    d3 = np.linalg.lstsq(np.vstack([spectrum * odd, slope]), [*third, 0], rcond=1e-10)[0]
    return np.array(
        [
            [*p[::-1], 1 - 2 * p.sum(), *p],
            [*-d1[::-1], 0, *d1],
            [*d2[::-1], -2 * d2.sum(), *d2],
            [*-d3[::-1], 0, *d3],
        ]
    )
