"""What the overlay and its views look like."""

import numpy as np
import pytest
import roifile
import tifffile
from PIL import Image
from scipy import ndimage

from fiji_st._cli.main import main
from fiji_st._core import angles
from fiji_st._draw.colours import colours_of

# Viénot, Brettel and Mollon (1999): linear RGB as protanopes and deuteranopes see it.
DICHROMATS = (
    [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]],
    [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]],
)


def draw(tmp_path, image, *flags):
    tifffile.imwrite(
        tmp_path / "a.tif", image.astype("f4"), imagej=True, metadata={"axes": "ZYX"[-image.ndim :]}
    )
    options = ["-o", str(tmp_path / "out"), "--overwrite", "--opacity=1", *flags]
    assert main(["analyze", str(tmp_path / "a.tif"), *options]) == 0
    return tifffile.imread(tmp_path / "out" / "a_overlay.tif").astype(int)


def three_fibers():
    """Rows 30, 62 and 94 are fibers, the last of half the brightness. The right is noise alone."""
    image = np.zeros((128, 192))
    image[[30, 62, 94], 8:120] = np.array([400, 400, 200])[:, None]
    noise = np.random.default_rng(0).normal(0, 2, image.shape)
    return ndimage.gaussian_filter(image, 1.5) + noise + 20


@pytest.mark.parametrize("method", ["robust", "tensor"])
@pytest.mark.parametrize("sign", [1, -1])
def test_only_fibers_take_colour_and_lines(tmp_path, method, sign):
    rgb = draw(tmp_path, 300 + sign * three_fibers(), f"--method={method}")
    fibers = rgb[[30, 62, 94], 20:110]
    assert (fibers[..., 0] > 2 * fibers[..., 1:].max(axis=-1)).mean() > 0.95, "red is along x"
    assert (np.ptp(rgb[:, 135:], axis=-1) > 0).mean() < 0.01
    if sign < 0:
        assert not np.ptp(rgb[[25, 35, 57, 67], 20:110], axis=-1).any(), "no halo beside a fiber"
    else:
        assert fibers[2, :, 0].mean() / fibers[0, :, 0].mean() == pytest.approx(0.55, abs=0.08)
    (shape,) = roifile.roiread(tmp_path / "out" / "a_overlay.tif")
    x, y = np.array(shape.coordinates(multi=True)).T - 0.5
    assert len(x.T) > 30 and x.max() < 130
    assert np.abs(y[..., None] - [30, 62, 94]).min(axis=-1).max() < (
        4 if method == "tensor" else 2.5
    )


def test_lines_follow_the_local_mean(tmp_path):
    y, x = np.mgrid[:96, :96]
    zigzag = np.cos((y + 1.2 * np.sin(x * np.pi / 8)) * np.pi / 4)  # by 25° either way
    draw(tmp_path, zigzag, "--vector-spacing=16")
    (shape,) = roifile.roiread(tmp_path / "out" / "a_overlay.tif")
    across, down = np.diff(shape.coordinates(multi=True), axis=1)[:, 0].T
    assert np.abs(down / across).reshape(6, 6)[:, 1:-1].max() < np.tan(np.radians(2))


def test_the_colour_map_follows_brightness_and_palette(tmp_path):
    def faint_over_bright(*flags):
        draw(tmp_path, three_fibers(), "--maps=colour", *flags)
        colours = tifffile.imread(tmp_path / "out" / "a_colour.tif")[[30, 94], 20:110].mean(axis=1)
        return colours[1].max() / colours[0].max(), colours[0].argmax()

    assert faint_over_bright() == pytest.approx((0.55, 0), abs=0.08)
    assert faint_over_bright("--brightness=anisotropy") == pytest.approx((1, 0), abs=0.1)
    assert faint_over_bright("--colour-map=colourblind")[1] == 1


@pytest.mark.parametrize("seen", DICHROMATS)
def test_dichromats_tell_the_directions_apart(seen):
    def least_difference(vectors, colourblind):
        linear = (colours_of(vectors, colourblind=colourblind) / 255) ** 2.2
        shown = np.clip(linear @ np.transpose(seen), 0, 1) ** (1 / 2.2)
        distances = np.linalg.norm(shown[:, None] - shown, axis=-1)
        return distances[np.triu_indices(len(shown), 1)].min()

    every_20_degrees = angles.direction(np.arange(0.0, 180, 20))
    assert (
        least_difference(every_20_degrees, True) > 0.15 > least_difference(every_20_degrees, False)
    )
    assert least_difference(np.eye(3), True) > 0.6


def test_views_and_the_overview_show_every_slice_of_a_sparse_stack(tmp_path):
    stack = np.zeros((32, 48, 64))
    stack[5, 12, 4:60] = stack[26, 20:44, 40] = 1000
    draw(tmp_path, ndimage.gaussian_filter(stack, 1.2), "--views=projection,orthogonal")
    projection = tifffile.imread(tmp_path / "out" / "a_projection.tif")
    assert projection[[12, 32, 32], [20, 40, 15]].astype(int) == pytest.approx(
        np.array([[255, 0, 0], [0, 255, 0], [0, 0, 0]]), abs=30
    )
    for name, panel in (("overview", np.s_[:, 464:904]), ("orthogonal", np.s_[:])):
        red, green, blue = np.asarray(Image.open(tmp_path / "out" / f"a_{name}.png"))[panel].T / 1
        assert min((red > 100 + green + blue).sum(), (green > 100 + red + blue).sum()) > 500
