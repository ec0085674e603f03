"""Counting on tissue whose fibers are short, beaded and widely scattered."""

import warnings

import numpy as np
import pytest
import tifffile

from fiji_st import FiberWarning
from fiji_st._core.angles import azimuth
from fiji_st._core.errors import collect_warnings
from fiji_st.crossing import fiber_directions, fiber_populations
from tests.conftest import ROOT
from tests.crossing.test_directions import error, lattice, noisy
from tests.crossing.tissue import overlaid, speckled_fibers
from tests.phantoms import axis_of, degrees_between
from tests.tissue import tissue


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("apart", [45, 60, 90])
def test_two_scattered_populations_are_found(apart, seed):
    azimuths = 25 * seed + np.array([0, apart])
    found = fiber_directions(speckled_fibers(azimuths, scatter=16, seed=seed))
    assert error(found, np.array([axis_of(a) for a in azimuths])) < 5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scatter", [8, 16, 24])
def test_one_scattered_population_is_one_and_gets_no_warning(scatter, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = fiber_directions(speckled_fibers([25 * seed], scatter=scatter, seed=seed))
    assert error(found, [axis_of(25 * seed)]) < 4


def test_the_method_of_a_format_1_record_counts_as_it_did():
    image = speckled_fibers([0, 45], scatter=16)
    assert [len(fiber_directions(image, method=m)) for m in ("tensor", "robust")] == [1, 2]


def test_a_count_that_could_go_either_way_is_warned_of():
    with pytest.warns(FiberWarning, match="count is uncertain"):
        fiber_directions(speckled_fibers([0, 45], scatter=21))


@pytest.mark.parametrize("turn", [45, 60, 90])
def test_real_collagen_over_its_turned_copy(shared_data, turn):
    image = tifffile.imread(shared_data / "traced" / "collagen_1.tif")
    (own,) = azimuth(fiber_directions(image))
    truth = np.array([axis_of(own), axis_of(own + turn)])
    assert error(fiber_directions(overlaid(image, turn)), truth) < 8


@pytest.mark.parametrize(
    "axes",
    [
        [axis_of(10), axis_of(70), axis_of(-50)],
        [axis_of(20, 0), axis_of(-70, 30), axis_of(-70, -60)],
        [axis_of(0, 10), axis_of(60, -20), axis_of(-50, 40)],
    ],
)
def test_of_three_populations_the_two_strongest_are_given(axes):
    image = sum(gain * lattice([a])[0] for gain, a in zip((1.3, 1.15, 1), axes, strict=True))
    with pytest.warns(FiberWarning, match=f"three, at azimuth {azimuth(axes[2]):.0f}°"):
        found = fiber_populations(noisy(image, 0.1))
    assert degrees_between(found.directions, axes[:2]).max() < 1
    assert found.shares[0] == pytest.approx(1.3**2 / (1.3**2 + 1.15**2), abs=0.03)


def test_the_outlines_of_bundles_are_not_taken_for_fibers():
    """The simulated sample has bundles along x, y and z side by side, and fades with depth."""
    stack = np.tile(tifffile.imread(ROOT / "sample_data" / "three_bundles_3d.tif"), (3, 4, 3))
    with pytest.warns(FiberWarning, match="more populations"):
        found = fiber_directions(stack, (0.75, 0.5, 0.5))
    assert degrees_between(found[:, None], np.eye(3)).min(axis=1).max() < 2


def test_padding_is_no_population():
    image = speckled_fibers([40], scatter=8, fibers=100, side=160) + 30
    image[np.arange(160) % 40 < 12] = 0
    assert error(fiber_directions(image), [axis_of(40)]) < 3


@pytest.mark.parametrize(("psf", "is_warned_of"), [({}, True), ({"psf_xy": 1, "psf_z": 4}, False)])
def test_blur_that_tilts_beaded_fibers_is_warned_of(psf, is_warned_of):
    stack = tissue(elevation=25, scatter=0.15, psf_z=4, beads=0.6)
    with collect_warnings() as said:
        fiber_directions(stack.image, stack.spacing, **psf)
    assert ("more blurred along z" in " ".join(said)) == is_warned_of


def test_a_population_of_stripes_is_named():
    image = speckled_fibers([40], scatter=8, fibers=100, side=160)
    image += np.random.default_rng(0).normal(0, image.std() / 2, (160, 1))
    with pytest.warns(FiberWarning, match="remove_stripes to rows"):
        assert len(fiber_directions(image)) == 2
    assert error(fiber_directions(image, remove_stripes="rows"), [axis_of(40)]) < 3
