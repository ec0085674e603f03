"""A tally as the numbers that people publish."""

import math

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st._stats.votes import CELLS, Tally

# Cells count as correlated over this share of a region's side, as a sigma. Less would miss long
# fibers, and more would leave too few independent parts.
_CORRELATED = 0.2
_NEARNESS = np.exp(-0.5 * (np.subtract(*np.ogrid[:CELLS, :CELLS]) / (_CORRELATED * CELLS)) ** 2)
_RANDOM_AZIMUTH = 90 / math.sqrt(3)  # the standard deviation of an angle that means nothing


def summarise(tally: Tally, *, of_gradients: bool = False) -> dict[str, float]:
    """The mean axis is the first eigenvector of the mean of v·vᵀ, so v and -v count the same.

    For votes `of_gradients`, the order parameter is the coherency too.
    """
    shares, axes = principal_axes(tally.scatter)
    order, ndim = float(order_parameter(shares)), tally.ndim
    coherency = math.hypot(tally["cosine"], tally["sine"]) / (tally["energy"] or math.nan)
    order_se, azimuth_se = _standard_errors(tally, shares, axes)
    return {
        "azimuth_deg": float(angles.azimuth(axes[:, -1])),
        "elevation_deg": float(angles.elevation(axes[:, -1])),
        "dispersion_deg": dispersion(shares),
        "order_parameter": order,
        "anisotropy_mean": tally.mean("anisotropy"),
        "voxels": round(tally["voxels"]),
        "energy_mean": tally.mean("energy"),
        "coherency": order if of_gradients else coherency if ndim == 2 else math.nan,
        "order_se": order_se,
        "azimuth_se_deg": azimuth_se,
    }


def principal_axes(scatter: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each axis's share of a sum of w·v·vᵀ, ascending, and the axes as columns. NaN for no vote."""
    weight = np.trace(scatter)
    if not weight > 0:
        return np.full(len(scatter), np.nan), np.full(scatter.shape, np.nan)
    shares, axes = np.linalg.eigh(scatter / weight)
    return np.clip(shares, 0, 1), axes


def mean_axis(axes: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """The mean of (n, ndim) unit axes that count alike, and their order parameter about it."""
    shares, frame = principal_axes(axes.T @ axes)
    return frame[:, -1], float(order_parameter(shares))


def order_parameter(eigenvalues: NDArray[np.floating]) -> NDArray[np.floating]:
    """(nτ - 1)/(n - 1), where τ is the share of the last of (..., n) ascending eigenvalues."""
    ndim = eigenvalues.shape[-1]
    return (ndim * eigenvalues[..., -1] / eigenvalues.sum(axis=-1) - 1) / (ndim - 1)


def dispersion(shares: NDArray[np.float64]) -> float:
    """asin √(1 - τ) in degrees, for the largest share τ of `principal_axes`."""
    return math.degrees(math.asin(math.sqrt(1 - shares[-1])))


def _standard_errors(
    tally: Tally, shares: NDArray[np.float64], axes: NDArray[np.float64]
) -> tuple[float, float]:
    """Of the order parameter and of the azimuth in degrees.

    Each cell's pull on the two is summed with its neighbours' (Conley 1999), since a fiber runs
    through many cells.
    """
    if np.isnan(shares[-1]):
        return math.nan, math.nan
    cells, mean, ndim = tally.cell_scatters / np.trace(tally.scatter), axes[:, -1], tally.ndim
    weights = np.trace(cells, axis1=-2, axis2=-1)
    independent = 1 - _paired_sum(weights)  # what taking out the mean leaves of the variance
    if independent < 0.1:
        return math.nan, math.nan
    pulls = cells @ mean @ axes
    on_order = (pulls[..., -1] - shares[-1] * weights) * ndim / (ndim - 1)
    turns = pulls[..., :-1] / np.maximum(shares[-1] - shares[:-1], 1e-9) @ axes[:, :-1].T
    on_azimuth = turns[..., -1] * mean[-2] - turns[..., -2] * mean[-1]
    on_azimuth /= max(mean[-2] ** 2 + mean[-1] ** 2, 1e-18)
    order, azimuth = (math.sqrt(_paired_sum(each) / independent) for each in (on_order, on_azimuth))
    return order, min(math.degrees(azimuth), _RANDOM_AZIMUTH)


def _paired_sum(values: NDArray[np.float64]) -> float:
    """Of the products of all pairs of cells, each weighed by its nearness."""
    return max(float((values * (_NEARNESS @ values @ _NEARNESS)).sum()), 0.0)
