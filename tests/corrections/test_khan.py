"""Shrinkage and the PSF, and all of Khan's corrections together."""

import numpy as np
import pytest
from scipy import ndimage

import fiji_st as fs
from fiji_st.corrections import preprocess
from tests.corrections import simulate
from tests.corrections.simulate import ALL_CORRECTIONS, BUNDLES, PSF, SHRINKAGE, SPACING
from tests.phantoms import error_of, random_axes, thin_lines


@pytest.fixture(scope="module")
def tissue():
    return simulate.dense_tissue()


def errors(image, regions, *spacing, **options):
    result = fs.analyze(image, *spacing, sigma_gradient=1, sigma_window=4, **options)
    return {name: error_of(result.summary(regions[name]), axis) for name, axis in BUNDLES.items()}


def test_all_corrections_recover_every_bundle(tissue):
    assert max(errors(*tissue, SPACING, **ALL_CORRECTIONS).values()) < 2


@pytest.mark.parametrize(
    ("left_out", "bundle", "bias"),
    [(["detrend"], "z", 30), (SHRINKAGE, "oblique", 6), (PSF, "oblique", 3)],
)
def test_each_correction_is_needed(tissue, left_out, bundle, bias):
    options = {name: value for name, value in ALL_CORRECTIONS.items() if name not in left_out}
    assert errors(*tissue, SPACING, **options)[bundle] > bias


def test_the_preprocessed_stack_gives_the_same_directions(tissue):
    stack, regions = tissue
    assert max(errors(preprocess(stack, SPACING, **ALL_CORRECTIONS), regions).values()) < 2


@pytest.mark.parametrize(("step", "ends"), [(0.5, 0), (1.0, 0), (2.0, 4)])
def test_isotropic_texture_is_isotropic_at_every_depth(step, ends):
    stack, spacing = simulate.isotropic_stack(step)

    def by_depth(**options):
        squares = (
            fs.analyze(stack, spacing, method="tensor", **SHRINKAGE, **options).vectors[..., 0] ** 2
        )
        return np.nanmean(squares, axis=(1, 2))[ends : len(stack) - ends]

    assert by_depth().min() > 0.9
    np.testing.assert_allclose(by_depth(**PSF), 0.33, atol=0.08)


@pytest.mark.parametrize("deepest_first", [False, True])
def test_a_bead_comes_out_round_in_the_tissue(deepest_first):
    spacing, bead = (0.5, 0.25, 0.3), np.zeros((101, 121, 121))
    bead[30, 60, 60] = 1
    sigma_z = 1.2 + 0.011 * (20 + 0.5 * (70 if deepest_first else 30))
    seen = ndimage.gaussian_filter(bead, np.divide((sigma_z, 0.4, 0.4), spacing))
    fixed = preprocess(seen, spacing, **SHRINKAGE, **PSF, top_depth=20, deepest_first=deepest_first)
    for axis, side in enumerate(fixed.spacing):
        weights = np.moveaxis(fixed.data, axis, 0).sum(axis=(1, 2), dtype=float)
        variance = np.cov(np.arange(len(weights)) * side, aweights=weights, ddof=0)
        assert np.sqrt(variance) == pytest.approx(sigma_z / 0.625, rel=0.01)


def test_khans_shrinkage_stretches_z_by_1_44():
    ramp = np.broadcast_to(np.arange(100.0)[:, None, None], (100, 6, 6))
    fixed = preprocess(ramp, 0.25, **SHRINKAGE)
    assert fixed.data.shape == (144, 6, 6)
    assert fixed.spacing == pytest.approx((0.25 / 0.9,) * 3)
    np.testing.assert_allclose(np.diff(fixed.data[1:-1, 0, 0]), 1 / 1.44, atol=1e-3)
    kept = preprocess(ramp, 0.25, **SHRINKAGE, keep_grid=True)
    assert np.array_equal(kept.data, ramp)
    assert kept.spacing == pytest.approx((0.4, 0.25 / 0.9, 0.25 / 0.9))


@pytest.mark.parametrize("spacing", [(2, 1, 1), (1, 1.5, 2), (4, 1, 1)])
def test_resampling_keeps_directions(spacing):
    for axis in random_axes(3, 3, 1):
        fixed = preprocess(thin_lines(axis, (20, 40, 40), spacing), spacing)
        assert error_of(fs.analyze(fixed, method="tensor").summary(), axis) < 0.5


def test_thicknesses_stand_for_the_factor():
    axis = random_axes(1, 3, 2)[0]
    lines = thin_lines(axis, (32, 40, 40), (1.6, 1, 1))
    result = fs.analyze(lines, cut_thickness=200, mounted_thickness=125)
    assert result.tissue_spacing == pytest.approx((1.6, 1, 1))
    assert error_of(result.summary(), axis) < 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cut_thickness": 200}, "both cut_thickness and mounted_thickness"),
        ({"cut_thickness": 0.2, "mounted_thickness": 125}, "both in µm"),
        ({"cut_thickness": 200, "mounted_thickness": 125, "shrink_z": 0.8}, "either the factor"),
        ({"shrink_z": 62.5}, "62.5% is 0.625"),
        ({"psf_z": 1}, "both psf_xy and psf_z"),
        ({"psf_z_slope": 0.01}, "both psf_xy and psf_z"),
        ({"psf_xy": 200, "psf_z": 600}, "sigma in µm"),
        ({"psf_xy": 0.2, "psf_z": 0.6, "psf_z_slope": -0.1}, "deepest_first"),
        ({"despeckle_length": 500}, "at most 50"),
        ({"flat_field_sigma": 1e6}, "flat_field_sigma"),
        ({"spacing": (100, 1, 1)}, "keep_grid"),
    ],
)
def test_bad_settings_name_the_mend(options, words):
    with pytest.raises(fs.InputError, match=words):
        preprocess(np.ones((20, 20, 20)), **options)


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ((20, 20), {"psf_xy": 1, "psf_z": 2, "spacing": 1}, "left out"),
        ((9, 20, 20), {"psf_xy": 1, "psf_z": 2}, "no calibration"),
        ((9, 20, 20), {"psf_xy": 2, "psf_z": 1, "spacing": 1}, "swapped"),
    ],
)
def test_doubtful_psf_settings_are_warned_of(shape, options, words):
    assert words in preprocess(np.ones(shape), **options).warnings[-1]


def test_khans_preset_blurs_by_his_own_variance():
    point = np.zeros((9, 81, 81))
    point[:, 40, 40] = 1
    fixed = preprocess(point, 0.25, preset="khan", keep_grid=True, **SHRINKAGE, **PSF).data
    variance = np.cov(np.arange(81) * 0.25, aweights=fixed[8].sum(axis=0), ddof=0)
    assert variance == pytest.approx((1.2 + 0.011 * 2) ** 2 - 0.4**2, rel=0.01)


def test_resampling_keeps_a_sheet_at_its_depth():
    stack = np.exp(-((np.indices((21, 8, 8))[0] - 8) ** 2) / 8)
    profile = preprocess(stack, (3, 1, 1)).data[:, 4, 4]
    depths = np.arange(len(profile)) + 0.5
    assert np.average(depths, weights=profile) == pytest.approx(8.5 * 3, abs=0.05)
