"""Local Order against closed forms, on exact direction fields and on images."""

import doctest

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from fiji_st import FiberWarning, InputError, spatial
from fiji_st._arrays.boxes import whole
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st.spatial._decay import Lags, alignment_of, correlation_length
from tests.paper.helpers import column, read_csv, run, save
from tests.phantoms import axis_of, degrees_between, random_axes, thin_lines


@pytest.mark.parametrize("name", ["relative_angles", "local_order"])
def test_the_docstrings_example(name):
    (example,) = doctest.DocTestFinder().find(getattr(spatial, name), globs={})
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))


@pytest.mark.parametrize("shape", [(7, 9), (4, 5, 6)])
def test_the_decay_is_the_mean_over_all_pairs(shape):
    ndim, sides = len(shape), (2.0, 1.0, 1.0)[-len(shape) :]
    vectors = random_axes(np.prod(shape), ndim, 0)
    weights = np.random.default_rng(1).random(len(vectors))
    sums = np.stack([weights * vectors[:, i] * vectors[:, j] for i, j in COMPONENTS[ndim]], axis=1)
    lags = Lags((4,) * ndim, sides, 1.0, 5)
    squared_cosines, pairs, _ = lags.pair_sums(sums.reshape(*shape, -1), whole(shape), ndim)
    places = np.argwhere(np.ones(shape)) * sides
    rings = np.linalg.norm(places[:, None] - places, axis=-1).round()
    between = np.radians(degrees_between(vectors[:, None], vectors))
    alignment = np.cos(2 * between) if ndim == 2 else 1.5 * np.cos(between) ** 2 - 0.5
    both = np.outer(weights, weights)
    expected = [np.average(alignment, weights=both * (rings == ring)) for ring in range(5)]
    np.testing.assert_allclose(alignment_of(squared_cosines, pairs, ndim), expected, atol=1e-9)


@pytest.mark.parametrize("kept_by_noise", [1, 0.6])
def test_noise_does_not_shorten_an_exponential_decay(kept_by_noise):
    distances = np.arange(2.0, 100, 2)
    alignments = kept_by_noise * (0.3 + 0.7 * np.exp(-distances / 25))
    length, _ = correlation_length(distances, alignments, kept_by_noise * 0.3)
    assert length == pytest.approx(25, rel=0.01)


def test_the_correlation_length_of_a_gaussian_field_of_angles():
    # If angles have variance s² and correlation exp(-r²/4σ²), the mean of cos 2Δ is
    # exp(-4s²(1 - that)).
    shape, sigma, spread = (640, 640), 16, 0.4
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), sigma, mode="wrap")
    field *= spread / field.std()
    # Noise smeared along the field. It has a texture and no fibers, and so is for the tensor.
    noise = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 1)
    along = np.array([np.sin(field), np.cos(field)])
    image = sum(
        ndimage.map_coordinates(noise, np.indices(shape) + step * along, order=1, mode="reflect")
        for step in range(-12, 13, 2)
    )
    found = spatial.local_order(image, 0.5, radius=12, max_distance=60, method="tensor")
    distances = np.linspace(0, 60, 601)
    curve = np.exp(-4 * spread**2 * (1 - np.exp(-((distances / sigma) ** 2))))
    measured = column(found.decay, "distance")
    assert measured[-1] == pytest.approx(60, abs=0.5)
    expected = np.interp(measured, distances, curve)
    assert column(found.decay, "alignment") == pytest.approx(expected, abs=0.06)
    (row,) = found.summary
    far = np.exp(-4 * spread**2)
    length = distances[np.argmax(curve < far + (1 - far) / np.e)]
    assert row["correlation_length"] == pytest.approx(length, rel=0.15)
    assert row["far_alignment"] == pytest.approx(far, abs=0.04)
    near = np.average(curve, weights=distances * (distances <= 12))
    assert row["near_alignment"] == pytest.approx(near, abs=0.04)
    assert row["local_order"] == pytest.approx(np.nanmean(found.order), abs=0.02)


