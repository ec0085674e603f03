"""The manual's worked example, from the menu alone; and a drawn ROI as the reference."""

import csv

import pytest

from fiji_st._java import classes as java
from tests.imagej import driver
from tests.imagej.test_menu import assert_same_table


def fill_in(title, fields):
    dialog = driver.Dialog(title)
    for label, value in fields.items():
        dialog[label] = value if isinstance(value, bool) else str(value)
    dialog.press("OK")


def test_from_two_folders_to_the_report(host, tmp_path):
    study, results, comparison = (tmp_path / n for n in ("example_study", "results", "comparison"))
    driver.choose("Make Example Study")
    fill_in("Make Example Study", {"Save to folder": tmp_path})
    driver.wait_for((tmp_path / "example_run.json").exists)
    driver.finish()

    driver.choose("Fiber Batch")
    fill_in("Fiber Batch", {"Command": "Analyze Fibers"})
    folders = {"Folder of images": study, "Include subfolders": True, "Save to folder": results}
    fill_in("Fiber Batch: Analyze Fibers", folders)
    driver.wait_for((results / "analyze_run.json").exists)
    driver.finish()

    driver.choose("Compare Groups")
    fill_in("Compare Groups", {"Folder of results": results, "Save to folder": comparison})
    driver.wait_for((comparison / "groups_run.json").exists)
    driver.finish()

    order, direction = shown = driver.results(2, "Compare Groups Results")
    assert_same_table(shown, comparison / "groups.csv")
    with (tmp_path / "example_truth.csv").open(encoding="utf-8") as file:
        truth = [float(row["order_parameter"]) for row in csv.DictReader(file)]
    assert (order["group"], order["reference"], order["n"]) == ("treated", "control", 6)
    assert (
        order["difference_low"] < (sum(truth[6:]) - sum(truth[:6])) / 6 < order["difference_high"]
    )
    assert order["p_value"] < 0.01 and direction["p_value"] > 0.1
    assert (comparison / "report.html").read_text("utf-8").count("data:image/jpeg") == 12
    assert "report.html" in str(java.IJ.getLog())
    assert java.WindowManager.getImage("groups_plot") is not None


def test_relative_angles_to_what_is_drawn(ij):
    imp = driver.show(driver.PLANE)
    driver.macro("makeRectangle(0, 0, getWidth(), 100);")
    (band,) = driver.run("shell_width=40 distances=[0;40]", "Relative Angles")
    assert (band["reference"], band["distance_from"], band["distance_to"]) == ("boundary", 0, 40)
    assert band["relative_angle_deg"] == pytest.approx(30, abs=3)
    assert driver.as_displayed(imp)[99:101, 20:-20].min() > 170, "the boundary, in white"
    driver.macro("makeLine(50, 0, 50, 200);")
    line = driver.run("shell_width=500", "Relative Angles")[-1]
    assert line["reference"] == "line" and line["relative_angle_deg"] == pytest.approx(60, abs=3)
