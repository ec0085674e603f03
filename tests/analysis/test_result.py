"""Conventions, statistics, masks and refusals of `analyze`."""

import csv
import inspect
import math
import re
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fiji_st as fs
from fiji_st._draw.colours import colours_of
from tests.phantoms import axis_of, error_of, thin_lines


def test_the_angle_convention_by_hand():
    rising, diving = np.eye(40)[::-1], np.zeros((40, 40, 40))
    assert fs.analyze(rising).summary()["azimuth_deg"] == pytest.approx(45)
    diving[np.arange(40), 20, np.arange(40)] = 1  # to the right and to higher slices
    for stack, elevation in ((diving, 45), (diving[::-1], -45)):
        summary = fs.analyze(stack).summary()
        assert (summary["azimuth_deg"], summary["elevation_deg"]) == pytest.approx(
            (0, elevation), abs=0.01
        )


def test_fibers_along_the_axes_take_the_closed_end_of_the_range():
    wave = np.cos(np.arange(30) / 2)
    upright = fs.analyze(np.tile(wave, (30, 1)))
    assert np.nanmin(upright.azimuth) == 90 and upright.summary()["azimuth_deg"] == 90
    deep = fs.analyze(np.tile(wave + wave[:, None], (12, 1, 1)))
    assert np.nanmin(deep.elevation) == 90 and deep.summary()["elevation_deg"] == 90


def test_angle_maps_spell_out_the_vectors():
    result = fs.analyze(np.random.default_rng(0).random((20, 40, 50)), method="tensor")
    z, y, x = np.moveaxis(result.vectors.astype(float), -1, 0)
    np.testing.assert_allclose(result.azimuth, np.degrees(np.arctan2(-y, x)), atol=3e-5)
    np.testing.assert_allclose(
        result.elevation, np.degrees(np.arctan2(z, np.hypot(x, y))), atol=3e-5
    )
    assert result.azimuth.min() > -90 and result.azimuth.max() <= 90


@given(st.floats(-90, 90), st.floats(1, 30))
def test_statistics_are_axial(mean, spread):
    y, x = np.mgrid[:120, :120]
    waves = [
        np.cos(0.8 * (x * np.sin(a) + y * np.cos(a)))
        for a in np.radians([mean - spread, mean + spread])
    ]
    apart = np.hstack([waves[0], np.full((120, 20), np.nan), waves[1]])
    summary = fs.analyze(apart, weighting="equal").summary()
    assert error_of(summary, axis_of(mean)) < 0.1
    assert summary["dispersion_deg"] == pytest.approx(spread, abs=0.05)
    assert summary["order_parameter"] == pytest.approx(
        math.cos(math.radians(2 * spread)), abs=0.002
    )


@pytest.mark.parametrize("elevation", [None, 0])
def test_a_mean_between_crossing_fibers_is_warned_of(elevation):
    shape = (64, 64) if elevation is None else (30, 40, 40)
    first, second = (thin_lines(axis_of(a, elevation), shape, period=7) for a in (10, 60))
    with pytest.warns(fs.FiberWarning, match="Crossing Fibers"):
        assert fs.analyze(first + second, 1.0, method="tensor").summary()[
            "azimuth_deg"
        ] == pytest.approx(35, abs=2)
    with warnings.catch_warnings(action="error"):
        fs.analyze(first, 1.0, method="tensor").summary()


def test_slice_by_slice_is_2d_on_each_slice():
    stack = np.stack([thin_lines(axis_of(azimuth), (40, 50)) for azimuth in (-60, 0, 45, 80)])
    result = fs.analyze(stack, (5, 1, 1), per_slice=True, min_energy=0, method="tensor")
    assert result.vectors.shape == (4, 40, 50, 2) and np.isnan(result.elevation).all()
    for z, plane in enumerate(stack):
        np.testing.assert_allclose(
            result.azimuth[z], fs.analyze(plane, min_energy=0, method="tensor").azimuth, atol=1e-4
        )


def test_masks_and_thresholds_take_voxels_out():
    image = np.random.default_rng(0).random((12, 40, 40)) * np.linspace(0.1, 1, 40)
    analyze = partial(fs.analyze, method="tensor")
    full, mask = analyze(image, min_energy=0), np.tri(40, dtype=bool)
    masked = analyze(image, mask=mask, min_energy=0)
    np.testing.assert_array_equal(masked.azimuth, np.where(mask, full.azimuth, np.nan))
    for name in ("azimuth_deg", "order_parameter", "voxels"):
        assert masked.summary()[name] == pytest.approx(full.summary(mask)[name])
    strict = analyze(image, min_energy=0.5, min_anisotropy=0.3)
    kept = (full.energy >= 0.5 * full.energy.mean(dtype=float)) & (full.anisotropy >= 0.3)
    assert 0.1 < kept.mean() < 0.9
    for values in (strict.energy, strict.vectors[..., 0], strict.eigenvalues[..., 2]):
        np.testing.assert_array_equal(np.isfinite(values), kept)


