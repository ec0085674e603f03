import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from fiji_st import FiberWarning, InputError
from fiji_st._core.angles import azimuth
from fiji_st.crossing import fiber_directions, fiber_populations
from tests.crossing.tissue import scattered_fibers
from tests.phantoms import axis_of, degrees_between, random_axes, thin_lines

PAIR = np.array([axis_of(20), axis_of(-55)])
PAIR_3D = np.array([axis_of(20, 30), axis_of(-55, -15)])


def error(found, truth):
    assert found.shape == np.shape(truth)
    return min(degrees_between(found, truth).mean(), degrees_between(found[::-1], truth).mean())


def lattice(axes, anisotropy=1, period=11.0):
    ndim = len(axes[0])
    side = 96 if ndim == 2 else 40
    shape = (max(side // anisotropy, 14), *(side,) * (ndim - 1))
    spacing = (anisotropy, *(1,) * (ndim - 1))
    return sum(thin_lines(axis, shape, spacing, period) for axis in axes), spacing


def noisy(image, level, seed=0):
    return image + np.random.default_rng(seed).normal(0, level * image.std(), image.shape)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize(
    ("anisotropy", "noise", "bright_field", "limit"),
    [
        (1, 0, False, 0.2),
        (2, 0, False, 0.2),
        (4, 0, False, 1),
        (2, 0.3, False, 1.5),
        (1, 0, True, 2),
    ],
)
def test_median_error_on_crossing_lines(ndim, anisotropy, noise, bright_field, limit):
    errors = []
    for seed, period in enumerate(np.linspace(7, 19, 15 if ndim == 2 else 5)):
        truth = random_axes(2, ndim, seed)
        image, spacing = lattice(truth, anisotropy, period)
        image = np.exp(-10 * image) if bright_field else noisy(image, noise, seed)
        errors.append(error(fiber_directions(image, spacing=spacing, count=2), truth))
    assert np.median(errors) < limit


@given(st.floats(-90, 90), st.floats(30, 90), st.floats(8, 19))
def test_auto_tells_crossing_from_parallel(first, apart, period):
    truth = np.array([axis_of(first), axis_of(first + apart)])
    for axes in (truth, truth[:1]):
        image, spacing = lattice(axes, 2, period)
        assert error(fiber_directions(noisy(image, 0.2), spacing), axes) < 1.5


@pytest.mark.parametrize("truth", [PAIR, PAIR_3D])
def test_irregular_fibers(truth):
    for axes in (truth, truth[:1]):
        assert error(fiber_directions(*scattered_fibers(axes, anisotropy=2, noise=0.3)), axes) < 0.5


@pytest.mark.parametrize("truth", [PAIR, PAIR_3D])
def test_populations_side_by_side(truth):
    left, right = (lattice([axis])[0] for axis in truth)
    image = np.where(np.arange(left.shape[-1]) < 0.45 * left.shape[-1], left, right)
    assert error(fiber_directions(image), truth) < 0.3


def test_scattered_populations_are_not_pulled_together():
    truth = np.array([axis_of(0), axis_of(75)])
    apart = [
        degrees_between(
            *fiber_directions(*scattered_fibers(truth, scatter=12, fibers=90, seed=seed))
        )
        for seed in range(8)
    ]
    assert np.mean(apart) == pytest.approx(75, abs=2)


def test_thick_noisy_fibers_get_a_coarser_scale():
    image, _ = scattered_fibers(PAIR, width=3, noise=1)
    automatic, fine = (error(fiber_directions(image, count=2, sigma=s), PAIR) for s in (None, 1))
    assert automatic < 1
    assert automatic < fine / 2


def test_wavy_or_scattered_fibers_are_one_population():
    y, x = np.mgrid[:200, :200]
    assert len(fiber_directions(np.cos((y + 3 * np.sin(x / 12)) / 2))) == 1
    assert len(fiber_directions(*scattered_fibers(PAIR[:1], scatter=8, fibers=60))) == 1


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((96, 96), (1, 1)), ((24, 96), (4, 1)), ((32, 32, 32), (1, 1, 1)), ((16, 48, 48), (3, 1, 1))],
)
@pytest.mark.parametrize("kind", ["white", "photons", "blobs", "shaded"])
def test_noise_has_no_population(shape, spacing, kind):
    random = np.random.default_rng(0)
    image = random.poisson(0.3, shape) if kind == "photons" else random.normal(size=shape)
    if kind == "blobs":
        image = ndimage.gaussian_filter(image, 3 / np.array(spacing), mode="wrap")
    if kind == "shaded":
        image += np.arange(shape[-1]) / 3
    with pytest.warns(FiberWarning, match="No direction stands out"):
        assert fiber_directions(image, spacing).shape == (0, len(shape))


