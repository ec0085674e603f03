"""What is measured is what the user means, and the dialog says so."""

import csv
import json

import numpy as np
import pytest

from fiji_st._cli.main import main
from fiji_st._java import classes as java
from fiji_st._java.images import to_imageplus
from fiji_st._output.outcome import Stack
from tests.imagej import driver
from tests.phantoms import axis_of, error_of, thin_lines


def show(pixels, title="lines", spacing=None):
    volume = (200 * np.asarray(pixels)).astype(np.uint8).reshape(-1, *np.shape(pixels)[-2:])
    unit, sides = ("µm", spacing) if spacing else ("pixel", (1.0, 1.0, 1.0))
    imp = to_imageplus(Stack(volume[None, :, None], sides, unit), title)
    imp.show()
    java.IJ.selectWindow(imp.getID())
    return imp


def lines(azimuth, shape=(64, 96)):
    return thin_lines(axis_of(azimuth), shape)


def halves(left, right):
    return np.hstack([lines(left, (64, 48)), lines(right, (64, 48))])


def open_dialog(title="Analyze Fibers"):
    driver.choose(title)
    return driver.Dialog(title)


def azimuths(rows):
    return pytest.approx([row["azimuth_deg"] for row in rows], abs=2)


def test_ok_measures_the_image_as_it_is_after_a_preview(host):
    imp = show(thin_lines(axis_of(30, 45), (24, 40, 40)), spacing=(1.0, 1.0, 1.0))
    dialog = open_dialog()
    dialog["Preview"] = True
    driver.wait_for(imp.getOverlay)
    imp.getCalibration().pixelDepth = 2.0
    java.IJ.run(imp, "Flip Vertically", "stack")
    imp.setRoi(2, 2, 36, 36)
    driver.wait_for(lambda: "1 × 1 × 2 µm" in dialog.text and "the selection" in dialog.text)
    dialog.press("OK")
    (row,) = driver.results(1)
    assert (row["azimuth_deg"], row["elevation_deg"]) == pytest.approx((-30, 63.4), abs=2)
    assert row["region"] == "selection-2-2-36x36" and "fijist" not in str(java.IJ.getLog())


def test_corrections_and_lengths_stay_with_their_image(host):
    show(lines(20), "first")
    dialog = open_dialog()
    assert "Shrinkage in z" not in dialog and "elevation" not in dialog
    assert "Auto: Gradient sigma 1 pixels" in dialog.text and "the whole image" in dialog.text
    dialog["Shrinkage in xy"], dialog["Window sigma (pixels)"] = "0.8", "5"
    dialog["Overlay"] = "vectors"
    dialog.press("OK")
    assert driver.results(1)[0]["corrections"] == "shrink_xy=0.8"

    show(lines(20), "second", spacing=(1.0, 0.2, 0.2))
    dialog = open_dialog()
    assert (dialog["Shrinkage in xy"], dialog["Window sigma (µm)"]) == ("1", "auto")
    assert dialog["Overlay"] == "vectors"
    assert "Not carried over from first: Shrinkage in xy 0.8" in dialog.text
    dialog.act("Carry them over")
    dialog = driver.Dialog("Analyze Fibers")
    assert dialog["Shrinkage in xy"] == "0.8"
    dialog.press("Cancel")


def test_a_sigma_shows_the_method_that_it_implies_and_the_recorder_names_it(host):
    show(lines(20))
    recorder = java.Recorder()
    dialog = open_dialog()
    assert dialog["Method"] == "robust"
    dialog["Window sigma (pixels)"] = "3"
    driver.wait_for(lambda: dialog["Method"] == "tensor")
    dialog.press("OK")
    assert driver.results(1)[0]["method"] == "tensor"
    assert '"method=tensor sigma_window=3"' in str(recorder.getText())


