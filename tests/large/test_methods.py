"""Panels, En-face, Export and Compare give in parts what they give in memory."""

import csv
import pickle
import re

import nibabel
import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from fiji_st import histology
from fiji_st._arrays import workspace
from fiji_st._core.errors import Cancelled
from tests.large.helpers import assert_same_map, save, shell, texture

MAPS = "--panel-maps mask,azimuth,fiber_fraction --panel-overlay both"
PANELS = f"panels section.tif --panel-size 128 --regions rois.zip --mask mask.tif {MAPS}"
EN_FACE = "en-face stack.tif --slab-thickness 8 --detrend --regions labels.tif"
SWEEP = "--sweep-sigmas 0.5,0.7 --sweep-neighbourhoods 6 --neighbourhood-depth 4"


def stained(grey):
    return np.where(grey[..., None] > 21_000, (40, 80, 170), (220, 220, 230)).astype(np.uint8)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    save(folder / "section.tif", stained(texture((700, 1100))), "YXS")
    save(folder / "mask.tif", np.tri(700, 1100, 800, np.uint8))
    save(folder / "stack.tif", texture((24, 90, 130)))
    save(folder / "labels.tif", np.tri(90, 130, 0, np.uint8) + np.tri(90, 130, 70, np.uint8))
    save(folder / "axis.tif", np.full((2, 90, 130), 20, np.float32))
    save(folder / "angles.tif", texture((24, 200, 300)).astype(np.float32) / 200)
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, left=33, top=11, right=960, bottom=630, name="oval")
    corner = ImagejRoi.frompoints([(300, 90), (1090, 150), (640, 695)], name="corner")
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=90, y1=150, x2=400, y2=160, name="line")
    roiwrite(folder / "rois.zip", [oval, corner, line])
    tensors = np.ones((7, 5, 2, 1)) * [3, 1, 1, 0, 0, 0]
    nibabel.save(nibabel.Nifti1Image(tensors, np.diag([0.01, 0.01, 0.01, 1])), folder / "dt.nii")
    return folder


@pytest.fixture(autouse=True)
def tasks(inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    done, run = [], workspace._run_task

    def counted(task, *arguments):
        if "._output." not in getattr(task, "func", task).__module__:
            done.append(pickle.dumps(task))  # as a cluster would
        return run(task, *arguments)

    monkeypatch.setattr(workspace, "_run_task", counted)
    return done


def assert_same_outputs(found, expected):
    assert {p.name for p in found.iterdir()} == {p.name for p in expected.iterdir()}
    for path in expected.iterdir():
        pair = found / path.name, path
        if path.suffix == ".tif":
            assert_same_map(path.name, *map(tifffile.imread, pair))
        elif path.suffix == ".gz":
            assert_same_map(path.name, *(nibabel.load(p).get_fdata() for p in pair))
        elif path.suffix == ".csv":
            ours, theirs = (list(csv.reader(p.read_text("utf-8").splitlines())) for p in pair)
            for a, b in zip(np.ravel(ours), np.ravel(theirs), strict=True):
                assert a == b or float(a) == pytest.approx(float(b), rel=1e-3, abs=1e-3), path.name


@pytest.mark.parametrize(
    ("line", "memory"),
    [
        (PANELS, "12MB"),
        (EN_FACE, "8MB"),
        ("en-face angles.tif --holds-angles", "6MB"),
        ("export stack.tif --voxel-size 5.2 --regions labels.tif", "8MB"),
        ("compare stack.tif --angle-map axis.tif --min-intensity 17000", "8MB"),
        (f"compare stack.tif --mri dt.nii --regions labels.tif {SWEEP}", "8MB"),
    ],
)
def test_in_parts_as_in_memory(line, memory, tmp_path, tasks):
    assert shell(*line.split(), "-o", tmp_path / "whole", "--memory", "8GB") == 0
    assert not tasks
    assert shell(*line.split(), "-o", tmp_path / "parts", "--memory", memory) == 0
    assert len(tasks) > 2
    assert_same_outputs(tmp_path / "parts", tmp_path / "whole")


def test_stopped_panels_go_on_with_other_memory(tmp_path, tasks, monkeypatch):
    assert shell(*PANELS.split(), "-o", tmp_path / "fresh", "--memory", "12MB") == 0
    count, run = len(tasks), workspace._run_task

    def stop_halfway(*arguments):
        if len(tasks) == count // 2:
            raise Cancelled
        return run(*arguments)

    tasks.clear()
    with monkeypatch.context() as patch:
        patch.setattr(workspace, "_run_task", stop_halfway)
        assert shell(*PANELS.split(), "-o", tmp_path / "stopped", "--memory", "12MB") != 0
    tasks.clear()
    assert shell(*PANELS.split(), "-o", tmp_path / "stopped", "--memory", "14MB") == 0
    assert 0 < len(tasks) < count
    assert_same_outputs(tmp_path / "stopped", tmp_path / "fresh")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("panels section.tif --panel-size 400", "smaller panel_size"),
        ("export angles.tif", "larger voxel_size"),
        ("en-face angles.tif --slab-thickness 0.8", "larger slab_thickness"),
    ],
)
def test_what_cannot_fit_is_refused_before_any_work(line, remedy, tmp_path, tasks, capsys):
    assert shell(*line.split(), "-o", tmp_path / "out", "--memory", "2MB") != 0
    assert remedy in capsys.readouterr().err
    assert not tasks


def test_tracking_names_the_memory_that_it_needs(tmp_path, capsys):
    line = "track", "stack.tif", "--seeds", 20, "-o", tmp_path / "out", "--memory"
    assert shell(*line, "3MB") != 0
    (needed,) = re.findall(r"That takes about (.*?B),", capsys.readouterr().err)
    assert shell(*line, needed) == 0


def test_panels_of_a_dask_array():
    da = pytest.importorskip("dask.array")
    section = stained(texture((200, 300)))
    found, expected = (histology.panels(each) for each in (da.from_array(section, 64), section))
    np.testing.assert_array_equal(found.histograms, expected.histograms)