@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize("level", [0, 255, np.linspace(7.3, 1, 12)[:, None, None]])
def test_flat_and_layered_stacks_have_no_angle(level, detrend):
    result = fs.analyze(np.ones((12, 30, 30)) * level, 1.0, detrend=detrend)
    with pytest.warns(fs.FiberWarning, match="No voxel has an orientation"):
        summary = result.summary()
    assert summary["voxels"] == 0 and math.isnan(summary["azimuth_deg"])


def test_the_input_is_left_alone_and_the_settings_repeat_the_result():
    image = np.random.default_rng(0).random((10, 30, 30)).astype(np.float32)
    image.setflags(write=False)
    first = fs.analyze(image, (2, 0.5, 0.5), detrend=True, shrink_xy=0.5)
    assert (first.settings["sigma_gradient"], first.settings["sigma_window"]) == (1, 2)
    np.testing.assert_array_equal(
        fs.analyze(image, first.spacing, **first.settings).vectors, first.vectors
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma_windo": 2}, "Did you mean sigma_window"),
        ({"sigma_window": 0}, "above 0"),
        ({"sigma_gradient": 500}, "too large"),
        ({"shrink_z": 62.5}, "0.625"),
        ({"mask": np.ones((5, 5))}, "shape"),
        ({"block_size": (1, 2, 3, 4)}, "block_size"),
        ({"frame": 2}, "no frame 2"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.analyze(np.eye(32), **options)


def test_channels_and_frames_must_be_chosen():
    data = np.array(
        [[thin_lines(axis_of(10 + 20 * t + 40 * c), (32, 32)) for c in (0, 1)] for t in (0, 1)]
    )
    with pytest.raises(fs.InputError, match="channel="):
        fs.analyze(data, axes="TCYX")
    with pytest.raises(fs.InputError, match="frame="):
        fs.analyze(data, axes="TCYX", channel=2)
    assert error_of(fs.analyze(data, axes="TCYX", channel=2, frame=2).summary(), axis_of(70)) < 0.1


def test_a_result_saves_itself_and_repeats_from_what_it_saved(tmp_path):
    image = thin_lines(axis_of(60), (64, 80))
    result = fs.analyze(image, 0.5, fiber_width=2, block_size=8)
    assert {"summary.csv", "blocks.csv", "a_overlay.tif"} <= set(result.save(tmp_path, "a.tif"))
    (row,) = csv.DictReader((tmp_path / "summary.csv").read_text("utf-8").splitlines())
    assert (row["image"], row["method"], round(float(row["azimuth_deg"]))) == (
        "a.tif",
        "robust",
        60,
    )
    np.testing.assert_array_equal(fs.read_image(tmp_path / "a_azimuth.tif").data, result.azimuth)
    again = fs.analyze(image, 0.5, settings=tmp_path / "a_settings.json")
    assert again.rows() == [pytest.approx(result.rows()[0], nan_ok=True)]
    with pytest.raises(fs.InputError, match="overwrite"):
        result.save(tmp_path, "a.tif")
    assert result.save(tmp_path, "a.tif", overwrite=True)


def test_a_result_shows_itself():
    image = thin_lines(axis_of(60), (64, 80))
    result = fs.analyze(image, block_size=16)
    red, green, blue = result.colour_image()[image > 0.9].T
    assert np.median(green) > 200 and max(red.max(), blue.max()) < 30  # 60 degrees is green
    assert result.colour_image()[image < 0.01].max() < 20
    assert np.median(result.colour_image("anisotropy")[..., 1][image < 0.01]) > 200
    assert result.blocks.colour_image().shape == (4, 5, 3)
    for shown in (result, result.blocks):
        cell = re.search("<th>azimuth_deg</th><td>(.*?)</td>", shown._repr_html_())
        assert float(cell[1]) == pytest.approx(60, abs=0.02)


def test_the_signature_shows_the_options():
    assert inspect.signature(fs.analyze).parameters["shrink_z"].default == 1
    assert "sigma_window" in fs.analyze.__doc__


def test_colours():
    hues = colours_of(np.array([axis_of(a) for a in (0, 30, 60, 90, -60, 180)]))
    assert hues.tolist() == [
        [255, 0, 0],
        [255, 255, 0],
        [0, 255, 0],
        [0, 255, 255],
        [0, 0, 255],
        [255, 0, 0],
    ]
    oblique = np.array([[0.6, 0, -0.8], [np.nan] * 3])
    assert colours_of(oblique).tolist() == [[163, 0, 92], [0, 0, 0]]
    assert colours_of(oblique, squared=False)[0].tolist() == [204, 0, 153]
