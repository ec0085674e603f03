"""Undo fading with depth (Khan et al. 2015)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def plane_gains(stack: NDArray[Any], mask: NDArray[np.bool_] | None = None) -> NDArray[np.float64]:
    """One over each slice's mean; an empty slice takes its neighbours' factor."""
    means = np.zeros(len(stack))
    for z, plane in enumerate(stack):
        values = plane[np.isfinite(plane) if mask is None else mask[z] & np.isfinite(plane)]
        means[z] = values.mean(dtype=np.float64) if values.size else 0.0
    filled = np.flatnonzero(means > 1e-3 * means.max())
    if not filled.size:
        return np.ones(len(stack))
    return 1 / np.interp(np.arange(len(stack)), filled, means[filled])
