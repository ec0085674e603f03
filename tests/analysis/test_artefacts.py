"""What cameras, stitchers and people add to an image, and the warnings that name it."""

import csv
import warnings

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import fiji_st as fs
from fiji_st._cli.main import main
from fiji_st._prep.blanks import find_blanks
from tests.phantoms import axis_of, degrees_between, error_of
from tests.tissue import tissue

ALIGNED = tissue(0, scatter=0.15, count=80, ground=1)
PLANE = ALIGNED.image + 300
RANDOM = np.random.default_rng(0)


def measured(image, spacing=None, **options):
    """The mean axis, and all warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as said:
        summary = fs.analyze(image, spacing, **options).summary()
    axis = axis_of(summary["azimuth_deg"], summary["elevation_deg"])
    return axis, " ".join(str(each.message) for each in said)


def painted(image, where, value):
    image = image.copy()
    image[where] = value
    return image


FILLED = {
    "black rows": painted(700 - ALIGNED.image, np.s_[:14], 0),
    "an unscanned tile": painted(PLANE, np.s_[200:, 200:], 0),
    "a scale bar": painted(ALIGNED.image / 4, np.s_[290:297, 180:300], 255),
    "white padding": painted(PLANE, np.s_[:, :20], 4095),
    "a hot column": painted(PLANE, np.s_[:, 150], PLANE[:, 150] + 2000),
    "a dead row": painted(PLANE, np.s_[101], 3),
}


@pytest.mark.parametrize("name", FILLED)
def test_fills_are_missing_data(name):
    image = FILLED[name]
    result = fs.analyze(image)
    axis, said = measured(image)
    assert degrees_between(axis, measured(PLANE)[0]) < 1.5 and not said
    is_filled = np.isnan(find_blanks(image)(image[None], (0, 0, 0))[0])
    assert is_filled.any() and np.isnan(result.azimuth[is_filled]).all()
    assert "padding" in measured(image, method="tensor")[1]


def test_blank_slices_are_missing_where_zeros_are_common():
    made = tissue(0, elevation=30, scatter=0.15, photons=10, ground=0.05)
    spoilt = painted(made.image, [12, 25], 0)
    blanks = find_blanks(spoilt)
    assert (blanks.values, blanks.lines) == ((), ((12, 25), (), ()))
    before, after = (measured(each, made.spacing)[0] for each in (made.image, spoilt))
    assert degrees_between(before, after) < 1


@pytest.mark.parametrize(
    "image",
    [
        tissue(0, count=6, photons=15).image,
        np.minimum(tissue(0, photons=600).image, 255),
        np.where(ALIGNED.image > 100, ALIGNED.image, 0),
        (ALIGNED.image > 100) * 255,
        np.exp(-((np.mgrid[:48, :64][0] - 24) ** 2) / 4),
    ],
    ids=["few photons", "saturated", "segmented", "binary", "drawn"],
)
def test_a_dark_background_and_saturated_fibers_are_data(image):
    blanks = find_blanks(image)
    assert not blanks.share and not np.isin(image, blanks.values).any()


def test_what_lies_outside_a_mask_does_not_decide():
    inside = painted(np.zeros(PLANE.shape, bool), np.s_[100:220, 60:260], True)
    other = tissue(1, azimuth=60, width=12, count=200, photons=900).image
    ring = ndimage.binary_dilation(inside, iterations=3)
    axis = measured(np.where(ring, PLANE, other), mask=inside)[0]
    assert degrees_between(axis, measured(PLANE, mask=inside)[0]) < 2


STRIPED = {
    "rows": PLANE + 12 * ndimage.gaussian_filter1d(RANDOM.normal(0, 3, (320, 1)), 1.5, axis=0),
    "columns": (PLANE + 1000) * (1 - 0.2 * (np.arange(320) % 107) / 107),
    "both": PLANE + RANDOM.normal(0, 25, (320, 1)) + RANDOM.normal(0, 25, 320),
}


def test_one_seam_is_told_only_to_the_cells_beside_it(tmp_path):
    x = np.indices(PLANE.shape)[1]
    tifffile.imwrite(image := tmp_path / "a.tif", (PLANE + 3000 * (x >= 200)).astype("f4"))
    tifffile.imwrite(cells := tmp_path / "cells.tif", (x // 80 + 1).astype("u2"))
    assert main(["analyze", str(image), "--regions", str(cells), "-o", str(tmp_path / "out")]) == 0
    with (tmp_path / "out" / "summary.csv").open(encoding="utf-8-sig") as file:
        told = ["remove_stripes" in row["warnings"] for row in csv.DictReader(file)]
    assert told == [False, False, True, False]


@pytest.mark.parametrize("along", STRIPED)
def test_stripes_are_named_and_removed(along):
    assert f"set remove_stripes to {along}" in measured(STRIPED[along])[1]
    axis, said = measured(STRIPED[along], remove_stripes=along)
    assert degrees_between(axis, measured(PLANE)[0]) < 1.5 and not said


@pytest.mark.parametrize("settings", [{"azimuth": 0, "scatter": 0.03}, {"scatter": 5}], ids=str)
@pytest.mark.parametrize("method", ["robust", "tensor"])
def test_fibers_along_the_rows_and_low_order_are_results(settings, method):
    assert not measured(tissue(0, **settings).image, method=method)[1]


def test_a_speck_carries_only_the_tensors_vote():
    y, x = np.mgrid[:320, :320]
    image = PLANE + 4000 * np.exp(-((y - 90) ** 2) / 200 - (x - 70) ** 2 / 4)
    axis, said = measured(image, method="tensor")
    assert degrees_between(axis, ALIGNED.axis) > 20 and "A few pixels" in said
    assert error_of(fs.analyze(image).summary(), ALIGNED.axis) < 2


def test_a_warning_stays_in_its_own_row():
    crossing = tissue(0, scatter=0.1, other={"turn": 60}).image
    left = np.broadcast_to(np.arange(960) < 320, (320, 960))
    image = np.hstack([tissue(1).image, crossing, np.full((320, 320), 9.0)])
    regions = {name: np.roll(left, 320 * k, axis=1) for k, name in enumerate("abc")}
    regions["c"] = regions["c"] & (np.arange(960) > 660)
    one, two, none = (row["warnings"] for row in fs.analyze(image).rows(regions))
    assert not one and "two families" in two and "No voxel has an orientation" in none


@pytest.mark.parametrize("name", ["collagen_2d", "glass_fibers_ct_3d", "myelin_crossing_2d"])
def test_sound_real_images_get_no_warning(shared_data, name):
    assert not measured(shared_data / "real" / f"{name}.tif", 1.0)[1]


def test_hot_pixels_are_named_and_thin_fibers_along_z_are_not():
    random = np.random.default_rng(1)
    light = np.zeros((24, 80, 80))
    light[:, *random.integers(4, 76, (2, 12))] = 400

    def warnings_of(light, **options):
        return " ".join(fs.analyze(random.poisson(light + 5), (2, 1, 1), **options).warnings)

    assert "hot pixels" in warnings_of(light)
    assert "hot pixels" not in warnings_of(light, median_radius=1)
    assert "hot pixels" not in warnings_of(ndimage.gaussian_filter(light, (0, 0.6, 0.6)))


def test_stripes_outside_the_mask_are_not_told():
    image = tissue().image
    image[:, :100] += 60 * np.random.default_rng(0).random(25).repeat(4)
    right = np.indices(image.shape)[1] > 130
    assert "Straight lines" in " ".join(fs.analyze(image).warnings)
    assert not fs.analyze(image, mask=right).warnings
