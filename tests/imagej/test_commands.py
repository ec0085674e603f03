"""Every declared command works from a macro, and opens its dialog, with no code of its own here."""

import math

import pytest

from fiji_st._cli.main import main
from fiji_st._java import classes as java
from fiji_st._options.commands import all_commands
from tests.conftest import ROOT
from tests.imagej import driver
from tests.imagej.test_menu import assert_same_table

SECTION = ROOT / "sample_data" / "luxol_fast_blue_2d.tif"
CASES = {
    "preprocess": (driver.STACK, "detrend shrink_z=0.625", "three_bundles_3d_corrected"),
    "crossing": (driver.PLANE, "block_size=48", None),
    "distribution": (driver.PLANE, "", None),
    "panels": (SECTION, "", None),
    "track": (driver.PLANE, "seeds=50", None),
    "phantom": (None, "", None),
}


@pytest.mark.parametrize("name", CASES)
def test_a_macro_gives_the_command_lines_table_and_files(host, tmp_path, name):
    path, options, window = CASES[name]
    flags = ["--" + word.replace("_", "-") for word in options.split()]
    assert main([name, *[str(path)] * bool(path), "-o", str(tmp_path / "shell"), *flags]) == 0
    imp = path and driver.show(path)
    shown = driver.run(f"{options} output=[{tmp_path / 'macro'}]", all_commands()[name].title)
    tables = sorted(file.name for file in (tmp_path / "shell").glob("*.csv"))
    for table in tables:
        assert (tmp_path / "macro" / table).read_bytes() == (
            tmp_path / "shell" / table
        ).read_bytes()
    headings = {(tmp_path / "shell" / t).read_text("utf-8").split("\n")[0]: t for t in tables}
    assert_same_table(shown, tmp_path / "shell" / headings[",".join(shown[0])])
    assert window is None or java.WindowManager.getImage(window) is not None
    assert name in ("preprocess", "distribution", "phantom") or imp.getOverlay().size() > 0


def test_cells_that_a_row_lacks_are_not_zero(host):
    driver.show(driver.PLANE)
    driver.macro('run("Measure");')
    measured, analysed = driver.run("overlay=none")
    assert measured["Mean"] > 0 and math.isnan(measured["azimuth_deg"])
    assert analysed["azimuth_deg"] > 25 and math.isnan(analysed["Mean"])


def test_suggested_sigmas_come_back_into_the_dialog(ij):
    driver.show(driver.PLANE)
    driver.choose("Analyze Fibers")
    driver.Dialog("Analyze Fibers").press("Suggest values")
    dialog = driver.Dialog("Analyze Fibers")
    assert 0.2 < float(dialog["Gradient sigma (µm)"]) < 2
    dialog.press("Reset to defaults")
    dialog = driver.Dialog("Analyze Fibers")
    assert dialog["Gradient sigma (µm)"] == "auto"
    dialog.press("Cancel")


def test_suggested_thresholds_are_found_in_colour(ij):
    driver.show(SECTION)
    driver.choose("Histology Panels")
    driver.Dialog("Histology Panels").press("Suggest values")
    dialog = driver.Dialog("Histology Panels")
    assert 0 < float(dialog["Highest a* (red)"]) < 40
    dialog.press("Cancel")


def test_every_dialog_opens_and_fits_a_small_screen(ij):
    driver.show(driver.STACK)
    for command in all_commands().values():
        driver.choose(command.title)
        dialog = driver.Dialog(command.title)
        assert dialog.window.getHeight() < 720, command.title
        dialog.press("Cancel")