def test_an_earlier_versions_values_open_whole_but_do_not_bind_other_images(ij):
    java.Prefs.set("fiji_st.1.analyze", "sigma_window=3 shrink_xy=0.8 overlay=none")
    show(lines(20), "first")
    dialog = open_dialog()
    labels = ("Method", "Window sigma (pixels)", "Shrinkage in xy", "Overlay")
    assert [dialog[label] for label in labels] == ["tensor", "3", "0.8", "none"]
    assert "from an earlier version" in dialog.text
    dialog.press("OK")
    driver.results(1)
    for count in (2, 3):
        show(lines(20), f"image {count}")
        dialog = open_dialog()
        assert [dialog[label] for label in labels] == ["robust", "auto", "1", "none"]
        assert "Not carried over from first: Window sigma 3 pixels; Shrinkage" in dialog.text
        dialog.press("OK")
        assert driver.results(count)[-1]["method"] == "robust"


def test_a_preset_shows_what_it_sets_and_can_be_overruled(host):
    driver.show(driver.STACK)
    recorder = java.Recorder()
    dialog = open_dialog()
    dialog["Preset"] = "confocal"
    driver.wait_for(lambda: dialog["Correct fading with depth"])
    java.WindowManager.getImage(driver.STACK.name).setRoi(0, 0, 40, 40)
    driver.wait_for(lambda: "the selection" in dialog.text)  # and so the tick has been seen
    dialog["Correct fading with depth"] = False
    dialog.press("OK")
    driver.results(1)
    assert "preset=confocal detrend=false" in str(recorder.getText())


def test_the_tutorial_ends_in_its_numbers_and_no_warning(host):
    dialog = driver.tutorial()
    assert "3 in the overlay, through all slices" in dialog.text
    dialog.press("OK")
    rows = driver.results(3)
    for row, axis in zip(rows, np.eye(3)[::-1], strict=True):
        assert error_of(row, axis) < 2 and row["order_parameter"] > 0.9 and not row["warnings"]
    assert not java.IJ.getLog()


def test_a_roi_keeps_its_name_from_run_to_run(host):
    show(halves(20, -50))
    driver.macro(
        'makeRectangle(4, 4, 36, 56); run("Add Selection...");'
        'makeRectangle(56, 4, 36, 56); run("Add Selection...");'
    )
    rows = driver.run("")
    assert [row["region"] for row in rows] == ["roi-1", "roi-2"] and azimuths(rows) == [20, -50]
    assert driver.run("rois=selection")[-1]["region"] == "roi-2"
    driver.macro("makeRectangle(6, 6, 30, 30);")
    assert driver.run("")[-1]["region"] == "selection-6-6-30x30"


def test_lines_points_and_slices(host):
    show(halves(20, -50))
    driver.macro("makeLine(72, 6, 72, 58, 21);")
    driver.run("")
    driver.macro('makeSelection("point", newArray(20, 70), newArray(30, 30));')
    driver.run("")
    show([lines(10 * z) for z in range(1, 9)], "stack")
    driver.macro(
        'for (z = 1; z <= 8; z += 7) { setSlice(z); makeOval(9, 9, 50, 50); roiManager("add"); }'
    )
    rows = driver.run("per_slice")
    assert azimuths(rows) == [-50, 20, -50, 10, 80] and "z spacing" not in rows[-1]["warnings"]
    dialog = open_dialog()
    assert "2 in the ROI Manager, each on its own slice" in dialog.text
    dialog.press("Cancel")


def test_the_labels_of_particles_still_match_the_rows(host):
    imp = show(halves(20, -50))
    driver.macro(
        'setBatchMode(true); newImage("cells", "8-bit black", 96, 64, 1); setColor(255);'
        "fillRect(4, 4, 36, 56); fillRect(56, 4, 36, 56); setThreshold(1, 255);"
        'run("Analyze Particles...", "show=Overlay"); Overlay.copy; close();'
        'setBatchMode(false); selectImage("lines"); Overlay.paste;'
    )
    before = driver.as_displayed(imp)
    for _ in range(2):
        rows = driver.run("overlay=colour opacity=1")[-2:]
    assert [row["region"] for row in rows] == ["roi-1", "roi-2"] and azimuths(rows) == [20, -50]
    overlay, after = imp.getOverlay(), driver.as_displayed(imp)
    assert overlay.getDrawLabels() and [overlay.get(k).getBounds().x for k in (0, 1)] == [4, 56]
    for label in (np.s_[26:39, 14:30], np.s_[26:39, 66:82], np.s_[:, 42:54]):
        np.testing.assert_array_equal(after[label], before[label])
    assert (after != before).any(axis=-1).sum() > 300


