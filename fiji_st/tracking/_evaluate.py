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
from fiji_st.tracking._commit import fit
from fiji_st.tracking._geometry import nearest_distances
from fiji_st.tracking._levels import smooth
from fiji_st.tracking._track import Gates, track_scene
from fiji_st.tracking._tracks import Tracks

_NODES = 7
_ERRORS = ("fiber_distance", "truth_distance", "binary_error", "weighted_error", "density_error")
#: Options about the real image, which do not hold for the synthetic one.
_OF_THE_REAL = {*PreparationSettings.options(), "seed_intensity", "stop_intensity"}

Scores = dict[str, float]


@dataclass(frozen=True, eq=False)
class Evaluation:
    scores: dict[str, Scores]
    lengths: dict[str, NDArray[np.float64]]
    synthetic: NDArray[np.float32]


def compare_tracks(tracks: Tracks, truth: Tracks, weights: ArrayLike | None = None) -> Scores:
    """Huang's measures of how far `tracks` are from `truth`. Lower is better.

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
    >>> truth = Tracks([[(2, 0), (2, 7)]], shape=(8, 8))
    >>> scores = compare_tracks(Tracks([[(5, 7), (5, 0)]], shape=(8, 8)), truth)
    >>> scores["fiber_distance"], scores["binary_error"], scores["weighted_error"]
    (3.0, 16, 2.0)
    """
    judge = _Judge(tracks, truth)
    factors = None if weights is None else np.asarray(weights, np.float64)
    if factors is not None and (factors.shape != (len(tracks),) or not (factors >= 0).all()):
        raise InputError(f"weights must be {len(tracks)} numbers of at least 0, one for each.")
    return judge.score(np.arange(len(tracks)), factors)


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
        "random_mean" and "random_best" over random subsets as large as the filtered one.

    References
    ----------
    Huang and Barakovic, "Applying COMMIT on histological data", under Model Testing.

    Examples
    --------
    >>> lines = Tracks([[(y, 0), (y, 31)] for y in range(2, 32, 3)], shape=(32, 32))
    >>> scores = evaluate_filtering(lines[::2], candidates=lines)
    >>> scores["all"]["binary_error"], scores["filtered"]["binary_error"]
    (160, 0)
    """
    return evaluate(truth, candidates, EvaluationSettings.from_values(options)).scores


def evaluate(truth: Tracks, candidates: Tracks | None, settings: EvaluationSettings) -> Evaluation:
    _require_truth(truth)
    random = np.random.default_rng(settings.random_seed)
    image = _synthesise(truth, settings, random)
    if candidates is None:
        unit: Any = truth.unit
        scene = Scene(image, truth.spacing, unit, (Region.whole(truth.shape),))
        names = TrackingSettings.options().keys() - _OF_THE_REAL
        tracking = TrackingSettings(**{name: getattr(settings, name) for name in names})
        with collect_warnings() as doubts:
            candidates = track_scene(scene, tracking, Gates()).tracks
        for doubt in doubts:
            warn(f"Of the synthetic image: {doubt}")
    judge = _Judge(candidates, truth)
    weights = fit(image, candidates, settings).weights
    kept = np.flatnonzero(weights)
    subsets = [random.permutation(len(candidates))[: len(kept)] for _ in range(settings.subsets)]
    chance = []
    for subset in track(subsets, "Random subsets"):
        with listening(None):
            chance.append(judge.score(subset))
    mean = {name: float(np.mean([scores[name] for scores in chance])) for name in chance[0]}
    scores = {
        "truth": {"streamlines": len(truth), "length_mean": float(truth.lengths.mean())}
        | dict.fromkeys(_ERRORS, 0.0),
        "all": judge.score(np.arange(len(candidates))),
        "filtered": judge.score(kept, weights[kept]),
        "random_mean": mean,
        "random_best": mean | {name: min(scores[name] for scores in chance) for name in _ERRORS},
    }
    lengths = {"truth": truth.lengths, "filtered": candidates.lengths[kept]}
    lengths["random"] = candidates.lengths[np.concatenate(subsets)]
    return Evaluation(scores, lengths, image)


def _synthesise(
    truth: Tracks, settings: EvaluationSettings, random: np.random.Generator
) -> NDArray[np.float32]:
    image, grid = truth.density(), truth._grid
    crossed = image > 0
    if settings.synthetic_blur > max(np.multiply(grid.shape, grid.spacing)) / 4:
        raise InputError(f"synthetic_blur is {settings.synthetic_blur:g}, too wide for this image.")
    if settings.synthetic_blur:
        sigmas = settings.synthetic_blur / grid.sides * (image.ndim == 3, 1, 1)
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


class _Judge:
    """Scores subsets of `tracks`."""

    def __init__(self, tracks: Tracks, truth: Tracks) -> None:
        _require_truth(truth)
        if not isinstance(tracks, Tracks) or tracks.shape != truth.shape:
            raise InputError(f"The streamlines to compare must be Tracks in {truth.shape} voxels.")
        if not np.allclose(tracks.spacing, truth.spacing, rtol=1e-3, atol=0):
            raise InputError(f"The voxel sizes differ: {tracks.spacing} and {truth.spacing}.")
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
