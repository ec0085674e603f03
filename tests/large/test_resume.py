"""An interrupted run goes on, and never mixes with another."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from fiji_st._arrays.journal import Journal
from fiji_st._run.resume import Unfinished
from tests.large.helpers import assert_same_results, save, shell, texture

STACK = texture((40, 90, 110))
OPTIONS = ["--detrend", "--block-size", 5, "--maps", "azimuth"]


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """A folder with two stacks, and the results of a run in memory."""
    folder = tmp_path_factory.mktemp("batch")
    (folder / "in").mkdir()
    save(folder / "in" / "a.tif", STACK)
    save(folder / "in" / "b.tif", STACK[:, ::-1])
    assert shell("analyze", folder / "in", "-o", folder / "whole", *OPTIONS) == 0
    return folder / "in", folder / "whole"


def interrupt(*arguments, stage="Directions", after=2, error=KeyboardInterrupt):
    """Stop a run when a box's work is done but not yet noted."""
    write, seen = Journal.write, []

    def stop(journal, name, value):
        if journal.folder.name == stage and name != "boxes":
            if len(seen) == after:
                raise error
            seen.append(name)
        write(journal, name, value)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Journal, "write", stop)
        assert shell("analyze", *arguments, "--memory", "8MB") in (1, 130)
    return seen


def test_a_killed_run_goes_on_from_its_images_and_boxes(tmp_path, batch, boxes_done):
    out = tmp_path / "out"
    arguments = ["analyze", batch[0], "-o", out, *OPTIONS, "--memory", "5MB"]
    with subprocess.Popen([sys.executable, "-m", "fiji_st", *map(str, arguments)]) as process:

        def second_image_has_boxes():
            first = [path.parent.name for path in out.glob("*/images/*/finished.npz")]
            boxes = (
                [p for p in out.glob("*/work-*/*/*/Directions/*.npz") if first[0] not in p.parts]
                if first
                else []
            )
            return len(boxes) >= 3

        while process.poll() is None:
            with contextlib.suppress(FileNotFoundError):  # a folder was cleared away meanwhile
                if second_image_has_boxes():
                    break
            time.sleep(0.002)
        process.kill()
    noted = {path.stem for path in out.glob("*/work-*/*/*/Directions/[0-9]*.npz")}
    made = {path.name for path in out.iterdir()}
    assert "a_azimuth.tif" in made and noted
    assert not made & {"b_azimuth.tif", "summary.csv", "analyze_run.json"}
    first = (out / "a_azimuth.tif").stat().st_mtime_ns

    assert shell(*arguments) == 0
    assert (out / "a_azimuth.tif").stat().st_mtime_ns == first
    assert not any(stage == "Mean_energy" for stage, _ in boxes_done)
    assert not noted & {name for stage, name in boxes_done if stage == "Directions"}
    assert_same_results(batch[1], out)


@pytest.mark.parametrize(
    ("stage", "memory"),
    [
        ("Mean_energy", "auto"),
        ("Directions", "3MB"),
        ("Maps_of_blocks", "auto"),
        ("Writing", "8MB"),
    ],
)
def test_any_stage_goes_on_with_any_memory(tmp_path, batch, boxes_done, stage, memory):
    arguments = [batch[0], "-o", tmp_path, *OPTIONS]
    noted = interrupt(*arguments, stage=stage, after=1)
    boxes_done.clear()
    assert shell("analyze", *arguments, "--memory", memory) == 0
    first_stage, first_box = next(done for done in boxes_done if done[0] != "Depth_profile")
    assert first_stage == stage and (
        stage in ("Writing", "Maps_of_blocks") or first_box not in noted
    )
    assert_same_results(batch[1], tmp_path)


def test_a_full_disk_keeps_the_finished_boxes(tmp_path, batch, boxes_done, capsys):
    arguments = [batch[0], "-o", tmp_path, *OPTIONS]
    interrupt(*arguments, error=OSError(28, "No space left on device"))
    assert "boxes are kept" in capsys.readouterr().err
    boxes_done.clear()
    assert shell("analyze", *arguments) == 0
    assert boxes_done[0][0] == "Directions"
    assert_same_results(batch[1], tmp_path)


def test_a_deleted_map_is_not_taken_for_zeros(tmp_path, batch, capsys):
    arguments = [batch[0] / "a.tif", "-o", tmp_path, *OPTIONS]
    interrupt(*arguments)
    (stored,) = tmp_path.rglob("azimuth.raw")
    stored.unlink()
    assert shell("analyze", *arguments) == 1
    assert f"Delete the folder {stored.parent}" in capsys.readouterr().err
    shutil.rmtree(stored.parent)
    assert shell("analyze", *arguments) == 0
    assert (tmp_path / "a_azimuth.tif").exists()


def _rewrite(path):
    os.utime(path, ns=(0, path.stat().st_mtime_ns + 10**9))


def _age(out):
    record = out / "analyze.unfinished" / "run.json"
    record.write_text(json.dumps(json.loads(record.read_bytes()) | {"version": "0.0.1"}))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda folder: ["--fiber-width", 3], "its fiber_width was not set, not 3"),
        (lambda folder: ["--format", "zarr"], "its format was tiff, not zarr"),
        (lambda folder: _rewrite(folder / "a.tif"), "a.tif has changed"),
        (lambda folder: _rewrite(folder / "mask.tif"), "its mask has changed"),
        (lambda folder: _age(folder / "out"), "fiji-st 0.0.1"),
    ],
)
def test_another_run_is_refused_until_told_to_overwrite(tmp_path, capsys, change, reason):
    mask = save(tmp_path / "mask.tif", (STACK[0] > 0).astype("uint8"))
    arguments = [save(tmp_path / "a.tif", STACK), "-o", tmp_path / "out", "--mask", mask]
    interrupt(*arguments)
    arguments += change(tmp_path) or []
    assert shell("analyze", *arguments) == 1
    message = capsys.readouterr().err
    assert reason in message and "--overwrite" in message
    assert any((tmp_path / "out").glob("*/work-*/*/*/Directions/*.npz"))
    assert shell("analyze", *arguments, "--overwrite") == 0
    assert not (tmp_path / "out" / "analyze.unfinished").exists()


def test_a_replaced_run_no_longer_looks_finished_and_goes_on(tmp_path, batch, boxes_done):
    assert shell("analyze", batch[0], "-o", tmp_path, "--maps", "azimuth") == 0
    arguments = [batch[0], "-o", tmp_path, *OPTIONS, "--overwrite"]
    interrupt(*arguments, stage="Energy_of_blocks", after=1)
    assert not (tmp_path / "analyze_run.json").exists() and not any(tmp_path.glob("*.csv"))
    first = (tmp_path / "a_azimuth.tif").stat().st_mtime_ns
    assert shell("analyze", *arguments) == 0
    assert (tmp_path / "a_azimuth.tif").stat().st_mtime_ns == first
    assert_same_results(batch[1], tmp_path)


def test_two_runs_do_not_share_a_folder(tmp_path, batch, capsys):
    running = Unfinished(tmp_path, "analyze")
    running.begin({}, {}, overwrite=False)
    assert shell("analyze", batch[0], "-o", tmp_path, "--overwrite") == 1
    assert "Another run is writing" in capsys.readouterr().err
    assert (running.path / "run.json").exists()
    running.close(finished=True)
