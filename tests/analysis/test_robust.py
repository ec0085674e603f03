"""The default method on simulated tissue: nothing but alignment may move its numbers."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import fiji_st as fs
from fiji_st._core.image import Optics
from tests.phantoms import axis_of, degrees_between, error_of, random_axes, thin_lines
from tests.tissue import tissue
from tests.traced import mean_errors


def misses(seeds=(0, 1), change=lambda image: image, **options):
    """The mean error of the order parameter, and that of the axis in degrees."""
    found = []
    for seed in seeds:
        made = tissue(seed, **options)
        summary = fs.analyze(change(made.image), made.spacing).summary()
        found.append((summary["order_parameter"] - made.order, error_of(summary, made.axis)))
    return np.abs(np.mean(found, axis=0))


PLANES = {
    "plain": {},
    "dense": {"count": 900},
    "thin": {"width": 1},
    "wide": {"width": 16, "count": 30},
    "dim": {"photons": 4, "ground": 1},
    "sparse": {"count": 6, "photons": 15},
    "beaded": {"beads": 1},
    "dark": {"change": lambda image: 500 - image},
    "one family wider": {"other": {"turn": 60, "width": 9}, "scatter": 0.2},
    "one family brighter": {"other": {"turn": 60, "light": 2}, "scatter": 0.2},
}


@pytest.mark.parametrize("name", PLANES)
def test_the_order_of_a_plane(name):
    order, axis = misses(**PLANES[name])
    assert order < 0.05 and axis < 5


@pytest.mark.parametrize("elevation", [0, 90])
@pytest.mark.parametrize("options", [{}, {"beads": 1}, {"count": 200}, {"photons": 6}], ids=str)
def test_the_order_of_a_confocal_stack(elevation, options):
    order, axis = misses(seeds=[0], elevation=elevation, **options)
    assert order < 0.08 and axis < 5


def test_nuclei_cast_few_votes():
    y, x = np.mgrid[:320, :320]
    discs = (y % 80 - 40) ** 2 + (x % 110 - 50) ** 2 < 100
    nuclei = np.random.default_rng(0).poisson(200 * ndimage.gaussian_filter(discs * 1.0, 1))
    assert misses(change=lambda image: image + nuclei)[0] < 0.04


def test_beads_drawn_out_along_z_fool_only_the_tensor():
    made = tissue(3, elevation=0, beads=2, psf_z=4, z_step=3, count=12)
    at = tuple((np.rint(made.points).astype(int) % made.image.shape).T)

    def error(result):
        return np.median(np.nan_to_num(degrees_between(result.vectors[at], made.tangents), nan=90))

    assert error(fs.analyze(made.image, made.spacing)) < 12
    with pytest.warns(fs.FiberWarning, match="more blurred along z"):
        assert error(fs.analyze(made.image, made.spacing, method="tensor")) > 25


@pytest.mark.parametrize("elevation", [0, 90])
@pytest.mark.parametrize(("psf_z", "step"), [(0.7, 1), (2.5, 2), (4.5, 3)])
def test_the_blur_is_told_from_fibers_along_z(elevation, psf_z, step):
    made = tissue(0, elevation=elevation, psf_z=psf_z, z_step=step, shape=(60 // step, 80, 80))
    (row,) = fs.analyze(made.image, np.multiply(made.spacing, 0.5)).rows()
    assert row["z_blur_from"] == "image"
    assert row["z_blur"] == pytest.approx(0.5 * np.sqrt(psf_z**2 - 0.7**2), rel=0.25, abs=0.4)


def test_the_row_says_where_its_blur_is_from():
    made = tissue(0, elevation=0, psf_z=1.5)
    spacing = (0.4, 0.2, 0.2)

    def taken(image, *spacing, **options):
        (row,) = fs.analyze(image, *spacing, **options).rows()
        return row["z_blur_from"], row["z_blur"]

    assert taken(made.image, spacing, psf_xy=0.3, psf_z=0.9) == (
        "psf",
        pytest.approx(0.86, abs=0.05),
    )
    # 0.64 λ / (n - √(n² - NA²)) is 1.6 µm, and 0.37 λ / NA is 0.31 µm.
    stated = fs.Image(made.image, "ZYX", spacing, "µm", "file", optics=Optics(0.6, 1.0, 0.5))
    assert taken(stated) == ("optics", pytest.approx(np.sqrt(1.6**2 - 0.31**2) / 2.355, abs=0.01))
    assert taken(made.image[:8], spacing) == ("z step", pytest.approx(0.346, abs=0.001))
    assert taken(made.image[0], spacing[1:]) == ("none", 0)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (2, 1, 1), (5, 1, 1)])
def test_noise_has_no_orientation(spacing):
    blank = np.random.default_rng(1).poisson(20, (32, 96, 96)[-len(spacing) :])
    result = fs.analyze(blank, spacing)
    with pytest.warns(fs.FiberWarning, match="no fiber above its noise"):
        assert np.isnan(result.summary()["order_parameter"])
    assert np.isfinite(result.azimuth).mean() < 0.001


@pytest.mark.parametrize(
    "photons", [0.02, np.linspace(80, 5, 32)[:, None, None]], ids=["rare", "fading"]
)
def test_other_noise_is_named(photons):
    blank = np.random.default_rng(1).poisson(photons, (32, 96, 96))
    assert "No fibers stand clearly" in " ".join(fs.analyze(blank, (4, 1, 1)).warnings)
    assert not fs.analyze(tissue(0, photons=6, ground=1).image).warnings


def test_the_background_has_no_orientation_and_votes_measure_length():
    made = tissue(0, count=8)
    result, empty = fs.analyze(made.image), np.ones(made.image.shape, bool)
    empty[tuple(made.points.astype(int).T)] = False
    assert np.isfinite(result.azimuth[ndimage.distance_transform_edt(empty) > 12]).mean() < 0.02
    twice = fs.analyze(np.tile(made.image, (1, 2)), 3.0)
    assert twice.weights.sum() == pytest.approx(6 * result.weights.sum(), rel=0.1)


@pytest.mark.parametrize("coarseness", [1, 2, 4])
@pytest.mark.parametrize("ndim", [2, 3])
def test_thin_lines(ndim, coarseness):
    shape, spacing = (48 // coarseness, 40, 40)[:ndim], (coarseness, 1, 1)[:ndim]
    for truth in random_axes(6, ndim, seed=10 + coarseness):
        summary = fs.analyze(thin_lines(truth, shape, spacing), spacing).summary()
        assert error_of(summary, truth) < 0.5


@pytest.mark.parametrize("azimuth", [6, 30, 82])
def test_a_skeleton_has_no_spike_at_the_axes(azimuth):
    y, x = np.mgrid[:256, :256]
    steep, slope = azimuth > 45, np.tan(np.radians(azimuth))
    skeleton = (np.rint(x + y / slope) if steep else np.rint(y + x * slope)) % 24 == 0
    result = fs.analyze(skeleton.astype(np.uint8) * 255)
    shares = result.histogram()
    near_an_axis = np.isin(shares["angle_deg"], (-1, 0, 1, 89, 90, -89))
    assert shares["azimuth"][near_an_axis].sum() < 0.01
    assert error_of(result.summary(), axis_of(azimuth)) < 0.5


def test_the_row_tells_polarity_width_and_signal():
    image = tissue(0, width=14, count=20, photons=400).image
    (bright,), (dark,) = (fs.analyze(each, 0.5).rows() for each in (image, 2000 - image))
    assert (bright["fibers"], dark["fibers"]) == ("bright", "dark")
    assert 2.8 < bright["fiber_width"] == dark["fiber_width"] < 7
    rows = [fs.analyze(tissue(0, photons=n).image).rows()[0] for n in (10, 40)]
    assert rows[1]["signal_to_noise"] == pytest.approx(2 * rows[0]["signal_to_noise"], rel=0.15)


def test_options_override_what_the_image_suggests():
    y, x = np.mgrid[:160, :160]
    fine_on_coarse = np.cos((x + y) * 0.7) + 1.5 * np.cos((x - y) * 0.12)
    for width, azimuth in ((3, 45), (16, -45)):
        (row,) = fs.analyze(fine_on_coarse, fiber_width=width).rows()
        assert (row["fiber_width"], round(row["azimuth_deg"])) == (width, azimuth)
    assert fs.analyze(tissue(0).image, dark_fibers=True).rows()[0]["fibers"] == "bright"
    image = tissue(0, other={"turn": 90, "light": 6}, scatter=0.1).image
    assert fs.analyze(image).summary()["order_parameter"] < 0.3
    assert fs.analyze(image, min_energy=1).summary()["order_parameter"] > 0.8
    with pytest.raises(fs.InputError, match="fiber_width is 200"):
        fs.analyze(image, fiber_width=200)
    with pytest.warns(fs.FiberWarning, match="fiber_width has no effect"):
        fs.analyze(image, fiber_width=3, method="tensor")


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "robust"),
        ({"normalize": False, "sigma_window": None}, "robust"),
        ({"sigma_window": 3}, "tensor"),
        ({"weighting": "contrast"}, "tensor"),
        ({"normalize": True}, "tensor"),
        ({"sigma_gradient": 2, "method": "robust"}, "robust"),
    ],
)
def test_an_option_of_the_tensor_implies_it(options, method):
    assert fs.analyze(np.eye(40), **options).settings["method"] == method


@pytest.mark.parametrize("elevation", [None, 20])
def test_the_tensors_measures_stay_its_own(elevation):
    made = tissue(0, elevation=elevation, shape=(24, 64, 64)[elevation is None :], count=10)
    ours, tensor = (fs.analyze(made.image, made.spacing, method=m) for m in ("robust", "tensor"))
    np.testing.assert_array_equal(ours.eigenvalues, tensor.eigenvalues)
    for name in ("anisotropy_mean", "energy_mean", "coherency"):
        assert ours.summary()[name] == pytest.approx(tensor.summary()[name], nan_ok=True)
    strict = fs.analyze(made.image, made.spacing, min_anisotropy=0.6)
    expected = np.where(tensor.anisotropy >= 0.6, ours.azimuth, np.nan)
    np.testing.assert_array_equal(strict.azimuth, expected)


def test_a_block_has_the_mean_axis_of_its_votes():
    made = tissue(0, elevation=20)
    result = fs.analyze(made.image, made.spacing, block_size=48)
    for index in ((0, 0, 0), (1, 1, 0)):
        box = tuple(slice(k * n, (k + 1) * n) for k, n in zip(index, (24, 48, 48), strict=True))
        region = np.zeros(result.shape, bool)
        region[box] = True
        assert error_of(result.summary(region), result.blocks.vectors[index]) < 0.01
        assert result.blocks.weights[index] == pytest.approx(result.weights[box].sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "limits"), [("axons", (12, 0.06)), ("retina", (5.5, 0.06)), ("collagen", (5.5, 0.05))]
)
def test_real_traced_images(shared_data, kind, limits):
    with warnings.catch_warnings(action="error"):
        assert (mean_errors(shared_data / "traced", kind) < limits).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60)
@given(
    shape=st.lists(st.integers(3, 40), min_size=2, max_size=3),
    coarseness=st.sampled_from([0.2, 1, 8]),
    dtype=st.sampled_from(["?", "u1", "i2", "i8", "f2", "f4", "f8"]),
    kind=st.sampled_from(["lines", "flat", "gaps", "all gaps", "one pixel", "masked"]),
)
def test_any_small_image_gives_unit_vectors_or_none(shape, coarseness, dtype, kind):
    spacing = (coarseness, 1, 1)[: len(shape)]
    image = 100 * thin_lines(random_axes(1, len(shape), 0)[0], shape) * (kind != "flat")
    if kind == "one pixel":
        image = 100.0 * (image == image.max())
    if kind.endswith("gaps") and dtype[0] == "f":
        image[(image > 60) | (kind == "all gaps")] = np.nan
        image.flat[0] = np.inf
    mask = np.zeros(shape, bool) if kind == "masked" else None
    try:
        result = fs.analyze(image.astype(dtype), spacing, mask=mask, block_size=9)
    except fs.InputError as error:
        assert "too large for this image" in str(error) or "no pixel" in str(error)
        return
    lengths = np.linalg.norm(result.vectors, axis=-1)
    np.testing.assert_allclose(lengths[np.isfinite(lengths)], 1, atol=1e-4)
    assert (result.weights >= 0).all() and not result.weights[np.isnan(lengths)].any()
    assert result.summary()["voxels"] == np.isfinite(lengths).sum()
