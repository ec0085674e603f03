"""OME-Zarr as the ome-zarr package writes it."""

import inspect
import pickle
import shutil
import sys

import numpy as np
import pytest

from fiji_st import InputError, read_image
from fiji_st._arrays.lazy import LazyArray
from fiji_st._io.arrays import as_image

from .forms import OTHER, SPACING, STACK, imagej

zarr = pytest.importorskip("zarr")
writer = pytest.importorskip("ome_zarr.writer")
formats = pytest.importorskip("ome_zarr.format")

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
_TYPES = {"t": "time", "c": "channel"}


def store(path, data=STACK, axes="zyx", scale=SPACING, unit="micrometer", version="0.5", inside=""):
    group = zarr.open_group(path, mode="a", zarr_format=3 if version == "0.5" else 2)
    described = [{"name": name, "type": _TYPES.get(name, "space")} for name in axes]
    for axis in described:
        axis |= {"unit": unit} if unit and axis["type"] == "space" else {}
    units = {}
    if "axes_units" in inspect.signature(writer.write_multiscale).parameters:  # newer ones need it
        units["axes_units"] = {axis["name"]: axis["unit"] for axis in described if "unit" in axis}
    coarse = [*scale[:-2], 2 * scale[-2], 2 * scale[-1]]
    writer.write_multiscale(
        [data, data[..., ::2, ::2]],
        group.require_group(inside) if inside else group,
        fmt=formats.format_from_version(version),
        axes=described,
        coordinate_transformations=[[{"type": "scale", "scale": [*s]}] for s in (scale, coarse)],
        **units,
    )
    return path


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_axes_scale_units_and_levels(version, tmp_path):
    data = np.stack([OTHER, STACK])[None]
    path = store(tmp_path / "a.zarr", data, "tczyx", (5, 1, 800, 400, 400), "nanometer", version)
    image = read_image(path)
    assert (image.axes, image.spacing, image.unit, image.warnings) == ("CZYX", SPACING, "µm", ())
    assert isinstance(image.data, np.ndarray)
    np.testing.assert_array_equal(image.data, data[0])
    coarse = read_image(path, level=1)
    assert coarse.spacing == (0.8, 0.8, 0.8)
    np.testing.assert_array_equal(coarse.data, data[0, ..., ::2, ::2])
    with pytest.raises(InputError, match="levels 0 to 1"):
        read_image(path, level=2)
    lazy = pickle.loads(pickle.dumps(as_image(path, lazy_above=0).data))
    assert isinstance(lazy, LazyArray)
    np.testing.assert_array_equal(lazy[1, 3:9:2, 5:], STACK[3:9:2, 5:])


def test_a_scale_of_one_with_no_unit_is_no_calibration(tmp_path):
    path = store(tmp_path / "a.zarr", scale=(1, 1, 1), unit=None)
    for level, spacing in enumerate([(1, 1, 1), (0.5, 1, 1)]):
        image = read_image(path, level=level)
        assert (image.spacing, image.unit, image.spacing_source) == (spacing, "pixel", "none")
        assert "no z spacing" in image.warnings[0]


def test_the_scale_of_the_whole_image_multiplies_that_of_the_level(tmp_path):
    group = zarr.open_group(store(tmp_path / "a.zarr", version="0.4"))
    (record,) = group.attrs["multiscales"]
    record["coordinateTransformations"] = [{"type": "scale", "scale": [10, 1, 1]}]
    group.attrs["multiscales"] = [record]
    assert read_image(tmp_path / "a.zarr").spacing == (8, 0.4, 0.4)


def test_images_inside_a_store_are_series(tmp_path):
    store(tmp_path / "plate.zarr", OTHER, inside="A/2/0")
    path = store(tmp_path / "plate.zarr", STACK, inside="A/10/0")
    assert "1: A/2/0; 2: A/10/0" in read_image(path).warnings[0]
    np.testing.assert_array_equal(read_image(path, series=2).data, STACK)
    np.testing.assert_array_equal(read_image(path / "A/10/0").data, STACK)


def test_a_store_is_one_image_of_a_batch(analyze, tmp_path):
    (tmp_path / "batch").mkdir()
    store(tmp_path / "batch/b.ome.zarr")
    imagej(tmp_path / "batch/a.tif")
    from_tiff, from_zarr = analyze(tmp_path / "batch").angles
    assert from_zarr == from_tiff == analyze(tmp_path / "batch/b.ome.zarr").angles[0]


def test_plain_zarr_arrays(tmp_path):
    array = zarr.create_array(tmp_path / "a.zarr", data=STACK, chunks=(4, 16, 16))
    np.testing.assert_array_equal(read_image(tmp_path / "a.zarr").data, STACK)
    data = as_image(array).data
    assert data.grain == (4, 16, 16)
    np.testing.assert_array_equal(data[2, ::-3], STACK[2, ::-3])


def test_unfinished_damaged_and_vanished_stores(tmp_path):
    (tmp_path / "empty.zarr").mkdir()
    zarr.open_group(tmp_path / "bare.zarr", mode="w")
    for name in "empty.zarr", "bare.zarr":
        with pytest.raises(InputError, match="unfinished"):
            read_image(tmp_path / name)
    path = store(tmp_path / "a.zarr")
    lazy = as_image(path, lazy_above=0).data
    for chunk in path.glob("*/c/0/0/0"):
        chunk.write_bytes(b"cut")
    with pytest.raises(InputError, match="damaged"):
        lazy[0]
    shutil.rmtree(path)
    with pytest.raises(InputError, match="cannot be found"):
        lazy[0]


def test_without_zarr_the_extra_is_named(tmp_path, monkeypatch):
    path = store(tmp_path / "a.zarr")
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(InputError, match=r"fiji-st\[large\]"):
        read_image(path)
