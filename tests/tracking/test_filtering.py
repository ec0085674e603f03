"""COMMIT against SciPy's solver, and on tractograms of which the false half is known."""

import numpy as np
import pytest
from scipy import ndimage, optimize

from fiji_st import FiberWarning, InputError
from fiji_st.tracking import Tracks, _commit, evaluate_filtering, filter_tracks, track_fibers
from tests.tracking.shapes import arcs, tubes

PLAIN = {"significance": 0, "fiber_sigma": 0}


def half_false(shape=(40, 40, 40), count=60):
    tracks = Tracks(arcs(2 * count, shape, seed=2), shape)
    return tracks, np.r_[np.random.default_rng(0).uniform(0.5, 1.5, count), np.zeros(count)]


def photograph(tracks, weights, blur=0.0, noise=0.1):
    density = tracks.density(weights)
    image = ndimage.gaussian_filter(density, blur, mode="constant")
    spread = noise * image[density > 0].mean()
    return 100 + image + np.random.default_rng(1).normal(0, spread, image.shape)


@pytest.mark.parametrize("noise", [0.001, 0.3])
@pytest.mark.parametrize("kind", ["apart", "near duplicates", "duplicates", "tracked"])
def test_the_objective_matches_scipy(kind, noise):
    random, shape = np.random.default_rng(0), (14, 16, 16)
    lines = arcs(120, shape, seed=1)
    if "duplicates" in kind:
        shift = 0.05 if "near" in kind else 0
        lines = [line + random.normal(0, shift, 3) for line in lines[:8] for _ in range(20)]
    tracks = Tracks(lines, shape)
    image = tracks.density(random.normal(size=len(tracks)).clip(0))
    if kind == "tracked":
        image = tubes(lines[:5], shape)
        tracks = track_fibers(image, seeds=200, seed_on="anywhere")
    image = image + random.normal(0, noise, shape)
    matrix = np.array([tracks[k : k + 1].density().ravel() for k in range(len(tracks))], float).T
    crossed = matrix.any(axis=1)
    matrix, signal = matrix[crossed], image.ravel()[crossed]
    weights = filter_tracks(image, tracks, background=0, **PLAIN).weights
    best = optimize.nnls(matrix, signal, maxiter=100_000)[1] ** 2
    assert weights.min() >= 0
    assert np.sum((matrix @ weights - signal) ** 2) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("blur", "noise"), [(0, 0), (0, 0.3), (1, 0.1)])
@pytest.mark.parametrize(("shape", "count"), [((40, 40, 40), 60), ((128, 128), 30)])
def test_false_streamlines_go_and_the_signal_stays(shape, count, blur, noise):
    tracks, weights = half_false(shape, count)
    image = photograph(tracks, weights, blur, noise)
    found = filter_tracks(image, tracks)
    signal = weights * tracks.lengths
    assert np.mean(found.weights[count:] == 0) >= 0.9
    assert signal[found.weights > 0].sum() >= 0.9 * signal.sum()
    assert np.median(np.abs(found.weights[:count] / weights[:count] - 1)) < 0.06
    assert found.fiber_sigma == pytest.approx(blur, rel=0.05)
    assert found.background == pytest.approx(100, abs=0.05)
    np.testing.assert_allclose(found.predicted + found.residual, image, rtol=1e-6)
    np.testing.assert_array_equal(found.kept.lengths, tracks.lengths[found.weights > 0])


def test_the_filter_beats_every_random_subset():
    tracks, weights = half_false()
    scores = evaluate_filtering(tracks[weights > 0], tracks, synthetic_blur=1, synthetic_noise=0.1)
    assert scores["random_mean"]["streamlines"] == scores["filtered"]["streamlines"]
    for name in ("fiber_distance", "binary_error", "weighted_error"):
        assert scores["filtered"][name] < scores["random_best"][name] < scores["random_mean"][name]


def test_short_streamlines_are_favoured_until_they_are_penalised():
    wholes = [[(y, 0), (y, 79)] for y in range(4, 60, 6)]
    pieces = [[(y, x), (y, x + 8)] for y in range(4, 60, 6) for x in range(0, 72, 4)]
    tracks = Tracks(wholes + pieces, (64, 80))
    # Real fibers are not evenly bright, and pieces can follow that.
    image = tracks[:10].density() * (1 + 0.3 * np.sin(np.arange(80) / 5))
    assert filter_tracks(image, tracks, **PLAIN).kept.lengths.mean() < 20
    assert filter_tracks(image, tracks, short_penalty=0.1).kept.lengths.tolist() == [79] * 10


