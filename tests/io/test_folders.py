import numpy as np
import pytest
from PIL import Image as Picture

from fiji_st._core.errors import InputError
from fiji_st._io.folders import list_images
from fiji_st._io.read import read_image
from tests.io import forms
from tests.io.forms import OTHER, STACK


def test_natural_order_without_strays(tmp_path):
    images = ["a2.TIF", "A10.tif", "a10b.Png", "b.nii.gz"]
    for name in [*images, ".a1.tif", "._a2.TIF", "Thumbs.db", "a.csv", "RoiSet.zip"]:
        (tmp_path / name).touch()
    (tmp_path / "folder.tif").mkdir()
    assert [path.name for path in list_images(tmp_path)] == images


@pytest.mark.parametrize("companion", [False, True])
def test_an_ome_set_is_listed_once_for_each_image(tmp_path, companion):
    forms.ome_set(tmp_path / "two", (OTHER, STACK), companion)
    for path, expected in zip(list_images(tmp_path / "two"), (OTHER, STACK), strict=True):
        np.testing.assert_array_equal(read_image(path).data, expected)
    forms.ome_set(tmp_path / "one", companion=companion)
    np.testing.assert_array_equal(read_image(tmp_path / "one").data, STACK)


def test_a_preview_among_slices_is_left_out(tmp_path):
    Picture.fromarray(OTHER[0]).save(forms.slices(tmp_path) / "preview.png")
    image = read_image(tmp_path)
    np.testing.assert_array_equal(image.data, STACK)
    assert "preview.png" in image.warnings[0]


def test_a_missing_slice_is_reported(tmp_path):
    (forms.slices(tmp_path) / "s7.png").unlink()
    assert "from 6 to 8" in read_image(tmp_path).warnings[0]


@pytest.mark.parametrize("name", ["x20_z{{}}_ch0{}.tif", "C{}-{{}}.tif"])
def test_channels_in_the_names_are_not_interleaved_as_slices(tmp_path, name):
    forms.slices(tmp_path, name.format(1), OTHER)
    forms.slices(tmp_path, name.format(2), STACK)
    image = read_image(tmp_path)
    assert image.axes == "CZYX"
    np.testing.assert_array_equal(image.data, [OTHER, STACK])
    list_images(tmp_path)[3].unlink()
    with pytest.raises(InputError, match="combinations"):
        read_image(tmp_path)


def test_two_unexplained_numbers_need_the_axes_option(tmp_path):
    forms.slices(tmp_path, "a_1_{}.png", OTHER)
    forms.slices(tmp_path, "a_2_{}.png", STACK)
    with pytest.raises(InputError, match="axes option"):
        read_image(tmp_path)
    np.testing.assert_array_equal(read_image(tmp_path, axes="TZYX").data[1], STACK)


def test_depths_in_the_names_sort_as_numbers(tmp_path):
    for z, plane in enumerate(STACK):
        Picture.fromarray(plane).save(tmp_path / f"depth {z * 0.25}um.png")
    np.testing.assert_array_equal(read_image(tmp_path).data, STACK)


def test_names_that_suggest_time(tmp_path):
    assert "TYX" in read_image(forms.slices(tmp_path, "t{}.png")).warnings[0]
    assert read_image(tmp_path, axes="TYX").warnings == ()


def test_slices_keep_their_calibration(tmp_path):
    for z, plane in enumerate(STACK):
        forms.imagej(tmp_path / f"{z}.tif", plane, "YX")
    image = read_image(tmp_path)
    assert (image.spacing, image.warnings) == (forms.SPACING, ())


def test_folders_that_are_no_stack(tmp_path):
    with pytest.raises(InputError, match="no images"):
        read_image(tmp_path)
    forms.slices(tmp_path / "a", "dapi{}.png")
    with pytest.raises(InputError, match="more than one sequence"):
        read_image(forms.slices(tmp_path / "a", "gfp{}.png"))
    Picture.fromarray(STACK[0, 1:]).save(forms.slices(tmp_path / "b") / "s5.png")
    with pytest.raises(InputError, match=r"s5\.png is 47 × 56"):
        read_image(tmp_path / "b")
    for name in ("1.tif", "2.tif"):
        forms.imagej(tmp_path / name)
    with pytest.raises(InputError, match="batch"):
        read_image(tmp_path)
