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
from tests.crossing.tissue import scattered_fibers
from tests.phantoms import axis_of, degrees_between, thin_lines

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


def test_the_suggestion_beats_the_defaults_by_about_its_forecast():
    clean, _ = scattered_fibers([axis_of(25)], width=3, fibers=12)
    image = clean + clean.std() * NOISE
    found = suggest_settings(image)
    suggested, default = (
        np.nanmedian(
            degrees_between(result.vectors[clean > clean.mean() + clean.std()], axis_of(25))
        )
        for result in (
            fs.analyze(image, sigma_gradient=found.sigma_gradient, sigma_window=found.sigma_window),
            fs.analyze(image),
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
        assert suggest_settings(image, fiber_width=8).fiber_width == 8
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
