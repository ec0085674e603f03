import numpy as np
import pytest
import tifffile
from PIL import Image as Picture

from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._io.read import read_for, read_image
from fiji_st._io.scenes import scenes
from fiji_st._options.input import InputSettings
from tests.io import forms
from tests.io.forms import FORMS, OTHER, SPACING, STACK


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_scene_and_no_warning(name, tmp_path):
    write, options = FORMS[name]
    settings = InputSettings.from_values(options)
    with collect_warnings() as warnings:
        (scene,) = scenes(read_for(write(tmp_path / name), settings), settings)
    assert (scene.spacing, scene.unit, warnings) == (SPACING, "µm", [])
    assert scene.data.dtype.isnative and scene.data.dtype != np.float16
    likeness = np.corrcoef(scene.data.ravel(), STACK.ravel())[0, 1]
    assert likeness > (0.995 if "jpeg" in name or "4_bits" in name else 0.9999)


@pytest.mark.parametrize(
    ("name", "axes", "shape", "dtype"),
    [
        ("4D-series.ome.tif", "TZYX", (7, 5, 167, 439), "int8"),
        ("capitol.tif", "YX", (378, 504), "bool"),
        ("coffee.tif", "YX", (378, 504), "uint8"),
        ("poppies.tif", "YXS", (756, 1008, 3), "uint8"),
        ("shapes_hyper.tif", "CYX", (7, 72, 128), "float32"),
        ("shapes_lzw_12bps.tif", "YXS", (72, 128, 3), "uint16"),
        ("shapes_lzw_tiled_planar.tif", "YXS", (72, 128, 3), "uint8"),
        ("shapes_multi_size.tif", "YXS", (72, 128, 3), "uint8"),
        ("shapes_uncompressed.tif", "YXS", (72, 128, 3), "uint8"),
        ("shapes_zstd.tif", "YXS", (72, 128, 3), "uint8"),
        ("spring.tif", "YXS", (619, 858, 3), "float16"),
    ],
)
def test_public_tiffs(shared_data, name, axes, shape, dtype):
    image = read_image(shared_data / "tiff" / name)
    assert (image.axes, image.data.shape, image.data.dtype) == (axes, shape, dtype)
    assert (image.unit, image.spacing_source) == ("pixel", "none")
    assert np.ptp(next(scenes(image, InputSettings())).data) > 0
    if name.startswith("shapes"):
        with Picture.open(shared_data / "tiff" / "shapes_uncompressed.tif") as picture:
            expected = np.asarray(picture)
        data = np.moveaxis(image.data[:3], 0, -1) if axes == "CYX" else image.data
        assert np.corrcoef(data.ravel(), expected.ravel())[0, 1] > 0.98


@pytest.mark.parametrize(("name", "mode"), [("capitol", "1"), ("coffee", "L")])
def test_public_tiffs_have_pillows_pixels(shared_data, name, mode):
    image = read_image(shared_data / "tiff" / f"{name}.tif")
    with Picture.open(shared_data / "tiff" / f"{name}.tif") as picture:
        expected = np.asarray(picture.convert(mode))
    np.testing.assert_array_equal(image.data, expected)


def test_orientation_tag_is_reported_and_not_applied(tmp_path):
    exif = Picture.Exif()
    exif[274] = 6
    for name in ("a.jpg", "a.tif"):
        Picture.fromarray(STACK[0]).save(tmp_path / name, exif=exif)
        image = read_image(tmp_path / name)
        assert image.data.shape == STACK[0].shape and "turn or mirror" in image.warnings[0]


@pytest.mark.parametrize("order", "<>")
def test_imagej_stack_over_4_gb_is_mapped(tmp_path, order):
    if not hasattr(tmp_path.stat(), "st_blocks"):
        pytest.skip("needs sparse files")
    path, shape = tmp_path / "large.tif", (300, 2, 2048, 2048)
    options = {"imagej": True, "truncate": True, "metadata": {"axes": "ZCYX"}, "byteorder": order}
    written = tifffile.memmap(path, shape=shape, dtype="uint16", **options)
    written[-1, 1, -1, -2] = 1234
    written.flush()
    image = read_image(path)
    assert path.stat().st_size > 2**32
    assert (image.axes, image.data[1, -1, -1, -2]) == ("CZYX", 1234)
    assert not image.data.flags.writeable
    path.unlink()


