import csv

import numpy as np
import pytest
import tifffile
from matplotlib.figure import Figure

from fiji_st import FiberWarning, InputError
from fiji_st._cli.main import main
from fiji_st.compare import compare_angles
from fiji_st.compare._plots import absolute_difference_picture
from tests.phantoms import axis_of, thin_lines

AT_30 = thin_lines(axis_of(30), (64, 64), period=7)


def main_row(*arguments, **options):
    return compare_angles(*arguments, **options).tables["compare"][0]


@pytest.mark.parametrize("offset", [-8, 0, 88])
def test_mean_and_sd_of_a_known_offset(offset):
    measured = (30 - offset + np.random.default_rng(0).normal(0, 6, AT_30.shape)) % 180
    row = main_row(AT_30, measured)
    assert row["difference_mean_deg"] == pytest.approx(offset, abs=0.3)
    assert row["difference_sd_deg"] == pytest.approx(6, abs=0.2)


def test_other_conventions():
    measured = np.full(AT_30.shape, np.radians(60))  # clockwise from up
    row = main_row(AT_30, measured, angle_unit="radians", angle_clockwise=True, angle_zero=90)
    assert row["absolute_median_deg"] < 0.1
    with pytest.warns(FiberWarning, match="angle_unit"):
        main_row(AT_30, measured)
    with pytest.warns(FiberWarning, match="angle_clockwise"):
        main_row(AT_30, np.full(AT_30.shape, -30))


def test_the_threshold_on_the_image_or_on_another_map():
    measured = np.where(AT_30 >= 0.5, 30, 75)
    row = main_row(AT_30, measured, min_intensity=0.5, method="tensor")
    assert row["pixels"] == (AT_30 >= 0.5).sum()
    assert row["difference_sd_deg"] < 0.5
    row = main_row(AT_30, measured, intensity_map=measured, min_intensity=50)
    assert row["difference_mean_deg"] == pytest.approx(-45, abs=0.2)


def test_a_slab_votes_as_in_the_en_face_projection():
    layers = [
        gain * thin_lines(axis_of(a, 10), (n, 36, 36)) for a, n, gain in ((59, 40, 0.2), (0, 20, 1))
    ]
    stack, measured = np.concatenate(layers), np.full((36, 36), 59)
    assert main_row(stack, measured, weighting="contrast")["absolute_median_deg"] > 55
    for options in ({"weighting": "equal"}, {"plain_count": True}):
        assert main_row(stack, measured, **options)["absolute_median_deg"] < 1


def test_the_absolute_difference_is_drawn_over_the_retardance():
    retardance = np.indices(AT_30.shape)[1] * 10.0
    found = compare_angles(
        AT_30,
        np.full(AT_30.shape, 42),
        intensity_map=retardance,
        min_intensity=233,
        method="tensor",
    )
    absolute_difference_picture(found, 1).draw(figure := Figure())
    below, above = (image.get_array() for image in figure.axes[0].images)
    np.testing.assert_array_equal(below, retardance)
    np.testing.assert_array_equal(above.mask, retardance < 233)
    assert np.ma.median(above) == pytest.approx(12, abs=0.1)


def test_steep_fibers_are_projected_or_left_out():
    stack, measured = thin_lines(axis_of(-50, 40), (20, 40, 40), period=7), np.full((40, 40), -50)
    assert main_row(stack, measured)["absolute_median_deg"] < 0.3
    with pytest.warns(FiberWarning, match="nothing was compared"):
        assert main_row(stack, measured, max_elevation=20)["pixels"] == 0


@pytest.mark.parametrize(
    ("measured", "options", "words"),
    [
        (np.zeros((64, 60)), {}, "same width"),
        (np.zeros((2, 64, 64)), {}, "same width"),
        (np.full((64, 64), 4000), {}, "no angle in degrees"),
        (np.full((64, 64), 30), {"angle_unit": "radians"}, "no angle in radians"),
        (np.full((64, 64), 30), {"intensity_map": AT_30[1:]}, "same width"),
    ],
)
def test_refusals(measured, options, words):
    with pytest.raises(InputError, match=words):
        compare_angles(AT_30, measured, **options)


def test_the_command_gives_a_row_for_each_region_and_slab(tmp_path):
    slabs = [thin_lines(axis_of(azimuth, 15), (16, 40, 48), period=7) for azimuth in (20, -70)]
    left = np.indices((40, 48))[1] < 24
    files = {"a": np.concatenate(slabs), "axis": np.reshape([25, -72], (2, 1, 1)) - 4 * left}
    for name, data in files.items():
        tifffile.imwrite(
            tmp_path / f"{name}.tif", data.astype("float32"), imagej=True, metadata={"axes": "ZYX"}
        )
    tifffile.imwrite(tmp_path / "labels.tif", (2 - left).astype("uint8"))
    arguments = ["compare", tmp_path / "a.tif", "-q", "-o", tmp_path / "out", "--method", "tensor"]
    arguments += ["--angle-map", tmp_path / "axis.tif", "--regions", tmp_path / "labels.tif"]
    assert main(list(map(str, arguments))) == 0
    with (tmp_path / "out" / "compare_slices.csv").open(encoding="utf-8") as file:
        found = {
            (r["region"], r["slice"]): float(r["difference_mean_deg"]) for r in csv.DictReader(file)
        }
    expected = {("1", "1"): -1, ("1", "2"): 6, ("2", "1"): -5, ("2", "2"): 2}
    assert found == pytest.approx(expected, abs=0.3)
    assert tifffile.imread(tmp_path / "out" / "a_compare_difference.tif").shape == (2, 40, 48)


def test_against_orientationjs_published_map(shared_data):
    image, azimuth, coherency, mask = (
        shared_data / "real" / f"collagen_2d{ending}.tif"
        for ending in ("", "_orientationj_azimuth", "_orientationj_coherency", "_mask")
    )
    row = main_row(
        image, azimuth, intensity_map=coherency, min_intensity=0.5, mask=mask, method="tensor"
    )
    assert row["absolute_median_deg"] < 3
    assert abs(row["difference_mean_deg"]) < 1
