"""The menu command as a biologist meets it, in this process and through the installed script."""

import csv
import math
import time

import numpy as np
import pytest
import tifffile
from scyjava import jimport

from fiji_st._cli.main import main
from fiji_st._java import classes as java
from fiji_st._java.images import from_java, read_pages
from fiji_st.imagej._entries import titles
from tests.imagej import driver
from tests.phantoms import axis_of, error_of, thin_lines


def assert_same_table(shown, file):
    with file.open(encoding="utf-8") as text:
        written = list(csv.DictReader(text))
    assert [list(row) for row in shown] == [list(row) for row in written]
    for ours, theirs in zip(shown, written, strict=True):
        for name, value in ours.items():
            expected = theirs[name]
            if not isinstance(value, str):
                expected = pytest.approx(float(expected), rel=1e-6, nan_ok=True)
            assert value == expected, name


def save(path, data, axes, spacing=(1.0, 0.5, 0.5)):
    metadata = {"axes": axes, "spacing": spacing[0], "unit": "micron"}
    tifffile.imwrite(
        path, data, imagej=True, resolution=(1 / spacing[2], 1 / spacing[1]), metadata=metadata
    )
    return path


def test_each_command_is_listed_once_and_the_everyday_ones_first(ij):
    places = {str(item.getLabel()): item.getParent().getLabel() for item in driver.menu_items()}
    assert sorted(places) == titles() and len(places) == len(driver.menu_items())
    assert list(places)[:2] == ["Analyze Fibers", "Fiber Batch"]
    assert (places["Validate"], places["Track Fibers"]) == (
        "Validation and Papers",
        "Fiber Orientation",
    )


def test_from_the_menu_to_overlay_table_and_recorded_macro(host, tmp_path):
    imp = driver.show(driver.STACK)
    before = read_pages(imp)
    recorder = java.Recorder()
    driver.choose("Analyze Fibers")
    dialog = driver.Dialog("Analyze Fibers")
    assert "0.5 × 0.5 × 0.75 µm" in dialog.text
    dialog["Correct fading with depth"], dialog["azimuth"] = True, True
    dialog["Shrinkage in xy"], dialog["Shrinkage in z"] = "0,9", "62.5"
    dialog.press("OK")
    dialog = driver.Dialog("Analyze Fibers")
    assert "0.625" in dialog.text
    dialog["Shrinkage in z"] = "0.625"
    dialog.press("OK")
    shown = driver.results(1)

    options = ["--detrend", "--shrink-xy", "0.9", "--shrink-z", "0.625"]
    assert main(["analyze", str(driver.STACK), "-o", str(tmp_path), *options]) == 0
    assert_same_table(shown, tmp_path / "summary.csv")
    for z in (5, 35):
        rgb = driver.as_displayed(imp, z)
        for channel, columns in enumerate((slice(0, 56), slice(72, 120), slice(136, 192))):
            coloured = rgb[:, columns][np.ptp(rgb[:, columns], axis=-1) > 10]
            assert len(coloured) > 100 and (coloured.argmax(axis=-1) == channel).mean() > 0.9
    assert (rgb.min(axis=-1) > 200).sum() > 100, "the white lines of the vector field"
    azimuth = java.WindowManager.getImage("three_bundles_3d_azimuth")
    np.testing.assert_array_equal(
        read_pages(azimuth), tifffile.imread(tmp_path / "three_bundles_3d_azimuth.tif")
    )
    assert (azimuth.getCalibration().pixelWidth, azimuth.getCalibration().pixelDepth) == (0.5, 0.75)
    assert java.WindowManager.getImage("three_bundles_3d_histogram") is not None
    assert java.WindowManager.getImage("Fiber colour key") is not None
    np.testing.assert_array_equal(read_pages(imp), before)
    assert (imp.getTitle(), imp.changes) == ("three_bundles_3d.tif", False)

    assert java.WindowManager.getCurrentImage() == imp

    recorded = str(recorder.getText())
    recorder.close()
    words = "method=robust detrend shrink_xy=0.9 shrink_z=0.625 maps=azimuth"
    assert recorded == f'run("Analyze Fibers", "{words}");\n'
    size, windows = imp.getOverlay().size(), java.WindowManager.getImageCount()
    driver.macro(recorded)
    np.testing.assert_equal(driver.results()[1], shown[0])
    assert (imp.getOverlay().size(), java.WindowManager.getImageCount()) == (size, windows)

    assert driver.run("")[2]["sigma_gradient"] == 0.5, "a macro must not inherit the shrinkage"
    driver.choose("Analyze Fibers")
    dialog = driver.Dialog("Analyze Fibers")
    assert (dialog["Shrinkage in z"], dialog["Correct fading with depth"]) == ("0.625", True)
    dialog.press("Cancel")


