"""Fit Watson laws, exp(κ cos²θ), to a histogram of axes.

On the circle that is the von Mises law on doubled angles, exp(κ/2 cos 2θ).
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import hyp1f1

from fiji_st._stats.peaks import Floats

_MOST_ROUNDS = 300
_SETTLED = 1e-7  # the gain of a round, in nats for each vote
# The gain, in nats for each vote, that one more parameter must bring. Votes are not independent,
# so no count of them can set it. Chance gains this in 1 of 25 simulated images of 80 fibers.
_PRICE = {2: 0.014, 3: 0.05}
_FIRST_BACKGROUND = 0.1
_FIRST_KAPPA = 10.0


class FittedPeaks(NamedTuple):
    """Von Mises laws in 2D and Watson laws in 3D, from `Distribution.fit`, in the peaks' order.

    Attributes
    ----------
    directions
        (peaks, ndim) unit vectors: the centres.
    kappas
        The concentrations. At an angle θ from the centre, the density goes with exp(κ cos 2θ) in
        2D and with exp(κ cos²θ) in 3D.
    shares
        Each law's share of the votes. What they leave of 1 lies evenly in all directions.
    goodness
        R² between the histogram and the fit, both smoothed. NaN if there is no peak.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.distributions import Distribution
    >>> turns = np.random.default_rng(0).vonmises(0, 4, 10_000) / 2
    >>> fitted = Distribution.from_vectors(np.transpose([np.sin(turns), np.cos(turns)])).fit()
    >>> fitted.kappas.round().tolist(), round(fitted.goodness, 2)
    ([4.0], 1.0)
    """

    directions: Floats
    kappas: Floats
    shares: Floats
    goodness: float


class Bins(NamedTuple):
    """The bins that have votes. `blur` is the mean squared sine of those to the bin's axis."""

    axes: Floats
    shares: Floats
    blur: Floats


class Mixture(NamedTuple):
    """`kappas` are Watson's. What the shares leave of 1 lies evenly in all directions."""

    directions: Floats
    kappas: Floats
    shares: Floats


def fit_mixture(bins: Bins, peaks: Floats) -> Mixture:
    """The likeliest mixture of a law for each of the first few `peaks`, for its parameters."""
    ndim, scores = bins.axes.shape[1], []
    for count in range(1, len(peaks) + 1):
        for background in (0.0, _FIRST_BACKGROUND):
            shares = np.full(count, (1 - background) / count)
            first = Mixture(peaks[:count], np.full(count, _FIRST_KAPPA), shares)
            mixture, likelihood = _maximise(bins, first, background)
            parameters = count * (ndim + 1) + (1 if background else 0)
            scores.append((likelihood - _PRICE[ndim] * parameters, mixture))
    return max(scores, key=lambda scored: scored[0])[1]


def expected_shares(mixture: Mixture, axes: Floats) -> Floats:
    """The shares that the mixture gives to `axes`, which lie evenly in all directions."""
    squared_sines = 1 - np.square(axes @ mixture.directions.T)
    laws = np.exp(-mixture.kappas * (squared_sines - squared_sines.min(axis=0)))
    return laws / laws.sum(axis=0) @ mixture.shares + (1 - mixture.shares.sum()) / len(axes)


def _densities(mixture: Mixture, squared_sines: Floats, ndim: int) -> Floats:
    """Of each law at (points, laws) squared sines to its centre, in multiples of a uniform one."""
    scales = hyp1f1((ndim - 1) / 2, ndim / 2, -mixture.kappas)
    return mixture.shares / scales * np.exp(-np.minimum(mixture.kappas * squared_sines, 600))


def _maximise(bins: Bins, mixture: Mixture, background: float) -> tuple[Mixture, float]:
    """By expectation and maximisation. Also returns the mean log-likelihood."""
    ndim, likelihood = bins.axes.shape[1], -np.inf
    # Each bin's mean of v·vᵀ, with its votes taken to lie evenly around its axis.
    across = bins.blur[:, None, None] / (ndim - 1)
    outer = bins.axes[:, :, None] * bins.axes[:, None]
    scatters = ((1 - ndim * across) * outer + across * np.eye(ndim)).reshape(len(outer), -1)
    for _ in range(_MOST_ROUNDS):
        centres = mixture.directions[:, :, None] * mixture.directions[:, None]
        each = _densities(mixture, 1 - scatters @ centres.reshape(len(centres), -1).T, ndim)
        total = each.sum(axis=1) + background + 1e-300
        before, likelihood = likelihood, float(bins.shares @ np.log(total))
        if likelihood - before < _SETTLED:
            break
        votes = each * (bins.shares / total)[:, None]
        background *= float(np.sum(bins.shares / total))
        shares = votes.sum(axis=0).clip(1e-300)
        means = (votes.T @ scatters / shares[:, None]).reshape(-1, ndim, ndim)
        values, vectors = np.linalg.eigh(means)
        mixture = Mixture(vectors[..., -1], _kappa_of(1 - values[:, -1], ndim), shares)
    return mixture, likelihood


def _kappa_of(squared_sines: Floats, ndim: int) -> Floats:
    """The κ whose law has that mean squared sine."""
    return np.exp(np.interp(-np.log(squared_sines.clip(1e-12)), *_kappa_table(ndim)))


@functools.cache
def _kappa_table(ndim: int) -> tuple[Floats, Floats]:
    kappas, a, b = np.geomspace(1e-3, 1e6, 600), (ndim - 1) / 2, ndim / 2
    squared_sines = a / b * hyp1f1(a + 1, b + 1, -kappas) / hyp1f1(a, b, -kappas)
    return -np.log(squared_sines), np.log(kappas)
