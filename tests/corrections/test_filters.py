"""Flat-field, median, stretch and diffusion."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import fiji_st as fs
from fiji_st._kernels import blur as _blur
from fiji_st._kernels.median import Median
from fiji_st._prep.diffusion import Diffusion
from fiji_st.corrections import preprocess
from tests.corrections.simulate import speckled_fibers
from tests.phantoms import axis_of, degrees_between, error_of, random_axes, thin_lines

#: These faults bias the tensor most, so it shows best whether they are undone.
by_tensor = partial(fs.analyze, method="tensor")

shapes = st.tuples(st.integers(1, 20), st.integers(1, 80), st.integers(1, 70))


def noise(shape):
    return np.random.default_rng(0).random(shape, np.float32)


@given(shapes, st.sampled_from([1.0, 2.5, 9.0]), st.sampled_from([1.0, 4.0, 30.0]))
def test_the_blur_is_scipys(shape, down, along):
    volume = noise(shape)
    blurred = _blur.blur_slices(volume, np.tile((down, along), (shape[0], 1)), "")
    expected = ndimage.gaussian_filter(volume, (0, down, along))
    np.testing.assert_allclose(blurred, expected, atol=1e-5)


def test_a_tall_slice_is_blurred_in_bands_and_around_gaps():
    plane = noise((1, 5001, 300))
    plane[0, 1740:1750, 20] = np.nan
    known = np.isfinite(plane)
    sums, weights = (
        ndimage.gaussian_filter(p, (0, 2, 2)) for p in (np.nan_to_num(plane), 1.0 * known)
    )
    blurred = _blur.blur_slices(plane, np.full((1, 2), 2.0), "")
    np.testing.assert_allclose(blurred, np.where(known, sums / weights, np.nan), atol=1e-5)


@pytest.mark.parametrize("sigma", [0, 0.2, 0.5, 0.9])
def test_a_narrow_blur_has_its_full_variance(sigma):
    point = np.eye(1, 21, 10)[None]
    spread = _blur.blur_slices(point, np.array([[0, sigma]]), "").ravel()
    assert spread @ (np.arange(21) - 10) ** 2 == pytest.approx(sigma**2, abs=1e-3)


@given(shapes, st.sampled_from([0.5, 1, 1.5, 2]), st.sampled_from([(1, 1), (1, 1, 1), (2, 1, 1)]))
def test_the_median_is_scipys(shape, radius, sides):
    median, volume = Median.ball(radius, sides), noise(shape)
    expected = ndimage.median_filter(volume, footprint=median.footprint, mode="nearest")
    np.testing.assert_array_equal(median(volume, 0), expected)


def test_the_median_removes_hot_pixels_and_keeps_gaps():
    image = np.ones((20, 20))
    image[5, 5], image[12, 12] = 1000, np.nan
    fixed = preprocess(image, median_radius=1).data
    np.testing.assert_array_equal(fixed, np.where(np.isnan(image), np.nan, 1))


@pytest.mark.parametrize("method", ["subtract", "divide"])
def test_flat_fielding_removes_the_pull_of_uneven_light(method):
    axis, light = axis_of(30), 1 + np.sin(np.arange(384) / 61 - np.pi / 2) / 2
    image = (20 + thin_lines(axis, (128, 384), blur=2.5)) * light
    assert error_of(by_tensor(image).summary(), axis) > 5
    assert error_of(by_tensor(image, flat_field=method).summary(), axis) < 0.5


def test_dividing_spares_a_black_background_and_refuses_signed_data():
    image = np.zeros((200, 200))
    image[:20] = 5
    assert not preprocess(image, flat_field="divide").data[20:].any()
    with pytest.raises(fs.InputError, match="negative"):
        preprocess(noise((30, 30)) - 0.5, flat_field="divide")


def test_stretch_saturates_the_share_asked_for():
    fixed = preprocess(100 + 50 * noise((30, 60, 60)), stretch=4).data
    assert [(fixed == 0).mean(), (fixed == 1).mean()] == pytest.approx([0.02, 0.02], abs=0.003)
    assert "not stretched" in preprocess(np.ones((9, 9)), stretch=4).warnings[0]


@pytest.mark.parametrize("shape", [(256, 256), (48, 64, 64)])
def test_diffusion_at_least_halves_the_error_on_speckle(shape):
    for seed, axis in enumerate(random_axes(3, len(shape), 0)):
        image = speckled_fibers(axis, shape, seed)
        before, after = (
            degrees_between(by_tensor(image, min_energy=0, despeckle=on).vectors, axis).mean()
            for on in (False, True)
        )
        assert after < before / 2


@pytest.mark.parametrize(
    ("spacing", "with_borders"), [((1, 1), 0.2), ((1, 1, 1), 0.2), ((3, 1, 1), 1)]
)
def test_diffusion_leaves_clean_fibers_as_they_are(spacing, with_borders):
    inner = np.pad(np.ones((32, 32), bool), 8)
    for axis in random_axes(3, len(spacing), 4):
        lines = thin_lines(axis, (24, 48, 48)[-len(spacing) :], spacing, blur=1.5)
        result = by_tensor(lines, spacing, despeckle=True)
        assert error_of(result.summary(inner), axis) < 0.2
        assert error_of(result.summary(), axis) < with_borders
        fixed = preprocess(lines, spacing, despeckle=True, keep_grid=True).data
        assert np.corrcoef(fixed.ravel(), lines.ravel())[0, 1] > 0.98


@pytest.mark.parametrize("ndim", [2, 3])
def test_diffusion_smooths_along_a_fiber_by_its_length(ndim):
    index = np.indices((40, 40, 160)[-ndim:])
    wave = 0.01 * np.cos((index[-1] + 0.5) * np.pi / 16)
    fibers = sum(np.cos(across) for across in index[:-1])
    left = preprocess(fibers + wave, despeckle_length=6).data
    assert (left * wave).sum() / (wave**2).sum() == pytest.approx(
        np.exp(-0.5 * (6 * np.pi / 16) ** 2), abs=0.03
    )


@pytest.mark.parametrize("sides", [(1, 1), (1, 1, 1)])
def test_diffusion_keeps_the_mean_and_is_stable_at_any_scale(sides):
    volume, diffuse = noise((12, 40, 40)), Diffusion(sides, 12, 2)
    smooth = diffuse(volume, 0)
    assert smooth.mean() == pytest.approx(volume.mean(), rel=1e-5)
    assert smooth.std() < volume.std() / 2
    for scale in (1e-9, 1e9):
        np.testing.assert_allclose(diffuse(volume * scale, 0) / scale, smooth, atol=1e-4)
