"""k-means for axes, as in Gray et al., J Neurosci Methods 423, 110539 (2025), section 2.3."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles

Floats = NDArray[np.float64]

_MOST_ROUNDS = 100
_STARTS = 10
_DEGREES = np.arange(180)
_SQUARED_DISTANCES = angles.wrap(_DEGREES[:, None] - _DEGREES) ** 2


def cluster_axes(axes: Floats, weights: Floats, first: Floats) -> Floats:
    """The centres that k-means reaches from `first`, the largest cluster's first."""
    centres, components = first.copy(), np.ascontiguousarray(axes.T)
    turns = np.degrees(np.arctan2(-components[-2], components[-1])) % 180
    for _ in range(_MOST_ROUNDS):
        cosines, before = centres @ components, centres.copy()
        nearest = np.abs(cosines).argmax(axis=0)
        sizes = np.bincount(nearest, weights, len(centres))
        for k in np.flatnonzero(sizes):
            own = weights * (nearest == k)
            if len(components) == 2:
                centres[k] = angles.direction(_frechet_mean(turns, own))
            else:
                total = components @ np.copysign(own, cosines[k])
                centres[k] = total / np.linalg.norm(total)
        if np.array_equal(centres, before):
            break
    return angles.canonical(centres[np.argsort(-sizes, kind="stable")])


def best_clusters(axes: Floats, shares: Floats, count: int) -> Floats:
    """Of several seeded starts, the centres with the least sum of squared angles."""
    random = np.random.default_rng(0)
    starts = (random.choice(axes, count, replace=False, p=shares) for _ in range(_STARTS))

    def misfit(centres: Floats) -> float:
        return float(angles.angle_between(axes[:, None], centres).min(axis=1) ** 2 @ shares)

    return min((cluster_axes(axes, shares, first) for first in starts), key=misfit)


def _frechet_mean(turns: Floats, weights: Floats) -> float:
    """The best whole degree tells where to cut the circle, and there the plain mean is exact."""
    counts = np.bincount((turns + 0.5).astype(np.intp), weights, minlength=181)
    counts[0] += counts[180]
    rough = np.argmin(_SQUARED_DISTANCES @ counts[:180])
    wrapped = weights @ (turns < rough - 90) - weights @ (turns > rough + 90)
    return float((weights @ turns + 180 * wrapped) / weights.sum())
