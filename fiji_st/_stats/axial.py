"""A tally as the numbers that people publish."""

import math

import numpy as np

from fiji_st._core import angles
from fiji_st._stats.votes import Tally

_ORDER_OF_A_CLEAR_DIRECTION = 0.5
_MOST_CHANGE_ALONG = 0.12  # what fibers that cross at 45 degrees give
_SMALLEST_LINE_SHARE = 0.01


def summarise(tally: Tally) -> dict[str, float]:
    """The mean axis is the first eigenvector of the mean of v·vᵀ, so v and -v count the same.

    With that eigenvalue τ, the dispersion is asin √(1 - τ) and the order parameter is
    (nτ - 1)/(n - 1) in n dimensions.
    """
    shares, axis = _principal_axis(tally)
    share, ndim = float(shares[-1]), tally.ndim
    anisotropy, energy = tally.means[:2]
    return {
        "azimuth_deg": float(angles.azimuth(axis)),
        "elevation_deg": float(angles.elevation(axis)),
        "dispersion_deg": math.degrees(math.asin(math.sqrt(1 - share))),
        "order_parameter": (ndim * share - 1) / (ndim - 1),
        "anisotropy_mean": float(anisotropy),
        "voxels": tally.voxels,
        "energy_mean": float(energy),
    }


def doubt(tally: Tally) -> str | None:
    """Why the mean direction should not be taken at its word, if there is a reason."""
    if not tally.voxels:
        return (
            "no voxel has an orientation: the image is flat, saturated or masked there, varies "
            "along one axis of a volume only, or is below min_energy or min_anisotropy."
        )
    _, energy, gap, smallest = tally.means
    if tally.ndim == 3 and gap < _SMALLEST_LINE_SHARE * energy:
        return (
            "the structure is layered rather than fibrous, so the direction within the layers is "
            "uncertain. If the stack fades with depth, switch on detrend."
        )
    if summarise(tally)["order_parameter"] < _ORDER_OF_A_CLEAR_DIRECTION:
        return (
            "no single direction dominates, so the mean angle says little. See the histogram, or "
            "measure smaller regions."
        )
    # Crossing fibers leave no direction in which the image is constant, yet their voxels agree.
    if smallest > _MOST_CHANGE_ALONG * (smallest + gap):
        return (
            "the image changes along the measured direction too. If that is noise, raise the "
            "sigmas. If fibers cross, the angle lies between theirs: use Crossing Fibers."
        )
    return None


def _principal_axis(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    weight = np.trace(tally.scatter)
    if not weight > 0:
        return np.full(tally.ndim, np.nan), np.full(tally.ndim, np.nan)
    shares, axes = np.linalg.eigh(tally.scatter / weight)
    return np.clip(shares, 0, 1), axes[:, -1]