def test_with_a_result_in_front_its_image_is_measured(host):
    imp = show(lines(35))
    driver.run("maps=energy")
    for title in ("lines_histogram", "lines_energy", "Fiber colour key"):
        driver.macro(f'selectImage("{title}"); run("Analyze Fibers", "");')
    assert {row["image"] for row in driver.results()} == {"lines"}
    imp.close()
    driver.macro('selectImage("lines_energy");')
    message = open_dialog()
    assert "Click on your image" in message.text
    message.press("OK")
    driver.finish()
    driver.macro('selectImage("lines_energy"); run("Duplicate...", "title=copy");')
    assert driver.run("")[-1]["image"] == "copy"
    java.WindowManager.getImage("copy").close()
    show(lines(70), "next")  # and then the desktop's late turn to one of our windows
    driver.macro('selectImage("Fiber colour key"); run("Analyze Fibers", "");')
    assert driver.results()[-1]["image"] == "next"


def test_a_corrected_image_is_a_specimen(ij):
    show(lines(35))
    driver.run("median_radius=1", "Preprocess")
    driver.macro('selectImage("lines_corrected");')
    assert driver.run("")[-1]["image"] == "lines_corrected"


def test_closing_the_image_gives_a_plain_message(host):
    imp = show(lines(35))
    dialog = open_dialog()
    imp.close()
    dialog.press("OK")
    message = driver.Dialog("Analyze Fibers")
    assert "The image was closed" in message.text
    message.press("OK")


def test_closing_the_image_in_mid_run_leaves_its_numbers(host):
    imp = java.IJ.createImage("large", "8-bit noise", 512, 512, 1, 1, 12)
    imp.show()
    open_dialog().press("OK")
    status = java.private_field(java.ImageJ, "statusLine").get(java.IJ.getInstance())
    driver.wait_for(lambda: "Esc" in (text := str(status.getText())) and "Reading" not in text)
    imp.close()
    assert len(driver.results(12)) == 12


def test_images_join_a_folder_and_its_record_repeats_them(host, tmp_path):
    path, folder = tmp_path / "a.tif", tmp_path / "out"
    imp = show(halves(45, -50), "a.tif")
    java.IJ.saveAsTiff(imp, str(path))
    driver.macro('setVoxelSize(1, 2, 1, "micron"); makeRectangle(4, 4, 36, 56);')
    driver.run(f"output=[{folder}]")
    again = ["analyze", "--settings", str(folder / "analyze_run.json"), "-o", str(tmp_path / "b")]
    assert main(again) == 0
    show(lines(-20), "b")
    driver.run(f"output=[{folder}]")
    for table, expected in ((tmp_path / "b", [63.4]), (folder, [63.4, -20])):
        with (table / "summary.csv").open(encoding="utf-8") as file:
            found = [float(row["azimuth_deg"]) for row in csv.DictReader(file)]
        assert found == pytest.approx(expected, abs=2)
    assert len(json.loads((folder / "analyze_run.json").read_text("utf-8"))["inputs"]) == 2


def test_a_settings_file_runs_more_than_filters_only_with_leave(ij, tmp_path):
    (tmp_path / "s.txt").write_text("filters = Macro...: code=v=x%8*30")
    show(lines(35))
    open_dialog().act("Output...")
    page = driver.Dialog("Analyze Fibers: Output")
    page["Settings file"] = str(tmp_path / "s.txt")
    page.press("OK")
    for agrees in (False, True):
        driver.Dialog("Analyze Fibers").press("OK")
        question = driver.Dialog("Analyze Fibers: Trust this file?")
        assert "code=v=x%8*30" in question.text and not driver.results()
        question["Let the settings file run any command"] = agrees
        question.press("OK")
    assert abs(driver.results(1)[0]["azimuth_deg"]) == pytest.approx(90, abs=1)
