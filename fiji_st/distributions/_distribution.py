"""A histogram of fiber directions."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fiji_st._analysis.inputs import as_mask
from fiji_st._analysis.result import Result
from fiji_st._core import angles
from fiji_st._core.errors import InputError
from fiji_st._core.image import Region
from fiji_st._core.threads import map_threads
from fiji_st._options.commands.distributions import check_bin_width
from fiji_st._stats.axial import dispersion, principal_axes
from fiji_st._stats.bins import BIN_WIDTHS, CIRCLE_BINS, add_votes, bin_centres, wider_bins
from fiji_st._stats.kmeans import best_clusters
from fiji_st._stats.peaks import Floats, Peaks, find_peaks, smoothed, votes_about
from fiji_st.distributions._harmonics import coefficients
from fiji_st.distributions._watson import Bins, FittedPeaks, expected_shares, fit_mixture

_VOXELS_PER_TASK = 1 << 19


class Distribution:
    """Votes for fiber directions, in bins of equal size. v and −v are the same direction.

    In 2D there are 180 bins of 1°. In 3D there are 1,681 bins of equal area on the hemisphere.
    Make one with `from_result` or `from_vectors`. Adding distributions pools their votes.

    Parameters
    ----------
    ndim
        2 or 3. The distribution starts with no votes.

    Examples
    --------
    >>> from fiji_st.distributions import Distribution
    >>> found = Distribution.from_vectors([(0, 1), (0, -1), (1, 0)])
    >>> found.voxels, round(found.share_within((0, 1), 10), 2)
    (3, 0.67)
    """

    def __init__(self, ndim: int) -> None:
        # One array holds all, so that the distributions of parts are pooled by one addition.
        sizes = np.cumsum([len(bin_centres(ndim)) * (1 + ndim), ndim * ndim, 2 * CIRCLE_BINS])
        self.ndim, self._sums = ndim, np.zeros(sizes[-1] + 1)
        self._ends = sizes.tolist()

    @classmethod
    def from_result(cls, result: Result, region: ArrayLike | None = None) -> "Distribution":
        """The votes of what `fiji_st.analyze` measured, by its `weights`.

        Parameters
        ----------
        result
            The directions.
        region
            A boolean array. Only its voxels vote.

        Returns
        -------
        Distribution
            Its votes are those of ``result.summary(region)``.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> import fiji_st as fs
        >>> image, _ = fs.validation.line_phantom([(0, 1)])
        >>> round(Distribution.from_result(fs.analyze(image)).dispersion)
        0
        """
        whole = Region.whole(result.shape)
        inside = whole.inside if region is None else as_mask(region, result.shape, "region")
        return count_votes(result, Region("region", whole.box, inside))

    @classmethod
    def from_vectors(cls, vectors: ArrayLike, weights: ArrayLike = 1.0) -> "Distribution":
        """The votes of any directions.

        Parameters
        ----------
        vectors
            (..., ndim) as (y, x) or (z, y, x). Zero and NaN vectors do not vote.
        weights
            One for each vector.

        Returns
        -------
        Distribution
            With a vote for each vector.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> Distribution.from_vectors([(0, 1), (1, 1)], weights=[2, 1]).weight
        3.0
        """
        axes, votes = np.asarray(vectors, np.float64), np.asarray(weights, np.float64)
        if axes.ndim == 0 or axes.shape[-1] not in (2, 3):
            raise InputError(f"vectors has shape {axes.shape}. Its last axis must be 2 or 3 long.")
        if votes.shape not in ((), axes.shape[:-1]) or np.any((votes < 0) | np.isinf(votes)):
            raise InputError("Give one weight for each vector, finite and not negative.")
        with np.errstate(invalid="ignore"):
            units = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
        units[~np.isfinite(units).all(axis=-1)] = np.nan
        return _counted(units, np.broadcast_to(votes, axes.shape[:-1]))

    def __add__(self, other: "Distribution") -> "Distribution":
        if other.ndim != self.ndim:
            raise InputError("A 2D and a 3D distribution cannot be pooled.")
        return from_sums(self.ndim, self._sums + other._sums)

    def __repr__(self) -> str:
        return f"<fiji_st.distributions.Distribution: {self.voxels} votes in {self.ndim}D>"

    @property
    def voxels(self) -> int:
        """The number of votes."""
        return round(self._sums[-1])

    @property
    def directions(self) -> Floats:
        """The centre of each bin, (bins, ndim)."""
        return angles.canonical(bin_centres(self.ndim))

    @property
    def weight(self) -> float:
        """The sum of the votes' weights."""
        return float(self._by_bin[:, 0].sum())

    @property
    def shares(self) -> Floats:
        """Each bin's share of the votes. NaN if there are none."""
        return self._by_bin[:, 0] / (self.weight or np.nan)

    @property
    def dispersion(self) -> float:
        """Degrees about the mean axis: asin √(1 − τ), where τ is the mean squared cosine to it."""
        return dispersion(principal_axes(self._scatter)[0])

    def histogram(
        self, bin_width: float = 5.0, angle: Literal["azimuth", "elevation"] = "azimuth"
    ) -> tuple[Floats, Floats]:
        """The share of the votes by one angle.

        Parameters
        ----------
        bin_width
            In degrees. It must divide 180.
        angle
            Only 3D directions have an elevation.

        Returns
        -------
        centres, shares
            The last bin is centred on 90°, and holds the votes just above −90° too.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> Distribution.from_vectors([(0, 1), (1, 0)]).histogram(45)[1].tolist()
        [0.0, 0.5, 0.0, 0.5]
        """
        check_bin_width(bin_width)
        names = ("azimuth", "elevation")[: self.ndim - 1]
        if angle not in names:
            raise InputError(f"angle is {angle!r}, but in {self.ndim}D it is {' or '.join(names)}.")
        return wider_bins(self._marginals[names.index(angle)] / (self.weight or np.nan), bin_width)

    def peaks(self, smoothing: float = 6.0, most: int = 3) -> Peaks:
        """Up to `most` modes of the votes, smoothed with a sigma of `smoothing` degrees.

        The highest peak is over 1.25 times a uniform density. Any other is at least a tenth as
        high, and parted from every higher one by a valley a quarter lower than itself.

        Parameters
        ----------
        smoothing
            From 2 to 30 degrees.
        most
            How many peaks to return.

        Returns
        -------
        Peaks
            The highest first.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> Distribution.from_vectors([(0, 1), (0, -1), (1, 0)]).peaks(most=1).directions.tolist()
        [[0.0, 1.0]]
        """
        if not 2 <= smoothing <= 30:
            raise InputError(f"smoothing must be from 2 to 30 degrees, but it is {smoothing}.")
        axes, shares, _ = self._voted()
        return find_peaks(np.nan_to_num(self.shares), axes, shares, smoothing, most)

    def fit(self, smoothing: float = 6.0, most: int = 3) -> FittedPeaks:
        """Fit a von Mises or Watson law to each of the `peaks`, by maximum likelihood.

        A lower peak gets a law, and an even background is added, only where that fits clearly
        better. With ``most=1``, one law describes the whole distribution.

        Parameters
        ----------
        smoothing, most
            Those of `peaks`.

        Returns
        -------
        FittedPeaks
            The centres, concentrations and shares, and the goodness of the fit.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> Distribution.from_vectors([(0, 1), (1, 0)], [3, 1]).fit().shares.round(2).tolist()
        [0.75, 0.25]
        """
        peaks = self.peaks(smoothing, most).directions
        if not len(peaks):
            return FittedPeaks(peaks, np.zeros(0), np.zeros(0), math.nan)
        mixture = fit_mixture(self._voted(), peaks)
        expected = expected_shares(mixture, bin_centres(self.ndim))
        found, fitted = (smoothed(each, self.ndim, smoothing) for each in (self.shares, expected))
        goodness = float(1 - np.mean((found - fitted) ** 2) / found.var())
        kappas = mixture.kappas / 2 if self.ndim == 2 else mixture.kappas
        return FittedPeaks(angles.canonical(mixture.directions), kappas, mixture.shares, goodness)

    def share_within(self, direction: ArrayLike, degrees: float) -> float:
        """The share of the votes within ±`degrees` of `direction`.

        Parameters
        ----------
        direction
            A (y, x) or (z, y, x) vector.
        degrees
            From 0 to 90.

        Returns
        -------
        float
            From 0 to 1. NaN if there are no votes.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> Distribution.from_vectors([(0, 1), (1, 1)]).share_within((0, 1), 20)
        0.5
        """
        if np.shape(direction) != (self.ndim,) or not np.any(direction):
            raise InputError(f"direction must be a vector of {self.ndim} numbers, not all 0.")
        axes, shares, _ = self._voted()
        # A bin on the limit counts in part.
        inside = 0.5 + (degrees - angles.angle_between(axes, direction)) / BIN_WIDTHS[self.ndim]
        inside = np.where(degrees >= 90, 1.0, inside.clip(0, 1))
        return float(shares @ inside) if self.weight else math.nan

    def kmeans(self, count: int = 2) -> Peaks:
        """Cluster the votes as Gray et al. do, from the best of ten seeded starts.

        Parameters
        ----------
        count
            The number of clusters, from 1 to 8.

        Returns
        -------
        Peaks
            `count` clusters, the largest first; fewer if fewer bins have votes.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> Distribution.from_vectors([(0, 1), (1, 0)], [3, 1]).kmeans(2).shares.tolist()
        [0.75, 0.25]
        """
        if not 1 <= count <= 8:
            raise InputError(f"count must be from 1 to 8, but it is {count}.")
        axes, shares, _ = self._voted()
        if not len(axes):
            return Peaks(axes, shares, shares)
        return votes_about(best_clusters(axes, shares, min(count, len(axes))), axes, shares)

    def harmonics(self, order: int = 8) -> Floats:
        """Coefficients of the density in MRtrix's basis, in the frame of our NIfTI files.

        The density integrates to 1 over the sphere. With no votes, all coefficients are 0.

        Parameters
        ----------
        order
            The highest degree, an even number up to 16.

        Returns
        -------
        ndarray
            By degree l, then m from −l to l.

        Examples
        --------
        >>> from fiji_st.distributions import Distribution
        >>> Distribution.from_vectors([(0, 0, 1)]).harmonics(4).shape
        (15,)
        """
        if self.ndim != 3:
            raise InputError("Spherical harmonics need 3D directions. In 2D, use shares.")
        if order not in range(0, 17, 2):
            raise InputError(
                f"The harmonics' order must be even and at most 16, but it is {order}."
            )
        axes, shares, _ = self._voted()
        return coefficients(axes, shares, int(order))

    @property
    def _by_bin(self) -> Floats:
        return self._sums[: self._ends[0]].reshape(-1, 1 + self.ndim)

    @property
    def _scatter(self) -> Floats:
        return self._sums[self._ends[0] : self._ends[1]].reshape(self.ndim, self.ndim)

    @property
    def _marginals(self) -> Floats:
        return self._sums[self._ends[1] : self._ends[2]].reshape(2, CIRCLE_BINS)

    def _voted(self) -> Bins:
        """Where in each bin its votes lie, which is far finer than the bins."""
        voted = self._by_bin[self._by_bin[:, 0] > 0]
        means = voted[:, 1:] / voted[:, :1]
        lengths = np.linalg.norm(means, axis=1)
        return Bins(means / lengths[:, None], voted[:, 0] / self.weight, (1 - lengths**2).clip(0))


def from_sums(ndim: int, sums: Floats) -> Distribution:
    distribution = Distribution(ndim)
    distribution._sums = sums
    return distribution


def count_votes(result: Result, region: Region) -> Distribution:
    vectors, weights, inside = result.vectors[region.box], result.weights[region.box], region.inside
    step = max(1, _VOXELS_PER_TASK * len(inside) // max(inside.size, 1))

    def count(start: int) -> Distribution:
        part = slice(start, start + step)
        return _counted(vectors[part], np.where(inside[part], weights[part], -1))

    if step >= len(inside):
        return count(0)
    parts = map_threads(count, range(0, len(inside), step), "Distribution")
    return sum(parts, Distribution(result.ndim))


def _counted(vectors: ArrayLike, weights: ArrayLike) -> Distribution:
    """Unit vectors as (..., ndim). Those with a weight below 0 do not vote."""
    components = np.array(np.moveaxis(np.asarray(vectors), -1, 0), np.float32, order="C")
    found, votes = Distribution(len(components)), np.array(weights, np.float64, order="C")
    flat = components.reshape(found.ndim, -1), votes.reshape(-1)
    found._sums[-1] = add_votes(*flat, found._by_bin, found._scatter, found._marginals)
    return found
