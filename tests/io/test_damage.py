import struct

import numpy as np
import pytest
import tifffile
from PIL import Image as Picture

from fiji_st._core.errors import InputError
from fiji_st._io.read import read_image
from tests.io import forms
from tests.io.forms import FORMS

WRITERS = {
    name: FORMS[name][0]
    for name in [
        *("imagej.tif", "one_directory.tif", "hyperstack.tif", "plain.tif", "page_by_page.tif"),
        *("stack.ome.tif", "lzw.ome.tif", "tiles.ome.tif", "jpeg.ome.tif", "12_bits.tif"),
        *("zeiss.lsm", "volume.nii", "micron.nii.gz", "leica.lif", "zeiss.czi"),
    ]
} | {name: lambda p: Picture.fromarray(forms.RGB[0]).save(p) for name in ("a.png", "a.jpg")}


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_or_whole(tmp_path, name, capfd):
    path = tmp_path / name
    WRITERS[name](path)
    content, expected = path.read_bytes(), read_image(path)
    for length in [0, 3, 9, *np.linspace(100, len(content) - 1, 24, dtype=int), len(content) - 300]:
        cut = tmp_path / f"{length}_{name}"
        cut.write_bytes(content[:length])
        try:
            image = read_image(cut)
        except InputError as error:
            assert cut.name in str(error)
        else:
            assert (image.axes, image.spacing) == (expected.axes, expected.spacing), length
            np.testing.assert_array_equal(image.data, expected.data)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["imagej.tif", "lzw.ome.tif", "volume.nii", "a.png", "a.jpg"])
def test_a_scrambled_header_raises_nothing_but_input_errors(tmp_path, name):
    WRITERS[name](tmp_path / name)
    content, random = np.fromfile(tmp_path / name, np.uint8), np.random.default_rng(0)
    refused = 0
    for trial in range(40):
        scrambled = content.copy()
        scrambled[random.integers(0, 350, 6)] = random.integers(0, 256, 6)
        scrambled.tofile(tmp_path / f"{trial}_{name}")
        try:
            read_image(tmp_path / f"{trial}_{name}")
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("side", [20_000, 2_000_000_000])
def test_tiff_that_claims_an_impossible_size(tmp_path, compression, side):
    path = forms.plain(tmp_path / "a.tif", forms.STACK[0], compression=compression)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(side)
    with pytest.raises(InputError, match=f"{side} × {side}"):
        read_image(path)


@pytest.mark.parametrize(
    ("write", "old", "new"),
    [
        (forms.imagej, "=24", "=2000000000"),
        (forms.ome, 'SizeZ="24"', 'SizeZ="2000000000"'),
        (forms.ome, 'PlaneCount="24"', 'PlaneCount="2000000000"'),
    ],
)
def test_description_that_claims_an_impossible_size(tmp_path, write, old, new):
    path = write(tmp_path / "a.tif")
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace(old, new).encode())
    with pytest.raises(InputError, match=r"a\.tif"):
        read_image(path)


def test_nifti_that_claims_an_impossible_size(tmp_path):
    content = bytearray(forms.nifti(tmp_path / "a.nii").read_bytes())
    struct.pack_into("<3h", content, 42, 30000, 30000, 30000)
    (tmp_path / "a.nii").write_bytes(content)
    with pytest.raises(InputError, match="too short for 30000"):
        read_image(tmp_path / "a.nii")


def test_jpeg_that_claims_an_impossible_size(tmp_path):
    Picture.fromarray(forms.STACK[0]).save(tmp_path / "a.jpg")
    content = bytearray((tmp_path / "a.jpg").read_bytes())
    struct.pack_into(">2H", content, content.index(b"\xff\xc0") + 5, 60000, 60000)
    (tmp_path / "a.jpg").write_bytes(content)
    with pytest.raises(InputError, match="too short for 60000"):
        read_image(tmp_path / "a.jpg")


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read_image(tmp_path / "a.tif")