def test_further_options_are_a_button_away(host):
    driver.show(driver.PLANE)
    driver.choose("Analyze Fibers")
    driver.Dialog("Analyze Fibers").act("Measurement...")
    page = driver.Dialog("Analyze Fibers: Measurement")
    page["Block size (µm)"] = "48"
    page.press("OK")
    dialog = driver.Dialog("Analyze Fibers")
    assert "Also set: Block size 48 µm" in dialog.text
    dialog.press("OK")
    assert driver.results(1)[0]["azimuth_deg"] == pytest.approx(30, abs=1.5)
    blocks = java.ResultsTable.getResultsTable("wavy_fibers_2d_blocks")
    assert blocks.size() == 16
    assert np.asarray(blocks.getColumn("azimuth_deg")) == pytest.approx(
        30, abs=7
    )  # the fibers wave by 14°


def test_a_row_for_each_roi_with_unsaved_edits_and_the_users_overlay_kept(host):
    imp = driver.show(driver.STACK)
    java.IJ.run(imp, "Flip Horizontally", "stack")
    rectangle, oval = jimport("ij.gui.Roi"), jimport("ij.gui.OvalRoi")
    manager = java.RoiManager.getRoiManager()
    for name, roi in (('=x "é"', rectangle(136, 0, 56, 128)), ("y", oval(72, 0, 48, 128))):
        roi.setName(name)
        manager.addRoi(roi)
    manager.select(imp, 1)
    note = jimport("ij.gui.TextRoi")(5, 5, "mine")
    imp.setOverlay(java.Overlay(note))

    first, second = driver.run("detrend shrink_xy=0.9 shrink_z=0.625")
    assert (first["region"], second["region"]) == ('=x "é"', "y")
    assert error_of(first, [0, 0, 1]) < 2 and error_of(second, [0, 1, 0]) < 2
    assert imp.changes and imp.getRoi().getBounds().x == 72
    assert [str(r.getText()).strip() for r in imp.getOverlay() if hasattr(r, "getText")] == ["mine"]
    outside = driver.as_displayed(imp, 20)[40:, :60]
    assert (outside == outside[..., :1]).all(), "the overlay keeps to the regions"

    imp.setOverlay(java.Overlay(rectangle(0, 0, 56, 128)))
    assert error_of(driver.run("rois=overlay detrend")[2], [1, 0, 0]) < 2


@pytest.mark.parametrize("virtual", [False, True])
def test_channels_and_frames_of_a_hyperstack(host, tmp_path, virtual):
    axes = [[axis_of(20 + 40 * c, 10 + 25 * t) for c in range(2)] for t in range(2)]
    stacks = [[thin_lines(axis, (12, 32, 40), (2, 1, 1)) for axis in frame] for frame in axes]
    data = (np.moveaxis(stacks, 1, 2) * 30000).astype(np.uint16)
    path = save(tmp_path / "hyper.tif", data, "TZCYX")
    imp = java.IJ.openVirtual(str(path)) if virtual else java.IJ.openImage(str(path))
    imp.show()
    rows = driver.run("method=tensor channels=2 maps=elevation overlay=colour")
    assert [(row["channel"], row["frame"]) for row in rows] == [(2, 1), (2, 2)]
    assert max(error_of(row, frame[1]) for row, frame in zip(rows, axes, strict=True)) < 0.5
    places = [(r.getCPosition(), r.getZPosition(), r.getTPosition()) for r in imp.getOverlay()]
    assert places == [(2, z, t) for t in (1, 2) for z in range(1, 13)]
    assert list(java.WindowManager.getImage("hyper_elevation").getDimensions()) == [
        40,
        32,
        1,
        12,
        2,
    ]


def test_a_virtual_stack_beyond_memory_streams_into_files(host, tmp_path):
    imp = java.IJ.openVirtual(str(driver.STACK))
    imp.show()
    (whole,) = driver.run("detrend overlay=none")
    streamed = driver.run(f"detrend maps=azimuth memory=24MB output=[{tmp_path}]")[1]
    for name, value in whole.items():
        assert streamed[name] == (
            value if isinstance(value, str) else pytest.approx(value, 1e-4, nan_ok=True)
        )
    for name in ("overlay", "azimuth"):
        stack = java.WindowManager.getImage(f"three_bundles_3d_{name}").getStack()
        assert stack.isVirtual() and stack.getSize() == 40


