"""ImageJ's filters, macros and images from Python."""

import re
import warnings

import numpy as np
import pytest
import xarray
from scipy import ndimage
from scyjava import jimport

import fiji_st as fs
from fiji_st import imagej
from fiji_st._java import classes as java
from tests.conftest import ROOT
from tests.imagej import driver
from tests.phantoms import axis_of, error_of, thin_lines
from tests.test_docs import blocks, run_examples

pytestmark = pytest.mark.usefixtures("ij")


@pytest.fixture
def noise():
    return np.random.default_rng(0).random((6, 40, 50))


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i4", "f4", "f8", ">u2"])
def test_gaussian_blur_is_scipys_on_every_slice(noise, dtype):
    stack = (noise * 200 - 100 * (dtype[0] == "i")).astype(dtype)
    before = stack.copy()
    blurred = imagej.run_filter(stack, "Gaussian Blur...", sigma=2)
    assert (blurred.shape, blurred.dtype.char) == (stack.shape, stack.dtype.char)
    expected = ndimage.gaussian_filter(stack.astype(float), (0, 2, 2), mode="nearest")
    np.testing.assert_allclose(blurred, expected, atol=0.7)
    np.testing.assert_array_equal(stack, before)
    assert java.WindowManager.getImageCount() == 0


def test_spacing_serves_options_in_calibrated_units(noise):
    plane = noise[0].astype("f4")
    scaled = imagej.run_filter(plane, "Gaussian Blur", spacing=0.5, sigma=1, scaled=True)
    np.testing.assert_array_equal(
        scaled, imagej.run_filter(plane, "Gaussian Blur...", sigma=2, scaled=False)
    )


def test_median_3d(noise):
    stack = (noise * 255).astype(np.uint8)
    cross = ndimage.generate_binary_structure(3, 1)
    filtered = imagej.run_filter(stack, "Median 3D...", x=1, y=1, z=1)
    inner = np.s_[1:-1, 1:-1, 1:-1]
    np.testing.assert_array_equal(
        filtered[inner], ndimage.median_filter(stack, footprint=cross)[inner]
    )


def test_subtract_background_and_enhance_contrast():
    image = np.tile(np.linspace(100, 300, 80, dtype="f4"), (3, 60, 1))
    image[:, 30, 40] += 500
    flat = imagej.run_filter(image, "Subtract Background...", rolling=10, disable=True)
    assert flat[:, 30, 40] == pytest.approx(500, abs=10) and np.median(flat) < 5
    dim = (image / 10).astype(np.uint8)
    stretched = imagej.run_filter(dim, "Enhance Contrast...", saturated=0, normalize=True)
    assert [(plane.min(), plane.max()) for plane in stretched] == [(0, 255)] * 3


def test_commands_that_make_a_new_image(noise):
    stack = noise.astype("f4")
    projected = imagej.run_filter(stack, "Z Project...", projection="Max Intensity")
    np.testing.assert_array_equal(projected, stack.max(axis=0))
    assert imagej.run_filter(stack, "8-bit").dtype == np.uint8


def test_axes_and_coordinates_are_kept(noise):
    data = np.stack([noise, 2 * noise], axis=-1).astype("f4")
    coords = {
        "z": 2.0 * np.arange(6),
        "y": 0.5 * np.arange(40),
        "x": 0.5 * np.arange(50),
        "c": ["a", "b"],
    }
    array = xarray.DataArray(data, coords, dims=("z", "y", "x", "c"), attrs={"note": 1})
    blurred = imagej.run_filter(array, "Gaussian Blur...", sigma=1, scaled=True)
    expected = ndimage.gaussian_filter(data, (0, 2, 2, 0), mode="nearest")
    xarray.testing.assert_allclose(blurred, array.copy(data=expected), atol=0.005)
    assert blurred.attrs == {"note": 1}
    np.testing.assert_array_equal(
        imagej.run_filter(data, "Gaussian Blur...", axes="ZYXC", sigma=2), blurred
    )
    binned = imagej.run_filter(array.sel(c="a"), "Bin...", x=2, y=2, z=1, bin="Average")
    assert binned.shape == (6, 20, 25) and float(binned.x[1]) == 1.0


def test_failures_are_raised(noise):
    with pytest.raises(fs.InputError, match=r"Did you mean 'Gaussian Blur\.\.\.'"):
        imagej.run_filter(noise, "Gausian Blur")
    with pytest.raises(fs.InputError, match=r"Skeletonize failed.*8-bit"):
        imagej.run_filter(noise, "Skeletonize")


def test_an_earlier_escape_does_not_stop_a_filter(noise):
    java.IJ.setKeyDown(jimport("java.awt.event.KeyEvent").VK_ESCAPE)
    assert imagej.run_filter(noise[0], "Median...", radius=2).std() < noise.std() / 2


def test_run_macro_returns_text():
    assert imagej.run_macro("return toUpperCase(getArgument());", 'a "b" é') == 'A "B" É'
    assert imagej.run_macro("exit;") is None


def test_filters_as_a_first_step():
    truth = axis_of(25)
    image = thin_lines(truth, (96, 96), blur=1.5).astype("f4")
    image[np.random.default_rng(1).random(image.shape) < 0.01] = 50
    assert fs.analyze(image, method="tensor").summary()["dispersion_deg"] > 30
    cleaned = fs.analyze(
        image, method="tensor", filters="Median...: radius=1; Gaussian Blur...: sigma=0.5"
    ).summary()
    assert cleaned["dispersion_deg"] < 8 and error_of(cleaned, truth) < 1
    with pytest.raises(fs.InputError, match="shape"):
        fs.analyze(image, filters="Bin...: x=2 y=2")


