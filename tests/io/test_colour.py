import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image as Picture
from skimage import color

from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._io.arrays import as_image
from fiji_st._io.scenes import scenes
from fiji_st._options.input import InputSettings
from tests.io.forms import stripes

FIRST, SECOND = ((stripes(azimuth) - 28) / 300 for azimuth in (30, -60))


def grey(data, axes="YXS", **options):
    (scene,) = scenes(as_image(data, axes=axes), InputSettings(**options))
    return scene.data


def stained(first, second, white=255, dtype=np.uint8):
    """Beer and Lambert: two stains, in stripes that cross."""
    density = FIRST[..., None] * first + SECOND[..., None] * second
    return np.round(white * 10**-density).astype(dtype)


def likeness(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def test_luminance_and_single_colours():
    rgb = np.random.default_rng(0).integers(0, 256, (5, 6, 3), dtype=np.uint8)
    np.testing.assert_allclose(grey(rgb), color.rgb2yiq(rgb)[..., 0] * 255, rtol=1e-5)
    np.testing.assert_array_equal(grey(rgb, grey_from="blue"), rgb[..., 2])
    (scene,) = scenes(as_image(rgb, axes="YXS"), InputSettings(), keep_rgb=True)
    assert scene.is_rgb and scene.shape == (5, 6)
    with pytest.raises(InputError, match="grey_from"):
        grey(rgb, channels=(2,))


@pytest.mark.parametrize(("white", "dtype"), [(255, np.uint8), (4095, np.uint16)])
@pytest.mark.parametrize(
    ("stain", "matrix", "own", "other"),
    [
        ("hematoxylin", color.rgb_from_hed, 0, 1),
        ("eosin", color.rgb_from_hed, 1, 0),
        ("dab", color.rgb_from_hdx, 1, 0),
        ("methyl_blue", color.rgb_from_bpx, 0, 1),
        ("aniline_blue", color.rgb_from_bro, 0, 1),
        ("alcian_blue", color.rgb_from_ahx, 0, 1),
        ("pas", color.rgb_from_hpx, 1, 0),
    ],
)
def test_a_stain_is_freed_from_its_counterstain(stain, matrix, own, other, white, dtype):
    rgb = stained(matrix[own], matrix[other], white, dtype)
    assert likeness(grey(rgb, grey_from=stain), FIRST) > 0.99
    assert likeness(grey(rgb, grey_from=stain, dark_fibers=True), FIRST) > 0.99


def test_own_stain_vectors():
    first, second = np.array([0.8, 0.6, 0]), np.array([0, 0.6, 0.8])
    found = grey(stained(first, second), stain_vectors=(*first * 5, *second))
    np.testing.assert_allclose(found, FIRST, atol=0.02)
    for bad in [(1, 2), (0, 0, 0), (1, 2, 3, 2, 4, 6)]:
        with pytest.raises(InputError, match="stain_vectors"):
            grey(stained(first, second), stain_vectors=bad)


@pytest.mark.parametrize("white", [255, 80])
def test_the_palette_of_a_pale_section_is_applied(tmp_path, white):
    rgb = stained(np.array([0.3, 0.2, 0.1]), np.array([0.05, 0.3, 0.1]), white)
    picture = Picture.fromarray(rgb).quantize(256)
    picture.save(tmp_path / "a.png")
    np.testing.assert_array_equal(as_image(tmp_path / "a.png").data, picture.convert("RGB"))


@pytest.mark.parametrize("name", ["hot", "jet", "viridis", "hsv", "tab20", "gray_r"])
def test_a_display_table_is_not_applied(tmp_path, name):
    picture = Picture.fromarray(stripes())
    picture.putpalette(colormaps[name](np.linspace(0, 1, 256), bytes=True)[:, :3].tobytes())
    picture.save(tmp_path / "a.png")
    np.testing.assert_array_equal(as_image(tmp_path / "a.png").data, stripes())


def test_colour_options_on_a_grey_image_are_reported():
    with collect_warnings() as warnings:
        grey(stripes(), "YX", grey_from="dab")
    assert "not RGB" in warnings[0]


@pytest.mark.parametrize("dtype", ["uint8", "int8", "float32"])
def test_dark_fibers_become_bright_without_touching_the_input(dtype):
    data = (stripes() - (128.0 if dtype == "int8" else 0)).astype(dtype)
    data.flags.writeable = False
    np.testing.assert_array_equal(grey(data, "YX", dark_fibers=True), 228 - stripes())


@pytest.mark.parametrize("options", [{"dark_fibers": True}, {"grey_from": "dab"}])
def test_bad_values_stay_where_they_are(options):
    rgb = np.stack([stripes()] * 3, axis=-1).astype(np.float32)
    rgb[3, 4], rgb[5, 6], rgb[7, 8] = np.nan, np.inf, -np.inf
    assert np.argwhere(~np.isfinite(grey(rgb, **options))).tolist() == [[3, 4], [5, 6], [7, 8]]
