"""What every drawing of a plot or an overlay shares."""

import math
from typing import Any

import numpy as np

from fiji_st._core.bundle import Plot

# Okabe and Ito's colours, which colour-blind readers tell apart, less their faint yellow.
CURVE_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000")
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


def round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(factor for factor in (1, 2, 5) if factor * power <= most * (1 + 1e-9))


def telling_slice(stack: Any) -> int:
    """The slice with the most contrast among a few in the stack's middle half."""
    candidates = np.unique(np.linspace(len(stack) // 4, 3 * len(stack) // 4, 9).astype(int))
    step = max(1, max(stack.shape[1:3]) // 128)
    samples = (np.asarray(stack[z, ::step, ::step], np.float64) for z in candidates.tolist())
    spreads = [np.nan_to_num(sample, posinf=0, neginf=0).std() for sample in samples]
    return int(candidates[np.argmax(spreads)])
