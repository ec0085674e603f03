"""The distance from each streamline to the nearest of another set."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import inline, kernel

_LINES_AT_A_TIME = 2048


def nearest_distances(nodes: NDArray[Any], others: NDArray[Any]) -> NDArray[np.float64]:
    """For (lines, nodes, 3), the mean node distance to the nearest other, either way round."""
    centres = others.mean(axis=1)
    axis = int(np.argmax(centres.std(axis=0)))
    order = np.argsort(centres[:, axis])
    others, centres, own = others[order], centres[order], nodes.mean(axis=1)
    places = np.searchsorted(centres[:, axis], own[:, axis])

    def search(first: int) -> NDArray[np.float64]:
        part = slice(first, first + _LINES_AT_A_TIME)
        return _nearest(nodes[part], own[part], places[part], others, centres, axis)

    parts = map_threads(search, range(0, len(nodes), _LINES_AT_A_TIME), "Fiber distances")
    return np.concatenate([np.zeros(0), *parts])


@inline
def _distance(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def _nearest(
    nodes: NDArray[np.float64],
    own: NDArray[np.float64],
    places: NDArray[np.int64],
    others: NDArray[np.float64],
    centres: NDArray[np.float64],
    axis: int,
) -> NDArray[np.float64]:
    """No two lines are nearer than their centres, which cuts the search short."""
    best, count = np.full(len(nodes), np.inf), nodes.shape[1]
    for line in range(len(nodes)):
        for way in (1, -1):
            other = places[line] - (way < 0)
            while 0 <= other < len(others):
                if abs(centres[other, axis] - own[line, axis]) >= best[line]:
                    break
                if _distance(centres[other], own[line]) < best[line]:
                    direct = flipped = 0.0
                    for k in range(count):
                        direct += _distance(nodes[line, k], others[other, k])
                        flipped += _distance(nodes[line, k], others[other, count - 1 - k])
                    best[line] = min(best[line], min(direct, flipped) / count)
                other += way
    return best
