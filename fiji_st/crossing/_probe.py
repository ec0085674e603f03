"""What is measured at each voxel, and what noise alone would make of it.

Everything here is per sample, not per µm: the equations hold on any grid, and directions are taken
to the tissue's space at the end.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st.crossing._filters import HIGH_PASS, axis_taps

Floats = NDArray[np.float64]

_CELL_SIGMAS = 8  # a cell's side, about that of the filters
_SMALLEST_CELL = 4


def derivatives(ndim: int, order: int) -> list[tuple[int, ...]]:
    """The axes of each distinct derivative of that order."""
    return list(itertools.combinations_with_replacement(range(ndim), order))


class Covariances(NamedTuple):
    """Of the second and of the third derivatives, and the mean squared gradient."""

    second: Floats
    third: Floats
    slope: Floats


@dataclass(frozen=True)
class GreyScale:
    """Tiles see ``(pixels - offset) / scale``, or with `log_floor` its logarithm above that."""

    offset: float = 0.0
    scale: float = 1.0
    log_floor: float | None = None


@dataclass(frozen=True, eq=False)
class Probe:
    """All that is fixed for a whole image before any tile is measured.

    `gains` has a factor for each slice. `energy` is the image's mean energy of second derivatives,
    and `clutter` the share of it that two directions leave unexplained in a clean cell.
    `sharpness` is the energy near the sampling limit, beyond that of noise, over `energy`.
    `is_legacy` asks for the scale and the counting of version 0.1.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    sigma: float
    levels: GreyScale = GreyScale()
    gains: Floats | None = None
    has_third: bool = False
    energy: float = 0.0
    clutter: float = 0.0
    sharpness: float = 0.0
    is_legacy: bool = False

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @cached_property
    def taps(self) -> list[Floats]:
        sides = zip(self.shape, self.spacing, strict=True)
        return [axis_taps(length, self.sigma / side) for length, side in sides]

    @property
    def radii(self) -> list[int]:
        return [taps.shape[1] // 2 for taps in self.taps]

    @property
    def cell(self) -> list[int]:
        """The size of the boxes within which the data is judged as clean or cluttered."""
        return [
            min(max(_SMALLEST_CELL, round(_CELL_SIGMAS * self.sigma / side)), length - 2 * radius)
            for side, length, radius in zip(self.spacing, self.shape, self.radii, strict=True)
        ]

    @cached_property
    def orders(self) -> NDArray[np.int64]:
        """For each feature its filter along each axis: derivatives by order, then the noise."""
        highest = 3 if self.has_third else 2
        wanted = [d for order in range(1, highest + 1) for d in derivatives(self.ndim, order)]
        orders = [np.bincount(axes, minlength=self.ndim) for axes in wanted]
        return np.array([*orders, [HIGH_PASS] * self.ndim])

    @cached_property
    def groups(self) -> list[slice]:
        """The features that are first, second and third derivatives."""
        sizes = [len(derivatives(self.ndim, order)) for order in (1, 2, 3)]
        edges = np.cumsum([0, *sizes[:2], sizes[2] if self.has_third else 0]).tolist()
        return [slice(*pair) for pair in itertools.pairwise(edges)]

    @cached_property
    def pairs(self) -> NDArray[np.int64]:
        """The features to multiply: the gradient's squares, within each higher order, the noise."""
        first, *higher = (range(group.start, group.stop) for group in self.groups)
        within = [p for group in higher for p in itertools.combinations_with_replacement(group, 2)]
        return np.array([*((k, k) for k in first), *within, (len(self.orders) - 1,) * 2])

    @cached_property
    def white_noise(self) -> Covariances:
        """What white noise of variance 1 gives."""
        return self._blurred_noise([0.0] * self.ndim)

    @cached_property
    def textures(self) -> list[Covariances]:
        """What white noise gives, and textures that are round on the grid or in µm."""
        blurs = [np.zeros(self.ndim), np.full(self.ndim, 2.0)]
        if max(self.spacing) > 1.05 * min(self.spacing):
            blurs += [np.full(self.ndim, size) for size in (1.0, 5.0)]
            blurs += [self.sigma * size / np.array(self.spacing) for size in (1, 1.6, 2.5, 4, 8)]
        return [self._blurred_noise(blur.tolist()) for blur in blurs]

    @cached_property
    def whitener(self) -> Floats:
        """W, such that W C Wᵀ is the identity for the Hessian's covariance C in white noise."""
        return np.linalg.inv(np.linalg.cholesky(self.white_noise.second))

    @property
    def grain(self) -> float:
        """About how many voxels make one independent sample of filtered white noise."""
        return float(np.prod([0.6 / np.sum(taps[0] ** 2) for taps in self.taps]))

    def _blurred_noise(self, blur: Sequence[float]) -> Covariances:
        covariance = np.ones((len(self.orders),) * 2)
        for taps, order, sigma in zip(self.taps, self.orders.T, blur, strict=True):
            position = np.arange(taps.shape[1])
            correlation = np.exp(-np.square((position - position[:, None]) / max(2 * sigma, 1e-3)))
            covariance *= (taps @ correlation @ taps.T)[np.ix_(order, order)]
        first, second, third = (covariance[group, group] for group in self.groups)
        return Covariances(second, third, np.trace(first))
