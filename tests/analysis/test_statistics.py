"""Coherency, OrientationJ's numbers, and the error bars."""

import numpy as np
import pytest
import tifffile
from scipy import interpolate

import fiji_st as fs
from tests.tissue import tissue


@pytest.mark.parametrize("method", ["robust", "tensor", "orientationj"])
def test_the_coherency_of_two_waves(method):
    """Waves at right angles with amplitudes 2 and 1 have the mean tensor diag(4, 1)."""
    y, x = np.mgrid[:200, :200] * 0.5
    image = 2 * np.cos(0.8 * y + 0.6 * x) + np.cos(0.6 * y - 0.8 * x)
    assert fs.analyze(image, method=method).summary()["coherency"] == pytest.approx(0.6, abs=0.01)


def by_definition(image, inside):
    """Direction and coherency of the mean tensor of cubic splines that are level at the ends."""
    gy, gx = (
        interpolate.CubicSpline(np.arange(n), image, axis, "clamped")(np.arange(n), 1)[inside]
        for axis, n in enumerate(image.shape)
    )
    doubled = np.mean(gy * gy - gx * gx + 2j * gx * gy)
    return np.angle(doubled, deg=True) / 2, abs(doubled) / np.mean(gy * gy + gx * gx)


def test_orientationj_on_an_image_and_on_a_cropped_roi():
    image = tissue(0, shape=(90, 120), count=12).image
    result, region = fs.analyze(image, method="orientationj"), np.zeros(image.shape, bool)
    y, x = np.mgrid[:21, :31]
    oval = region[30:51, 40:71] = np.hypot((y - 10) / 10.2, (x - 15) / 15.2) <= 1
    for summary, expected in (
        (result.summary(), by_definition(image, np.s_[1:-1, 1:-1])),
        (result.summary(region), by_definition(image[30:51, 40:71], oval)),
    ):
        assert (summary["azimuth_deg"], summary["coherency"]) == pytest.approx(expected, abs=1e-3)
    assert fs.analyze(np.stack([image] * 4), 1.0, method="orientationj").ndim == 2


def test_orientationjs_published_numbers(shared_data):
    image = tifffile.imread(shared_data / "real" / "collagen_2d.tif")
    summary = fs.analyze(image, method="orientationj").summary()
    assert summary["azimuth_deg"] == pytest.approx(60.56, abs=0.05)
    assert summary["coherency"] == pytest.approx(0.100, abs=0.001)


@pytest.mark.parametrize(
    "settings",
    [
        {"shape": (192, 192), "count": 50, "length": 50},
        {"shape": (192, 192), "count": 200, "length": 20},
        {"shape": (20, 80, 80), "count": 30, "length": 30, "elevation": 20, "scatter": 0.3},
    ],
    ids=["plane", "short and dense", "stack"],
)
def test_error_bars_match_the_scatter_between_images(settings):
    made = (tissue(seed, **settings) for seed in range(24))
    rows = [fs.analyze(each.image, each.spacing).summary() for each in made]
    for value, error in (("order_parameter", "order_se"), ("azimuth_deg", "azimuth_se_deg")):
        stated = np.sqrt(np.mean([row[error] ** 2 for row in rows]))
        assert 1 / 1.5 < stated / np.std([row[value] for row in rows], ddof=1) < 1.5
