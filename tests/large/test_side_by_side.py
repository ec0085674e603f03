"""A batch whose images are worked on side by side is the same as one that takes them in turn."""

import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

from fiji_st._cli import console
from fiji_st._cli.main import main
from fiji_st._core.threads import thread_count
from fiji_st._run import batch
from tests.large.helpers import save, texture

NAMES = [f"{number}.tif" for number in range(6)]


@pytest.fixture(autouse=True)
def images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FIJI_ST_THREADS", "2")
    Path("in").mkdir()
    for seed, name in enumerate(NAMES):
        save(Path("in", name), texture((64, 80), seed))


@pytest.fixture
def measured(monkeypatch):
    """For each image that was measured to the end: whether alone, and on how many threads."""
    seen, run_on_image = {}, batch.run_on_image

    def watched(*arguments, **named):
        outcome = run_on_image(*arguments, **named)
        seen[named["name"]] = threading.current_thread() is threading.main_thread(), thread_count()
        return outcome

    monkeypatch.setattr(batch, "run_on_image", watched)
    return seen


def run(capsys, command, *options):
    """The status, all that was printed, and the files. A workbook holds the time of writing."""
    status = main([command, "in", "-o", "out", *options])
    files = {p.name: p.suffix == ".xlsx" or p.read_bytes() for p in Path("out").iterdir()}
    shutil.rmtree("out")
    return status, capsys.readouterr(), files


def in_turn(capsys, monkeypatch, *words):
    with monkeypatch.context() as patch:
        patch.setattr(batch, "_MOST_LANES", 1)
        return run(capsys, *words)


@pytest.mark.parametrize(
    "words", ["analyze --block-size 8", "analyze --figures svg", "preprocess", "local-order"]
)
def test_files_and_messages_are_the_same(words, capsys, monkeypatch, measured):
    Path("in/2.tif").write_bytes(Path("in/2.tif").read_bytes()[:3000])
    save(Path("in/3.tif"), np.minimum(texture((64, 80)), 20_000))
    Path("in/5.tif").unlink()
    together = run(capsys, *words.split())
    assert measured == {"0.tif": (True, 2)} | {f"{k}.tif": (False, 1) for k in (1, 3, 4)}
    assert together[0] == 1 and "Error: 2.tif" in together[1].err
    assert together == in_turn(capsys, monkeypatch, *words.split())


def test_an_image_too_large_for_its_share_runs_alone(capsys, monkeypatch, measured):
    save(Path("in/3.tif"), texture((600, 600)))
    together = run(capsys, "analyze", "--memory", "30MB")
    assert [name for name in NAMES if measured[name][0]] == ["0.tif", "3.tif"]
    assert list(measured)[-1] == "3.tif"  # It waited for those that had begun.
    assert together == in_turn(capsys, monkeypatch, "analyze", "--memory", "30MB")


def test_one_thread_means_one_image_at_a_time(capsys, monkeypatch, measured):
    monkeypatch.setenv("FIJI_ST_THREADS", "1")
    run(capsys, "analyze")
    assert measured == dict.fromkeys(NAMES, (True, 1))


def test_an_interrupted_batch_keeps_the_images_before_and_goes_on(capsys, monkeypatch, measured):
    whole = run(capsys, "analyze")[2]

    def interrupt(self, stage, fraction):
        if "3.tif" in self._subject:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(console.Console, "progress", interrupt)
        assert main(["analyze", "in", "-o", "out"]) == 130
    assert not [each for each in threading.enumerate() if each.name.startswith("fiji-st")]
    assert {path.name[0] for path in Path("out").rglob("*.tif")} == {"0", "1", "2"}
    measured.clear()
    assert run(capsys, "analyze")[2] == whole
    assert sorted(measured) == NAMES[3:]
