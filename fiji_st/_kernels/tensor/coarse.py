"""A wide Gaussian window as three cheap steps along one axis.

Samples are gathered on a coarse grid of nodes with cubic B-spline weights, blurred there by what
is left of the Gaussian, and spread back with the same weights. The work per sample does not grow
with the window.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

#: In samples, by the number of dimensions. Below this, the direct window is as quick.
NARROWEST = {2: 8.0, 3: 6.0}


@dataclass(frozen=True, eq=False)
class CoarseAxis:
    """Sample i has `weights[i]` on the nodes from `first[i]` on. `blur` runs along the nodes."""

    step: int
    first: NDArray[np.int64]
    weights: NDArray[np.float32]
    blur: NDArray[np.float64]
    coverage: NDArray[np.float32]

    @property
    def reach(self) -> int:
        """In samples."""
        return self.step * (len(self.blur) // 2 + (4 if self.step > 1 else 0))

    def nodes(self, start: int, stop: int) -> slice:
        """Those on which these samples have weights."""
        return slice(int(self.first[start]), int(self.first[stop - 1]) + self.weights.shape[1])


def gaussian_window(sigma: float, longest_radius: int) -> NDArray[np.float64]:
    radius = min(int(4 * sigma + 0.5), longest_radius)
    if radius == 0:
        return np.ones(1)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return weights / weights.sum()


def coarse_axis(length: int, margin: int, sigma: float) -> CoarseAxis:
    # Two nodes to a sigma keep aliasing near 1e-4. More of them shorten the reach.
    step = max(1, int(min(sigma / 2, max(4, sigma / 4))))
    if step == 1:
        first, rest = np.arange(length), sigma
        weights = np.ones((length, 1))
    else:
        # A node on the centre makes the grid the same from either end.
        position = (np.arange(length) - (length - 1) / 2) / step
        first, t = np.floor(position).astype(np.int64), position % 1
        first -= first[0]
        cubics = [(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 3 * (t + t**2 - t**3) + 1, t**3]
        weights = np.stack(cubics, axis=1) / 6
        rest = math.sqrt(sigma**2 - 2 * step**2 / 3) / step
    nodes = first[:, None] + np.arange(weights.shape[1])
    blur = gaussian_window(rest, int(nodes.max()))
    measured = slice(margin, length - margin)
    gathered = np.bincount(nodes[measured].ravel(), weights[measured].ravel(), nodes.max() + 1)
    coverage = (np.convolve(gathered, blur)[nodes + len(blur) // 2] * weights).sum(axis=1)
    coverage = coverage[np.clip(np.arange(length), margin, length - margin - 1)]
    return CoarseAxis(step, first, weights.astype(np.float32), blur, coverage.astype(np.float32))
