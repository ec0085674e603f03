import numpy as np
import pytest
import tifffile
from scipy import ndimage

import fiji_st as fs
from fiji_st._cli.main import main
from fiji_st.validation import line_phantom
from tests.phantoms import axis_of, error_of, random_axes


@pytest.mark.parametrize("ndim", [2, 3])
def test_lines_run_as_asked_and_keep_their_light(ndim):
    axis = random_axes(1, ndim, 4)
    image, spacing = line_phantom(axis, period=9, anisotropy=2)
    assert error_of(fs.analyze(image, spacing).summary(), axis[0]) < 0.1
    assert image.mean() == pytest.approx(9.0 ** (1 - ndim), rel=0.01)


def test_a_line_along_the_fine_axis_is_dimmer_and_wider():
    along_x, along_y = (
        line_phantom([axis], period=48, anisotropy=4)[0] for axis in ((0, 1), (1, 0))
    )
    # A Gaussian of unit area has a squared integral of 1 / (2√π σ).
    assert np.mean(along_y**2) * 48 == pytest.approx(1 / (2 * np.pi**0.5), rel=1e-3)
    assert np.mean(along_y**2) / np.mean(along_x**2) == pytest.approx(4, rel=1e-3)


def test_bright_field_noise_and_strips():
    axes = [axis_of(10), axis_of(70)]
    plain, _ = line_phantom(axes)
    assert line_phantom(axes, bright_field=True)[0] == pytest.approx(np.exp(-10 * plain))
    noise = line_phantom(axes, noise=0.3)[0] - plain
    assert noise.std() == pytest.approx(0.3 * plain.std(), rel=0.03)
    strips, _ = line_phantom(axes, side_by_side=True)
    assert np.array_equal(strips[:, :48], line_phantom(axes[:1])[0][:, :48])


def test_resamplings():
    native, linear, blurred = (
        line_phantom([(1, 2, 3)], size=24, anisotropy=3, resample=way)
        for way in ("none", "linear", "blurred")
    )
    assert linear[1] == blurred[1] == (1, 1, 1)
    zoomed = ndimage.zoom(native[0], (22 / 8, 1, 1), order=1)
    assert linear[0] == pytest.approx(zoomed, abs=1e-6)
    assert blurred[0] == pytest.approx(
        ndimage.gaussian_filter(zoomed, (0, 8**0.5, 8**0.5)), abs=1e-6
    )


@pytest.mark.parametrize(
    "arguments",
    [{"directions": [(0, 0)]}, {"period": 0}, {"anisotropy": 90}, {"resample": "cubic"}],
)
def test_bad_arguments(arguments):
    with pytest.raises(fs.InputError):
        line_phantom(**{"directions": [(1, 0)], **arguments})


def test_the_command_writes_a_calibrated_stack(tmp_path):
    options = ["--azimuths", "30", "--elevations", "40", "--anisotropy", "2", "--size", "40"]
    assert main(["phantom", "-o", str(tmp_path), *options]) == 0
    assert error_of(fs.analyze(tmp_path / "phantom_image.tif").summary(), axis_of(30, 40)) < 0.1
    assert (tmp_path / "phantom.csv").read_text().split()[1] == "1,30,40"


def test_the_commands_options_reach_the_phantom(tmp_path):
    options = "--shape 2D --azimuths 10;70 --size 40 --period 9 --line-width 1.5 --anisotropy 2 "
    options += "--noise 0.2 --seed 4 --bright-field --side-by-side --resampling blurred"
    assert main(["phantom", "-o", str(tmp_path), *options.split()]) == 0
    same = {"size": 40, "period": 9, "anisotropy": 2, "noise": 0.2, "seed": 4}
    same |= {"bright_field": True, "side_by_side": True}
    expected, _ = line_phantom([axis_of(10), axis_of(70)], width=1.5, resample="blurred", **same)
    assert tifffile.imread(tmp_path / "phantom_image.tif") == pytest.approx(expected, abs=1e-5)
