import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import vonmises, vonmises_fisher

from fiji_st import InputError
from fiji_st.validation import axial_kmeans, direction_error
from tests.phantoms import axis_of, degrees_between


def either_sign(vectors):
    return vectors * np.random.default_rng(0).choice([-1, 1], (len(vectors), 1))


@pytest.mark.parametrize("kappa", [50, 500])
@pytest.mark.parametrize("means", [(89,), (85, -50), (0, 90)])
def test_von_mises_samples(means, kappa):
    turns = [vonmises(kappa, np.radians(mean)).rvs(3000, k) for k, mean in enumerate(means)]
    found = axial_kmeans(either_sign(axis_of(np.degrees(np.concatenate(turns))).T), len(means))
    assert direction_error(found, [axis_of(mean) for mean in means]) < 0.4


@pytest.mark.parametrize("kappa", [50, 500])
@pytest.mark.parametrize("means", [[(0, 89)], [(10, 0), (50, 25)], [(90, 0), (0, 0)]])
def test_von_mises_fisher_samples(means, kappa):
    truth = [axis_of(*mean) for mean in means]
    samples = [vonmises_fisher(mu, kappa).rvs(3000, k) for k, mu in enumerate(truth)]
    assert direction_error(axial_kmeans(either_sign(np.vstack(samples)), len(truth)), truth) < 0.5


@given(st.integers(0, 1000))
def test_the_centre_on_the_circle_is_the_frechet_mean(seed):
    vectors = axis_of(np.random.default_rng(seed).normal(seed, 35, 40)).T
    candidates = axis_of(np.arange(0, 180, 0.1)).T
    least = np.square(degrees_between(candidates[:, None], vectors)).sum(axis=1).min()
    assert np.square(degrees_between(axial_kmeans(vectors, 1), vectors)).sum() < 1.003 * least


def test_the_seed_fixes_the_result():
    vectors = np.random.default_rng(0).normal(size=(200, 3))
    first, again, other = (axial_kmeans(vectors, 3, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_unusable_vectors_are_left_out():
    assert axial_kmeans([(0, 0), (np.nan, 1), (0, 2)], 1) == pytest.approx(np.array([[0, 1]]))
    with pytest.raises(InputError, match="1 vectors"):
        axial_kmeans([(0, 0), (0, 2)], 2)
