"""Where results go, and what the user is told."""

import itertools
import math
import shutil
import subprocess
import sys

import numba
import pytest

from fiji_st._core.progress import report
from fiji_st._java import classes as java
from fiji_st._options.commands import all_commands
from fiji_st.imagej._arrange import Bounds, Desktop, arrange
from fiji_st.imagej._compiling import reporting_to
from fiji_st.imagej._help import COLUMNS
from fiji_st.imagej._request import Request
from tests.conftest import ROOT
from tests.imagej import driver
from tests.imagej.test_intent import lines, open_dialog, show


def overlap(a, b):
    across = min(a.x + a.width, b.x + b.width) - max(a.x, b.x)
    down = min(a.y + a.height, b.y + b.height) - max(a.y, b.y)
    return across > 0 and down > 0


def test_no_window_covers_another(host):
    show([lines(30)] * 2, "thin")  # which gets a warning
    open_dialog().press("OK")
    driver.results(1)
    titles = ("thin", "Results", "Log", "thin_histogram", "Fiber colour key")
    windows = [java.IJ.getInstance(), *map(java.WindowManager.getWindow, titles)]

    def are_apart():
        pairs = itertools.combinations([window.getBounds() for window in windows], 2)
        return not any(itertools.starmap(overlap, pairs))

    driver.wait_for(are_apart, 5)
    assert java.WindowManager.getWindow("Results").getWidth() >= 800
    assert "too few for 3D" in str(java.IJ.getLog())


@pytest.mark.parametrize("image", [(400, 130, 200, 190), (90, 110, 1200, 650), (0, 120, 600, 450)])
def test_there_is_room_on_a_laptop(image):
    sizes = {"Results": (400, 250), "Log": (400, 250), "plot": (420, 286), "key": (250, 286)}
    windows = {title: Bounds(480, 200, *size) for title, size in sizes.items()}
    screen, toolbar = Bounds(0, 0, 1366, 768), Bounds(400, 0, 570, 105)
    desktop = Desktop(screen, toolbar, Bounds(*image), windows)
    places, moved = arrange(desktop, ["Results"], ["plot", "key"], may_move_image=True)
    everything = [*places.values(), moved or desktop.image, toolbar]
    assert not any(itertools.starmap(overlap, itertools.combinations(everything, 2)))
    assert all(p.x + p.width <= 1366 and p.y + p.height <= 768 for p in places.values())


def test_the_menu_opens_only_the_main_windows_unless_asked(ij):
    title = "Orientation Distribution"
    show(lines(30))
    open_dialog(title).press("OK")
    driver.results(1)
    few = java.WindowManager.getImageCount()
    open_dialog(title).act("Output...")
    page = driver.Dialog(f"{title}: Output")
    page["Open every table and plot"] = True
    page.press("OK")
    driver.Dialog(title).press("OK")
    driver.results(2)
    assert java.WindowManager.getImageCount() > few


def test_a_loop_leaves_one_histogram_and_those_that_were_renamed(host):
    for title in "abc":
        show(lines(30), title)
        driver.run("overlay=none")
        if title == "a":
            java.WindowManager.getImage("a_histogram").setTitle("kept_histogram")
    assert set(java.WindowManager.getImageTitles()) == {*"abc", "kept_histogram", "c_histogram"}


def test_from_the_menu_our_rows_keep_apart_from_other_measurements(host):
    show(lines(30))
    driver.macro('run("Measure"); run("Measure");')
    for count in (1, 2):
        open_dialog().press("OK")
        rows = driver.results(count, "Analyze Fibers Results")
    assert [row["azimuth_deg"] for row in rows] == pytest.approx([30, 30], abs=1)
    driver.macro('run("Summarize");')
    assert driver.results()[2]["Area"] == 64 * 96


def test_a_macro_is_told_once_how_to_keep_them_apart(host):
    show(lines(30))
    driver.macro('run("Measure"); run("Analyze Fibers", ""); run("Analyze Fibers", "");')
    assert str(java.IJ.getLog()).count("Table.rename") == 1
    code = """run("Clear Results"); run("Measure"); run("Measure"); Table.rename("Results", "Mine");
    run("Analyze Fibers", ""); return "" + nResults + " " + Table.size("Mine");"""
    assert driver.macro(code) == "1 2"
    assert str(java.IJ.getLog()).count("Table.rename") == 1


def test_a_later_measurement_has_no_angle(host):
    java.Analyzer.setMeasurement(java.Analyzer.NaN_EMPTY_CELLS, False)
    show(lines(30))
    driver.macro('run("Measure"); run("Analyze Fibers", ""); run("Measure");')
    assert math.isnan(driver.results()[2]["azimuth_deg"])


def test_export_asks_for_its_folder_by_its_label(host):
    driver.show(driver.STACK)
    open_dialog("Export Tensors").press("OK")
    dialog = driver.Dialog("Export Tensors")
    assert "Choose a folder for them (“Save to folder”)" in dialog.text
    dialog.press("Cancel")


@pytest.mark.parametrize(
    ("message", "in_dialog", "in_macro"),
    [
        ("Add --overwrite.", "Add “Replace earlier results”.", "Add overwrite."),
        (
            "shrink_z is 3. Give --shrink-z",
            "“Shrinkage in z” is 3. Give “Shrinkage in z”",
            "shrink_z is 3. Give shrink_z",
        ),
        (
            "Give the axes option, or rois=none.",
            "Give the “Axes” option, or “Regions from” = none.",
            "",
        ),
        ("/a/shrink_z/b and shrink_z.tif; --fiji", "/a/shrink_z/b and shrink_z.tif; --fiji", ""),
    ],
)
def test_messages_name_options_as_the_user_meets_them(message, in_dialog, in_macro):
    request = Request(all_commands()["analyze"], is_batch=False)
    assert request.reworded(message, in_dialog=True) == in_dialog
    expected = in_macro or message
    assert request.reworded(message, in_dialog=False) == expected


def test_help_explains_each_column(ij):
    show(lines(30))
    (row,) = driver.run("")
    assert set(row) <= {name for names in COLUMNS for name in names.split(", ")}


def test_compiling_is_announced():
    stages = []
    with reporting_to(lambda stage, fraction: stages.append(stage)):
        numba.njit(lambda: 1)()
        report("Measuring", 0.5)
    assert "Compiling" in stages[0] and stages[-1] == "Measuring"


def test_the_committed_classes_are_those_of_their_sources(tmp_path):
    if shutil.which("javac") is None:
        pytest.skip("there is no JDK")
    subprocess.run([sys.executable, ROOT / "macros" / "compile_java.py", tmp_path], check=True)
    version = subprocess.run(["javac", "-version"], capture_output=True, text=True).stdout
    for made in tmp_path.rglob("*.class"):
        committed = (ROOT / "macros" / "java" / made.relative_to(tmp_path)).read_bytes()
        # Each compiler makes other bytes. These are JDK 17's, for Java 8.
        assert committed[:8] == made.read_bytes()[:8]
        assert committed == made.read_bytes() or not version.startswith("javac 17")
