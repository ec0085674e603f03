"""Find beads in a stack and fit a Gaussian to each. All lengths here are in voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize, spatial

from fiji_st._core.errors import InputError, warn
from fiji_st._core.progress import track
from fiji_st._core.threads import map_threads

USED = "used"

# The thresholds are our own, and the tests hold them against simulated beads.
_SMOOTHING = 1.0
_FAINTEST = 0.03  # of the typical bright bead: below it lie diffraction rings and dust
_MOST_BEADS = 1000
_FWHM = 2.3548  # √(8 ln 2) sigmas

# In sigmas: the half-width of a fit, the room needed to a border and to the next bead.
_BOX = 4.0
_BORDER = 2.5
_NEIGHBOUR = 6.0
_NARROWEST = 0.35  # a narrower spot is a hot pixel
_MOST_MISFIT, _MOST_ERROR = 0.15, 0.25  # of a `Bead` that is used
_ONE_SIGMA_BELOW = 15.87  # the percentile of a normal law


@dataclass
class Bead:
    """`centre` and `sigmas` are (z, y, x).

    `misfit` is the systematic residual over the height, and `error` the relative standard error of
    the sigma in z.
    """

    centre: NDArray[np.float64]
    sigmas: NDArray[np.float64]
    height: float
    misfit: float = np.nan
    error: float = np.nan
    status: str = USED


def find_beads(stack: NDArray[Any], mask: NDArray[np.bool_] | None, threshold: float) -> list[Bead]:
    """Every bright spot, with a status that says whether it can be trusted."""
    smooth, noise = _above_background(stack)
    peaks = _peaks(smooth, threshold * noise, mask)
    beads = _distinct(smooth, peaks)
    _reject_clumps(beads)
    if mask is not None:
        beads = [bead for bead in beads if mask[*bead.centre.astype(int)]]
    if len(beads) > _MOST_BEADS:
        warn(f"Of {len(beads)} spots, {_MOST_BEADS} were fitted, spread over the depth.")
        beads.sort(key=lambda bead: bead.centre[0])
        beads = [beads[k] for k in np.linspace(0, len(beads) - 1, _MOST_BEADS).astype(int)]
    top = np.fmax.reduce(stack, axis=None)
    for bead in track([bead for bead in beads if bead.status == USED], "Fitting beads"):
        _refine(stack, bead, top)
    return sorted(beads, key=lambda bead: tuple(bead.centre))


def _above_background(stack: NDArray[Any]) -> tuple[NDArray[np.float32], float]:
    """The smoothed stack less each slice's median, and its noise."""
    smooth = np.empty(stack.shape, np.float32)

    def smooth_slice(z: int) -> None:
        plane = stack[z].astype(np.float32)
        known = np.isfinite(plane)
        plane = np.where(known, plane - (np.median(plane[known]) if known.any() else 0), 0)
        # Mirroring would double the noise at the borders, and raise false peaks there.
        ndimage.gaussian_filter(plane, _SMOOTHING, output=smooth[z], mode="constant")

    map_threads(smooth_slice, range(len(stack)), "Finding beads")
    ndimage.gaussian_filter1d(smooth, _SMOOTHING, axis=0, output=smooth, mode="constant")
    low, middle = np.percentile(
        smooth.ravel()[:: smooth.size // 500_000 | 1], (_ONE_SIGMA_BELOW, 50)
    )
    smooth -= middle
    return smooth, float(middle - low)


def _peaks(
    smooth: NDArray[np.float32], threshold: float, mask: NDArray[np.bool_] | None
) -> NDArray[np.int64]:
    """The local maxima, brightest first."""
    peaks = np.argwhere((smooth > threshold) & (smooth == ndimage.maximum_filter(smooth, 3)))
    peaks = peaks[np.argsort(-smooth[*peaks.T], kind="stable")]
    heights = smooth[*peaks.T]
    chosen = heights if mask is None else heights[mask[*peaks.T]]
    if not len(chosen):
        raise InputError(
            "No bead stands out from the background. Lower bead_threshold, or check that this is "
            "the beads' channel and that they are bright on a dark field."
        )
    bright = np.median(chosen[chosen > chosen[0] / 10][:9])
    return peaks[heights > _FAINTEST * bright][: 20 * _MOST_BEADS]


def _distinct(smooth: NDArray[np.float32], peaks: NDArray[np.int64]) -> list[Bead]:
    """A first guess at each peak, less those that are ripples of noise on a brighter one."""
    beads: list[Bead] = []
    centres, sigmas = np.empty((2, len(peaks), 3))
    for peak in track(list(peaks), "Sizing beads"):
        count, height = len(beads), float(smooth[*peak])
        distances = np.linalg.norm((centres[:count] - peak) / sigmas[:count], axis=1)
        near = centres[:count][distances < _NEIGHBOUR]
        ways = (np.linspace(peak, other, 20).round().astype(int) for other in near)
        if any(smooth[*way.T].min() > 0.7 * height for way in ways):
            continue
        widths = [_width(smooth[*peak[:k], :, *peak[k + 1 :]], peak[k]) for k in range(3)]
        centres[count], sigmas[count] = peak, widths
        beads.append(Bead(peak.astype(float), np.array(widths), height))
    return beads


def _width(line: NDArray[np.float32], centre: int) -> float:
    """A sigma from the half maximum, with the smoothing taken out."""
    half, reaches = line[centre] / 2, []
    for side in (line[centre:], line[centre::-1]):
        if (below := np.flatnonzero(side < half)).size:
            k = below[0]
            reaches.append(k - (half - side[k]) / (side[k - 1] - side[k]))
    sigma = 2 * (np.mean(reaches) if reaches else len(line)) / _FWHM
    return float(np.sqrt(max(sigma**2 - _SMOOTHING**2, 0.25)))


def _reject_clumps(beads: list[Bead]) -> None:
    centres = np.array([bead.centre for bead in beads])
    sigmas = np.array([bead.sigmas for bead in beads])
    heights = np.array([bead.height for bead in beads])
    typical = np.median(sigmas, axis=0)
    tree = spatial.KDTree(centres / typical)
    for k, near in enumerate(tree.query_ball_point(centres / typical, 2 * _NEIGHBOUR)):
        others = [j for j in near if j != k and heights[j] > 0.15 * heights[k]]
        apart = (centres[others] - centres[k]) / ((sigmas[others] + sigmas[k]) / 2)
        if (np.linalg.norm(apart, axis=1) < _NEIGHBOUR).any():
            beads[k].status = "clumped"


def _refine(stack: NDArray[Any], bead: Bead, top: float) -> None:
    """Fit the raw voxels around the guess, and judge the result."""
    reach = np.ceil(_BOX * bead.sigmas)
    low = np.maximum(bead.centre - reach, 0).astype(int)
    high = np.minimum(bead.centre + reach + 1, stack.shape).astype(int)
    # A wide spot is described well enough by some of its voxels.
    steps = np.maximum(bead.sigmas // 3, 1).astype(int)
    box = tuple(map(slice, low, high, steps))
    values = stack[box].astype(np.float64)
    if not np.isfinite(values).all():
        bead.status = "clipped"
        return
    is_saturated = np.count_nonzero(values == top) > 2 or (
        stack.dtype.kind in "ui" and top + 1 in (2**8, 2**12, 2**16) and values.max() == top
    )
    _fit_gaussian(values, [np.arange(s.start, s.stop, s.step) for s in box], bead)
    room = np.minimum(bead.centre + 0.5, np.subtract(stack.shape, 0.5) - bead.centre)
    if bead.sigmas[1:].min() < _NARROWEST:
        bead.status = "hot pixel"
    elif (room < _BORDER * bead.sigmas).any():
        bead.status = "clipped"
    elif is_saturated:
        bead.status = "saturated"
    elif not (bead.misfit < _MOST_MISFIT and bead.error < _MOST_ERROR):
        bead.status = "poor fit"


def _fit_gaussian(values: NDArray[np.float64], axes: list[NDArray[Any]], bead: Bead) -> None:
    """Least squares for the background, the height, the centre and the logarithms of the sigmas."""
    grid = np.ix_(*axes)
    target = (values - np.median(values)) / bead.height

    def parts(p: NDArray[np.float64]) -> tuple[list[NDArray[Any]], NDArray[np.float64]]:
        offsets = [(grid[k] - p[2 + k]) * np.exp(-np.clip(p[5 + k], -4, 8)) for k in range(3)]
        z, y, x = (np.exp(-0.5 * offset**2) for offset in offsets)
        return offsets, z * y * x

    def residuals(p: NDArray[np.float64]) -> NDArray[np.float64]:
        return (p[0] + p[1] * parts(p)[1] - target).ravel()

    def jacobian(p: NDArray[np.float64]) -> NDArray[np.float64]:
        offsets, shape = parts(p)
        moves = [p[1] * shape * offsets[k] * np.exp(-np.clip(p[5 + k], -4, 8)) for k in range(3)]
        widenings = [p[1] * shape * offset**2 for offset in offsets]
        return np.reshape([np.ones_like(shape), shape, *moves, *widenings], (8, -1)).T

    guess = np.array([0, 1, *bead.centre, *np.log(bead.sigmas)])
    fit = optimize.least_squares(residuals, guess, jacobian, method="lm", ftol=1e-6, max_nfev=40)
    bead.centre, bead.sigmas = fit.x[2:5], np.exp(np.clip(fit.x[5:], -4, 8))
    bead.height *= fit.x[1]
    # Noise drops out of the products of neighbouring residuals; a wrong shape does not.
    left, weight = fit.fun.reshape(values.shape), parts(fit.x)[1][..., 1:] + 1e-12
    shared = np.average(left[..., 1:] * left[..., :-1], weights=weight)
    noise = np.average(left[..., 1:] ** 2, weights=weight)
    bead.error = float(np.sqrt(noise * np.linalg.pinv(np.einsum("ni,nj", fit.jac, fit.jac))[5, 5]))
    bead.misfit = float(np.sqrt(max(shared, 0)) / fit.x[1]) if fit.x[1] > 0 else np.inf