def test_frames_that_are_really_slices(host, tmp_path):
    data = (thin_lines(axis_of(30, 40), (16, 32, 32), (2, 1, 1)) * 200).astype(np.uint8)
    imp = driver.show(save(tmp_path / "frames.tif", data, "TYX"))
    (row,) = driver.run("axes=ZYX spacing=2,1,1 overlay=colour")
    assert error_of(row, axis_of(30, 40)) < 0.5
    assert [roi.getPosition() for roi in imp.getOverlay()] == list(range(1, 17))


@pytest.mark.parametrize("kind", ["uint8", "uint16", "int16", "float32", "rgb"])
def test_every_pixel_type_crosses_intact(host, tmp_path, kind):
    lines = thin_lines(axis_of(-35), (48, 64))
    data = {
        "uint8": lambda: (lines * 250).astype(np.uint8),
        "uint16": lambda: (lines * 65000).astype(np.uint16),
        "int16": lambda: (lines * 60000 - 30000).astype(np.int16),
        "float32": lambda: (lines * 1e-6 - 5e-7).astype(np.float32),
        "rgb": lambda: (lines[..., None] * [250, 140, 30]).astype(np.uint8),
    }[kind]()
    path = save(tmp_path / "lines.tif", data, "YXS"[: data.ndim])
    imp = driver.show(path)
    shown = driver.run("maps=energy")
    assert main(["analyze", str(path), "-o", str(tmp_path / "out")]) == 0
    assert_same_table(shown, tmp_path / "out" / "summary.csv")
    assert shown[0]["azimuth_deg"] == pytest.approx(-35, abs=0.2)
    assert math.isnan(shown[0]["elevation_deg"])
    if host == "in-process":
        np.testing.assert_array_equal(from_java(imp).data, data)


def test_a_batch_goes_on_after_a_bad_file(host, tmp_path):
    folder = tmp_path / "day [1] it's"
    folder.mkdir()
    for azimuth in (10, 50):
        tifffile.imwrite(
            folder / f"{azimuth}.tif", thin_lines(axis_of(azimuth), (40, 40)).astype("f4")
        )
    (folder / "20.tif").write_bytes(b"II*\0 broken")
    rows = driver.run(f"input=[{folder}] output=[{folder / 'out'}] sigma_window=3", "Fiber Batch")
    assert [round(row["azimuth_deg"]) for row in rows] == [10, 50]
    assert_same_table(rows, folder / "out" / "summary.csv")
    assert "Failed: 20.tif" in str(java.IJ.getLog())


def test_open_sample_and_the_error_with_no_image(host):
    driver.choose("Analyze Fibers")
    message = driver.Dialog("Analyze Fibers")
    assert "needs an open image" in message.text
    message.press("OK")
    time.sleep(0.3)
    driver.choose("Open Sample")
    driver.Dialog("Open Sample").press("OK")
    assert (
        driver.wait_for(lambda: java.WindowManager.getImage("three_bundles_3d.tif")).getNSlices()
        == 40
    )


def test_the_preview_follows_the_settings_and_leaves_no_trace(host):
    imp = driver.show(driver.PLANE)
    driver.choose("Analyze Fibers")
    dialog = driver.Dialog("Analyze Fibers")
    dialog["Preview"] = True
    first = driver.wait_for(imp.getOverlay)
    fine = driver.as_displayed(imp)
    dialog["Window sigma (µm)"] = "20"
    driver.wait_for(lambda: imp.getOverlay() not in (None, first))
    hue_spread = [(p[..., 0] - p[..., 1]).std() for p in (fine, driver.as_displayed(imp))]
    assert hue_spread[1] < hue_spread[0] / 3
    dialog.press("Cancel")
    driver.wait_for(lambda: imp.getOverlay() is None)
    assert driver.results() == []


def test_escape_cancels(host):
    imp = java.IJ.createImage("large", "8-bit noise", 512, 512, 1, 100, 4)
    imp.show()
    driver.choose("Analyze Fibers")
    driver.Dialog("Analyze Fibers").press("OK")
    status = java.private_field(java.ImageJ, "statusLine").get(java.IJ.getInstance())
    driver.wait_for(lambda: "Esc cancels" in str(status.getText()))
    key = jimport("java.awt.event.KeyEvent")
    window = java.IJ.getInstance()
    window.keyPressed(key(window, key.KEY_PRESSED, 0, 0, key.VK_ESCAPE, "\x1b"))
    driver.wait_for(lambda: "Esc cancels" not in str(status.getText()))
    assert imp.getOverlay() is None and driver.results() == []
