"""The votes of a plane of azimuths, for the statistics that all commands share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import whole
from fiji_st._kernels.simd import aligned_empty
from fiji_st._stats.votes import Tally, tally


def tally_azimuths(degrees: NDArray[Any]) -> Tally:
    """Each number of a (y, x) array, in (-90, 90], has one vote, and NaN none."""
    field = aligned_empty((4, 1, *degrees.shape))
    radians = np.radians(degrees)
    field[0] = -np.sin(radians)
    field[1] = np.abs(np.cos(radians))  # In float32, cos 90° is below 0, which would be no vote.
    field[2], field[3] = np.where(np.isnan(radians), np.nan, 1), 0 * radians  # the eigenvalues
    box = whole(field.shape[1:])
    inside = np.broadcast_to(True, field.shape[1:])
    return tally(field, box, inside, box, ndim=2, weighting="equal", typical_energy=1.0)
