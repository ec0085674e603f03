"""The axial mean of angles in a plane."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.angles import wrap


def mean_azimuth(degrees: NDArray[Any]) -> tuple[float, float]:
    """The mean axis and the order parameter, as `axial.summarise` has them. NaN for no angle."""
    if not degrees.size:
        return math.nan, math.nan
    resultant = np.exp(2j * np.radians(degrees, dtype=np.float64)).mean()
    return float(wrap(np.angle(resultant, deg=True) / 2)), float(abs(resultant))
