"""Streamlines as geometry, against closed forms and brute force."""

import doctest

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiji_st import InputError, tracking
from fiji_st.tracking import Tracks, compare_tracks
from tests.tracking.shapes import arcs, helix


def test_a_helix_has_its_length_and_tortuosity():
    spacing = np.array([2.0, 0.5, 0.25])
    tracks = Tracks([helix(np.full(3, 20.0), 10, 8, 2) / spacing], (20, 80, 160), spacing)
    length = 2 * np.hypot(2 * np.pi * 10, 8)
    assert tracks.lengths[0] == pytest.approx(length, rel=1e-4)
    assert tracks.tortuosity[0] == pytest.approx(length / 16, rel=1e-4)


@given(st.integers(0, 1000), st.sampled_from([2, 3]))
def test_lengths_in_voxels_match_fine_sampling(seed, ndim):
    random, shape = np.random.default_rng(seed), (4, 5, 6)[-ndim:]
    line, spacing = random.uniform(-3, 8, (6, ndim)), random.uniform(0.3, 2, ndim)
    if seed % 2:
        line = np.round(2 * line) / 2  # along faces and through corners
    expected, t = np.zeros(shape), (np.arange(4000)[:, None] + 0.5) / 4000
    for start, run in zip(line, np.diff(line, axis=0), strict=False):
        voxels = np.floor(start + t * run + 0.5).astype(int)
        voxels = voxels[((voxels >= 0) & (voxels < shape)).all(axis=1)]
        np.add.at(expected, tuple(voxels.T), np.linalg.norm(run * spacing) / len(t))
    np.testing.assert_allclose(Tracks([line], shape, spacing).density(), expected, atol=0.015)


def test_a_streamline_that_returns_counts_once():
    tracks = Tracks([[(1, 0), (1, 300), (1, 0)], [(0, 2), (2, 2)]], (3, 301))
    assert tracks.density(count=True)[1, :4].tolist() == [1, 1, 2, 1]
    assert tracks.density([1, 10])[1, :4].tolist() == [1, 2, 12, 2]
    assert np.isnan(tracks.tortuosity[0])


def test_a_long_step_cannot_jump_a_thin_region():
    wall = np.zeros((3, 9, 9), bool)
    wall[:, :4, 5] = True
    tracks = Tracks([[(1, 2, 0), (1, 2, 8)], [(1, 6, 0), (1, 6, 8)]], wall.shape)
    assert tracks.passes_through(wall).tolist() == [True, False]
    assert tracks.passes_through(wall[0]).tolist() == [True, False]


def test_indexing():
    lines = arcs(5, (20, 20), seed=0)
    tracks = Tracks(lines, (20, 20))
    np.testing.assert_allclose(tracks[-1], lines[-1], atol=1e-5)
    np.testing.assert_array_equal(tracks[[3, 1]][0], tracks[3])
    np.testing.assert_array_equal(tracks[::2].lengths, tracks.lengths[::2])
    assert len(tracks[tracks.lengths < 0]) == len(tracks[[]]) == 0
    assert [len(line) for line in tracks] == [len(line) for line in lines]


@pytest.mark.parametrize(
    "arguments",
    [
        ([[(0, 0, 0)]], (4, 4)),
        ([[(0, np.nan)]], (4, 4)),
        ([[]], (4, 4)),
        ([], (4,)),
        ([], (4, 4), 0),
    ],
)
def test_bad_streamlines_are_refused(arguments):
    with pytest.raises(InputError):
        Tracks(*arguments)


def test_fiber_distance_matches_dipy():
    streamline = pytest.importorskip("dipy.tracking.streamline")
    shape, spacing = (20, 30, 40), np.array([2.0, 1.0, 0.5])
    ours, true = (Tracks(arcs(60, shape, seed), shape, spacing) for seed in (1, 2))
    nodes = [streamline.set_number_of_points([c * spacing for c in t], 7) for t in (ours, true)]
    matrix = streamline.bundles_distances_mdf(*nodes)
    scores = compare_tracks(ours, true)
    assert scores["fiber_distance"] == pytest.approx(matrix.min(axis=1).mean(), rel=1e-4)
    assert scores["truth_distance"] == pytest.approx(matrix.min(axis=0).mean(), rel=1e-4)


def test_map_errors_in_closed_form():
    truth = Tracks([[(y, -0.5), (y, 7.5)] for y in (1, 4)], (8, 8))
    scores = compare_tracks(truth, truth, weights=[3, 1])
    assert scores["weighted_error"] == scores["density_error"] == pytest.approx(0.5)
    assert scores["binary_error"] == 0
    assert compare_tracks(truth[:1], truth)["binary_error"] == 8


@pytest.mark.parametrize("name", tracking.__all__)
def test_docstring_examples(name):
    public = getattr(tracking, name)
    runner, names = doctest.DocTestRunner(), {n: getattr(tracking, n) for n in tracking.__all__}
    for test in doctest.DocTestFinder().find(public, name, globs=names):
        assert runner.run(test).failed == 0
