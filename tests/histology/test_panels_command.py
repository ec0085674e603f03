import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from fiji_st import read_image
from fiji_st._cli.main import main
from fiji_st._core.angles import wrap
from fiji_st._io.scenes import scenes
from fiji_st._options.command import load
from fiji_st._options.commands import all_commands
from fiji_st.histology import fiber_mask, panels
from sample_data.make_luxol import ANSWER

SAMPLE = Path(__file__).parents[2] / "sample_data" / "luxol_fast_blue_2d.tif"


def run(folder, *arguments, table="panels"):
    assert main(["panels", str(SAMPLE), "-q", "-o", str(folder), *map(str, arguments)]) == 0
    return rows_of(folder, table)


def rows_of(folder, table):
    with (folder / f"{table}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def roi(kind, points, name):
    made = ImagejRoi.frompoints(np.array(points), name=name)
    made.roitype = kind
    return made


def test_the_sample_gives_its_known_answer(tmp_path):
    rows = run(tmp_path, "--panel-maps", "all", "--list-histograms")
    assert [(int(row["x"]), int(row["y"])) for row in rows] == list(ANSWER)
    for row, azimuths in zip(rows, ANSWER.values(), strict=True):
        peaks = sorted(float(row[f"peak_{k + 1}_deg"]) for k in range(int(row["peaks"])))
        assert wrap(np.subtract(peaks, azimuths)) == pytest.approx(0, abs=2)
    made = {path.name.removeprefix(SAMPLE.stem) for path in tmp_path.iterdir()}
    assert {"_panels_overlay.tif", "_polar.png", "_thresholds.json", "panels_summary.csv"} <= made
    mask = tifffile.imread(tmp_path / f"{SAMPLE.stem}_mask.tif") > 0
    assert mask[:512, :512].mean() == pytest.approx(float(rows[0]["fiber_fraction"]))
    azimuth = tifffile.imread(tmp_path / f"{SAMPLE.stem}_panel_azimuth.tif")
    assert azimuth[100, 900] == pytest.approx(float(rows[1]["azimuth_deg"]))
    assert len(rows_of(tmp_path, "panels_histograms")) == 4 * 180

    saved = tmp_path / f"{SAMPLE.stem}_thresholds.json"
    paler = (read_image(SAMPLE).data * 0.7 + 76).astype(np.uint8)
    assert panels(paler, settings=saved).thresholds == json.loads(saved.read_text())["settings"]
    assert panels(paler).thresholds != panels(paler, settings=saved).thresholds
    assert (fiber_mask(SAMPLE, settings=saved) == mask).all()


def test_panels_cover_rois_and_lines_are_tracings(tmp_path):
    rois = [
        roi(ROI_TYPE.POLYGON, [(540, 20), (1000, 20), (540, 480)], "triangle"),
        roi(ROI_TYPE.POLYGON, [(2000, 20), (2100, 20), (2100, 90)], "outside"),
        roi(ROI_TYPE.POLYLINE, [(560, 40), (660, 140)], "axon confidence=0,5"),
    ]
    roiwrite(tmp_path / "RoiSet.zip", rois)
    rows = run(tmp_path / "out", "--regions", tmp_path / "RoiSet.zip", "--panel-size", 256)
    assert [(row["x"], row["y"]) for row in rows] == [("540", "20"), ("796", "20"), ("540", "276")]
    assert [float(row["azimuth_deg"]) for row in rows] == pytest.approx([-60] * 3, abs=4)
    assert float(rows[0]["traced_azimuth_deg"]) == pytest.approx(-45)
    assert float(rows[0]["traced_confidence"]) == 0.5
    triangle, outside = rows_of(tmp_path / "out", "panels_summary")
    assert float(triangle["rms_difference_deg"]) == pytest.approx(15, abs=3)
    assert (outside["panels"], outside["azimuth_deg"]) == ("0", "NaN")


def test_a_tracings_file_needs_lines(tmp_path, capsys):
    roiwrite(tmp_path / "a.roi", roi(ROI_TYPE.POLYGON, [(5, 20), (100, 20), (5, 48)], "area"))
    arguments = ["panels", str(SAMPLE), "-o", str(tmp_path), "--tracings", str(tmp_path / "a.roi")]
    assert main(arguments) == 1
    assert "holds no lines" in capsys.readouterr().err


def test_the_dialog_previews_the_mask_and_suggests_its_thresholds():
    command = all_commands()["panels"]
    (scene,) = scenes(read_image(SAMPLE), command.settings(), keep_rgb=True)
    values, message = load(command.suggest)(scene, command.settings())
    shown = load(command.preview)(scene, command.settings(**values)).colours.packed
    assert ((shown != 0) == fiber_mask(SAMPLE)).all()
    assert "lightness_max" in message
