"""Lazy images and scenes hold the same pixels as those in memory, and read only what is asked."""

import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import nibabel
import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from fiji_st import InputError
from fiji_st._arrays import file_boxes, lazy
from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.pages import CACHE
from fiji_st._core.errors import collect_warnings
from fiji_st._io import lazy_regions
from fiji_st._io.arrays import as_image, from_imagej
from fiji_st._io.calibration import Calibration
from fiji_st._io.read import read_for
from fiji_st._io.scenes import in_memory, scenes
from fiji_st._options.input import InputSettings

from .forms import FORMS, OTHER, SHAPE, STACK, imagej, nifti, ome, plain, slices

COLOUR = np.stack([STACK, OTHER, STACK // 2], axis=-1)


@pytest.fixture(autouse=True)
def small_boxes(monkeypatch):
    """First passes take several boxes even on these images."""
    whole = lazy.boxes
    monkeypatch.setattr(lazy, "boxes", lambda data, most: whole(data, max(999, data.size // 30)))
    monkeypatch.setattr(lazy_regions, "_AT_ONCE", 300)


def random_boxes(shape, count=4):
    rng = np.random.default_rng(1)
    for _ in range(count):
        ends = [sorted(rng.choice(n + 1, 2, replace=False)) for n in shape]
        yield tuple(slice(a, b, rng.choice([1, 1, 2, 17])) for a, b in ends)


def assert_same(found, expected):
    found = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(np.asarray(found), expected, strict=True)
    for box in random_boxes(expected.shape):
        np.testing.assert_array_equal(found[box], expected[box], strict=True)


def assert_same_scenes(path, keep_rgb=False, **options):
    settings = InputSettings.from_values(options)
    with collect_warnings() as expected_warnings:
        expected = list(scenes(read_for(path, settings), settings, keep_rgb=keep_rgb))
    with collect_warnings() as found_warnings:
        found = list(scenes(read_for(path, settings, lazy_above=0), settings, keep_rgb=keep_rgb))
    assert found_warnings == expected_warnings
    for scene, model in zip(found, expected, strict=True):
        assert isinstance(scene.data, LazyArray)
        assert (scene.spacing, scene.unit) == (model.spacing, model.unit)
        assert_same(scene.data, model.data)
        np.testing.assert_array_equal(in_memory(scene).data, model.data, strict=True)
        if model.mask is not None:
            assert isinstance(scene.mask, LazyArray)
            assert_same(scene.mask, model.mask)
        for region, like in zip(scene.regions, model.regions, strict=True):
            assert (region.name, region.box) == (like.name, like.box)
            assert region.is_whole(scene.shape) == like.is_whole(scene.shape)
            assert_same(region.inside, like.inside)
    return found


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_pixels(name, tmp_path):
    write, options = FORMS[name]
    assert_same_scenes(write(tmp_path / name), **options)


@pytest.mark.parametrize(
    "layout",
    [
        {"rowsperstrip": 5, "compression": "zlib"},
        {"tile": (16, 16)},
        {"tile": (16, 32), "compression": "jpeg"},
        {"tile": (16, 16, 16), "volumetric": True, "compression": "zlib"},
        {"tile": (32, 16), "planarconfig": "separate", "compression": "lzw"},
    ],
    ids=str,
)
def test_colour_in_strips_and_tiles(layout, tmp_path):
    data = np.moveaxis(COLOUR, -1, 1) if "planarconfig" in layout else COLOUR
    assert_same_scenes(plain(tmp_path / "a.tif", data, photometric="rgb", **layout), keep_rgb=True)


def test_tiles_that_were_never_written_are_empty(tmp_path):
    tiles = iter([STACK[0, :16, :16], None, None, STACK[1, :16, :16]])
    assert_same_scenes(plain(tmp_path / "a.tif", tiles, shape=(32, 32), dtype="u1", tile=(16, 16)))


def test_scaled_and_coloured_nifti(tmp_path):
    volume = nibabel.Nifti1Image(STACK.T.astype(">i2"), np.eye(4))
    volume.header.set_slope_inter(0.3, -7)
    nibabel.save(volume, tmp_path / "scaled.nii")
    assert_same_scenes(tmp_path / "scaled.nii")
    records = COLOUR.view([(name, "u1") for name in "RGB"])[..., 0]
    assert_same_scenes(nifti(tmp_path / "rgb.nii", data=records))


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4"])
@pytest.mark.parametrize(
    "options",
    [
        {"dark_fibers": True},
        {"grey_from": "green", "dark_fibers": True},
        {"grey_from": "dab"},
        {"stain_vectors": "0.6,0.7,0.3"},
        {"axes": "T2ZYXS"},
        {"axes": "ZYXC", "channels": "3,1"},
    ],
    ids=str,
)
def test_whole_image_quantities_do_not_depend_on_the_boxes(options, dtype, tmp_path):
    data = (COLOUR * np.linspace(0.2, 1, len(COLOUR))[:, None, None, None]).astype(dtype)
    if dtype == "f4":
        data[0], data[3, 4, 5] = np.nan, np.inf
    assert_same_scenes(plain(tmp_path / "a.tif", data, photometric="rgb"), **options)


def some_rois(path):
    star = ImagejRoi.frompoints([(-4.5, 3), (50.2, 9.7), (8, 44), (30, -2), (61, 40.5)], z=2, t=1)
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, left=20, top=11, right=70, bottom=40, name="oval")
    square = ImagejRoi(roitype=ROI_TYPE.RECT, left=2, top=3, right=9, bottom=8, name="square")
    beyond = ImagejRoi(roitype=ROI_TYPE.OVAL, left=99, top=0, right=120, bottom=9, name="beyond")
    roiwrite(path, [star, oval, square, beyond])
    return path


@pytest.mark.parametrize("option", ["regions", "mask"])
@pytest.mark.parametrize("positions", [False, True])
def test_rois(option, positions, tmp_path):
    path = imagej(tmp_path / "a.tif", np.stack([STACK, OTHER]), "TZYX")
    assert_same_scenes(path, **{option: some_rois(tmp_path / "r.zip")}, roi_positions=positions)


@pytest.mark.parametrize("option", ["regions", "mask"])
@pytest.mark.parametrize(
    "labels", [STACK // 80, STACK[0] > 99, (STACK // 80 - 1.0) * 1e6, COLOUR[0] // 128 * 255]
)
def test_masks_and_labels(option, labels, tmp_path):
    kind = "rgb" if labels.shape[-1] == 3 else "minisblack"
    file = plain(tmp_path / "m.tif", labels, photometric=kind)
    (scene,) = assert_same_scenes(imagej(tmp_path / "a.tif"), **{option: file})
    assert option == "mask" or isinstance(scene.regions[0].inside, LazyArray)


def test_a_box_of_a_slide_costs_about_the_box(tmp_path):
    side, tile = 50_000, np.arange(512 * 512, dtype=np.uint8).reshape(512, 512)
    tiles = (tile if n in (0, 99) else None for n in range(98 * 98))
    layout = {"shape": (side, side), "dtype": "u1", "tile": (512, 512), "compression": "zlib"}
    path = plain(tmp_path / "slide.tif", tiles, **layout)
    ImagejRoi.frompoints([(0, 0), (side, 0), (0, side)]).tofile(tmp_path / "half.roi")
    settings = InputSettings(regions=tmp_path / "half.roi", mask=path)
    tracemalloc.start()
    try:
        (scene,) = scenes(read_for(path, settings, lazy_above=1 << 20), settings)
        box = np.s_[512:1024, 512:1024]
        np.testing.assert_array_equal(scene.data[box], tile)
        np.testing.assert_array_equal(scene.mask[box], tile != 0)
        assert scene.regions[0].inside[24_990:25_010, 24_990:25_010].sum() == 210
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert len(pickle.dumps(scene)) < 5000


@pytest.mark.parametrize("gap", [0, 40, 3000, 1 << 14])
def test_uncompressed_boxes_whichever_way_they_are_read(gap, tmp_path, monkeypatch):
    monkeypatch.setattr(file_boxes, "_GAP", gap)
    monkeypatch.setattr(file_boxes, "_BATCH", 500)
    data = COLOUR.astype(">u2") * 201
    path = plain(tmp_path / "a.tif", data, photometric="rgb", byteorder=">")
    pixels = read_for(path, InputSettings(), lazy_above=0).data
    for box in [*random_boxes(data.shape, 30), *random_boxes(SHAPE[:2]), np.s_[3, 4, 5, 1]]:
        np.testing.assert_array_equal(pixels[box], data[box])


def test_threads_share_an_array_and_a_bounded_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(CACHE, "most", 5000)
    path = ome(tmp_path / "a.tif", tile=(16, 16), compression="lzw")
    data = read_for(path, InputSettings(), lazy_above=0).data
    cuts = list(random_boxes(SHAPE, 60))
    with ThreadPoolExecutor(4) as pool:
        for box, found in zip(cuts, pool.map(data.__getitem__, cuts), strict=True):
            np.testing.assert_array_equal(found, STACK[box])
    assert CACHE._bytes <= 5000


def test_only_larger_images_are_lazy(tmp_path):
    for path in imagej(tmp_path / "a.tif"), slices(tmp_path / "s"), nifti(tmp_path / "a.nii.gz"):
        assert isinstance(as_image(path, lazy_above=STACK.nbytes).data, np.ndarray)
        assert isinstance(as_image(path, lazy_above=STACK.nbytes - 1).data, LazyArray)


def test_a_relative_path_survives_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ome("a.tif", compression="zlib")
    data = as_image("a.tif", lazy_above=0).data
    monkeypatch.chdir(tmp_path.parent)
    assert_same(data, STACK)


def test_what_cannot_be_read_in_part_says_so(tmp_path):
    one_strip = plain(tmp_path / "a.tif", compression="zlib", rowsperstrip=999)
    for path in nifti(tmp_path / "a.nii.gz"), slices(tmp_path / "s"), one_strip:
        with pytest.raises(InputError, match=r"cannot be read in part.*memory option.*tiled"):
            read_for(path, InputSettings(), lazy_above=0, memory=2000)


def test_a_file_that_changes_or_goes_is_not_read_on(tmp_path):
    path = imagej(tmp_path / "a.tif")
    data = as_image(path, lazy_above=0).data
    imagej(path, STACK[1:])
    with pytest.raises(InputError, match="changed while"):
        data[0]
    path.unlink()
    with pytest.raises(InputError, match="must stay in place"):
        data[0]


def test_damage_that_shows_only_on_reading_is_named(tmp_path):
    path = ome(tmp_path / "a.tif", compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        start = tiff.pages[5].dataoffsets[0]
    content = bytearray(path.read_bytes())
    content[start : start + 20] = bytes(20)
    path.write_bytes(content)
    data = as_image(path, lazy_above=0).data
    np.testing.assert_array_equal(data[4], STACK[4])
    with pytest.raises(InputError, match=r"a\.tif is damaged"):
        data[5]


def test_an_odd_slice_is_found_before_the_work_starts(tmp_path):
    folder = slices(tmp_path / "s", "s{}.tif")
    plain(folder / "s20.tif", STACK[0, 1:])
    with pytest.raises(InputError, match=r"s20\.tif is 47 × 56"):
        as_image(folder, lazy_above=0)


def test_a_missing_package_is_not_called_damage(tmp_path, monkeypatch):
    path = imagej(tmp_path / "a.tif")
    monkeypatch.setitem(sys.modules, "fiji_st._io.tiff", None)
    with pytest.raises(InputError, match=r"package that reads a\.tif is missing"):
        as_image(path)


def test_a_virtual_stack_is_asked_for_the_wanted_pages_only():
    asked = []
    pages = LazyArray.from_pages(
        lambda n: asked.append(n) or STACK[n].ravel(), (2, 4, 3), SHAPE[1:], "u1"
    )
    image = from_imagej(pages, "TZCYX", Calibration(), name="virtual")
    _, last = scenes(image, InputSettings(channels=(2,)))
    np.testing.assert_array_equal(last.data[1:3], STACK[[16, 19]])
    assert asked == [16, 19]


def test_dask_arrays_are_not_computed():
    da, xarray = pytest.importorskip("dask.array"), pytest.importorskip("xarray")
    computed = []
    array = da.from_array(np.insert(COLOUR, 3, 255, -1), (8, 20, 20, 4))
    array = array.map_blocks(lambda block: computed.append(1) or block, meta=array._meta)
    (expected,) = scenes(as_image(COLOUR, axes="ZYXS"), InputSettings())
    for given in array, xarray.DataArray(array, dims=("z", "y", "x", "rgba")):
        (scene,) = scenes(as_image(given, axes="ZYXS"), InputSettings())
        assert not computed
    np.testing.assert_array_equal(scene.data[:8, :20, :20], expected.data[:8, :20, :20])
    assert len(computed) == 1
    np.testing.assert_array_equal(scene.data.dask().compute(), expected.data, strict=True)
