"""Crossings and distributions give in parts what they give in memory."""

import csv
import json

import nibabel
import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scipy import ndimage

import fiji_st as fs
from fiji_st._analysis import block_grid as _blocks
from fiji_st._arrays import workspace
from fiji_st._cli.main import main
from fiji_st._core.errors import Cancelled


def fibers(shape, seed=0):
    """Simulated: noise drawn out along x, and on the right along y as well."""
    noise = np.random.default_rng(seed).normal(size=(2, *shape))
    along_x = ndimage.gaussian_filter(noise[0], (1.2, 1.2, 9)[-len(shape) :])
    along_y = ndimage.gaussian_filter(noise[1], (1.2, 9, 1.2)[-len(shape) :])
    both = along_x + along_y * (np.arange(shape[-1]) > shape[-1] // 2)
    return (120 + 25 * both / both.std()).clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    plane, stack = fibers((400, 700)), fibers((30, 90, 130))
    gaps = plane.astype(np.float32)
    gaps[100:140, 300:420] = np.nan
    images = {
        "plane": (plane, "YX"),
        "gaps": (gaps, "YX"),
        "stack": ((stack * np.linspace(1, 0.6, 30)[:, None, None]).astype(np.uint8), "ZYX"),
        "plane_mask": (np.tri(400, 700, 500, np.uint8), "YX"),
        "labels": (np.tri(90, 130, 0, np.uint8) + np.tri(90, 130, 70, np.uint8), "YX"),
    }
    for name, (data, axes) in images.items():
        tifffile.imwrite(folder / f"{name}.tif", data, imagej=True, metadata={"axes": axes})
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, left=33, top=11, right=560, bottom=330, name="oval")
    corner = ImagejRoi.frompoints([(300, 90), (690, 150), (640, 395)], name="corner")
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=90, y1=150, x2=400, y2=160, name="line")
    roiwrite(folder / "rois.zip", [oval, corner, line])
    return folder


@pytest.fixture(autouse=True)
def tasks(inputs, monkeypatch):
    """The commands' own tasks that were run here. Small images make lazy tables."""
    monkeypatch.chdir(inputs)
    monkeypatch.setattr(_blocks, "_LONG_TABLE", 50)
    done, run = [], workspace._run_task

    def counted(task, *arguments):
        topic = getattr(task, "func", task).__module__.split(".")[1]
        if topic in ("crossing", "distributions"):
            done.append(task)
        return run(task, *arguments)

    monkeypatch.setattr(workspace, "_run_task", counted)
    return done


def fiji_st(line, output, *more):
    return main([*line.split(), "-o", str(output), *more])


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows).T, strict=True))


def assert_same_outputs(found, expected):
    assert {p.name for p in found.iterdir()} == {p.name for p in expected.iterdir()}
    for path in expected.iterdir():
        if path.suffix == ".csv":
            ours, theirs = table(found / path.name), table(path)
            assert list(ours) == list(theirs)
            for name, column in theirs.items():
                if not np.array_equal(ours[name], column):
                    assert_close(ours[name].astype(float), column.astype(float), name)
        elif path.name.endswith("_run.json"):
            ours, theirs = (json.loads(p.read_text("utf-8")) for p in (found / path.name, path))
            assert ours["inputs"][0]["warnings"] == theirs["inputs"][0]["warnings"]
        elif path.suffix == ".tif":
            assert_close(tifffile.imread(found / path.name), tifffile.imread(path), path.name)
        elif path.suffix == ".gz":
            assert_close(
                *(nibabel.load(p).get_fdata() for p in (found / path.name, path)), path.name
            )


def assert_close(found, expected, name):
    tolerance = 0.01 if "_deg" in name or "azimuth" in name or "elevation" in name else 1e-4
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=tolerance, err_msg=name)


CROSSING = "crossing stack.tif --detrend --regions labels.tif"
DISTRIBUTION = "distribution stack.tif --block-size 30 --regions labels.tif --min-energy 0.3"


