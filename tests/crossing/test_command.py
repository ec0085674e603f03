import csv
import dataclasses

import numpy as np
import pytest
import roifile
import tifffile

from fiji_st import FiberWarning
from fiji_st._analysis.inputs import prepare
from fiji_st._cli.main import main
from fiji_st._core.image import Region
from fiji_st._options.commands.crossing import CrossingSettings
from fiji_st.crossing import fiber_populations
from fiji_st.crossing._command import preview, run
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
    image = thin_lines(axis_of(30, 20), (16, 24, 48), (2, 2, 1), period=14)
    bundle = preview(*prepare(image, CrossingSettings, {"spacing": (2, 2, 1), "block_size": 48}))
    assert [lines.z for lines in bundle.lines] == list(range(16))
    start, end = bundle.lines[0].points
    assert (start + end) / 2 == pytest.approx([11.5, 23.5])
    dy, dx = (end - start) * (2, 1)
    assert np.degrees(np.arctan2(-dy, dx)) == pytest.approx(30, abs=0.2)


def test_the_columns_of_a_stack_and_of_its_last_block(tmp_path):
    weak, strong = (thin_lines(axis_of(*pair), (32, 40, 56)) for pair in ((20, 30), (-55, -15)))
    tifffile.imwrite(tmp_path / "a.tif", (weak + 2 * strong).astype("f4"), metadata={"axes": "ZYX"})
    options = ["--spacing", "2,2,2", "--sigma", "2.4", "--block-size", "80", "--mixing", "add"]
    assert main(["crossing", str(tmp_path / "a.tif"), "-o", str(tmp_path / "out"), *options]) == 0
    (row,) = rows_of(tmp_path / "out" / "crossing.csv")
    expected = {"elevation_1_deg": -15, "elevation_2_deg": 30, "share_1": 0.8, "share_2": 0.2}
    expected |= {"unexplained": 0, "sigma": 2.4, "voxels": 24 * 32 * 48}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected, abs=0.03)
    assert (row["mixing"], row["warnings"]) == ("add", "")
    last = rows_of(tmp_path / "out" / "crossing_blocks.csv")[-1]
    assert [last[name] for name in ("block", "x", "y", "z")] == ["2", "96", "40", "32"]


def test_stained_fibers_multiply():
    stained = np.exp(-2 * sum(thin_lines(axis_of(angle), (64, 64)) for angle in (20, -55)))
    left = {
        m: fiber_populations(stained, mixing=m).unexplained for m in ("add", "multiply", "auto")
    }
    assert max(left["auto"], left["multiply"]) < left["add"] / 100


def test_a_warning_stays_in_its_own_row():
    image = thin_lines(axis_of(20), (64, 128))
    image[:, 56:] = np.random.default_rng(0).normal(0.3, 0.3, (64, 72))
    scene, settings = prepare(image, CrossingSettings, {})
    boxes = {"fibers": np.s_[0:64, 0:48], "noise": np.s_[0:64, 80:128]}
    regions = tuple(Region(name, box, np.ones((64, 48), bool)) for name, box in boxes.items())
    with pytest.warns(FiberWarning, match="Region noise: No direction"):
        rows = run(dataclasses.replace(scene, regions=regions), settings).tables["crossing"]
    assert [row["warnings"] for row in rows] == ["", "No direction stands out from noise."]