def test_myelin(shared_data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = fiber_directions(shared_data / "real" / "myelin_crossing_2d.tif", spacing=1.1)
    assert np.sort(azimuth(found)) == pytest.approx([5, 83], abs=5)


@pytest.mark.parametrize("truth", [PAIR, PAIR_3D])
def test_shares_follow_the_squared_contrast(truth):
    weak, strong = (lattice([axis])[0] for axis in truth)
    found = fiber_populations(noisy(weak + 2 * strong, 0.2))
    assert found.shares == pytest.approx([0.8, 0.2], abs=0.03)
    assert degrees_between(found.directions[0], truth[1]) < 0.5


def test_blocks_tell_where_fibers_cross():
    x = np.arange(96)
    image = lattice(PAIR[:1])[0] * (x < 61) + lattice(PAIR[1:])[0] * (x >= 35)
    blocks = fiber_populations(noisy(image, 0.1), block_size=32).blocks
    assert blocks.count.tolist() == [[1, 2, 1]] * 3
    assert degrees_between(blocks.directions[:, 2, 0], PAIR[1]).max() < 1
    assert np.isnan(blocks.directions[:, 2, 1]).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda image: (image * 100).astype(np.uint8),
        lambda image: (image * 30000).astype(">u2"),
        lambda image: -image,
        lambda image: image + 1e9,
        lambda image: (image * 1e30).astype(np.float32),
        lambda image: image * 1e-30,
        lambda image: 1 - np.exp(-2 * image),
        np.asfortranarray,
    ],
)
def test_grey_levels_do_not_matter(change):
    image = change(lattice(PAIR)[0])
    before = image.copy()
    assert error(fiber_directions(image), PAIR) < 0.3
    assert np.array_equal(image, before)


@pytest.mark.parametrize("truth", [PAIR, PAIR_3D])
def test_gaps_spoil_only_their_neighbourhood(truth):
    image, _ = lattice(truth)
    image[..., 10, 10], image[..., 30, 25], image[..., 5, 30] = np.nan, np.inf, -np.inf
    assert error(fiber_directions(image), truth) < 0.1


def test_mask_chooses_the_population():
    x = np.arange(96)
    image = np.where(x < 48, lattice(PAIR[:1])[0], lattice(PAIR[1:])[0])
    assert error(fiber_directions(image, mask=np.tile(x >= 48, (96, 1))), PAIR[1:]) < 0.1


def test_shrinkage_is_undone():
    image, _ = lattice(PAIR_3D, 2)
    assert error(fiber_directions(image, (1, 1, 1), shrink_z=0.5), PAIR_3D) < 0.1


def test_slices_pool_in_2d():
    stack = np.array([lattice([axis])[0] for axis in PAIR])
    with pytest.warns(FiberWarning, match="too few for 3D"):
        found = fiber_populations(stack, block_size=96)
    assert error(found.directions, PAIR) < 0.1
    assert degrees_between(found.blocks.directions[:, 0, 0, 0], PAIR).max() < 0.1


@pytest.mark.parametrize("slices", [3, 5])
def test_thin_stack(slices):
    image = sum(thin_lines(axis, (slices, 64, 64)) for axis in PAIR_3D)
    with pytest.warns(FiberWarning, match="thin"):
        assert error(fiber_directions(image, count=2), PAIR_3D) < 3


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan])
def test_flat_image_gives_no_angle(value):
    with pytest.warns(FiberWarning):
        assert np.isnan(fiber_directions(np.full((32, 32), value), count=2)).all()
    assert fiber_directions(np.full((8, 32, 32), value)).shape == (0, 3)


@pytest.mark.parametrize(
    ("axes", "count", "message"), [(PAIR, 1, "two populations"), (PAIR[:1], 2, "Only one")]
)
def test_a_count_that_the_data_denies_is_warned_of(axes, count, message):
    with pytest.warns(FiberWarning, match=message):
        assert fiber_directions(lattice(axes)[0], count=count).shape == (count, 2)


def test_three_populations_are_warned_of():
    with pytest.warns(FiberWarning, match="more populations"):
        fiber_directions(lattice(np.eye(3))[0])


def test_layers_are_warned_of():
    z, y, x = np.mgrid[:24, :24, :24]
    with pytest.warns(FiberWarning, match="layered"):
        fiber_directions(np.cos(x / 2) + np.cos(y / 2) * np.cos(z / 3), 1)


def test_undersampled_lines_are_warned_of():
    with pytest.warns(FiberWarning, match="undersampled"):
        fiber_directions(*lattice([axis_of(10)], 4, period=7.5))


@pytest.mark.parametrize(
    "options", [{"count": 3}, {"sigma": 50}, {"block_size": 1}, {"block_size": (8, 8, 8)}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        fiber_populations(lattice(PAIR)[0], **options)
