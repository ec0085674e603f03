"""What every drawing of a plot shares."""

import numpy as np

from fiji_st._core.bundle import Plot

CURVE_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2")
MOST_LEGEND_ENTRIES = 10


def plot_limits(plot: Plot) -> tuple[float, float, float, float]:
    """Left, right, bottom and top for all curves."""
    limits: list[float] = []
    for axis in (0, 1):
        values = np.concatenate([np.zeros(0), *(curve[axis] for curve in plot.curves.values())])
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        room = (0.02 * (high - low)) or 1.0
        limits += [0.0 if axis and low >= 0 else low - room, high + room]
    return limits[0], limits[1], limits[2], limits[3]
