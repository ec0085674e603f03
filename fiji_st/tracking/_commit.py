"""COMMIT's volume-fraction model: weights with which the streamlines add up to the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError, warn
from fiji_st._options.tracking import FitSettings
from fiji_st.tracking._design import design, spread_entries, thin_entries
from fiji_st.tracking._geometry import in_voxels
from fiji_st.tracking._levels import find_levels, outside_padding, sample, smooth, smoothed_noise
from fiji_st.tracking._nnls import Vector, row_squares, solve
from fiji_st.tracking._tracks import Tracks, require_room_for

_ROUGH = 1e-2  # the tolerance of a fit that only measures the misfit
_MODEL_ERROR = 0.02  # of the typical weight; with no noise at all, a weight is still this unsure
_WIDTH_ROUNDS, _SAME_WIDTH = 2, 0.02
_FEWEST_DARK = 30
_MOST_ENTRIES = 120e6
_VOXEL_BYTES = 26  # the image, its prediction and residual, and the voxels' numbers
_ENTRY_BYTES = 17  # a length and a column, twice over while the matrix is joined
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

    Examples
    --------
    >>> from fiji_st.tracking import Tracks, filter_tracks
    >>> tracks = Tracks([[(4, 0), (4, 15)], [(0, 9), (15, 9)]], shape=(16, 16))
    >>> fit = filter_tracks(tracks.density(weights=[5, 0]), tracks)
    >>> len(fit.kept), fit.predicted.shape
    (1, (16, 16))
    """

    weights: NDArray[np.float64]
    kept: Tracks
    background: float
    fiber_sigma: float
    predicted: NDArray[np.float32]
    residual: NDArray[np.float32]


def fit(values: NDArray[np.float32], tracks: Tracks, settings: FitSettings) -> TrackFit:
    """`values` has the shape of the tracks' image, and is NaN where it is not to be fitted."""
    held = 2 * tracks._points.nbytes + _VOXEL_BYTES * values.size
    needed = held + _ENTRY_BYTES * thin_entries(tracks)
    require_room_for(needed, f"Filtering {len(tracks):,} streamlines", "Filter fewer, or a crop")
    most_entries = min(_MOST_ENTRIES, (workspace().memory - held) / _ENTRY_BYTES)
    flat, usable = values.reshape(-1), np.isfinite(values).reshape(-1)
    rows, voxels = design(tracks, usable)
    volume, is_automatic = values.reshape(tracks._grid.shape_3d), settings.background is None
    background = _background(volume, voxels, 0.0) if is_automatic else settings.background or 0.0
    weights = _weights(rows, flat[voxels].astype(np.float64) - background, settings)
    _check_match(flat, rows, voxels, weights, background)

    # Widened streamlines need some 30 times the entries, so only the survivors are widened.
    fitted, sigma = np.arange(len(tracks)), 0.0
    for _ in range(_WIDTH_ROUNDS if weights.any() else 0):
        survivors, wanted = tracks[weights > 0], settings.fiber_sigma
        if wanted is None:  # False streamlines on the flanks narrow this, until they are gone.
            wanted = _best_sigma(values, survivors.density(weights[weights > 0]), tracks)
        if not wanted or abs(wanted - sigma) < _SAME_WIDTH * wanted:
            break
        if spread_entries(survivors, wanted) > most_entries:
            if not sigma:
                _report_too_wide(len(survivors), wanted, tracks.unit, settings)
            break
        fitted, sigma, rows = np.flatnonzero(weights), wanted, None
        rows, voxels = design(survivors, usable, sigma)
        if is_automatic:  # The fibers' flanks lifted the first estimate.
            background = min(background, _background(volume, voxels, background))
        weights[fitted] = _weights(rows, flat[voxels].astype(np.float64) - background, settings)

    weights = top_share(weights, settings.keep_percent)
    predicted = _painted(rows, voxels, weights[fitted], tracks.shape) + np.float32(background)
    kept = tracks[weights > 0]
    return TrackFit(weights, kept, background, sigma, predicted, values - predicted)


def top_share(weights: Vector, percent: float) -> Vector:
    """The weights with all but the highest `percent` of them set to 0."""
    most, kept = max(1, round(len(weights) * percent / 100)), weights.copy()
    kept[np.argsort(-weights, kind="stable")[most:]] = 0
    return kept


