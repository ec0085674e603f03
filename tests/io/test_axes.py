import numpy as np
import pytest
import tifffile
import xarray

from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._core.image import Image
from fiji_st._io.arrays import as_image, from_imagej
from fiji_st._io.calibration import imagej_calibration
from fiji_st._io.read import read_image
from fiji_st._io.scenes import scene_layout, scenes
from fiji_st._options.input import InputSettings
from tests.io import forms
from tests.io.forms import RGB, SPACING, STACK

TZC = np.arange(2 * 3 * 4 * 5 * 6, dtype=np.uint16).reshape(2, 3, 4, 5, 6)


@pytest.mark.parametrize("order", ["TZCYX", "ZCTYX", "CTZYX", "imagej"])
def test_frames_slices_and_channels_are_kept_apart(tmp_path, order):
    if order == "imagej":
        path = forms.imagej(tmp_path / "a.tif", TZC, "TZCYX")
    else:
        data = TZC.transpose(["TZCYX".index(letter) for letter in order])
        path = forms.ome(tmp_path / "a.tif", data, order, photometric="minisblack")
    found = list(scenes(read_image(path), InputSettings(channels=(4, 1))))
    assert [(scene.frame, scene.channel) for scene in found] == [(1, 4), (1, 1), (2, 4), (2, 1)]
    for scene in found:
        np.testing.assert_array_equal(scene.data, TZC[scene.frame - 1, :, scene.channel - 1])


def test_three_slices_are_not_rgb(tmp_path):
    assert read_image(forms.imagej(tmp_path / "a.tif", STACK[:3])).axes == "ZYX"
    assert read_image(forms.plain(tmp_path / "b.tif", STACK[:3])).axes == "ZYX"
    assert read_image(forms.imagej(tmp_path / "c.tif", RGB[0], "YXS")).axes == "YXS"


@pytest.mark.parametrize("count", [3, 4])
def test_slices_that_python_saved_as_colours(tmp_path, count):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK[:count], photometric="rgb", planarconfig="separate")
    assert "axes=ZYX" in read_image(path).warnings[0]
    image = read_image(path, axes="ZYX", spacing=1)
    assert image.warnings == ()
    np.testing.assert_array_equal(image.data, STACK[:count])


@pytest.mark.parametrize("letter", "TC")
def test_mislabelled_pages_warn_and_can_be_mended_after_reading(tmp_path, letter):
    image = read_image(forms.imagej(tmp_path / "a.tif", axes=f"{letter}YX"))
    assert image.spacing == SPACING[1:] and "axes=ZYX" in image.warnings[0]
    mended = scene_layout(image, InputSettings(axes="ZYX"))
    assert (mended.axes, mended.spacing, mended.warnings) == ("ZYX", SPACING, ())


def test_a_time_series_is_no_volume(tmp_path):
    metadata = {"finterval": 2, "spacing": 1.0}
    timed = read_image(forms.imagej(tmp_path / "a.tif", axes="TYX", metadata=metadata))
    assert timed.axes == "TYX"
    calibration = imagej_calibration(0.4, 0.4, 1, "µm")
    assert not from_imagej(STACK, "TYX", calibration, name="a", frame_interval=2).warnings
    as_slices = from_imagej(STACK, "ZYX", calibration, name="a", frame_interval=2)
    assert "axes=TYX" in as_slices.warnings[0]
    assert scene_layout(as_slices, InputSettings(axes="TYX")).warnings == ()


@pytest.mark.parametrize("axes", ["ZTCYX", "CZTYX", "Z6C4YX", "T2ZC3YX"])
def test_overriding_twice_is_overriding_once(tmp_path, axes):
    settings = InputSettings(axes=axes, spacing=(3, 2, 1))
    once = scene_layout(read_image(forms.imagej(tmp_path / "a.tif", TZC, "TZCYX")), settings)
    twice = scene_layout(once, settings)
    assert (once.axes, once.spacing) == (twice.axes, twice.spacing)
    np.testing.assert_array_equal(once.data, twice.data)


def test_the_same_options_twice_on_arrays_of_every_kind():
    for data, axes in [(STACK[:1], "ZYX"), (TZC[:1], "TZCYX"), (np.ones((5, 6, 4)), "YXS")]:
        image = as_image(data, axes=axes)
        assert scene_layout(image, InputSettings(axes=axes)).data.shape == image.data.shape


