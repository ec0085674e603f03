"""When a region's numbers are likely wrong. All commands share these thresholds.

Low order is a result, and no reason to warn. The thresholds leave the real images in the tests
without a warning about their direction, unless they hold two families.
"""

import numpy as np
from scipy import ndimage

from fiji_st._stats.axial import summarise
from fiji_st._stats.votes import BIN_CENTRES, Tally

NO_ORIENTATION = (
    "No voxel has an orientation: the image is flat, saturated or masked there, shows no fiber "
    "above its noise, or is below min_energy or min_anisotropy."
)

_SMALLEST_LINE_SHARE = 0.01  # of the tensor's energy
# The voxels that carry the tensor's vote, in effect, as a share of those that take part. A scale
# bar or a speck leaves under 1%; tissue in 2D had 8% or more.
_FEWEST_CARRYING = {2: 0.02, 3: 0.002}
_MOST_CHANGE_ALONG = 0.12  # what the tensor gives for fibers that cross at 45 degrees
_SEEMINGLY_CLEAR = 0.8  # an order parameter
_EMPTY_MIDDLE = 0.35  # of the lower of two peaks
_STEEPEST = 45.0  # degrees; the azimuths of steeper fibers scatter in any case


def vote_warning(tally: Tally, method: str) -> str:
    """Why these votes should not be taken at their word; empty if they can be."""
    if not np.trace(tally.scatter) > 0:
        return NO_ORIENTATION
    return _tensor_warning(tally, summarise(tally)["order_parameter"]) if method == "tensor" else ""


def mean_warning(tally: Tally, method: str) -> str:
    """`vote_warning`, or else why the votes' mean direction misleads."""
    if reason := vote_warning(tally, method):
        return reason
    summary = summarise(tally)
    if not abs(summary["elevation_deg"]) > _STEEPEST and _lies_between_peaks(tally, summary):
        return (
            "The fibers form two families, and the mean angle lies between them, where few run. "
            "Use Orientation Distribution or Crossing Fibers for the angle of each."
        )
    return ""


def _tensor_warning(tally: Tally, order: float) -> str:
    gap, smallest = tally.mean("gap"), tally.mean("smallest")
    if tally.ndim == 3 and gap < _SMALLEST_LINE_SHARE * tally.mean("energy"):
        return (
            "The structure is layered rather than fibrous, so the direction within the layers is "
            "uncertain. If the stack fades with depth, switch on detrend."
        )
    carrying = np.trace(tally.scatter) ** 2 / tally["squared_weight"]  # Kish's effective number
    if carrying < _FEWEST_CARRYING[tally.ndim] * tally["voxels"]:
        return (
            "A few pixels of high contrast, such as a speck or a scale bar, carry the tensor's "
            "vote. Mask them widely, or use method=robust."
        )
    # Crossing fibers leave no direction in which the image is constant, yet their voxels agree.
    if order > _SEEMINGLY_CLEAR and smallest > _MOST_CHANGE_ALONG * (smallest + gap):
        return (
            "The image changes along the measured direction too, so the order is too high. If "
            "fibers cross, the angle lies between theirs: use Crossing Fibers or method=robust."
        )
    return ""


def _lies_between_peaks(tally: Tally, summary: dict[str, float]) -> bool:
    """Whether a mean that seems to mean something has a high peak on either side."""
    if not summary["order_parameter"] > max(0.25, 3 * summary["order_se"]):
        return False
    density = ndimage.gaussian_filter1d(tally.histograms[0], 5, mode="wrap")
    middle = len(BIN_CENTRES) // 2
    density = np.roll(density, middle - round(summary["azimuth_deg"] - BIN_CENTRES[0]))
    lower_peak = min(density[:middle].max(), density[middle:].max())
    return bool(density[middle] < _EMPTY_MIDDLE * lower_peak)
