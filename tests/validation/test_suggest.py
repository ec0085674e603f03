import json

import numpy as np
import pytest
import tifffile

import fiji_st as fs
from fiji_st._analysis.inputs import prepare
from fiji_st._cli.main import main
from fiji_st._options.commands.analyze import AnalyzeSettings
from fiji_st.validation import suggest_settings
from fiji_st.validation._suggest_command import suggest
from tests.crossing.test_command import rows_of
from tests.crossing.tissue import scattered_fibers
from tests.phantoms import axis_of, degrees_between, thin_lines
from tests.tissue import tissue

NOISE = np.random.default_rng(0).normal(size=(128, 128))


@pytest.mark.parametrize(("blur", "sign"), [(1, 1), (2.5, -1), (6, 1)])
def test_width_of_bright_and_dark_lines(blur, sign):
    image = sign * thin_lines(axis_of(25), (128, 128), period=9 * blur, blur=blur) + 0.1 * NOISE
    found = suggest_settings(image, spacing=0.5)
    assert (found.fiber_width, found.unit) == (pytest.approx(0.5 * 2.355 * blur, rel=0.1), "µm")
    assert found.noise == pytest.approx(0.1, rel=0.2)


def test_width_of_oblique_fibers_in_a_stack():
    image = thin_lines(axis_of(25, 50), (16, 64, 64), (2, 1, 1), period=20, blur=2)
    assert suggest_settings(image, (2, 1, 1)).fiber_width == pytest.approx(4.7, rel=0.1)


def test_the_suggestion_beats_the_tensors_defaults_by_about_its_forecast():
    clean, _ = scattered_fibers([axis_of(25)], width=3, fibers=12)
    image = clean + clean.std() * NOISE
    found = suggest_settings(image)
    suggested, default = (
        np.nanmedian(
            degrees_between(result.vectors[clean > clean.mean() + clean.std()], axis_of(25))
        )
        for result in (
            fs.analyze(image, sigma_gradient=found.sigma_gradient, sigma_window=found.sigma_window),
            fs.analyze(image, method="tensor"),
        )
    )
    assert suggested < default / 4
    assert found.voxel_error / 2.5 < suggested < 2.5 * found.voxel_error


def test_crossing_fibers_get_a_smaller_window_and_a_larger_error():
    first, second = (thin_lines(axis_of(angle), (128, 128)) for angle in (25, -50))
    parallel, crossing = suggest_settings(first), suggest_settings(first + second)
    assert (parallel.populations, crossing.populations) == (1, 2)
    assert crossing.sigma_window < parallel.sigma_window
    assert crossing.population_error > 10 * parallel.population_error


@pytest.mark.parametrize("image", [NOISE, np.ones((64, 64))])
def test_no_fibers(image):
    with pytest.raises(fs.InputError, match="Give fiber_width"):
        suggest_settings(image)
    with pytest.warns(fs.FiberWarning, match="noise-free"):
        found = suggest_settings(image, fiber_width=8)
    assert (found.fiber_width, np.isnan(found.voxel_error)) == (8, True)
    assert "cannot be told" in found.advice
    assert suggest(*prepare(image, AnalyzeSettings, {}))[0] == {}


def test_the_button_and_the_settings_file_agree(tmp_path):
    image = thin_lines(axis_of(25), (96, 96), period=24, blur=3).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", image)
    values, message = suggest(*prepare(image, AnalyzeSettings, {}))
    assert "pixel wide" in message
    assert main(["suggest", str(tmp_path / "a.tif"), "-o", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "a_settings.json").read_text())["settings"] == values
    used = fs.analyze(image, settings=tmp_path / "a_settings.json").settings
    assert {name: used[name] for name in values} == values


def test_beaded_fibers_under_a_long_blur_stay_with_the_default(tmp_path):
    stack = tissue(elevation=10, psf_z=4, beads=0.8, count=15, shape=(24, 72, 72))
    tifffile.imwrite(tmp_path / "a.tif", stack.image.astype("f4"), metadata={"axes": "ZYX"})
    assert (
        main(["suggest", str(tmp_path / "a.tif"), "--spacing", "2;1;1", "-o", str(tmp_path)]) == 0
    )
    (row,) = rows_of(tmp_path / "suggest.csv")
    assert "Keep the default method" in row["warnings"]
    chosen = fs.analyze(stack.image, stack.spacing, settings=tmp_path / "a_settings.json")
    assert chosen.settings["method"] == row["method"] == "robust"
    sigmas = {name: float(row[name]) for name in ("sigma_gradient", "sigma_window")}
    vectors = fs.analyze(stack.image, stack.spacing, **sigmas).vectors
    on_fibers = tuple((np.rint(stack.points / stack.spacing).astype(int) % stack.image.shape).T)
    error = np.nanmedian(degrees_between(vectors[on_fibers], stack.tangents))
    assert error / 2 < float(row["voxel_error_deg"]) < 2 * error


def test_the_button_leaves_a_better_default_alone():
    image = tissue(shape=(160, 160), count=20, other={"turn": 70, "light": 4}).image
    values, message = suggest(*prepare(image, AnalyzeSettings, {}))
    assert (values, "Keep the default" in message) == ({}, True)
    assert "sigma_window" in suggest(*prepare(image, AnalyzeSettings, {"method": "tensor"}))[0]


def test_an_outline_and_a_bright_disc_are_no_fibers():
    """As in a photograph of a retina, whose dark vessels are faint beside both."""
    y, x = np.mgrid[-128:128, -128:128]
    inside = np.hypot(y, x) < 110
    vessels = thin_lines(axis_of(25), (256, 256), period=30, blur=1.5)
    image = inside * (10 - vessels + 6 * np.exp(-(y**2 + (x - 40) ** 2) / 600))
    assert suggest_settings(image, mask=inside).fiber_width == pytest.approx(3.5, rel=0.15)


def test_slices_and_normalised_gradients():
    stack = np.array([thin_lines(axis_of(25), (64, 64)) + 0.1 * NOISE[:64, :64]] * 4)
    plain, normalised = (
        suggest_settings(stack, 1, per_slice=True, normalize=n) for n in (False, True)
    )
    assert np.array_equal(plain.trials, suggest_settings(stack[0], 1).trials)
    assert np.median(normalised.trials[:, 2] / plain.trials[:, 2]) > 1.1


@pytest.mark.parametrize(
    ("name", "error"), [("collagen_1", 4.7), ("retina_1", 4.8), ("axons_3", 52)]
)
def test_the_forecast_on_traced_images(shared_data, name, error):
    """`error` is that of the suggested sigmas along the traces."""
    path, mask = (shared_data / "traced" / f"{name}{end}.tif" for end in ("", "_mask"))
    spacing = (0.9988, 0.32965, 0.32965) if "axons" in name else 1
    found = suggest_settings(path, spacing, mask=tifffile.imread(mask) if mask.exists() else None)
    assert error / 3 < found.voxel_error < 3 * error
    assert found.fiber_width < 6
