"""Each statistic of Compare Groups against a published value, a closed form or its coverage."""

import itertools
from dataclasses import astuple

import numpy as np
import pytest

from fiji_st.groups import _statistics as statistics
from tests.phantoms import axis_of

# Student (1908): hours of sleep gained with two drugs. The expected figures are R's t.test.
FIRST = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
SECOND = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])


def axes(azimuths, elevations=None):
    elevations = [None] * len(azimuths) if elevations is None else elevations
    return np.array([axis_of(a, e) for a, e in zip(azimuths, elevations, strict=True)])


def test_t_tests_of_students_data():
    welch = statistics.compare_numbers(FIRST, SECOND, paired=False)
    assert astuple(welch.difference) == pytest.approx((-1.58, -3.3654832, 0.2054832))
    assert welch.p_value == pytest.approx(0.07939, abs=1e-5)
    paired = statistics.compare_numbers(FIRST, SECOND, paired=True)
    assert astuple(paired.difference) == pytest.approx((-1.58, -2.4598858, -0.7001142))
    assert paired.p_value == pytest.approx(0.002833, abs=1e-6)
    assert astuple(statistics.mean_of(FIRST)) == pytest.approx((0.75, -0.5297804, 2.0297804))


def test_hedges_g_is_unbiased_t_and_its_interval_covers():
    # t is -1.8608 and -4.0621, and Hedges' factor nearly 1 - 3/(4 df - 1).
    g = statistics.compare_numbers(FIRST, SECOND, paired=False).standardised
    assert g.value == pytest.approx(-1.8608 * np.sqrt(0.2) * (1 - 3 / 71), abs=2e-4)
    paired = statistics.compare_numbers(FIRST, SECOND, paired=True).standardised
    assert paired.value == pytest.approx(-4.0621 / np.sqrt(10) * (1 - 3 / 35), abs=1e-3)
    # If the truth were at a limit, 2.5% of studies would find a g beyond ours.
    noise = np.random.default_rng(0).normal(size=(2, 100_000, 10))
    spread = np.sqrt(noise.var(axis=-1, ddof=1).mean(axis=0))
    for limit, share in ((g.low, 0.975), (g.high, 0.025)):
        found = (np.subtract(*noise.mean(axis=-1)) + limit / (1 - 3 / 71)) / spread
        assert np.mean(found < -1.8608 * np.sqrt(0.2)) == pytest.approx(share, abs=0.002)


@pytest.mark.parametrize("gap", [0, 3, 40, 1e4])
def test_any_gap_has_an_effect_size(gap):
    contrast = statistics.compare_numbers(FIRST[:3] + gap, FIRST[:3], paired=False)
    g = contrast.standardised
    assert g.value == pytest.approx(gap / FIRST[:3].std(ddof=1) * np.sqrt(2 / np.pi))
    assert g.low < g.value < g.high or gap == 1e4


@pytest.mark.parametrize("shape", [(1.5, 20), (30, 2)])
def test_order_parameters_near_their_bounds_keep_the_tests_level(shape):
    draws = np.random.default_rng(1).beta(*shape, size=(200, 2, 6))
    p = [statistics.compare_numbers(a, b, paired=False).p_value for a, b in draws]
    assert np.mean(np.less(p, 0.05)) <= 0.08


def test_holm():
    adjusted = statistics.holm([0.01, 0.04, np.nan, 0.03, 0.005, 0.9])
    np.testing.assert_allclose(adjusted, [0.04, 0.09, np.nan, 0.09, 0.025, 0.9])


def test_axes_either_side_of_90_degrees_are_neighbours():
    near = statistics.compare_axes(axes([-89, -88, -87, -86]), axes([86, 87, 88, 89]), paired=False)
    welch = statistics.compare_numbers(np.arange(91.0, 95), np.arange(86.0, 90), paired=False)
    assert astuple(near.difference) == pytest.approx(astuple(welch.difference), abs=0.01)
    assert near.p_value == pytest.approx(2 / 70) == statistics.least_permuted_p(4, 4, paired=False)
    mean = statistics.mean_azimuth(axes([88, 89, -89, -88, 90]))
    assert astuple(mean) == pytest.approx((90, 90 - 1.963, 90 + 1.963), abs=0.01)


def test_the_permutation_test_ranks_as_watson_and_williams_do():
    azimuths = np.array([80, -85, 60, 71, 88, -70, 75, -60, 89, -77, -52.0])
    doubled = np.exp(2j * np.radians(azimuths))

    def f_ratio(chosen):
        first = np.isin(np.arange(11), chosen)
        within = abs(doubled[first].sum()) + abs(doubled[~first].sum())
        return (within - abs(doubled.sum())) / (11 - within)

    ratios = np.array([f_ratio(chosen) for chosen in itertools.combinations(range(11), 5)])
    contrast = statistics.compare_axes(axes(azimuths[:5]), axes(azimuths[5:]), paired=False)
    assert contrast.p_value == pytest.approx(np.mean(ratios >= ratios[0] - 1e-9))


def test_paired_axes_show_a_turn_that_the_scatter_hides():
    before = np.array([0, 25, -20, 10, -30, 15, 5.0])
    after = before + np.array([4, 5, 6, 5, 4, 6, 5])
    paired = statistics.compare_axes(axes(after), axes(before), paired=True)
    assert paired.p_value == pytest.approx(2 / 2**7)
    assert 3 < paired.difference.low < 5 < paired.difference.high < 7
    assert statistics.compare_axes(axes(after), axes(before), paired=False).p_value > 0.5


def test_in_3d_a_change_of_elevation_counts_and_a_change_of_sign_does_not():
    flat = axes([88, -88, 90, 90], [0, 0, 2, -2])
    steep = axes([88, -88, 90, 90], [30, -30, 32, 28])
    contrast = statistics.compare_axes(steep * [[1], [-1], [-1], [1]], flat, paired=False)
    assert contrast.difference.value == pytest.approx(30, abs=0.05)
    assert 25 < contrast.difference.low < contrast.difference.high < 35
    assert contrast.p_value == pytest.approx(2 / 70)


@pytest.mark.parametrize(("ndim", "turn"), [(2, 0), (2, 30), (3, 0), (3, 30)])
def test_intervals_of_angles_cover(ndim, turn, monkeypatch):
    monkeypatch.setattr(statistics, "_permuted_p", lambda *_: 1.0)  # only to save time
    random, covered = np.random.default_rng(ndim), []
    for _ in range(300):
        pair = []
        for centre, spread in ((80 + turn, 15), (80, 8)):
            elevations = random.normal(0, spread, 6) if ndim == 3 else None
            pair.append(axes(random.normal(centre, spread, 6), elevations))
        found = statistics.compare_axes(*pair, paired=False).difference
        covered.append(found.low <= turn <= found.high)
    assert 0.92 <= np.mean(covered) <= (0.98 if ndim == 2 else 1)


@pytest.mark.parametrize(("paired", "least"), [(True, 2 / 2**4), (False, 2 / 70)])
def test_the_least_p_that_four_and_four_can_give(paired, least):
    """The most extreme of 2⁴ or of 8 choose 4 arrangements, and its mirror image."""
    assert statistics.least_permuted_p(4, 4, paired=paired) == pytest.approx(least)
