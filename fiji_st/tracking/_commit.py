"""COMMIT's volume-fraction model: weights with which the streamlines add up to the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError, warn
from fiji_st.tracking._design import design, spread_entries
from fiji_st.tracking._levels import find_levels, sample, smooth, smoothed_noise
from fiji_st.tracking._nnls import Vector, row_squares, solve
from fiji_st.tracking._settings import FitSettings
from fiji_st.tracking._tracks import Tracks

_ROUGH = 1e-2  # the tolerance of a fit that only measures the misfit
_FINEST_MISFIT = 1e-4  # of the signal; .tck files hold places no better
_MOST_ENTRIES = 120e6  # 2 GB while the matrix is joined
_TRIAL_SIGMAS = 0.5 * 2 ** (np.arange(13) / 4)  # pixels
_TRIAL_SIDE = {2: 1024, 3: 96}


@dataclass(frozen=True, eq=False)
class TrackFit:
    """Streamlines weighed against an image. `filter_tracks` makes it.

    Attributes
    ----------
    weights
        For each given streamline, the intensity that a unit of its length adds to the image, summed
        over voxels. It is 0 for those removed.
    kept
        The streamlines with a weight, in their first order.
    background, fiber_sigma
        The values used.
    predicted
        The image that the kept streamlines make, with the background.
    residual
        The image minus `predicted`; NaN where the image is masked or not finite.
    """

    weights: NDArray[np.float64]
    kept: Tracks
    background: float
    fiber_sigma: float
    predicted: NDArray[np.float32]
    residual: NDArray[np.float32]


def fit(values: NDArray[np.float32], tracks: Tracks, settings: FitSettings) -> TrackFit:
    """`values` has the shape of the tracks' image, and is NaN where it is not to be fitted."""
    flat, usable = values.reshape(-1), np.isfinite(values).reshape(-1)
    rows, voxels = design(tracks, usable)
    background = settings.background
    if background is None:
        background = _background(values.reshape(tracks._grid.shape_3d), voxels)
    weights = _weights(rows, flat[voxels].astype(np.float64) - background, settings)
    _check_match(flat, rows, voxels, weights, background)

    # Widened streamlines need some 30 times the entries, so only the survivors are widened.
    fitted, sigma = np.arange(len(tracks)), settings.fiber_sigma
    if sigma is None:
        sigma = _best_sigma(values, _painted(rows, voxels, weights, tracks.shape), tracks)
    if sigma and weights.any():
        survivors = tracks[weights > 0]
        if spread_entries(survivors, sigma) <= _MOST_ENTRIES:
            fitted = np.flatnonzero(weights)
            del rows
            rows, voxels = design(survivors, usable, sigma)
            weights[fitted] = _weights(rows, flat[voxels].astype(np.float64) - background, settings)
        else:
            sigma = _too_wide(len(survivors), sigma, tracks.unit, settings)

    most = max(1, round(len(tracks) * settings.keep_percent / 100))
    weights[np.argsort(-weights, kind="stable")[most:]] = 0
    predicted = _painted(rows, voxels, weights[fitted], tracks.shape) + np.float32(background)
    kept = tracks[weights > 0]
    return TrackFit(weights, kept, background, sigma, predicted, values - predicted)


def _weights(rows: Any, signal: Vector, settings: FitSettings) -> Vector:
    if not settings.significance and not settings.short_penalty:
        return solve(rows, signal)[0]
    weights, residual = solve(rows, signal, tolerance=_ROUGH)
    if not weights.any():
        return weights
    misfit = max(residual.std(), _FINEST_MISFIT * np.abs(signal).mean())
    costs = settings.significance * misfit * np.sqrt(row_squares(rows))
    # Every unit of weight costs the same, and a long streamline explains more with it.
    along = rows @ signal.astype(np.float32)
    lengths = rows @ np.ones(len(signal), np.float32)
    costs += settings.short_penalty * max(np.average(along, weights=weights * lengths), 0)
    weights = solve(rows, signal, costs, weights)[0]
    # The costs have chosen the streamlines, and must not also shrink their weights.
    return solve(rows, signal, np.where(weights > 0, 0.0, np.inf), weights)[0]


def _painted(
    rows: Any, voxels: NDArray[np.int64], weights: Vector, shape: tuple[int, ...]
) -> NDArray[np.float32]:
    image = np.zeros(shape, np.float32)
    image.reshape(-1)[voxels] = rows.T @ weights.astype(np.float32)
    return image


def _background(volume: NDArray[np.float32], crossed: NDArray[np.int64]) -> float:
    """The median of the voxels that are dark and have no streamline; 0 if there is none."""
    free = volume <= find_levels(sample(volume), smoothed_noise(volume, np.zeros(3))).seed
    free.reshape(-1)[crossed] = False
    return float(np.median(sample(volume, free))) if free.any() else 0.0


def _best_sigma(values: NDArray[np.float32], thin: NDArray[np.float32], tracks: Tracks) -> float:
    """The blur that makes the image of thin streamlines most like the real one, in a sample box."""
    box: list[slice] = []
    side = _TRIAL_SIDE[thin.ndim]
    for axis in range(thin.ndim):
        profile = thin[tuple(box)].sum(axis=tuple(set(range(thin.ndim)) - {axis}))
        start = int(np.argmax(np.convolve(profile, np.ones(min(side, len(profile))), "valid")))
        box.append(slice(start, start + side))
    thin, real = thin[tuple(box)], values[tuple(box)]
    usable, scale = np.isfinite(real), min(tracks.spacing) / tracks._grid.sides
    if not thin.any():
        return 0.0
    target = real[usable] - real[usable].mean(dtype=np.float64)

    def likeness(pixels: float) -> float:
        blurred = smooth(thin[(None,) * (3 - thin.ndim)], pixels * scale * (thin.ndim == 3, 1, 1))
        model = blurred.reshape(thin.shape)[usable].astype(np.float64)
        return float((model * target).sum() / (model.std() or np.inf))

    best, score = 0.0, likeness(0.0)
    for pixels in _TRIAL_SIGMAS:
        if (trial := likeness(pixels)) <= score:
            break
        best, score = float(pixels), trial
    return best * min(tracks.spacing)


def _too_wide(count: int, sigma: float, unit: str, settings: FitSettings) -> float:
    reason = f"{count:,} streamlines are too many to widen to a sigma of {sigma:.3g} {unit}"
    if settings.fiber_sigma is not None:
        raise InputError(f"{reason}. Lower fiber_sigma, or filter a crop or fewer streamlines.")
    warn(f"{reason}, so they were fitted as thin lines. That removes fewer of the false ones.")
    return 0.0


def _check_match(
    flat: NDArray[np.float32],
    rows: Any,
    voxels: NDArray[np.int64],
    weights: Vector,
    background: float,
) -> None:
    mend = "Check that they belong to this image, and that its fibers are bright (dark_fibers)."
    if len(weights) and not weights.any():
        warn(f"No streamline explains anything above the background of {background:.4g}. {mend}")
    elif len(weights):
        lengths, overall = rows.T @ np.ones(len(weights), np.float32), sample(flat)
        along = np.average(flat[voxels], weights=lengths)
        if len(voxels) < len(overall) / 2 and along < overall.mean() + 0.1 * overall.std():
            warn(f"The image is hardly brighter along the streamlines than elsewhere. {mend}")
