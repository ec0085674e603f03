"""k-means for axes, and the error of a set of directions."""

import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._core import angles
from fiji_st._core.errors import InputError

Floats = NDArray[np.float64]

_MOST_ROUNDS = 100
_DEGREES = np.arange(180)
_SQUARED_DISTANCES = angles.wrap(_DEGREES[:, None] - _DEGREES) ** 2


def axial_kmeans(vectors: ArrayLike, count: int, *, seed: int = 0) -> Floats:
    """Cluster directions for which v and −v are the same, and return (count, ndim) unit centres.

    On the circle a centre is the Fréchet mean, the angle m with the least Σ d(m, x)². On the sphere
    it is the normalised mean of its vectors, each turned to the centre's side. The centres start at
    vectors that `seed` picks, and the largest cluster comes first.

    Parameters
    ----------
    vectors
        (..., ndim) as (y, x) or (z, y, x). Zero and NaN vectors are left out.

    References
    ----------
    Gray et al., "Validation of structure tensor analysis for orientation estimation in brain
    tissue microscopy", section 2.3.

    Examples
    --------
    >>> axes = [(0, 0.1, 1), (0, 0.1, -1), (0, 0, 1), (1, 0, 0)]
    >>> np.abs(axial_kmeans(axes, 2)).round(2).tolist()
    [[0.0, 0.0, 1.0], [1.0, 0.0, 0.0]]
    """
    axes = np.asarray(vectors, np.float64)
    if axes.ndim < 2 or axes.shape[-1] not in (2, 3):
        raise InputError(f"vectors has shape {axes.shape}, but it must be (n, 2) or (n, 3).")
    axes = axes.reshape(-1, axes.shape[-1])
    lengths = np.sqrt(np.einsum("ni,ni->n", axes, axes))
    usable = np.isfinite(lengths) & (lengths > 0)
    axes = axes[usable] / lengths[usable, None]
    if not 1 <= count <= len(axes):
        raise InputError(f"count must be from 1 to the {len(axes)} vectors, but it is {count}.")
    centres = axes[np.random.default_rng(seed).choice(len(axes), count, replace=False)]
    components = np.ascontiguousarray(axes.T)
    turns = np.degrees(np.arctan2(-components[-2], components[-1])) % 180
    for _ in range(_MOST_ROUNDS):
        cosines = centres @ components
        members = _nearest(np.abs(cosines))
        before = centres.copy()
        for k in np.flatnonzero(members.any(axis=1)):
            if len(components) == 2:
                centres[k] = angles.direction(_frechet_mean(turns[members[k]]))
            else:
                total = components @ np.copysign(members[k], cosines[k])
                centres[k] = total / np.linalg.norm(total)
        if np.array_equal(centres, before):
            break
    return angles.canonical(centres[np.argsort(-members.sum(axis=1), kind="stable")])


def direction_error(found: ArrayLike, truth: ArrayLike) -> float:
    """The mean angle in degrees between (n, ndim) directions, paired so as to make it least.

    Examples
    --------
    >>> round(direction_error([(0, 1), (1, 1)], [(1, 0), (0, -1)]), 1)
    22.5
    """
    first, second = np.atleast_2d(found), np.atleast_2d(truth)
    if first.shape != second.shape:
        raise InputError(
            f"The directions have shapes {first.shape} and {second.shape}. Match them."
        )
    pairings = second[list(itertools.permutations(range(len(second))))]
    return float(angles.angle_between(first, pairings).mean(axis=1).min())


def _nearest(closeness: Floats) -> NDArray[np.bool_]:
    """For each centre, which vectors are its own. A tie goes to the first."""
    members = closeness == closeness.max(axis=0)
    for k in range(1, len(members)):
        members[k] &= ~members[:k].any(axis=0)
    return members


def _frechet_mean(turns: Floats) -> float:
    """The best whole degree tells where to cut the circle, and there the plain mean is exact."""
    counts = np.bincount((turns + 0.5).astype(np.intp), minlength=181)
    counts[0] += counts[180]
    rough = np.argmin(_SQUARED_DISTANCES @ counts[:180])
    wrapped = np.count_nonzero(turns < rough - 90) - np.count_nonzero(turns > rough + 90)
    return float(turns.mean() + 180 * wrapped / len(turns))
