import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from fiji_st import InputError
from fiji_st._core.angles import wrap
from fiji_st.histology import angular_histogram, mean_orientation


def stripes(azimuth, shape, spacing=(1, 1), period=11):
    y, x = np.indices(shape) * np.reshape(spacing, (2, 1, 1))
    a = np.radians(azimuth)
    return np.cos(2 * np.pi * (x * np.sin(a) + y * np.cos(a)) / period) > 0.3


def texture(shape, seed, sigma=1.5):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma) > 0.05


@pytest.mark.parametrize("azimuth", [0, 1, -1, 17.3, 45, -60, 89, 90, -89])
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((256, 256), (1, 1)), ((97, 400), (1, 1)), ((256, 256), (2, 1)), ((300, 120), (0.6, 1.5))],
)
def test_stripes_keep_their_angle_on_any_grid(azimuth, shape, spacing):
    found, uncertainty = mean_orientation(
        *angular_histogram(stripes(azimuth, shape, spacing), spacing)
    )
    assert abs(wrap(found - azimuth)) < 0.5
    assert uncertainty < 12


@pytest.mark.parametrize(
    ("shape", "spacing"), [((256, 256), (1, 1)), ((128, 512), (1, 1)), ((192, 384), (2, 1))]
)
def test_isotropic_texture_favours_no_axis_or_diagonal(shape, spacing):
    sigma = 3 / np.array(spacing) / (2 if spacing == (1, 1) else 1)
    shares = [angular_histogram(texture(shape, seed, sigma), spacing)[1] for seed in range(60)]
    level = np.mean(shares, axis=0) * 180
    assert level[[44, 89, 134, 179]] == pytest.approx(1, abs=0.07)
    assert level.reshape(12, 15).mean(axis=1) == pytest.approx(1, abs=0.05)


def test_a_ramp_across_the_panel_makes_no_peak_at_its_edges():
    ramp = np.linspace(0, 8, 256)[:, None]
    level = np.mean([angular_histogram(texture((256, 256), s) + ramp)[1] for s in range(20)], 0)
    assert level.max() * 180 < 1.2


def test_the_cutoff_removes_coarse_stripes():
    y, x = np.indices((512, 512))
    panel = 3 * np.cos(2 * np.pi * y / 64) + np.cos(2 * np.pi * x / 12)  # 8 and 43 cycles
    assert abs(wrap(mean_orientation(*angular_histogram(panel))[0] - 90)) < 1
    assert abs(mean_orientation(*angular_histogram(panel, cutoff=3))[0]) < 12


def test_the_window_and_the_step_shape_the_bins():
    azimuths, shares = angular_histogram(stripes(30, (256, 256)), angle_window=20, angle_step=5)
    assert azimuths.tolist() == list(range(-85, 95, 5))
    assert shares.sum() == pytest.approx(1)
    assert shares[np.isin(azimuths, [25, 30, 35])] == pytest.approx(0.25, abs=0.02)


def test_a_flat_panel_has_no_angle():
    assert np.isnan(mean_orientation(*angular_histogram(np.ones((64, 64))))).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"angle_step": 7, "angle_window": 8}, "divide 180"),
        ({"angle_step": 5}, "Widen"),
        ({"cutoff": 60}, "no frequencies"),
        ({"spacing": (1, 0)}, "spacing"),
    ],
)
def test_impossible_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        angular_histogram(stripes(0, (64, 64)), **options)


@given(st.integers(0, 10_000))
def test_the_estimator_is_the_papers_sliding_window(seed):
    weights = np.random.default_rng(seed).random(180) ** 12
    doubled, windows = np.tile(weights, 2), []
    for start in range(180):
        angles, part = np.arange(start, start + 180), doubled[start : start + 180]
        mean = np.average(angles, weights=part)
        windows.append((np.sqrt(np.average((angles - mean) ** 2, weights=part)), mean))
    deviation, mean = min(windows)
    azimuth, uncertainty = mean_orientation(np.arange(180), weights)
    assert wrap(azimuth - mean) == pytest.approx(0, abs=1e-6)
    assert uncertainty == pytest.approx(deviation)


def test_nazarans_spectrum_is_his_equation_1():
    noise = np.random.default_rng(0).normal(size=(256, 256))
    mask = (
        ndimage.rotate(ndimage.gaussian_filter(noise, (1, 6)), 25, reshape=False, mode="wrap") > 0
    )
    power, rays = np.abs(np.fft.fft2(mask)) ** 2, np.arange(0.125, 180, 0.25)
    energy = []
    for w in np.radians(rays):
        r = np.arange(15, int(128 / max(abs(np.cos(w)), abs(np.sin(w)))) + 1)
        energy.append(
            power[np.rint(r * np.cos(w)).astype(int), np.rint(r * np.sin(w)).astype(int)].sum()
        )
    expected = mean_orientation(rays, energy)
    assert mean_orientation(*angular_histogram(mask, spectrum="nazaran")) == pytest.approx(
        expected, abs=0.1
    )
    assert abs(mean_orientation(*angular_histogram(mask))[1] - expected[1]) > 0.5
