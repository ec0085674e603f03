"""Runs beyond memory give what runs in memory give."""

import tracemalloc

import numpy as np
import pytest
import roifile
import tifffile

from tests.large.helpers import ALL_MAPS, assert_same_results, save, shell, texture

STACK, SLIDE = texture((40, 90, 110)), texture((500, 640))


def both_ways(tmp_path, boxes_done, *arguments, memory="8MB"):
    assert shell(*arguments, "-o", tmp_path / "whole") == 0
    assert not boxes_done
    assert shell(*arguments, "-o", tmp_path / "parts", "--memory", memory) == 0
    stages = [stage for stage, _ in boxes_done]
    assert max(map(stages.count, stages)) >= 3
    assert_same_results(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.parametrize(
    "options",
    [
        f"--maps {ALL_MAPS} --block-size 3.5",
        "--detrend --shrink-z 0.7 --brightness image --block-size 30 --min-anisotropy 0.5",
        "--per-slice --normalize --weighting equal --vector-spacing 7 --block-size 6",
        "--dark-level 90 --median-radius 1 --stretch 1 --psf-xy 0.3 --psf-z 0.5",
    ],
)
def test_a_stack(tmp_path, boxes_done, options):
    both_ways(tmp_path, boxes_done, "analyze", save(tmp_path / "a.tif", STACK), *options.split())


@pytest.mark.parametrize(
    "options",
    [
        "--flat-field divide --block-size 2",
        "--sigma-window 8",
        "--despeckle",
        "--remove-stripes rows",
        "--method orientationj",
    ],
)
def test_a_slide(tmp_path, boxes_done, options):
    both_ways(tmp_path, boxes_done, "analyze", save(tmp_path / "a.tif", SLIDE), *options.split())


def test_gaps_a_mask_and_regions(tmp_path, boxes_done):
    gappy = STACK.astype(np.float32)
    gappy[10:14, 40:60, 50:52] = np.nan
    mask = np.full(STACK.shape, 255, np.uint8)
    mask[:, 70:] = mask[:6] = 0
    corners = ([[40, 5], [100, 20], [60, 60]], [[5, 35], [50, 35], [50, 85], [5, 85]])
    rois = [roifile.ImagejRoi.frompoints(c, name=f"r{k}") for k, c in enumerate(corners)]
    roifile.roiwrite(tmp_path / "rois.zip", rois)
    options = ["--mask", save(tmp_path / "m.tif", mask), "--regions", tmp_path / "rois.zip"]
    path = save(tmp_path / "a.tif", gappy)
    both_ways(tmp_path, boxes_done, "analyze", path, *options, "--detrend", "--block-size", 8)


def test_a_box_of_vanishing_background(tmp_path, boxes_done):
    slide = SLIDE.astype(np.float32)
    slide[200:] *= 1e-30
    both_ways(tmp_path, boxes_done, "analyze", save(tmp_path / "a.tif", slide), memory="4MB")


def test_channels_and_frames(tmp_path, boxes_done):
    data = np.stack([texture((12, 90, 110), seed) for seed in range(4)])
    path = save(tmp_path / "a.tif", data.reshape(2, 2, 12, 90, 110).swapaxes(1, 2), "TZCYX")
    both_ways(tmp_path, boxes_done, "analyze", path, "--block-size", 10, memory="4MB")


def test_frames_that_fit_alone_but_not_together(tmp_path, boxes_done):
    path = save(tmp_path / "a.tif", np.stack([texture((200, 200), k) for k in range(9)]), "TYX")
    both_ways(tmp_path, boxes_done, "analyze", path, memory="4MB")


def test_a_folder_of_slices(tmp_path, boxes_done):
    (tmp_path / "slices").mkdir()
    for z, plane in enumerate(STACK):
        tifffile.imwrite(tmp_path / "slices" / f"z{z}.tif", plane, compression="zlib")
    both_ways(tmp_path, boxes_done, "analyze", tmp_path / "slices", "--sequence", memory="6MB")


@pytest.mark.parametrize("options", ["--detrend --median-radius 1", "--keep-grid --dark-level 9"])
@pytest.mark.parametrize("gaps", [False, True])
def test_preprocess(tmp_path, boxes_done, options, gaps):
    data = STACK.astype(np.float32)
    data[30, 80, 100] = np.nan if gaps else 0
    path = save(tmp_path / "a.tif", data)
    both_ways(tmp_path, boxes_done, "preprocess", path, *options.split(), memory="3MB")


def test_memory_stays_within_the_budget(tmp_path):
    path = save(tmp_path / "a.tif", np.tile(SLIDE, (5, 5)))
    options = ["--memory", "80MB", "--maps", "azimuth", "--block-size", 20]
    assert shell("analyze", save(tmp_path / "b.tif", SLIDE), "-o", tmp_path / "warm") == 0
    tracemalloc.start()
    try:
        assert shell("analyze", path, "-o", tmp_path / "out", *options) == 0
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 80e6  # in memory it would be 250 MB


def test_a_rim_beyond_the_memory_is_named(tmp_path, capsys):
    path = save(tmp_path / "a.tif", STACK)
    assert shell("analyze", path, "-o", tmp_path / "o", "--memory", "1MB", "--sigma-window", 4) == 1
    message = capsys.readouterr().err
    assert "The filters reach" in message and "--memory" in message
    assert not (tmp_path / "o").exists()
    needed = message.split("needs ")[1].split(". Give")[0]
    assert (
        shell("analyze", path, "-o", tmp_path / "o", "--memory", needed, "--sigma-window", 4) == 0
    )


def test_a_command_that_cannot_stream_says_so(tmp_path, capsys):
    path = save(tmp_path / "a.tif", np.tile(STACK, (2, 1, 1)))
    assert shell("track", path, "-o", tmp_path / "out", "--memory", "1MB") == 1
    assert "needs the whole image in memory" in capsys.readouterr().err


def test_commands_share_a_folder(tmp_path):
    path = save(tmp_path / "a.tif", SLIDE[:100, :100])
    for command in ("analyze", "track"):
        assert shell(command, path, "-o", tmp_path / "out") == 0
    made = {file.name for file in (tmp_path / "out").glob("*_over*")}
    assert made == {
        f"a_{c}{end}" for c in ("", "track_") for end in ("overlay.tif", "overview.png")
    }
