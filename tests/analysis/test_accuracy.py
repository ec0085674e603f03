"""Known answers: thin lines, the samples, noise, and public images."""

from functools import partial

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import fiji_st as fs
from tests.conftest import ROOT
from tests.phantoms import axis_of, degrees_between, error_of, random_axes, thin_lines

by_tensor = partial(fs.analyze, method="tensor")
METHODS = pytest.mark.parametrize("method", ["robust", "tensor"])


@pytest.mark.parametrize("coarseness", [1, 2, 4])
@pytest.mark.parametrize("ndim", [2, 3])
def test_thin_lines_at_random_angles(ndim, coarseness):
    shape, spacing = (48 // coarseness, 40, 40)[:ndim], (coarseness, 1, 1)[:ndim]
    for truth in random_axes(8, ndim, seed=coarseness):
        assert (
            error_of(by_tensor(thin_lines(truth, shape, spacing), spacing).summary(), truth) < 0.1
        )


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@METHODS
def test_the_scale_of_intensities_does_not_matter(scale, dtype, method):
    truth = axis_of(-50, 25)
    image = thin_lines(truth, (24, 36, 36), (2, 1, 1))
    plain, scaled = (
        fs.analyze((image * s).astype(dtype), (2, 1, 1), method=method) for s in (1, scale)
    )
    assert error_of(scaled.summary(), truth) < 0.1
    np.testing.assert_allclose(scaled.energy, plain.energy * scale**2, rtol=1e-4)


@METHODS
def test_a_faint_pattern_on_a_high_level(method):
    result = fs.analyze(1e9 + thin_lines(axis_of(20), (64, 64)), method=method)
    assert error_of(result.summary(), axis_of(20)) < 0.05


def test_shrinkage_and_fading_each_need_their_correction():
    spacing, errors = np.array([1.25, 1, 1]), []
    for truth in random_axes(8, 3, seed=5):
        tissue = 1.5 + thin_lines(truth, (28, 64, 64), spacing / (0.625, 0.9, 0.9))
        stack = tissue * np.geomspace(1, 0.25, len(tissue))[:, None, None]
        shrinkage = {"shrink_xy": 0.9, "shrink_z": 0.625}
        choices = ({"detrend": True, **shrinkage}, shrinkage, {"detrend": True})
        errors.append([error_of(by_tensor(stack, spacing, **c).summary(), truth) for c in choices])
    both, without_detrending, without_shrinkage = np.transpose(errors)
    assert both.max() < 0.5
    assert np.median(without_detrending) > 1 and np.median(without_shrinkage) > 5


def test_directions_hold_up_to_the_borders():
    truth = axis_of(35, 40)
    vectors = by_tensor(thin_lines(truth, (16, 30, 30), (2, 1, 1)), (2, 1, 1)).vectors
    assert np.nanmax(degrees_between(vectors, truth)) < 0.5


@pytest.mark.parametrize("weighting", ["contrast", "equal"])
def test_noise_gives_flat_histograms(weighting):
    noise = np.random.default_rng(0).normal(size=(128, 128, 128))
    for image in (noise.reshape(1024, -1), noise):
        result = by_tensor(image, 1.0, weighting=weighting)
        shares = result.histogram()
        np.testing.assert_allclose(shares["azimuth"].reshape(12, -1).sum(axis=1), 1 / 12, rtol=0.1)
        assert result.summary()["order_parameter"] < 0.03
    on_the_sphere = np.cos(np.radians(shares["angle_deg"])) * np.radians(1) / 2
    assert np.abs(np.cumsum(shares["elevation"] - on_the_sphere)).max() < 0.02


def test_noisy_background_does_not_pull_the_mean():
    truth = axis_of(30, 15)
    stack = thin_lines(truth, (16, 96, 96), (3, 1, 1), period=40)
    noisy = stack + np.random.default_rng(0).normal(0, 0.03, stack.shape)
    assert error_of(by_tensor(noisy, (3, 1, 1)).summary(), truth) < 1.5
    assert error_of(by_tensor(noisy, (3, 1, 1), weighting="equal").summary(), truth) > 10


@METHODS
def test_the_samples_have_their_stated_answers(method):
    analyze = partial(fs.analyze, method=method)
    result = analyze(
        ROOT / "sample_data" / "three_bundles_3d.tif", detrend=True, shrink_xy=0.9, shrink_z=0.625
    )
    assert result.summary()["order_parameter"] < 0.5 and not result.warnings
    third = np.broadcast_to(np.arange(192) // 64, result.shape)
    for k, truth in enumerate(np.eye(3)[::-1]):
        assert error_of(result.summary(third == k), truth) < 1
    assert (
        error_of(analyze(ROOT / "sample_data" / "wavy_fibers_2d.tif").summary(), axis_of(30)) < 1.5
    )


@METHODS
def test_ct_fibers_follow_their_own_axes(shared_data, method):
    image = tifffile.imread(shared_data / "real" / "glass_fibers_ct_3d.tif")
    vectors = fs.analyze(image, method=method).vectors
    smooth = ndimage.gaussian_filter(image.astype(float), 1)
    labels, _ = ndimage.label(smooth > np.percentile(smooth, 92))
    errors = []
    for points in ndimage.value_indices(labels, ignore_value=0).values():
        if len(points[0]) > 150:
            spreads, axes = np.linalg.eigh(np.cov(points))
            if spreads[2] > 25 * spreads[1]:
                errors.append(degrees_between(vectors[points], axes[:, 2]))
    assert len(errors) > 30
    assert np.median(np.nan_to_num(np.concatenate(errors), nan=90)) < 2.5


def test_collagen_agrees_with_orientationj(shared_data):
    image, mask, azimuth, coherency = (
        tifffile.imread(shared_data / "real" / f"collagen_2d{ending}.tif")
        for ending in ("", "_mask", "_orientationj_azimuth", "_orientationj_coherency")
    )
    difference = (by_tensor(image).azimuth - azimuth + 90) % 180 - 90
    chosen = np.abs(difference[(mask > 0) & (coherency > 0.5)])
    assert np.median(np.nan_to_num(chosen, nan=90)) < 3


@pytest.mark.parametrize("detrend", [False, True])
def test_the_neurons_background_does_not_vote(shared_data, detrend):
    image = tifffile.imread(shared_data / "real" / "neuron_3d.tif")
    result = by_tensor(image, detrend=detrend, weighting="equal")
    assert np.isnan(result.azimuth[ndimage.distance_transform_edt(image == 0) > 12]).all()
    assert result.summary()["voxels"] == np.isfinite(result.azimuth).sum() > np.count_nonzero(image)
    # Were the background to vote, four fifths of the votes would fall into one bin.
    for name in ("azimuth", "elevation"):
        shares = result.histogram()[name]
        assert (shares - ndimage.median_filter(shares, 9, mode="wrap")).max() < 0.02