def test_the_map_across_the_border_of_two_domains():
    y, x = np.mgrid[:200, :240]
    image = np.where(x < 120, np.cos((x + y) / 1.2), np.cos((x - y) / 1.2))
    found = spatial.local_order(image, radius=50, mask=y > 10)
    # The order is the difference between the two parts of the disc.
    offset = ((np.arange(240) - 119.5) / 50).clip(-1, 1)
    expected = np.abs(np.arcsin(offset) + offset * np.sqrt(1 - offset**2)) * 2 / np.pi
    assert found.order[100] == pytest.approx(expected, abs=0.06)
    assert np.isnan(found.order[:11]).all()


def test_in_3d_the_radius_is_a_length_and_slices_in_2d_stay_apart():
    spacing = (2, 1, 1)
    layers = [thin_lines(axis_of(azimuth, 0), (20, 48, 48), spacing, 7) for azimuth in (45, -45)]
    stack = np.concatenate(layers)
    order = spatial.local_order(stack, spacing, radius=16).order[:, 24, 24]
    height = (np.abs(np.arange(40) - 19.5) * 2 / 16).clip(0, 1)
    cap = (1 - height) ** 2 * (2 + height) / 4  # the share of the ball that is in the other layer
    assert order == pytest.approx(1 - 1.5 * cap, abs=0.11)
    planes = np.array([thin_lines(axis_of(azimuth), (48, 48)) for azimuth in (0, 60, 120)])
    found = spatial.local_order(planes, 1, per_slice=True)
    assert found.order.min() > 0.98 and np.isnan(found.summary[0]["correlation_length"])
    assert "max_distance" in found.summary[0]["warnings"]


def test_each_region_has_its_own_decay(tmp_path):
    y, x = np.mgrid[:96, :192]
    rings = np.cos(np.hypot(y - 48, x - 144))
    image = save(tmp_path / "a.tif", np.where(x < 96, np.cos(y + x / 3), rings))
    labels = save(tmp_path / "labels.tif", (x < 85) + 2 * (np.hypot(y - 48, x - 144) < 45))
    run("local-order", image, "--regions", labels, "-o", tmp_path / "out")
    parallel, curved = read_csv(tmp_path / "out" / "local_order.csv")
    assert parallel["local_order"] > 0.99 and "agree as well" in parallel["warnings"]
    assert 10 < curved["correlation_length"] < 25 and curved["far_alignment"] < 0.01
    assert not curved["warnings"]
    assert np.isnan(tifffile.imread(tmp_path / "out" / "a_local_order.tif")[:, 86:98]).all()


def test_nothing_to_measure():
    with pytest.warns(FiberWarning, match="No fiber"):
        assert np.isnan(spatial.local_order(np.zeros((40, 40))).order).all()
    with pytest.raises(InputError, match="two pixels"):
        spatial.local_order(np.zeros((40, 40)), radius=1)


@pytest.mark.parametrize("command", ["relative", "local-order"])
@pytest.mark.parametrize("shape", [(400, 380), (28, 72, 64)])
def test_box_by_box_gives_the_same(tmp_path, command, shape):
    spacing = (2.0, 1.0, 1.0)[-len(shape) :]
    noise = np.random.default_rng(0).normal(size=shape)
    image = ndimage.gaussian_filter(noise, (1, 1.5, 5)[-len(shape) :])
    radius = np.linalg.norm((np.indices(shape).T - np.array(shape) / 2) * spacing, axis=-1).T
    labels = save(tmp_path / "labels.tif", (radius > 9) * (1 + (np.indices(shape)[-1] > 40)))
    options = [command, save(tmp_path / "a.tif", image, spacing), "--regions", labels]
    if command == "relative":
        options += ["--boundary", save(tmp_path / "ball.tif", radius < 22)]
    else:
        options += ["--radius", 12, "--max-distance", 12]
    run(*options, "-o", tmp_path / "whole")
    run(*options, "-o", tmp_path / "boxes", "--memory", "10MB")
    for table in (tmp_path / "whole").glob("*.csv"):
        rows, expected = read_csv(tmp_path / "boxes" / table.name), read_csv(table)
        for name in (name for name, value in rows[0].items() if not isinstance(value, str)):
            np.testing.assert_allclose(column(rows, name), column(expected, name), 1e-3, 1e-6)
    for file in (tmp_path / "whole").glob("*.tif"):
        pair = tifffile.imread(file), tifffile.imread(tmp_path / "boxes" / file.name)
        assert np.isclose(*pair, atol=0.01, equal_nan=True).mean() > 0.999, file.name
