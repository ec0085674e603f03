"""The filters that find crests, along one axis."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

_TRUNCATE = 3.5  # sigmas; a second derivative keeps 0.4% of its weight beyond
_WINDOW_TRUNCATE = 3.0
# Nearer than this to a border, in sigmas, the repeated edge turns a direction by over a degree.
_MARGIN = 2.5
# A mirrored fiber has the right azimuth but too little elevation. Its vote gives the end slices a
# direction, is too small to bend that of the others, and stays out of all means.
_MIRRORED_VOTE = 0.05
# Wide filters are one blur, which all derivatives share, and then these taps: the only ones so
# short whose derivatives match their smoothing to the sixth order.
_SHORT_TAPS = np.array([[96, 40, 2], [0, 72, 9], [-162, 48, 33]]) / 180
_NARROWEST_BLURRED = 1.4  # from this sigma on, that turns an angle by under 0.01°
_ROOM_PER_SIGMA = 2.2  # the least radius at which the taps still match well


@dataclass(frozen=True, eq=False)
class CrestAxis:
    """Each filter is given by its half, from the centre out.

    After a `blur`, the rows of `taps` smooth, and take the first and the second derivative. Samples
    within `margin` of an end cast no vote, or a small one if the axis has `near_ends`: other taps
    for 0, 1, 2 ... samples from an end.
    """

    length: int
    margin: int
    taps: NDArray[np.float32]
    window: NDArray[np.float32]
    gap_blur: NDArray[np.float32]
    blur: NDArray[np.float32] = field(default_factory=lambda: np.ones(1, np.float32))
    near_ends: tuple[NDArray[np.float32], ...] = ()

    @property
    def radius(self) -> int:
        return self.taps.shape[1] + len(self.blur) - 2

    @property
    def window_radius(self) -> int:
        return len(self.window) - 1

    @property
    def gap_radius(self) -> int:
        return len(self.gap_blur) - 1

    @property
    def reach(self) -> int:
        return self.radius + self.window_radius + self.gap_radius

    def may_vote(self, start: int, stop: int) -> NDArray[np.float32]:
        position = np.arange(start, stop)
        room = np.minimum(position, self.length - 1 - position)
        in_margin = np.where((room >= 0) & bool(self.near_ends), _MIRRORED_VOTE, 0)
        return np.where(room >= self.margin, 1, in_margin).astype(np.float32)

    def taps_at(self, start: int, stop: int) -> NDArray[np.float32]:
        """For each of these positions."""
        position, choices = np.arange(start, stop), np.array([*self.near_ends, self.taps])
        room = np.minimum(position, self.length - 1 - position)
        return choices[np.clip(room, 0, len(choices) - 1)]

    def coverage(self, start: int, stop: int) -> NDArray[np.float64]:
        """The share of each position's window that falls on samples that may vote."""
        voters = self.may_vote(start - self.window_radius, stop + self.window_radius)
        return np.convolve(voters, full_filter(self.window), "valid").astype(np.float64)