def test_a_top_percentage_is_kept():
    tracks, weights = half_false()
    found = filter_tracks(tracks.density(weights), tracks, keep_percent=10)
    assert set(np.flatnonzero(found.weights)) == set(np.argsort(-weights)[:12])
    np.testing.assert_allclose(found.predicted, tracks.density(found.weights), atol=1e-4)


def test_masked_and_missing_voxels_are_not_fitted():
    tracks = Tracks([[(4, 0), (4, 15)], [(9, 14), (15, 14)]], (16, 16))
    image, mask = tracks.density([5, 3]), np.ones((16, 16), bool)
    image[4, 3], image[4, 12:], mask[:, 12:] = np.nan, 99, False
    untouched = image.copy()
    found = filter_tracks(image, tracks, mask=mask)
    assert found.weights.tolist() == pytest.approx([5, 0])
    assert np.isnan(found.residual[4, [3, 12]]).all()
    np.testing.assert_array_equal(image, untouched)


def test_streamlines_of_another_image_are_warned_of():
    tracks, weights = half_false()
    with pytest.warns(FiberWarning, match="belong to this image"):
        filter_tracks(photograph(tracks, weights), tracks[weights == 0], 1)
    with pytest.warns(FiberWarning, match="No streamline explains"):
        assert not filter_tracks(np.full(tracks.shape, 7), tracks, 1).kept
    with pytest.raises(InputError, match="lie in an image of"):
        filter_tracks(np.zeros((8, 8)), tracks)
    assert not filter_tracks(photograph(tracks, weights), tracks[:0]).kept


def test_too_many_to_widen(monkeypatch):
    monkeypatch.setattr(_commit, "_MOST_ENTRIES", 1000)
    tracks, weights = half_false()
    image = photograph(tracks, weights, blur=1)
    with pytest.warns(FiberWarning, match="thin lines"):
        assert filter_tracks(image, tracks, 1).fiber_sigma == 0
    with pytest.raises(InputError, match="Lower fiber_sigma"):
        filter_tracks(image, tracks, fiber_sigma=1)


def test_the_spread_and_p_value_of_the_random_subsets():
    """One of four parallel lines is true, so a random one is 0, 3, 6 or 9 pixels from it."""
    lines = Tracks([[(y, 0), (y, 15)] for y in (2, 5, 8, 11)], (16, 16))
    scores = evaluate_filtering(lines[:1], lines, subsets=400)
    distance = {name: row["fiber_distance"] for name, row in scores.items()}
    assert (distance["filtered"], distance["random_best"], distance["all"]) == (0, 0, 4.5)
    assert distance["random_mean"] == pytest.approx(4.5, abs=0.4)
    assert distance["random_sd"] == pytest.approx(np.std([0, 3, 6, 9]), abs=0.2)
    assert distance["p_value"] == pytest.approx(0.25, abs=0.06)
    tracks, weights = half_false()
    sure = evaluate_filtering(tracks[weights > 0], tracks, subsets=9)
    assert sure["p_value"]["binary_error"] == 0.1


def test_the_sweep_keeps_shares_of_all_candidates():
    tracks, weights = half_false()
    scores = evaluate_filtering(tracks[weights > 0], tracks, sweep_percents=(10, 25, 80), subsets=2)
    for name in ("filtered", "random_mean"):
        assert [scores[f"{name}_at_{p}"]["streamlines"] for p in (10, 25, 80)] == [12, 30, 60]
    assert scores["filtered_at_10"]["fiber_distance"] == 0


def test_the_synthetic_image_can_be_coarser():
    lines = Tracks([[(y, 0), (y, 79)] for y in (14, 17, 44)], (80, 80), 1.5)
    scores = evaluate_filtering(lines[:1], lines, synthetic_binning=10, subsets=1)
    assert scores["all"]["binary_error"] == 8  # the first two share their coarse voxels
    assert scores["all"]["fiber_distance"] == pytest.approx(1.5 * (3 + 30) / 3)
    assert scores["all"]["length_mean"] == pytest.approx(1.5 * 79)