@pytest.mark.parametrize(
    ("line", "memory"),
    [
        ("crossing plane.tif --regions rois.zip --mask plane_mask.tif", "1MB"),
        ("crossing gaps.tif --block-size 390 --median-radius 1", "1MB"),
        (CROSSING, "2MB"),
        ("crossing stack.tif --per-slice --detrend --block-size 4,40,40 --mask labels.tif", "1MB"),
        ("distribution plane.tif --block-size 50 --regions rois.zip --mask plane_mask.tif", "3MB"),
        ("distribution gaps.tif --block-size 300 --flat-field subtract", "5MB"),
        (DISTRIBUTION, "8MB"),
        ("distribution stack.tif --per-slice --block-size 20,80,80", "3MB"),
    ],
)
def test_in_parts_as_in_memory(line, memory, tmp_path, tasks, capsys):
    assert fiji_st(line, tmp_path / "whole", "--memory", "8GB") == 0
    assert not tasks
    assert fiji_st(line, tmp_path / "parts", "--memory", memory) == 0, capsys.readouterr().err
    assert len(tasks) > 3
    assert_same_outputs(tmp_path / "parts", tmp_path / "whole")


@pytest.mark.parametrize(
    ("line", "before", "after"),
    [(CROSSING, "2MB", "1.5MB"), (DISTRIBUTION, "9MB", "5MB")],
)
def test_a_stopped_run_goes_on_with_other_memory(line, before, after, tmp_path, tasks, monkeypatch):
    assert fiji_st(line, tmp_path / "fresh", "--memory", before) == 0
    count, run = len(tasks), workspace._run_task

    def stop_near_the_end(*arguments):
        if len(tasks) == count * 3 // 4:
            raise Cancelled
        return run(*arguments)

    tasks.clear()
    with monkeypatch.context() as patch:
        patch.setattr(workspace, "_run_task", stop_near_the_end)
        assert fiji_st(line, tmp_path / "stopped", "--memory", before) != 0
    assert not list((tmp_path / "stopped").glob("*.csv"))
    tasks.clear()
    assert fiji_st(line, tmp_path / "stopped", "--memory", after) == 0
    assert 0 < len(tasks) < count
    assert_same_outputs(tmp_path / "stopped", tmp_path / "fresh")


def test_on_worker_processes(inputs, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.undo()  # Workers cannot import this file's stand-ins.
    monkeypatch.chdir(inputs)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **local) as cluster:
        for k, line in enumerate((CROSSING, DISTRIBUTION)):
            assert fiji_st(line, tmp_path / f"here{k}") == 0
            options = "--memory", "8MB", "--scheduler", cluster.scheduler_address
            assert fiji_st(line, tmp_path / f"there{k}", *options) == 0
            assert_same_outputs(tmp_path / f"there{k}", tmp_path / f"here{k}")


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("crossing plane.tif --block-size 2", "at least 4 pixels"),
        ("distribution stack.tif --block-size 0.001", "at least 2 pixels"),
        ("distribution plane.tif --block-size 4", "larger block_size"),
    ],
)
def test_what_cannot_fit_is_refused_before_any_work(line, mend, tmp_path, tasks, capsys):
    assert fiji_st(line, tmp_path / "out", "--memory", "2MB") != 0
    assert mend in capsys.readouterr().err
    assert not tasks


def test_suggestions_need_only_a_sample(tmp_path):
    line = "suggest plane.tif --regions rois.zip --mask plane_mask.tif --dark-fibers"
    assert fiji_st(line, tmp_path / "whole") == 0
    assert fiji_st(line, tmp_path / "parts", "--memory", "1MB") == 0
    found, expected = (table(tmp_path / name / "suggest.csv") for name in ("parts", "whole"))
    for name in "sigma_gradient", "sigma_window", "fiber_width", "noise":
        assert_close(found[name].astype(float), expected[name].astype(float), name)


def test_a_blended_peak_is_warned_of_in_parts_too(tmp_path, capsys):
    y, x = np.mgrid[:300, :400]
    plaid = np.cos(0.9 * (y + 0.5 * x)) + np.cos(0.9 * (y - 0.5 * x))
    tifffile.imwrite(tmp_path / "plaid.tif", plaid.astype(np.float32))
    line = ["distribution", str(tmp_path / "plaid.tif"), "-o", str(tmp_path / "out")]
    assert main([*line, "--sigma-window", "6", "--memory", "2MB"]) == 0
    assert "is a blend" in capsys.readouterr().err


def test_python_functions_read_dask_arrays_in_parts():
    da = pytest.importorskip("dask.array")
    plane = fibers((200, 300))
    found, expected = (fs.fiber_directions(each) for each in (da.from_array(plane, 64), plane))
    np.testing.assert_allclose(found, expected, atol=1e-6)
