"""Percentiles of a sample that is sorted. Sorting is several times as quick as NumPy's own way."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def sorted_percentiles(values: NDArray[Any], percents: Sequence[float]) -> list[float]:
    """As ``np.percentile``, of `values` in ascending order."""
    places = np.multiply(percents, (len(values) - 1) / 100)
    below, above = (values[near(places).astype(int)].astype(float) for near in (np.floor, np.ceil))
    return [float(each) for each in below + (above - below) * (places % 1)]