def crest_axis(length: int, sigma: float, window: float, unit: float) -> CrestAxis:
    """All is in samples. Derivatives are taken per `unit`. A `sigma` of 0 leaves the axis alone."""
    if sigma == 0:
        one = np.ones(1, np.float32)
        return CrestAxis(length, 0, np.array([[1], [0], [0]], np.float32), one, one)
    radius = max(4, math.ceil(_TRUNCATE * sigma))
    taps = _matched_triple(round(sigma, 4), radius) * unit ** np.arange(3)[:, None]
    margin = min(max(3, math.ceil(_MARGIN * sigma - 0.5)), (length - 1) // 3)
    window_half = _gaussian_half(window, math.ceil(_WINDOW_TRUNCATE * window))
    gap_half = _gaussian_half(max(sigma, 0.6), math.ceil(2 * sigma))
    return CrestAxis(length, max(margin, 1), taps.astype(np.float32), window_half, gap_half)


def blurring_first(axis: CrestAxis, sigma: float) -> CrestAxis:
    """The same filters in fewer steps, for derivatives that are taken per `sigma`."""
    if sigma < _NARROWEST_BLURRED:
        return axis
    taps = _SHORT_TAPS * sigma ** np.arange(3)[:, None]
    blur = _shared_blur(round(sigma, 4), axis.radius)
    return replace(axis, taps=taps.astype(np.float32), blur=blur.astype(np.float32))


def reaching_the_ends(axis: CrestAxis, sigma: float, unit: float) -> CrestAxis:
    """With filters that shorten towards the ends. Cells on a coverslip fill the first slices."""

    def noise(taps: NDArray[np.floating]) -> float:
        """Of the curvature, were the other axes filtered by Gaussians."""
        smooth, second = full_filter(taps[0]), full_filter(taps[2])
        return math.sqrt(second @ second - 2 * second @ smooth + 2 * smooth @ smooth)

    # The outermost two see the stack mirrored, which doubles the variance of their noise.
    near_ends = [axis.taps * np.float32(share) for share in (0.7, 0.85)]
    for room in range(2, axis.radius):
        taps = np.zeros_like(axis.taps)
        own = _matched_triple(round(min(sigma, room / _ROOM_PER_SIGMA), 4), room)
        taps[:, : room + 1] = own * unit ** np.arange(3)[:, None]
        near_ends.append(taps * np.float32(min(1, noise(axis.taps) / noise(taps))))
    return replace(axis, margin=min(2, axis.length // 3), near_ends=tuple(near_ends))


def full_filter(half: NDArray[np.floating]) -> NDArray[np.float64]:
    """An even filter from its half."""
    return np.concatenate([half[:0:-1], half]).astype(np.float64)


def _least_squares(system: NDArray[np.float64], wanted: NDArray[np.float64]) -> NDArray[np.float64]:
    """By elimination on the normal equations, which need no pivoting.

    NumPy's solvers wake BLAS's threads, which then spin on the cores. From about 100 unknowns
    they also need more stack than a thread of Java's has, and the process crashes.
    """
    rows = np.einsum("ki,kj->ij", system, np.column_stack([system, wanted]))
    rows += 1e-12 * np.eye(*rows.shape)  # an odd filter's middle tap is in no equation
    for k in range(len(rows)):
        pivot_row = rows[k] / rows[k, k]
        rows -= rows[:, k, None] * pivot_row
        rows[k] = pivot_row
    return np.array(rows[:, -1], np.float64)


def _gaussian_half(sigma: float, radius: int) -> NDArray[np.float32]:
    half = np.exp(-0.5 * (np.arange(radius + 1) / (sigma or 1)) ** 2)
    return np.asarray(half / (2 * half.sum() - 1), np.float32)


@functools.lru_cache(maxsize=256)
def _shared_blur(sigma: float, radius: int) -> NDArray[np.float64]:
    """The half of the filter that makes the short taps most like those of `sigma` and `radius`."""
    omega = np.linspace(0, math.pi, 4 * radius + 60)[:, None]

    def responses(halves: NDArray[np.float64]) -> NDArray[np.float64]:
        k = np.arange(halves.shape[1])
        return np.where(k == 0, 1.0, 2.0) * np.cos(omega * k) @ halves.T

    # The first derivative follows from the other two.
    short, wide = (
        responses(taps[::2]) * (1, sigma**2)
        for taps in (_SHORT_TAPS, _matched_triple(sigma, radius))
    )
    waves = responses(np.eye(radius + 2 - _SHORT_TAPS.shape[1]))
    system = np.concatenate([short[:, :1] * waves, short[:, 1:] * waves])
    blur = _least_squares(system, wide.T.ravel())
    return blur / (2 * blur.sum() - blur[0])


@functools.lru_cache(maxsize=256)
def _matched_triple(sigma: float, radius: int) -> NDArray[np.float64]:
    """Halves of a smoothing filter P and its derivatives, which must be ωP and -ω²P.

    Sampled Gaussians are such a set only when they are wide, so all three are fitted together, as
    in `matched_pair`.
    """
    k = np.arange(radius + 1)
    copies = np.where(k == 0, 1.0, 2.0)
    omega = np.linspace(0, math.pi, 4 * len(k) + 60)[:, None]
    cosines, sines = copies * np.cos(omega * k), 2 * np.sin(omega * k)
    spectrum = np.exp(-0.5 * (0.6 * omega) ** 2)
    likeness = 0.03 * (spectrum**4 + np.clip(sigma - 0.7, 0, 1))
    none = np.zeros_like(cosines)
    system = np.block(
        [
            [likeness * cosines, none, none],
            [-spectrum * omega * cosines, spectrum * sines, none],
            [spectrum * omega**2 * cosines, none, spectrum * cosines],
        ]
    )
    wanted = np.zeros(len(system))
    wanted[: len(omega)] = (likeness * np.exp(-0.5 * (sigma * omega) ** 2))[:, 0]
    taps = _least_squares(system, wanted).reshape(3, -1)
    taps /= copies @ taps[0]
    taps[2, 0] -= copies @ taps[2]  # a flat image has no curvature
    return taps
