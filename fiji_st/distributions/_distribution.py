"""A histogram of fiber directions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._analysis.inputs import as_mask
from fiji_st._analysis.result import Result
from fiji_st._core import angles
from fiji_st._core.errors import InputError
from fiji_st._core.image import Region
from fiji_st._core.threads import map_threads
from fiji_st._stats.bins import add_votes, bin_centres
from fiji_st._stats.peaks import Floats, Peaks, find_peaks
from fiji_st.distributions._harmonics import coefficients

_VOXELS_PER_TASK = 1 << 19


class Distribution:
    """Votes for fiber directions, in bins of equal size. v and −v are the same direction.

    In 2D there are 180 bins of 1°. In 3D there are 1,681 bins of equal area on the hemisphere.
    Make one with `from_result` or `from_vectors`. Adding distributions pools their votes.

    Attributes
    ----------
    ndim
        2 or 3.
    voxels
        The number of votes.

    Examples
    --------
    >>> found = Distribution.from_vectors([(0, 1), (0, -1), (1, 0)])
    >>> found.peaks().shares.round(2).tolist()
    [0.67, 0.33]
    """

    def __init__(self, ndim: int) -> None:
        self.ndim, self.voxels = ndim, 0
        self._sums = np.zeros((len(bin_centres(ndim)), 1 + ndim))
        self._scatter = np.zeros((ndim, ndim))

    @classmethod
    def from_result(cls, result: Result, region: ArrayLike | None = None) -> "Distribution":
        """The votes of what `fiji_st.analyze` measured, or of a boolean `region` of it.

        Voxels vote with the weights that ``result.summary()`` gives them.
        """
        whole = Region.whole(result.shape)
        inside = whole.inside if region is None else as_mask(region, result.shape, "region")
        return count_votes(result, Region("region", whole.box, inside))

    @classmethod
    def from_vectors(cls, vectors: ArrayLike, weights: ArrayLike = 1.0) -> "Distribution":
        """`vectors` is (..., ndim) as (y, x) or (z, y, x). Zero and NaN vectors do not vote."""
        axes, votes = np.asarray(vectors, np.float64), np.asarray(weights, np.float64)
        if axes.ndim == 0 or axes.shape[-1] not in (2, 3):
            raise InputError(f"vectors has shape {axes.shape}. Its last axis must be 2 or 3 long.")
        if votes.shape not in ((), axes.shape[:-1]) or np.any((votes < 0) | np.isinf(votes)):
            raise InputError("Give one weight for each vector, finite and not negative.")
        with np.errstate(invalid="ignore"):
            units = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
        units[~np.isfinite(units).all(axis=-1)] = np.nan
        return cls._of(np.moveaxis(units, -1, 0), np.broadcast_to(votes, axes.shape[:-1]))

    @classmethod
    def _of(cls, components: NDArray[Any], weights: NDArray[Any]) -> "Distribution":
        counted = cls(len(components))
        flat = np.array(components, np.float32, order="C").reshape(len(components), -1)
        votes = np.array(weights, np.float64, order="C").reshape(-1)
        counted.voxels = add_votes(flat, votes, counted._sums, counted._scatter)
        return counted

    @property
    def _state(self) -> tuple[int, Floats, Floats]:
        """All that there is to it, in types that a journal takes."""
        return self.voxels, self._sums, self._scatter

    @classmethod
    def _from_state(cls, voxels: int, sums: Floats, scatter: Floats) -> "Distribution":
        restored = cls(len(scatter))
        restored.voxels, restored._sums, restored._scatter = voxels, sums, scatter
        return restored

    def __add__(self, other: "Distribution") -> "Distribution":
        if other.ndim != self.ndim:
            raise InputError("A 2D and a 3D distribution cannot be pooled.")
        both = Distribution(self.ndim)
        both.voxels = self.voxels + other.voxels
        both._sums, both._scatter = self._sums + other._sums, self._scatter + other._scatter
        return both

    def __repr__(self) -> str:
        return f"<fiji_st.distributions.Distribution: {self.voxels} votes in {self.ndim}D>"

    @property
    def directions(self) -> Floats:
        """The centre of each bin, (bins, ndim)."""
        return angles.canonical(bin_centres(self.ndim))

    @property
    def weight(self) -> float:
        """The sum of the votes' weights."""
        return float(self._sums[:, 0].sum())

    @property
    def shares(self) -> Floats:
        """Each bin's share of the votes. NaN if there are none."""
        return self._sums[:, 0] / (self.weight or np.nan)

    @property
    def dispersion(self) -> float:
        """Degrees about the mean axis: asin √(1 − τ), where τ is the mean squared cosine to it."""
        if not self.weight:
            return math.nan
        aligned = np.linalg.eigvalsh(self._scatter)[-1] / np.trace(self._scatter)
        return math.degrees(math.asin(math.sqrt(max(0.0, 1 - aligned))))

    def peaks(self, smoothing: float = 6.0, most: int = 3) -> Peaks:
        """Up to `most` modes of the votes, smoothed with a sigma of `smoothing` degrees.

        The highest peak is over 1.25 times a uniform density. Any other is at least a tenth as
        high, and parted from every higher one by a valley a quarter lower than itself.
        """
        if not 2 <= smoothing <= 30:
            raise InputError(f"smoothing must be from 2 to 30 degrees, but it is {smoothing}.")
        return find_peaks(np.nan_to_num(self.shares), self._centroids(), smoothing, most)

    def harmonics(self, order: int = 8) -> Floats:
        """Coefficients of the density in MRtrix's basis, in the frame of our NIfTI files.

        The density integrates to 1 over the sphere. With no votes, all coefficients are 0.
        """
        if self.ndim != 3:
            raise InputError("Spherical harmonics need 3D directions. In 2D, use shares.")
        if order not in range(0, 17, 2):
            raise InputError(
                f"The harmonics' order must be even and at most 16, but it is {order}."
            )
        voted = self._sums[:, 0] > 0
        return coefficients(self._centroids()[voted], self.shares[voted], int(order))

    def _centroids(self) -> Floats:
        """Where in each bin its votes lie, which is far finer than the bins."""
        length = np.linalg.norm(self._sums[:, 1:], axis=1, keepdims=True)
        return self._sums[:, 1:] / np.where(length > 0, length, 1)


def count_votes(result: Result, region: Region) -> Distribution:
    ndim, inside = result.ndim, region.inside
    field = result._field.reshape(2 * ndim, *result.shape)[:, *region.box]
    by_contrast = result._settings.weighting == "contrast"
    step = max(1, _VOXELS_PER_TASK * len(inside) // max(inside.size, 1))

    def count(start: int) -> Distribution:
        part = field[:, start : start + step]
        weights = np.maximum(part[-2] - part[-1], 0) if by_contrast else 1.0
        return Distribution._of(part[:ndim], np.where(inside[start : start + step], weights, -1))

    if step >= len(inside):
        return count(0)
    return sum(map_threads(count, range(0, len(inside), step), "Distribution"), Distribution(ndim))