def test_analyze_takes_javas_images_with_their_calibration(gateway):
    expected = fs.analyze(driver.STACK)
    sources = [java.IJ.openImage(str(driver.STACK))]
    if gateway is not None:
        sources.append(gateway.convert().convert(sources[0], jimport("net.imagej.Dataset")))
        sources.append(gateway.py.to_xarray(sources[1]))
    for source in sources:
        result = fs.analyze(source)
        assert result.spacing == pytest.approx((0.75, 0.5, 0.5))
        np.testing.assert_allclose(result.vectors, expected.vectors, atol=1e-4)
    if gateway is not None:  # this conversion loses the axis's name and the calibration
        bare = fs.analyze(gateway.py.to_dataset(sources[0]))
        assert bare.shape == expected.shape and "taken as z" in bare.warnings[0]


def test_the_recorders_options_and_misspelt_ones(noise):
    plane = noise[0].astype("f4")
    np.testing.assert_array_equal(
        imagej.run_filter(plane, "Subtract Background...", "rolling=5 light"),
        imagej.run_filter(plane, "Subtract Background...", rolling=5, light=True),
    )
    with pytest.raises(fs.InputError, match=r"no option 'sigmma'\. Did you mean sigma"):
        imagej.run_filter(plane, "Gaussian Blur...", "sigmma=5")
    with pytest.raises(fs.InputError, match=r"no option 'Sigma'\. Did you mean sigma"):
        imagej.run_filter(plane, "Gaussian Blur...", "Sigma=5")  # which ImageJ passes over
    for command, name in [
        ("Median", "size"),
        ("Median", "threshold"),
        ("Despeckle", "radius"),
        ("Gaussian Blur", "pixels"),
    ]:
        with pytest.warns(fs.FiberWarning, match=f"no option '{name}'"):
            imagej.run_filter(plane, command, f"{name}=3")
    with pytest.warns(fs.FiberWarning, match="may pass over"):
        imagej.run_filter(plane, "Gaussian Blur...", "sigma = 5")
    with warnings.catch_warnings(action="error"):
        imagej.run_filter(plane, "Remove Outliers...", "radius=2 threshold=9 which=Dark")
        imagej.run_filter(plane, "Top Hat...", "radius=2 light don't")


def test_filtering_an_imageplus_keeps_its_calibration():
    imp = java.IJ.openImage(str(driver.STACK))
    blurred = imagej.run_filter(imp, "Gaussian Blur...", "sigma=1 scaled")
    expected = ndimage.gaussian_filter(fs.read_image(driver.STACK).data / 1, (0, 2, 2))
    np.testing.assert_allclose(blurred[:, 9:-9, 9:-9], expected[:, 9:-9, 9:-9], rtol=0.01, atol=1)
    assert fs.analyze(blurred).spacing == pytest.approx((0.75, 0.5, 0.5))
    assert imagej.show(imp).getCalibration().pixelDepth == 0.75


def test_imagej2s_images_and_their_slices(gateway):
    if gateway is None:
        pytest.skip("FIJI_DIR names no ImageJ2")
    pixels, dataset = fs.read_image(driver.STACK).data, gateway.io().open(str(driver.STACK))
    cases = [
        (dataset, pixels, (0.75, 0.5, 0.5)),
        (dataset.getImgPlus(), pixels, (0.75, 0.5, 0.5)),
        (dataset[:, :, 7], pixels[7], (0.5, 0.5)),
        (dataset[:, 9, :], pixels[:, 9], (0.75, 0.5)),
        (dataset[10:90:2, 4:, 3:20], pixels[3:20, 4:, 10:90:2], (0.75, 0.5, 1.0)),
        (gateway.op().convert().float32(dataset), pixels, (1, 1, 1)),
        (gateway.py.to_java(pixels[7] > 0), pixels[7] > 0, (1, 1)),
    ]
    for source, expected, spacing in cases:
        same = imagej.run_filter(source, "Add...", "value=0")
        np.testing.assert_array_equal(same, expected)
        result = fs.analyze(source)
        assert result.spacing == fs.analyze(same).spacing == pytest.approx(spacing)
        assert imagej.show(source, result).getCalibration().pixelHeight == spacing[-2]


def test_show_a_result():
    image = thin_lines(axis_of(60), (64, 64))
    imp = imagej.show(
        image, fs.analyze(image, spacing=0.5), title="mine", overlay="colour", opacity=1
    )
    assert (imp.getTitle(), imp.getCalibration().pixelWidth) == ("mine", 0.5)
    assert np.median(driver.as_displayed(imp)[image > 0.98 * image.max()], axis=0) == pytest.approx(
        [0, 255, 0], abs=8
    )
    assert driver.results(1)[0]["azimuth_deg"] == pytest.approx(60, abs=0.1)


def test_the_manuals_python_examples(tmp_path, monkeypatch):
    run_examples(ROOT / "docs" / "python.md", tmp_path, monkeypatch)
    assert driver.results()


def test_the_manuals_macro():
    (code,) = (code for _, code in blocks(ROOT / "docs" / "macros.md", "javascript"))
    driver.macro(code)
    assert re.search(r"azimuth (28|29)\b", str(java.IJ.getLog()))
