import pytest
import tifffile

from fiji_st._core.errors import InputError
from fiji_st._io.calibration import imagej_calibration
from fiji_st._io.read import read_image
from tests.io import forms


@pytest.mark.parametrize(
    ("unit", "microns"),
    [
        *((u, 1) for u in ("micron", "um", "\u00b5m", "\u03bcm", "\\u00B5m", "Âµm", "micrometres")),
        *[("nm", 1e-3), ("Nanometers", 1e-3), ("mm", 1e3), ("cm", 1e4), ("m", 1e6), ("Å", 1e-4)],
        ("inch", 25400),
    ],
)
def test_units(unit, microns):
    calibration = imagej_calibration(0.3 / microns, 0.2 / microns, 2 / microns, unit)
    assert calibration.describe(True) == ((2, 0.2, 0.3), "µm", "file", ())


@pytest.mark.parametrize(
    ("width", "unit"),
    [(1 / 72, "inch"), (1 / 300, "inches"), (1 / 118.11, "cm"), (1, "cm"), (1, "pixel"), (1, " ")],
)
def test_print_resolution_is_no_calibration(width, unit):
    calibration = imagej_calibration(width, width, 1, unit)
    assert calibration.describe(False) == ((1, 1), "pixel", "none", ())
    assert calibration.describe(True).spacing == (1, 1, 1)


@pytest.mark.parametrize(
    ("width", "unit", "depth"),
    [(0.5, "µm", 1), (500, "nm", 1), (5e-5, "cm", 1), (0.5, "mm", 1000), (2, "nm", 0.001)],
)
def test_unset_depth_is_guessed_aloud(width, unit, depth):
    spacing, _, source, (warning,) = imagej_calibration(width, width, 1, unit).describe(True)
    assert (spacing[0], source) == (depth, "file, z assumed")
    assert "no z spacing" in warning and "spacing option" in warning


def test_proportions_count_without_a_unit():
    assert imagej_calibration(1, 1, 3, "pixel").describe(True) == ((3, 1, 1), "pixel", "file", ())
    spacing, unit, _, (warning,) = imagej_calibration(2, 4, 6, "furlong").describe(True)
    assert (spacing, unit) == ((3, 2, 1), "pixel") and "furlong" in warning


def test_doubtful_calibrations_warn():
    assert "wrong unit" in imagej_calibration(0.2, 0.2, 500, "µm").describe(True).warnings[0]
    assert "compared" in imagej_calibration(1, 1, 2, "µm", "µm", "sec").describe(True).warnings[0]


@pytest.mark.parametrize("bad", [0.0, float("nan"), float("inf")])
def test_unusable_sizes_count_as_missing(bad):
    assert imagej_calibration(bad, bad, bad, "µm").describe(True).spacing == (1, 1, 1)
    assert imagej_calibration(0.5, 0.5, bad, "µm").describe(True).warnings


def test_a_depth_of_one_that_is_written_down_is_trusted(tmp_path):
    image = read_image(forms.imagej(tmp_path / "a.tif", metadata={"spacing": 1.0}))
    assert (image.spacing, image.spacing_source, image.warnings) == ((1, 0.4, 0.4), "file", ())


def test_negative_step(tmp_path):
    assert read_image(forms.imagej(tmp_path / "a.tif", metadata={"spacing": -2})).spacing[0] == 2


def test_oblong_pixels_keep_their_order(tmp_path):
    path = forms.plain(tmp_path / "a.tif", resolution=(2e4, 4e4), resolutionunit="centimeter")
    assert read_image(path).spacing == (1, 0.25, 0.5)


def test_imagej_keys_in_tifffiles_own_description(tmp_path):
    metadata = {"axes": "ZYX", "spacing": 0.8, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", forms.STACK, resolution=(2.5, 2.5), metadata=metadata)
    assert read_image(tmp_path / "a.tif").spacing == forms.SPACING


def test_spacing_option(tmp_path):
    path = forms.plain(tmp_path / "a.tif")
    assert "no z spacing" in read_image(path).warnings[0]
    for given, expected in [((3, 2, 1), (3, 2, 1)), (2, (2, 2, 2)), ("1,5; 1; 1", (1.5, 1, 1))]:
        image = read_image(path, spacing=given)
        assert (image.spacing, image.spacing_source, image.warnings) == (expected, "option", ())
    for given in [(1, 1), (1, 1, 1, 1), (1, 0, 1), (1, float("nan"), 1)]:
        with pytest.raises(InputError, match="spacing"):
            read_image(path, spacing=given)
    plane = forms.plain(tmp_path / "b.tif", forms.STACK[0])
    assert read_image(plane, spacing=(2, 3)).spacing == (2, 3)
    assert read_image(plane, spacing=(9, 2, 3)).spacing == (2, 3)