def test_one_bit_stack(tmp_path):
    (scene,) = scenes(read_image(forms.plain(tmp_path / "a.tif", STACK > 99)), InputSettings())
    np.testing.assert_array_equal(scene.data, STACK > 99)


def test_16_bit_colour_png_keeps_its_depth(tmp_path):
    import imagecodecs

    data = np.random.default_rng(0).integers(0, 255, (9, 7, 3), dtype=np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data))
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").data, data)


def test_format_comes_from_content(tmp_path):
    Picture.fromarray(STACK[0]).save(tmp_path / "a.tif", format="png")
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").data, STACK[0])


def test_transparency_is_reported(tmp_path):
    Picture.fromarray(np.insert(forms.RGB[0], 3, OTHER[0], axis=-1)).save(tmp_path / "a.png")
    image = read_image(tmp_path / "a.png")
    assert image.data.shape[-1] == 3 and "mask" in image.warnings[0]


def test_several_series_are_listed(tmp_path):
    path = forms.ome_series(tmp_path / "a.ome.tif")
    image = read_image(path)
    assert image.spacing == (9, 9, 9)
    assert "2 series" in image.warnings[0] and "24 × 48 × 56" in image.warnings[0]
    assert read_image(path, series=1).warnings == ()
    with pytest.raises(InputError, match="has only 2"):
        read_image(path, series=3)
    with pytest.raises(InputError, match="level is 1"):
        read_image(path, level=1)


def test_ome_set_with_a_missing_file_is_refused(tmp_path):
    last = forms.ome_set(tmp_path / "set")
    (tmp_path / "set" / "pos0_z0.ome.tif").unlink()
    with pytest.raises(InputError, match="lacks 12 of its 24 planes"):
        read_image(last)


def test_renamed_ome_file_still_reads(tmp_path):
    path = forms.ome(tmp_path / "a.ome.tif").rename(tmp_path / "b.tif")
    assert read_image(path).spacing == SPACING


def test_slide_has_its_pixel_size_and_no_by_products(tmp_path):
    header = "Aperio Image Library v12\n56x48 |AppMag = 20|MPP = 0.499"
    with tifffile.TiffWriter(tmp_path / "a.svs") as file:
        file.write(forms.RGB[0], tile=(16, 16), description=header, metadata=None)
        file.write(forms.RGB[0, :9, :9], description=header, metadata=None)
    image = read_image(tmp_path / "a.svs")
    assert (image.data.shape, image.spacing, image.warnings) == ((48, 56, 3), (0.499, 0.499), ())


def test_nifti_frames_are_no_slices(tmp_path):
    image = read_image(forms.nifti(tmp_path / "a.nii", data=np.stack([OTHER, STACK])))
    assert image.axes == "TZYX"
    np.testing.assert_array_equal(image.data[1], STACK)


def test_nifti_with_no_unit_says_what_is_assumed(tmp_path):
    image = read_image(forms.nifti(tmp_path / "a.nii", unit="unknown"))
    assert image.spacing == SPACING and "mm is assumed" in image.warnings[0]


def test_colour_czi_is_in_rgb_order(tmp_path):
    writer = pytest.importorskip("pylibCZIrw.czi")
    with writer.create_czi(str(tmp_path / "a.czi")) as file:
        file.write(np.full((8, 9, 3), (30, 20, 10), np.uint8))  # libCZI takes BGR
    assert read_image(tmp_path / "a.czi").data[0, 0].tolist() == [10, 20, 30]


def test_other_formats_are_sent_through_fiji(tmp_path, monkeypatch):
    import sys

    monkeypatch.setitem(sys.modules, "nd2", None)
    for name, message in [("a.oib", "Import > Bio-Formats"), ("a.ND2", r"fiji-st\[vendor\]")]:
        (tmp_path / name).write_bytes(b"\xda\xce\xbe\x0a" * 9)
        with pytest.raises(InputError, match=message):
            read_image(tmp_path / name)
