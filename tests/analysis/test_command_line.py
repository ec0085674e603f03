"""`fiji-st analyze`: its files, its record, and the settings that it reads."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import roifile
import tifffile
from PIL import Image

import fiji_st as fs
from fiji_st._cli.main import main
from tests.conftest import ROOT
from tests.phantoms import axis_of, degrees_between, thin_lines

STACK, PLANE = (
    ROOT / "sample_data" / name for name in ("three_bundles_3d.tif", "wavy_fibers_2d.tif")
)


def analyze(*arguments):
    return main(["analyze", *map(str, arguments)])


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_what_a_run_writes(tmp_path):
    assert analyze(STACK, "-o", tmp_path, "--shrink-z", "0.625", "--block-size", "16") == 0
    (row,) = table(tmp_path / "summary.csv")
    assert ", ".join(list(row)[:10]) == (
        "image, channel, frame, region, azimuth_deg, elevation_deg, dispersion_deg, "
        "order_parameter, anisotropy_mean, voxels"
    )
    result = fs.analyze(STACK, shrink_z=0.625, block_size=16)
    assert {name: float(row[name]) for name in result.summary()} == pytest.approx(
        result.summary(), nan_ok=True
    )
    assert (row["unit"], row["method"]) == ("µm", "robust")
    for name in ("azimuth", "elevation", "anisotropy", "energy"):
        written = fs.read_image(tmp_path / f"three_bundles_3d_{name}.tif")
        np.testing.assert_array_equal(written.data, getattr(result, name))
        assert (written.axes, written.spacing) == ("ZYX", (0.75, 0.5, 0.5))
    blocks = table(tmp_path / "blocks.csv")
    assert len(blocks) == 4 * 4 * 6 and (float(blocks[1]["x"]), float(blocks[1]["y"])) == (24, 8)
    assert [float(blocks[-1][axis]) for axis in "xyz"] == [88, 56, (39 + 40) / 2 * 0.75]
    assert fs.read_image(tmp_path / "three_bundles_3d_block_azimuth.tif").spacing == (9.75, 16, 16)
    assert fs.read_image(tmp_path / "three_bundles_3d_overlay.tif").axes == "ZYXS"
    assert np.asarray(Image.open(tmp_path / "three_bundles_3d_overview.png")).std() > 20


def test_the_vector_field_lies_along_the_fibers_as_displayed(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", thin_lines(axis_of(30), (64, 64), (2, 1)).astype("f4"))
    assert analyze(tmp_path / "a.tif", "-o", tmp_path, "--spacing", "2,1", "--maps", "none") == 0
    (shape,) = roifile.roiread(tmp_path / "a_overlay.tif")
    steps = np.array([np.diff(line, axis=0)[0, ::-1] for line in shape.coordinates(multi=True)])
    assert (
        len(steps) > 50
        and degrees_between(
            steps / np.linalg.norm(steps, axis=1)[:, None], np.array([-1, 12**0.5]) / 13**0.5
        ).max()
        < 0.5
    )
    assert sorted(path.name for path in tmp_path.glob("a_*.tif")) == ["a_overlay.tif"]


def test_the_record_repeats_the_run(tmp_path):
    assert (
        analyze(
            PLANE, "-o", tmp_path / "a", "--sigma-window", "1,5", "--normalize", "--maps", "energy"
        )
        == 0
    )
    record = json.loads((tmp_path / "a" / "analyze_run.json").read_text("utf-8"))
    assert (record["version"], record["format_version"]) == (fs.__version__, 2)
    assert record["inputs"][0]["spacing_source"] == "file"
    assert analyze("--settings", tmp_path / "a" / "analyze_run.json", "-o", tmp_path / "b") == 0
    for name in ("summary.csv", "wavy_fibers_2d_energy.tif", "analyze_run.json"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert (
        fs.analyze(PLANE, settings=tmp_path / "a" / "analyze_run.json").settings["sigma_window"]
        == 1.5
    )


def test_settings_of_format_1_open_and_later_formats_are_refused(tmp_path, capsys):
    stored = {"format": "fiji-st settings", "format_version": 1, "settings": {"sigma_window": 3}}
    (tmp_path / "s.json").write_text(json.dumps(stored))
    assert (
        analyze(
            PLANE, "-o", tmp_path / "a", "--settings", tmp_path / "s.json", "--sigma-gradient", 1
        )
        == 0
    )
    (row,) = table(tmp_path / "a" / "summary.csv")
    assert (row["sigma_gradient"], row["sigma_window"]) == ("1", "3")
    (tmp_path / "s.json").write_text(json.dumps(stored | {"format_version": 3}))
    assert analyze(PLANE, "-o", tmp_path / "b", "--settings", tmp_path / "s.json") == 1
    assert "Upgrade" in capsys.readouterr().err


def test_a_row_for_each_slice(tmp_path):
    stack = np.stack([thin_lines(axis_of(azimuth), (40, 40)) for azimuth in (-60, 10, 45, 80, 0)])
    tifffile.imwrite(tmp_path / "a.tif", stack.astype("f4"), imagej=True, metadata={"axes": "ZYX"})
    assert analyze(tmp_path / "a.tif", "-o", tmp_path, "--per-slice") == 0
    assert [round(float(row["azimuth_deg"])) for row in table(tmp_path / "slices.csv")] == [
        -60,
        10,
        45,
        80,
        0,
    ]


def test_results_among_the_inputs_are_not_analysed_again(tmp_path):
    (tmp_path / "a.tif").write_bytes(PLANE.read_bytes())
    assert (
        analyze(tmp_path, "-o", tmp_path) == analyze(tmp_path, "-o", tmp_path, "--overwrite") == 0
    )
    assert [row["image"] for row in table(tmp_path / "summary.csv")] == ["a.tif"]


def test_help_imports_nothing_heavy():
    script = "import sys, fiji_st._cli.parser as p; p.build_parser(); print('numpy' in sys.modules)"
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip()
        == "False"
    )
