"""Huang's test of the filter: against true streamlines, and against chance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._core.errors import InputError, collect_warnings, warn
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening, track
from fiji_st._options.settings import takes_options
from fiji_st._options.tracking import EvaluationSettings, PreparationSettings, TrackingSettings
from fiji_st.tracking._commit import fit, top_share
from fiji_st.tracking._distances import nearest_distances
from fiji_st.tracking._geometry import in_voxels
from fiji_st.tracking._levels import smooth
from fiji_st.tracking._track import Gates, track_scene
from fiji_st.tracking._tracks import Tracks

_NODES = 7
_ERRORS = ("fiber_distance", "truth_distance", "binary_error", "weighted_error", "density_error")
#: Options about the real image, which do not hold for the synthetic one.
_OF_THE_REAL = {*PreparationSettings.options(), "seed_intensity", "stop_intensity"}
_IN_STEP_WITH_THE_VOXELS = ("sigma_gradient", "sigma_window", "fiber_width", "step")

Scores = dict[str, float]


@dataclass(frozen=True, eq=False)
class Evaluation:
    scores: dict[str, Scores]
    sweep: dict[float, dict[str, Scores]]
    lengths: dict[str, NDArray[np.float64]]
    synthetic: NDArray[np.float32]


def compare_tracks(tracks: Tracks, truth: Tracks, weights: ArrayLike | None = None) -> Scores:
    """Huang's measures of how far `tracks` are from `truth`. Lower is better.

    Parameters
    ----------
    tracks, truth
        Streamlines on the same grid.
    weights
        A number for each of `tracks`, such as the weights of `filter_tracks`. None is all 1.

    Returns
    -------
    fiber_distance
        The mean over `tracks` of the distance to the nearest true streamline, which is the mean
        over 7 evenly spaced nodes, taken whichever way round is nearer.
    truth_distance
        The same from each true streamline to the nearest of `tracks`, so missed fibers count.
    binary_error
        The number of voxels that only one of the two crosses.
    weighted_error
        Σ |a − b| between the maps of streamline counts, each scaled to a sum of 1: 0 to 2.
        Each of `tracks` counts as much as its entry in `weights`.
    density_error
        The same for maps of length, in which a streamline that only grazes a voxel counts little.
    streamlines, length_mean
        Of `tracks`.

    Examples
    --------
    >>> from fiji_st.tracking import Tracks, compare_tracks
    >>> truth = Tracks([[(2, 0), (2, 7)]], shape=(8, 8))
    >>> scores = compare_tracks(Tracks([[(5, 7), (5, 0)]], shape=(8, 8)), truth)
    >>> scores["fiber_distance"], scores["binary_error"], scores["weighted_error"]
    (3.0, 16, 2.0)
    """
    scorer = _Scorer(tracks, truth)
    factors = None if weights is None else np.asarray(weights, np.float64)
    if factors is not None and (factors.shape != (len(tracks),) or not (factors >= 0).all()):
        raise InputError(f"weights must be {len(tracks)} numbers of at least 0, one for each.")
    return scorer.score(np.arange(len(tracks)), factors)


@takes_options(EvaluationSettings)
def evaluate_filtering(
    truth: Tracks, candidates: Tracks | None = None, **options: Any
) -> dict[str, Scores]:
    """Make an image from true streamlines, track it, filter the result, and score it.

    Parameters
    ----------
    truth
        The image is their length in each voxel.
    candidates
        The streamlines to filter, in place of those tracked on that image.

    Returns
    -------
    dict
        The scores of `compare_tracks` for "truth", "all" candidates and the "filtered" ones; then
        "random_mean", "random_best" and "random_sd" over random subsets as large as the filtered
        one; and "p_value", the chance that such a subset does as well. Each of `sweep_percents`
        adds the last five again, as in "filtered_at_0.5".

    References
    ----------
    Huang and Barakovic, "Applying COMMIT on histological data", under Model Testing.

    Examples
    --------
    >>> from fiji_st.tracking import Tracks, evaluate_filtering
    >>> lines = Tracks([[(y, 0), (y, 31)] for y in range(2, 32, 3)], shape=(32, 32))
    >>> scores = evaluate_filtering(lines[::2], candidates=lines)
    >>> scores["all"]["binary_error"], scores["filtered"]["binary_error"]
    (160, 0)
    """
    found = evaluate(truth, candidates, EvaluationSettings.from_values(options))
    return found.scores | {
        f"{name}_at_{percent:g}": scores
        for percent, rows in found.sweep.items()
        for name, scores in rows.items()
    }


def evaluate(truth: Tracks, candidates: Tracks | None, settings: EvaluationSettings) -> Evaluation:
    _require_truth(truth)
    random = np.random.default_rng(settings.random_seed)
    coarse_truth = truth._binned(settings.synthetic_binning)
    image = _synthesise(coarse_truth, settings, random)
    if candidates is None:
        candidates = _track_synthetic(image, coarse_truth, settings)
    else:
        _require_same_grid(candidates, truth)
        candidates = candidates._binned(settings.synthetic_binning)
    scorer = _Scorer(candidates, coarse_truth)
    weights = fit(image, candidates, settings).weights
    kept = np.flatnonzero(weights)
    orders = [random.permutation(len(candidates)) for _ in range(settings.subsets)]
    scores = {
        "truth": {"streamlines": len(truth), "length_mean": float(truth.lengths.mean())}
        | dict.fromkeys(_ERRORS, 0.0),
        "all": scorer.score(np.arange(len(candidates))),
        **_against_chance(scorer, weights, orders),
    }
    sweep = {
        percent: _against_chance(scorer, top_share(weights, percent), orders)
        for percent in sorted(set(settings.sweep_percents))
    }
    by_chance = np.concatenate([order[: len(kept)] for order in orders])
    lengths = {"truth": truth.lengths, "filtered": candidates.lengths[kept]}
    return Evaluation(scores, sweep, lengths | {"random": candidates.lengths[by_chance]}, image)


def _track_synthetic(
    image: NDArray[np.float32], truth: Tracks, given: EvaluationSettings
) -> Tracks:
    values = {name: getattr(given, name) for name in TrackingSettings.options()}
    for name in _OF_THE_REAL:
        del values[name]
    for name in _IN_STEP_WITH_THE_VOXELS:
        values[name] = values[name] and values[name] * given.synthetic_binning
    unit: Any = truth.unit
    scene = Scene(image, truth.spacing, unit, (Region.whole(truth.shape),))
    with collect_warnings() as warnings:
        tracks = track_scene(scene, TrackingSettings(**values), Gates()).tracks
    for message in warnings:
        warn(f"Of the synthetic image: {message}")
    return tracks


def _against_chance(
    scorer: "_Scorer", weights: NDArray[np.float64], orders: list[NDArray[np.int64]]
) -> dict[str, Scores]:
    """The streamlines that have a weight, beside as many from the start of each random order."""
    kept = np.flatnonzero(weights)
    filtered, subsets = scorer.score(kept, weights[kept]), []
    for order in track(orders, "Random subsets"):
        with listening(None):
            subsets.append(scorer.score(order[: len(kept)]))
    chance = {name: np.array([scores[name] for scores in subsets]) for name in filtered}
    mean = {name: float(values.mean()) for name, values in chance.items()}
    spread, p_value = dict.fromkeys(mean, np.nan), dict.fromkeys(mean, np.nan)
    if len(orders) > 1:
        spread = {name: float(values.std(ddof=1)) for name, values in chance.items()}
    for name in _ERRORS if len(kept) else ():
        # The filtered subset counts as one of the draws, so that p is never 0.
        as_good = np.count_nonzero(chance[name] <= filtered[name])
        p_value[name] = (as_good + 1) / (len(orders) + 1)
    return {
        "filtered": filtered,
        "random_mean": mean,
        "random_best": mean | {name: chance[name].min().item() for name in _ERRORS},
        "random_sd": spread,
        "p_value": p_value,
    }


def _synthesise(
    truth: Tracks, settings: EvaluationSettings, random: np.random.Generator
) -> NDArray[np.float32]:
    image, grid = truth.density(), truth._grid
    crossed = image > 0
    if settings.synthetic_blur > max(np.multiply(grid.shape, grid.spacing)) / 4:
        raise InputError(f"synthetic_blur is {settings.synthetic_blur:g}, too wide for this image.")
    if settings.synthetic_blur:
        sigmas = in_voxels(settings.synthetic_blur, grid.sides, image.ndim)
        image = smooth(image.reshape(grid.shape_3d), sigmas).reshape(grid.shape)
    if settings.synthetic_noise:
        spread = settings.synthetic_noise * image[crossed].mean()
        image += spread * random.standard_normal(image.shape, np.float32)
    return image


def _require_truth(truth: Tracks) -> None:
    if not isinstance(truth, Tracks):
        raise InputError("The truth must be Tracks, as read_tracks and track_fibers give them.")
    if not truth.lengths.any():
        raise InputError("There are no true streamlines to compare with.")


def _require_same_grid(tracks: Tracks, truth: Tracks) -> None:
    if not isinstance(tracks, Tracks) or tracks.shape != truth.shape:
        raise InputError(f"The streamlines to compare must be Tracks in {truth.shape} voxels.")
    if not np.allclose(tracks.spacing, truth.spacing, rtol=1e-3, atol=0):
        raise InputError(f"The voxel sizes differ: {tracks.spacing} and {truth.spacing}.")


class _Scorer:
    """Scores subsets of `tracks`."""

    def __init__(self, tracks: Tracks, truth: Tracks) -> None:
        _require_truth(truth)
        _require_same_grid(tracks, truth)
        self._tracks = tracks
        self._nodes, self._true_nodes = _nodes(tracks), _nodes(truth)
        self._distances = nearest_distances(self._nodes, self._true_nodes)
        self._counts, self._density = _shares(truth.density(count=True)), _shares(truth.density())

    def score(self, chosen: NDArray[np.int64], weights: NDArray[Any] | None = None) -> Scores:
        tracks = self._tracks[chosen]
        if not len(tracks):
            return {"streamlines": 0, **dict.fromkeys(("length_mean", *_ERRORS), np.nan)}
        counts = _shares(tracks.density(weights, count=True))
        return {
            "streamlines": len(tracks),
            "length_mean": float(tracks.lengths.mean()),
            "fiber_distance": float(self._distances[chosen].mean()),
            "truth_distance": float(
                nearest_distances(self._true_nodes, self._nodes[chosen]).mean()
            ),
            "binary_error": int(np.count_nonzero((counts > 0) != (self._counts > 0))),
            "weighted_error": float(np.abs(counts - self._counts).sum()),
            "density_error": float(np.abs(_shares(tracks.density(weights)) - self._density).sum()),
        }


def _nodes(tracks: Tracks) -> NDArray[np.float64]:
    return tracks._resampled(_NODES)._points.reshape(-1, _NODES, 3) * tracks._grid.sides


def _shares(image: NDArray[np.float32]) -> NDArray[np.float64]:
    return image.astype(np.float64) / (image.sum(dtype=np.float64) or 1)