def _weights(rows: Any, signal: Vector, settings: FitSettings) -> Vector:
    if not settings.significance and not settings.short_penalty:
        return solve(rows, signal)[0]
    weights, residual = solve(rows, signal, tolerance=_ROUGH)
    if not weights.any():
        return weights
    squares, along = row_squares(rows), rows @ signal.astype(np.float32)
    shares = weights * (rows @ np.ones(len(signal), np.float32))
    least_error = _MODEL_ERROR * np.average(weights, weights=shares)
    errors = np.maximum(residual.std() * np.sqrt(squares), least_error * squares)
    costs = settings.significance * errors
    # Every unit of weight costs the same, and a long streamline explains more with it.
    costs += settings.short_penalty * max(np.average(along, weights=shares), 0)
    weights = solve(rows, signal, costs, weights)[0]
    # Costs also shrink the true weights, and false streamlines live on what that leaves. So the
    # well supported are let off, and in the end all that remain.
    with np.errstate(invalid="ignore", divide="ignore"):
        eased = costs / (1 + (weights * squares / costs) ** 2)
    weights = solve(rows, signal, np.where(weights > 0, eased, np.inf), weights)[0]
    return solve(rows, signal, np.where(weights > 0, 0.0, np.inf), weights)[0]


def _painted(
    rows: Any, voxels: NDArray[np.int64], weights: Vector, shape: tuple[int, ...]
) -> NDArray[np.float32]:
    image = np.zeros(shape, np.float32)
    image.reshape(-1)[voxels] = rows.T @ weights.astype(np.float32)
    return image


def _background(volume: NDArray[np.float32], crossed: NDArray[np.int64], otherwise: float) -> float:
    """The median of the voxels that are dark and have no streamline, if there are enough."""
    real = outside_padding(volume)
    free = volume <= find_levels(sample(volume, real), smoothed_noise(volume, np.zeros(3))).seed
    if real is not None:
        free &= real
    free.reshape(-1)[crossed] = False
    return float(np.median(sample(volume, free))) if free.sum() >= _FEWEST_DARK else otherwise


def _best_sigma(values: NDArray[np.float32], thin: NDArray[np.float32], tracks: Tracks) -> float:
    """The blur that makes the image of thin streamlines most like the real one, in a sample box."""
    box: list[slice] = []
    side = _TRIAL_SIDE[thin.ndim]
    for axis in range(thin.ndim):
        profile = thin[tuple(box)].sum(axis=tuple(set(range(thin.ndim)) - {axis}))
        start = int(np.argmax(np.convolve(profile, np.ones(min(side, len(profile))), "valid")))
        box.append(slice(start, start + side))
    thin, real = thin[tuple(box)], values[tuple(box)]
    usable = np.isfinite(real)
    if not thin.any():
        return 0.0
    target = real[usable] - real[usable].mean(dtype=np.float64)

    def likeness(pixels: float) -> float:
        sigmas = in_voxels(pixels * min(tracks.spacing), tracks._grid.sides, thin.ndim)
        blurred = smooth(thin[(None,) * (3 - thin.ndim)], sigmas)
        model = blurred.reshape(thin.shape)[usable].astype(np.float64)
        return float((model * target).sum() / (model.std() or np.inf))

    scores = [likeness(0.0)]
    for pixels in _TRIAL_SIGMAS:
        scores.append(likeness(pixels))
        if scores[-1] <= scores[-2]:
            break
    best = int(np.argmax(scores))
    if best == 0:
        return 0.0
    shift = 0.0
    if 1 < best < len(scores) - 1:  # the top of a parabola through the last three
        before, top, after = scores[-3:]
        shift = (after - before) / (2 * (2 * top - before - after))
    return float(_TRIAL_SIGMAS[best - 1] * 2 ** (shift / 4)) * min(tracks.spacing)


def _report_too_wide(count: int, sigma: float, unit: str, settings: FitSettings) -> None:
    reason = f"{count:,} streamlines are too many to widen to a sigma of {sigma:.3g} {unit}"
    if settings.fiber_sigma is not None:
        raise InputError(f"{reason}. Lower fiber_sigma, or filter a crop or fewer streamlines.")
    warn(f"{reason}, so they were fitted as thin lines. That removes fewer of the false ones.")


def _check_match(
    flat: NDArray[np.float32],
    rows: Any,
    voxels: NDArray[np.int64],
    weights: Vector,
    background: float,
) -> None:
    remedy = "Check that they belong to this image, and that its fibers are bright (dark_fibers)."
    if len(weights) and not weights.any():
        warn(f"No streamline explains anything above the background of {background:.4g}. {remedy}")
    elif len(weights):
        lengths, overall = rows.T @ np.ones(len(weights), np.float32), sample(flat)
        along = np.average(flat[voxels], weights=lengths)
        if len(voxels) < len(overall) / 2 and along < overall.mean() + 0.1 * overall.std():
            warn(f"The image is hardly brighter along the streamlines than elsewhere. {remedy}")
