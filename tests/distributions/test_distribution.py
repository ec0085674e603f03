import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import vonmises_fisher

import fiji_st as fs
from fiji_st.distributions import Distribution
from tests.phantoms import axis_of, degrees_between, random_axes, thin_lines


@pytest.mark.parametrize("ndim", [2, 3])
def test_bins_are_equal_and_uniform_votes_have_no_peak(ndim):
    found = Distribution.from_vectors(random_axes(1_000_000, ndim, 0))
    expected = 1_000_000 / len(found.shares)
    assert np.std(found.shares * 1_000_000) == pytest.approx(expected**0.5, rel=0.15)
    assert len(found.peaks().shares) == 0
    assert np.sin(np.radians(found.dispersion)) ** 2 == pytest.approx(1 - 1 / ndim, abs=0.01)


@given(st.integers(2, 3), st.integers(0, 10**6))
def test_a_vote_lands_in_the_bin_nearby_and_keeps_its_precision(ndim, seed):
    axis = random_axes(1, ndim, seed)[0]
    found = Distribution.from_vectors([axis, -3 * axis])
    assert found.shares.max() == 1
    assert degrees_between(found.directions[found.shares.argmax()], axis) < (0.51, 2.7)[ndim - 2]
    assert degrees_between(found.peaks().directions, axis).item() < 1e-3


@pytest.mark.parametrize("ndim", [2, 3])
def test_votes_on_the_seam_make_one_peak(ndim):
    vectors = np.array([(0, 1, 0), (0, -1, 0), (1e-3, 1, 1e-3), (-1e-3, 1, -1e-3)])[:, -ndim:]
    assert degrees_between(Distribution.from_vectors(vectors).peaks().directions, vectors[0]) < 0.1


@pytest.mark.parametrize("truth", [[axis_of(88), axis_of(30)], [axis_of(10, 0), axis_of(-60, 50)]])
def test_peaks_of_a_mixture(truth):
    kappa, ndim = 200, len(truth[0])
    samples = [
        vonmises_fisher(mu, kappa).rvs(n, 0) for mu, n in zip(truth, (7000, 3000), strict=True)
    ]
    peaks = (Distribution.from_vectors(samples[0]) + Distribution.from_vectors(-samples[1])).peaks()
    assert degrees_between(peaks.directions, truth).max() < 0.4
    assert peaks.shares == pytest.approx([0.7, 0.3])
    assert peaks.dispersions == pytest.approx(np.degrees(((ndim - 1) / kappa) ** 0.5), rel=0.05)


@pytest.mark.parametrize("order", [0, 8, 16])
def test_harmonics_are_in_the_basis_that_dipy_names_after_mrtrix(order):
    shm = pytest.importorskip("dipy.reconst.shm")
    axes, weights = random_axes(5, 3, 1), np.arange(1, 6) / 15
    z, y, x = axes.T
    basis = shm.real_sh_tournier(order, np.arccos(z), np.arctan2(y, x), legacy=False)[0]
    found = Distribution.from_vectors(axes, weights).harmonics(order)
    assert found == pytest.approx(weights @ basis, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"weighting": "contrast"}, {"weighting": "equal"}])
def test_a_result_votes_as_in_its_summary(options):
    image = sum(thin_lines(axis, (24, 32, 32)) for axis in random_axes(2, 3, 2))
    result, region = fs.analyze(image, 1, **options), np.tri(32, dtype=bool)
    found, summary = Distribution.from_result(result, region), result.summary(region)
    assert found.voxels == summary["voxels"]
    assert found.dispersion == pytest.approx(summary["dispersion_deg"], abs=0.01)


def test_no_votes():
    found = Distribution.from_vectors([(0, 0, 0), (np.nan, 0, 1), (np.inf, 0, 1)])
    assert (found.voxels, len(found.peaks().shares)) == (0, 0)
    assert np.isnan(found.shares).all()
    assert np.isnan(found.dispersion)
    assert not found.harmonics().any()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Distribution.from_vectors(np.ones((3, 4))),
        lambda: Distribution.from_vectors(np.ones((3, 2)), [1, -1, 1]),
        lambda: Distribution.from_vectors(np.ones((3, 2))).harmonics(),
        lambda: Distribution.from_vectors(np.ones((3, 3))).harmonics(5),
        lambda: Distribution.from_vectors(np.ones((3, 3))).peaks(0),
    ],
)
def test_bad_input(call):
    with pytest.raises(fs.InputError):
        call()
