from functools import partial

import numpy as np
import pytest

import fiji_st as fs
from fiji_st.corrections import preprocess
from tests.corrections.simulate import texture
from tests.phantoms import axis_of, error_of, random_axes, thin_lines

#: These faults bias the tensor most, so it shows best whether they are undone.
by_tensor = partial(fs.analyze, method="tensor")

METHODS = ("mean", "smooth", "exponential")
STEEP = axis_of(20, 55)
FADING = 0.2 ** np.linspace(0, 1, 40)[:, None, None]
FIBERS = texture((40, 96, 96), (1, 1, 1), STEEP, 20, 1.5, 0)
TISSUE = 1000 * (1 + 0.06 * FIBERS)
CORE = np.zeros(TISSUE.shape, bool)
CORE[14:26, 10:-10, 10:30] = True


def error(stack, region=None, **options):
    return error_of(by_tensor(stack, **options).summary(region), STEEP)


def says(result, words):
    return any(words in message for message in result.warnings)


def test_each_slice_is_divided_by_its_mean():
    stack = (TISSUE * FADING).astype(np.uint16)
    expected = stack / stack.mean(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(preprocess(stack, detrend=True).data, expected, rtol=1e-6)


def warnings_of_detrending(result):
    """All but the two that the phantom's steep streaks and straight edges give in any case."""
    others = ("more blurred along z", "Straight lines run")
    return [text for text in result.warnings if not any(words in text for words in others)]


def test_the_phantom_needs_detrending():
    assert error(TISSUE * FADING) > 5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_fading_is_undone(method, scale):
    result = by_tensor(TISSUE * FADING * scale, 1, detrend=True, detrend_method=method)
    assert error_of(result.summary(), STEEP) < 0.5
    assert not warnings_of_detrending(result)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("step", [1, 4])
def test_thin_lines_keep_their_direction(method, step):
    for axis in random_axes(6, 3, step):
        lines = thin_lines(axis, (48 // step + 8, 48, 48), (step, 1, 1)) + 0.3
        lines *= 0.3 ** np.linspace(0, 1, len(lines))[:, None, None]
        result = by_tensor(lines, (step, 1, 1), detrend=True, detrend_method=method)
        assert error_of(result.summary(), axis) < 0.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("profile", [0 * FADING, 7 + 0 * FADING, 900 * FADING, 900 * FADING - 400])
@pytest.mark.parametrize(
    "more", [{}, {"psf_xy": 0.5, "psf_z": 1.5}, {"preset": "cleared"}, {"preset": "oct"}]
)
def test_a_merely_fading_stack_has_no_orientation(method, profile, more):
    for dtype in (np.int16, np.float32):
        stack = np.broadcast_to(profile, (40, 24, 24)).astype(dtype)
        result = by_tensor(stack, detrend=True, detrend_method=method, **more)
        assert np.isnan(result.azimuth).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("filler", ["zero", "nan", "noise", "signed noise"])
def test_empty_slices_are_not_blown_up(method, filler):
    stack, empty = TISSUE * FADING, [0, 1, 2, 36, 37, 38, 39]
    noise = np.random.default_rng(0).normal(0, 2, stack[empty].shape)
    stack[empty] = {"zero": 0, "nan": np.nan, "noise": 8 + noise, "signed noise": noise}[filler]
    fixed = preprocess(stack, 1, detrend=True, detrend_method=method)
    assert not (np.abs(fixed.data[empty]) > 0.1).any()
    np.testing.assert_allclose(fixed.data[3:36].mean(axis=(1, 2)), 1, atol=0.01)
    assert not fixed.warnings


@pytest.mark.parametrize("method", METHODS)
def test_gaps_do_not_count(method):
    stack = TISSUE * FADING
    stack[::2, :, 60:], stack[5, 5, 50], stack[5, 6, 50] = np.nan, np.inf, -np.inf
    assert error(stack, CORE, detrend=True, detrend_method=method) < 1


@pytest.mark.parametrize("method", METHODS)
def test_only_the_mask_counts_and_its_neighbours_are_corrected_too(method):
    stack = TISSUE * FADING
    stack[18:22, :, 70:] = 60_000
    mask = np.zeros(stack.shape, bool)
    mask[19:22, :, :50] = True
    assert error(stack, mask=mask, detrend=True, detrend_method=method) < 1.5
    assert np.isnan(by_tensor(stack, mask=mask & False, detrend=True).azimuth).all()


def test_the_dark_level_restores_the_contrast():
    stack = TISSUE * FADING + 2000
    assert error(stack, detrend=True) < 0.5
    fixed = preprocess(stack, detrend=True, dark_level=2000).data
    np.testing.assert_allclose(fixed, TISSUE / TISSUE.mean(axis=(1, 2), keepdims=True), rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stack", [FIBERS * FADING, TISSUE * FADING - 500, TISSUE * FADING - 32768])
def test_signed_data_are_standardised_with_a_warning(stack, method):
    result = by_tensor(stack, detrend=True, detrend_method=method)
    assert error_of(result.summary(), STEEP) < 0.5
    assert says(result, "negative values")
    spread = preprocess(stack, detrend=True, detrend_method=method).data.std(axis=(1, 2))
    np.testing.assert_allclose(spread, 1, atol=0.1)


@pytest.mark.parametrize("dark", [0, 100])
def test_a_wedge_of_tissue_needs_the_smooth_fit_or_a_mask(dark):
    z, _, x = np.indices(TISSUE.shape)
    wedge = x < np.interp(z, (12, 28), (40, 96))
    stack = np.random.default_rng(0).normal(TISSUE * FADING * wedge + dark, 2)
    plain = by_tensor(stack, detrend=True)
    assert error_of(plain.summary(CORE), STEEP) > 5
    assert says(plain, "fills the slices unevenly")
    for options in ({"detrend_method": "smooth"}, {"detrend": True, "mask": wedge}):
        result = by_tensor(stack, 1, **options)
        assert error_of(result.summary(CORE), STEEP) < 1
        assert not warnings_of_detrending(result)


def test_the_smooth_fit_follows_a_bend_and_ignores_bright_slices():
    bent = np.exp(-(np.linspace(-0.4, 1.3, 40) ** 2))[:, None, None]
    stack, good = TISSUE * bent, np.arange(40) % 13 != 4
    stack[~good] *= 3
    means = preprocess(stack, detrend_method="smooth").data.mean(axis=(1, 2))
    np.testing.assert_allclose(means, np.where(good, 1, 3), rtol=0.01)


def test_flicker_is_removed_without_a_warning():
    flicker = np.random.default_rng(0).uniform(0.4, 1, (40, 1, 1))
    result = by_tensor(TISSUE * flicker, 1, detrend=True)
    assert error_of(result.summary(), STEEP) < 0.5
    assert not warnings_of_detrending(result)


def test_a_sparse_neuron_is_warned_of_and_spared_by_the_smooth_fit(shared_data):
    neuron = fs.read_image(shared_data / "real" / "neuron_3d.tif").data
    assert says(by_tensor(neuron, detrend=True), "unevenly")
    raw, smooth = by_tensor(neuron), by_tensor(neuron, detrend_method="smooth")
    cosines = np.abs((raw.vectors * smooth.vectors).sum(axis=-1))
    assert np.nanmedian(cosines) > np.cos(np.radians(0.5))


def test_a_lone_fiber_in_a_wide_field_is_warned_of():
    stack = np.zeros((24, 600, 600), np.float32)
    z, y, x = np.indices((24, 20, 20))
    stack[:, :20, :20] = np.exp(-((z - 12 - (x - 10) / 4) ** 2 + (y - 10) ** 2) / 4).round(3)
    assert says(preprocess(stack, 1, detrend=True), "unevenly")
