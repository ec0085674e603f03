"""k-means for axes, and the error of a set of directions."""

import itertools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._core import angles
from fiji_st._core.errors import InputError
from fiji_st._stats.kmeans import cluster_axes

Floats = NDArray[np.float64]


def axial_kmeans(vectors: ArrayLike, count: int, *, seed: int = 0) -> Floats:
    """Cluster directions for which v and −v are the same, and return (count, ndim) unit centres.

    On the circle a centre is the Fréchet mean, the angle m with the least Σ d(m, x)². On the sphere
    it is the normalised mean of its vectors, each turned to the centre's side. The centres start at
    vectors that `seed` picks, and the largest cluster comes first.

    Parameters
    ----------
    vectors
        (..., ndim) as (y, x) or (z, y, x). Zero and NaN vectors are left out.
    count
        The number of clusters.
    seed
        Picks the one start, as in the paper. `Distribution.kmeans` takes the best of several.

    Returns
    -------
    ndarray
        (count, ndim) unit centres.

    References
    ----------
    Gray et al., "Validation of structure tensor analysis for orientation estimation in brain
    tissue microscopy", J Neurosci Methods 423, 110539 (2025), section 2.3.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.validation import axial_kmeans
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
    first = axes[np.random.default_rng(seed).choice(len(axes), count, replace=False)]
    return cluster_axes(axes, np.ones(len(axes)), first)


def direction_error(found: ArrayLike, truth: ArrayLike) -> float:
    """The mean angle in degrees between (n, ndim) directions, paired so as to make it least.

    Parameters
    ----------
    found, truth
        Equally many directions, as (y, x) or (z, y, x).

    Returns
    -------
    float
        From 0 to 90.

    Examples
    --------
    >>> from fiji_st.validation import direction_error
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