@pytest.mark.parametrize("axes", ["ZY", "ZZYX", "QYX", "CZYX", "SYX", "ZC5YX", "ZC0YX", "YXC2"])
def test_axes_that_do_not_fit(axes):
    with pytest.raises(InputError, match="axes is"):
        as_image(STACK, axes=axes)


def test_unlabelled_dimensions_are_not_guessed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", TZC[0], photometric="minisblack")
    for source in (tmp_path / "a.tif", TZC[0]):
        with pytest.raises(InputError, match="axes option"):
            as_image(source)
        np.testing.assert_array_equal(as_image(source, axes="ZCYX").data[1], TZC[0, :, 1])


def test_single_slice_is_measured_as_a_plane(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[:1])
    for source in (tmp_path / "a.tif", STACK[:1], forms.slices(tmp_path / "f", data=STACK[:1])):
        with collect_warnings() as warnings:
            (scene,) = scenes(as_image(source, spacing=SPACING), InputSettings())
        assert scene.shape == STACK.shape[1:] and "single slice" in warnings[0]


def test_bare_arrays():
    image = as_image(STACK)
    assert image.axes == "ZYX" and "no z spacing" in image.warnings[0]
    assert np.shares_memory(image.data, STACK)
    assert as_image([[1, 2], [3, 4]]).warnings == ()
    assert "axes=YXS" in as_image(RGB[0]).warnings[0]
    assert scene_layout(as_image(RGB[0]), InputSettings(axes="YXS")).warnings == ()
    np.testing.assert_array_equal(as_image(STACK.T, axes="XYZ").data, STACK)
    masked = as_image(np.ma.masked_less(STACK, 50)).data
    np.testing.assert_array_equal(np.isnan(masked), STACK < 50)


@pytest.mark.parametrize(
    "data",
    [STACK * 1j, STACK.astype(object), STACK[:0], STACK[0, 0], None, [[1], [2, 3]], [["a"], ["b"]]],
)
def test_what_is_no_image(data):
    with pytest.raises(InputError):
        as_image(data)


def test_an_image_made_by_hand_can_be_relabelled():
    image = as_image(Image(STACK, "TYX", (0.5, 0.5), "µm", "file"), axes="ZYX")
    assert (image.spacing, image.spacing_source) == ((0.5, 0.5, 0.5), "file, z assumed")


def labelled(names, steps, **attributes):
    coords = {
        name: (name, np.arange(n) * step, attributes)
        for name, n, step in zip(names, STACK.shape, steps, strict=True)
    }
    return xarray.DataArray(STACK, coords, tuple(names), name="cells")


@pytest.mark.parametrize("names", [("pln", "row", "col"), ("z", "y", "x"), ("Z", "Y", "X")])
def test_xarray(names):
    array = labelled(names, (800, -400, 400), units="nm").transpose(*names[::-1])
    image = as_image(array.expand_dims(ch=2, t=1))
    assert (image.axes, image.spacing, image.name, image.warnings) == ("CZYX", SPACING, "cells", ())
    np.testing.assert_array_equal(image.data[1], STACK)


def test_xarray_units_and_doubts():
    array = labelled("zyx", SPACING)
    assert as_image(array).spacing == SPACING and "taken as µm" in as_image(array).warnings[0]
    array.attrs["imagej"] = {"axes": [{"label": axis, "unit": "mm"} for axis in "XYZ"]}
    assert as_image(array).spacing == (800, 400, 400)
    assert as_image(labelled("zyx", (1, 1, 1))).unit == "pixel"
    assert "uneven" in as_image(array.isel(z=[0, 1, 2, 9])).warnings[0]
    assert as_image(xarray.DataArray(STACK)).axes == "ZYX"
    with pytest.raises(InputError, match="axes option"):
        as_image(labelled("ayx", SPACING))
    assert as_image(labelled("ayx", SPACING), axes="ZYX").spacing == SPACING
    assert "z spacing" in as_image(labelled("tyx", (60, 1, 1), units="um"), axes="ZYX").warnings[0]
