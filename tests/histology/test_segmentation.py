import numpy as np
import pytest
from skimage import color, measure

from fiji_st import FiberWarning, InputError
from fiji_st.histology import fiber_mask, panels
from fiji_st.histology._lab import to_lab
from sample_data.make_luxol import fibers, nuclei, stain


@pytest.fixture(scope="module")
def section():
    random = np.random.default_rng(0)
    myelin, cells = fibers((384, 384), (25,), random), nuclei((384, 384), random, cover=0.06)
    return myelin, cells, stain(myelin, cells, random)


@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 4095), ("float32", 1)])
def test_lab_is_scikit_images(dtype, white):
    rgb = (np.random.default_rng(0).random((80, 80, 3)) ** 2 * white).astype(dtype)
    rgb[0, :2] = [[0] * 3, [white] * 3]
    expected = np.moveaxis(color.rgb2lab(rgb / white), -1, 0)
    np.testing.assert_allclose(to_lab(rgb, white), expected, atol=0.03)


def assert_finds_fibers(mask, myelin, cells):
    assert mask[(myelin > 1.2) & (cells < 0.01)].mean() > 0.85
    assert mask[cells > 0.9].mean() < 0.02
    assert mask[(myelin < 0.05) & (cells < 0.01)].mean() < 0.03


@pytest.mark.parametrize("strength", [0.35, 1, 1.5])
def test_automatic_thresholds_keep_fibers_and_drop_nuclei(section, strength):
    myelin, cells, _ = section
    assert_finds_fibers(
        fiber_mask(stain(myelin, cells, np.random.default_rng(1), strength)), myelin, cells
    )


def test_the_fibers_stain_is_told_by_shape_not_by_colour(section):
    myelin, cells, image = section
    assert_finds_fibers(fiber_mask(image[..., [1, 0, 2]]), myelin, cells)  # violet fibers


def test_bare_glass_does_not_move_the_threshold(section):
    slide = np.random.default_rng(0).normal(250, 1.5, (1536, 1536, 3)).clip(0, 255).astype("uint8")
    slide[500:884, 700:1084] = section[2]
    assert_finds_fibers(fiber_mask(slide)[500:884, 700:1084], *section[:2])


def test_given_limits_are_the_papers_steps_whatever_the_tiles(section):
    image = np.tile(section[2], (3, 1, 1))  # taller than a tile
    lab = color.rgb2lab(image)
    labels = measure.label((lab[..., 0] >= 20) & (lab[..., 0] <= 60) & (lab[..., 1] <= 15))
    expected = (labels > 0) & (np.bincount(labels.ravel()) >= 25)[labels]
    found = fiber_mask(image, lightness_min=20, lightness_max=60, a_max=15, min_area=25)
    assert (found != expected).mean() < 2e-4


@pytest.mark.parametrize(("dtype", "white"), [("uint16", 4095), ("uint16", 65535), ("float64", 1)])
def test_the_bit_depth_does_not_matter(section, dtype, white):
    deep = (section[2] * (white / 255)).astype(dtype)
    assert (fiber_mask(deep) != fiber_mask(section[2])).mean() < 0.005


def test_grey_fibers_are_bright_unless_said_to_be_dark(section):
    myelin = section[0]
    assert fiber_mask(myelin)[myelin > 1.5].all()
    assert (fiber_mask(5 - myelin, dark_fibers=True) != fiber_mask(myelin)).mean() < 0.005
    with pytest.warns(FiberWarning, match="dark_fibers"):
        panels(5 - myelin)


def test_fluorescence_in_rgb_has_bright_fibers(section):
    green = (np.tanh(section[0])[..., None] * (0, 220, 0)).astype("uint8")
    with pytest.warns(FiberWarning, match="mostly dark"):
        assert fiber_mask(green)[section[0] > 1.5].all()


@pytest.mark.parametrize("noise", [0, 3])
@pytest.mark.parametrize("shape", [(200, 200), (200, 200, 3)])
def test_a_blank_image_has_no_fibers(shape, noise):
    blank = np.random.default_rng(0).normal(230, noise, shape).astype("uint8")
    with pytest.warns(FiberWarning, match="No stained fibers"):
        result = panels(blank)
    assert np.isnan(result["azimuth_deg"]).all()
    assert result["fiber_fraction"] == 0
    assert result.thresholds == {}


def test_impossible_limits_are_refused(section):
    with pytest.raises(InputError, match="0 to 100"):
        fiber_mask(section[2], lightness_max=150)
    with pytest.raises(InputError, match="Swap"):
        fiber_mask(section[2], a_min=10, a_max=0)


def test_limits_on_b_and_the_white_level():
    section = np.full((40, 40, 3), 230, np.uint8)
    section[5:8], section[20:24] = (40, 80, 170), (130, 100, 20)  # b* is -52 and 46

    def rows(image, **limits):
        return fiber_mask(image, lightness_max=60, **limits).any(axis=1).sum()

    assert (rows(section, b_max=0), rows(section, b_min=0), rows(section, b_min=-60)) == (3, 4, 7)
    twelve_bits = section.astype(np.uint16) * 16
    assert rows(twelve_bits, b_min=-60, white_level=4095) == 7
    assert rows(twelve_bits, b_min=-60, white_level=16383) == 40
