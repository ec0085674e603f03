import numpy as np
import pytest
from scipy.special import erf
from scipy.stats import vonmises

from fiji_st import InputError, analyze
from fiji_st._core.angles import azimuth, elevation
from fiji_st.distributions import Distribution
from fiji_st.validation import axial_kmeans, direction_error
from tests.phantoms import axis_of, degrees_between, random_axes
from tests.tissue import tissue


def von_mises(centre, kappa, count=20_000):
    """SciPy's law, on doubled angles."""
    return axis_of(centre + np.degrees(vonmises(kappa).rvs(count, 0)) / 2).T


def watson(axis, kappa):
    """Axes all over the sphere, and their weights, which add up to 1."""
    axes = random_axes(200_000, 3, 0)
    weights = np.exp(kappa * ((axes @ axis) ** 2 - 1))
    return axes, weights / weights.sum()


@pytest.mark.parametrize("kappa", [0.7, 4, 60, 2000])
@pytest.mark.parametrize("centre", [90, -89.3, 12])
def test_von_mises(centre, kappa):
    fitted = Distribution.from_vectors(von_mises(centre, kappa)).fit()
    assert degrees_between(fitted.directions, axis_of(centre)).item() < 1
    assert fitted.kappas == pytest.approx([kappa], rel=0.04)
    assert fitted.shares == pytest.approx([1])
    assert fitted.goodness > 0.98


@pytest.mark.parametrize("kappa", [2, 10, 200])
@pytest.mark.parametrize("angles", [(90, 0), (0, 90), (-30, 40)])
def test_watson(angles, kappa):
    fitted = Distribution.from_vectors(*watson(axis_of(*angles), kappa)).fit()
    assert degrees_between(fitted.directions, axis_of(*angles)).item() < 0.5
    assert fitted.kappas == pytest.approx([kappa], rel=0.04)
    assert fitted.goodness > 0.98


def test_two_laws_that_overlap_on_an_even_background():
    parts = von_mises(80, 8, 25_000), von_mises(-50, 15, 15_000), random_axes(10_000, 2, 0)
    fitted = Distribution.from_vectors(np.vstack(parts)).fit()
    assert azimuth(fitted.directions) == pytest.approx([80, -50], abs=0.3)
    assert fitted.kappas == pytest.approx([8, 15], rel=0.05)
    assert fitted.shares == pytest.approx([0.5, 0.3], abs=0.01)


def test_two_watson_laws():
    (axes, first), (_, second) = watson(axis_of(10, 0), 20), watson(axis_of(-60, 50), 8)
    fitted = Distribution.from_vectors(axes, 0.35 * first + 0.65 * second).fit()
    assert elevation(fitted.directions) == pytest.approx([0, 50], abs=0.5)
    assert fitted.kappas == pytest.approx([20, 8], rel=0.04)
    assert fitted.shares == pytest.approx([0.35, 0.65], abs=0.01)


def test_the_lumps_of_a_few_fibers_are_one_law():
    found = Distribution.from_vectors(von_mises(30, 1.5, 100))
    assert len(found.peaks(3).shares) > 1
    assert found.fit(3).kappas == pytest.approx([1.5], rel=0.25)


def test_one_law_for_two_peaks_fits_badly():
    found = Distribution.from_vectors(np.vstack([von_mises(0, 20), von_mises(60, 20)]))
    assert found.fit(most=1).goodness < 0.6 < 0.99 < found.fit().goodness


@pytest.mark.parametrize("vectors", [random_axes(50_000, 2, 0), np.zeros((1, 3))])
def test_nothing_is_fitted_without_a_peak(vectors):
    fitted = Distribution.from_vectors(vectors).fit()
    assert (len(fitted.kappas), np.isnan(fitted.goodness)) == (0, True)


@pytest.mark.parametrize("degrees", [5, 20, 90])
def test_share_within(degrees):
    found = Distribution.from_vectors(von_mises(88, 3)).share_within(axis_of(88), degrees)
    assert found == pytest.approx(2 * vonmises(3).cdf(np.radians(2 * degrees)) - 1, abs=0.007)
    even = Distribution.from_vectors(random_axes(200_000, 3, 0))
    cap = 1 - np.cos(np.radians(degrees))
    assert even.share_within(axis_of(20, 35), degrees) == pytest.approx(cap, abs=0.002)


@pytest.mark.parametrize("width", [1, 2.5, 10, 45])
def test_histogram_of_a_normal_law_across_90_degrees(width):
    turns = np.random.default_rng(0).normal(85, 12, 200_000)
    centres, shares = Distribution.from_vectors(axis_of(turns).T).histogram(width)
    assert (len(centres), centres[-1]) == (180 / width, 90)
    edges = (centres - 85 + 90) % 180 - 90 + np.array([[-width], [width]]) / 2
    assert shares == pytest.approx(np.diff(erf(edges / 12 / 2**0.5), axis=0)[0] / 2, abs=0.003)


@pytest.mark.parametrize("sign", [1, -1])
def test_histograms_in_3d(sign):
    found = Distribution.from_vectors(sign * np.array([axis_of(-40, 22), axis_of(71, -58)]), [3, 1])
    for angle, expected in (("azimuth", (-40, 70)), ("elevation", (20, -60))):
        shares = dict(zip(*found.histogram(10, angle), strict=True))
        assert [shares[centre] for centre in expected] == pytest.approx([0.75, 0.25])


def test_kmeans_on_the_bins_is_kmeans_on_the_vectors():
    vectors = np.vstack([von_mises(85, 6, 6000), von_mises(20, 6, 3000)])
    clusters = Distribution.from_vectors(vectors).kmeans(2)
    assert direction_error(clusters.directions, axial_kmeans(vectors, 2)) < 0.3
    assert clusters.shares == pytest.approx([2 / 3, 1 / 3], abs=0.02)


@pytest.mark.parametrize(
    "call",
    [
        lambda found: found.histogram(7),
        lambda found: found.histogram(5, "elevation"),
        lambda found: found.share_within((0, 0), 10),
        lambda found: found.kmeans(0),
    ],
)
def test_bad_input(call):
    with pytest.raises(InputError):
        call(Distribution.from_vectors([(0, 1)]))


@pytest.mark.parametrize(("scatter", "elevation"), [(0.2, None), (0.45, None), (0.35, 20)])
def test_kappa_of_simulated_tissue(scatter, elevation):
    simulated = tissue(azimuth=90, elevation=elevation, scatter=scatter)
    truth = Distribution.from_vectors(simulated.tangents).fit(most=1)
    fitted = Distribution.from_result(analyze(simulated.image, simulated.spacing)).fit()
    assert fitted.kappas == pytest.approx(truth.kappas, rel=0.15)
    assert degrees_between(fitted.directions, truth.directions).item() < 4


def test_the_myelins_two_families(shared_data):
    result = analyze(shared_data / "real" / "myelin_crossing_2d.tif")
    assert result._used["fibers"] == "dark"
    found = Distribution.from_result(result)
    assert azimuth(found.peaks().directions) == pytest.approx([5, 83], abs=3)
    assert np.sort(azimuth(found.fit().directions)) == pytest.approx([5, 83], abs=8)
