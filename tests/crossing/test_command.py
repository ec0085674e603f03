import csv

import numpy as np
import pytest
import roifile
import tifffile

from fiji_st._cli.main import main
from tests.phantoms import axis_of, thin_lines


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_regions_blocks_maps_and_overlay(tmp_path):
    first, second = (thin_lines(axis_of(angle), (64, 128)) for angle in (20, -55))
    image = (2 * first + second * (np.arange(128) >= 67)).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", image)
    tifffile.imwrite(tmp_path / "labels.tif", np.tile(np.repeat([1, 2], 64), (64, 1)).astype("u1"))
    options = ["--regions", str(tmp_path / "labels.tif"), "--block-size", "16", "--spacing", "0.5"]
    assert main(["crossing", str(tmp_path / "a.tif"), "-o", str(tmp_path / "out"), *options]) == 0

    left, right = rows_of(tmp_path / "out" / "crossing.csv")
    assert (left["populations"], left["azimuth_2_deg"], right["populations"]) == ("1", "NaN", "2")
    names = ("azimuth_1_deg", "azimuth_2_deg", "crossing_angle_deg")
    assert [float(right[name]) for name in names] == pytest.approx([20, -55, 75], abs=0.2)
    blocks = rows_of(tmp_path / "out" / "crossing_blocks.csv")
    assert [float(row["x"]) for row in blocks] == [8, 24, 40, 56] * 2
    azimuths = tifffile.imread(tmp_path / "out" / "a_block_azimuth_2.tif")
    assert np.isnan(azimuths[:, :2]).all()
    assert azimuths[:, 2:] == pytest.approx(np.full((2, 2), -55), abs=0.5)
    overlay = roifile.roiread(tmp_path / "out" / "a_crossing_overlay.tif")
    assert sum(len(roi.coordinates(multi=True)) for roi in overlay) == 12


def test_overlay_lines_lie_along_the_fibers():
    from fiji_st._analysis.inputs import prepare
    from fiji_st._options.commands.crossing import CrossingSettings
    from fiji_st.crossing._command import preview

    image = thin_lines(axis_of(30, 20), (16, 24, 48), (2, 2, 1), period=14)
    bundle = preview(*prepare(image, CrossingSettings, {"spacing": (2, 2, 1), "block_size": 48}))
    assert [lines.z for lines in bundle.lines] == list(range(16))
    start, end = bundle.lines[0].points
    assert (start + end) / 2 == pytest.approx([11.5, 23.5])
    dy, dx = (end - start) * (2, 1)
    assert np.degrees(np.arctan2(-dy, dx)) == pytest.approx(30, abs=0.2)
