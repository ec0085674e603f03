"""Dask arrays, and a real scheduler with worker processes."""

import os
import socket

import numpy as np
import psutil
import pytest

import fiji_st
from fiji_st._arrays.journal import Journal
from tests.large.helpers import assert_same_map, assert_same_results, save, shell, texture

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

STACK = texture((40, 90, 110))
MAPS = ("azimuth", "anisotropy", "energy", "vectors", "eigenvalues")


@pytest.fixture(autouse=True)
def small_boxes(monkeypatch):
    monkeypatch.setattr("fiji_st._analysis.on_dask._BOX_BYTES", 14e6)


def assert_same(lazy, expected):
    assert (lazy.shape, lazy.spacing) == (expected.shape, expected.spacing)
    assert lazy.settings == expected.settings
    for name, values in zip(MAPS, dask.compute(*(getattr(lazy, n) for n in MAPS)), strict=True):
        assert_same_map(name, values, getattr(expected, name))
    assert lazy.summary() == pytest.approx(expected.summary(), rel=1e-4, nan_ok=True)


def test_nothing_is_read_until_numbers_are_asked_for():
    read = []

    def note(chunk):
        read.append(chunk.shape)
        return chunk

    stack = da.from_array(STACK, (20, 45, 55)).map_blocks(note, meta=STACK[:0])
    result = fiji_st.analyze(stack, detrend=True, stretch=1, mask=stack > 0, block_size=9)
    assert isinstance(result, fiji_st.Result) and isinstance(result.azimuth, da.Array)
    assert result.vectors.shape == (*STACK.shape, 3) and result.blocks.shape == (5, 10, 13)
    assert not read
    assert result.summary()["azimuth_deg"] == pytest.approx(25, abs=3) and read


@pytest.mark.parametrize(
    ("image", "chunks", "options"),
    [
        (STACK, (20, 32, 50), {"block_size": 12, "detrend": True, "median_radius": 1}),
        (STACK, (4, -1, -1), {"mask": STACK[0] > 18_000, "spacing": (2, 1, 1), "min_energy": 0}),
        (STACK, (14, 44, 54), {"per_slice": True, "block_size": 20, "weighting": "equal"}),
        (STACK[5], (45, 40), {"sigma_window": 3, "block_size": 7}),
    ],
)
def test_lazy_results_equal_those_in_memory(image, chunks, options):
    lazy = fiji_st.analyze(da.from_array(image, chunks), **options)
    expected = fiji_st.analyze(image, **options)
    assert image.ndim == 2 or lazy.azimuth.npartitions > 1
    assert_same(lazy, expected)
    if expected.blocks is not None:
        assert_same(lazy.blocks, expected.blocks)
    region = image > 19_000
    for given in (region, da.from_array(region, 30)):
        ours, theirs = lazy.histogram(given)["azimuth"], expected.histogram(region)["azimuth"]
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_warnings_come_with_the_numbers():
    fading = (STACK * np.linspace(1, 0.3, 40)[:, None, None]).astype(np.uint16)
    result = fiji_st.analyze(da.from_array(fading, 40), method="tensor")
    with pytest.warns(fiji_st.FiberWarning, match="Switch on detrend"):
        result.histogram()
    assert result.warnings


@pytest.mark.parametrize("persisted", [False, True])
def test_a_dask_array_on_a_cluster(cluster, persisted):
    with distributed.Client(cluster):
        stack = da.from_array(STACK, (20, 45, 55)) + 0
        lazy = fiji_st.analyze(stack.persist() if persisted else stack, detrend=True)
        assert_same(lazy, fiji_st.analyze(STACK, detrend=True))


@pytest.mark.parametrize("command", ["analyze", "preprocess"])
def test_workers_write_ome_zarr(tmp_path, cluster, command):
    arguments = [command, save(tmp_path / "a.tif", STACK), "--format", "zarr"]
    assert shell(*arguments, "-o", tmp_path / "a", "--scheduler", cluster.scheduler_address) == 0
    assert shell(*arguments, "-o", tmp_path / "b") == 0
    for store in (tmp_path / "b").glob("*.ome.zarr"):
        ours, theirs = (fiji_st.read_image(tmp_path / out / store.name).data for out in "ab")
        assert_same_map(store.name, np.asarray(ours), np.asarray(theirs))


def test_a_run_survives_a_killed_worker(tmp_path, cluster, monkeypatch):
    with distributed.Client(cluster, set_as_default=False) as client:
        address, victim = next(iter(client.run(os.getpid).items()))
    write, killed = Journal.write, []

    def kill_midway(journal, name, value):
        write(journal, name, value)
        if journal.folder.name == "Directions" and name != "boxes" and not killed:
            killed.append(len(cluster.scheduler.workers[address].processing))
            psutil.Process(victim).kill()

    monkeypatch.setattr(Journal, "write", kill_midway)
    path = save(tmp_path / "a.tif", np.tile(STACK, (1, 2, 2)))
    arguments = ["analyze", path, "--detrend", "--block-size", 6]
    options = ["--scheduler", cluster.scheduler_address, "--memory", "6MB"]
    assert shell(*arguments, "-o", tmp_path / "cluster", *options) == 0
    assert killed[0] > 0, "the worker had boxes in hand"
    assert address not in cluster.scheduler.workers
    assert shell(*arguments, "-o", tmp_path / "whole") == 0
    assert_same_results(tmp_path / "whole", tmp_path / "cluster")


def test_no_scheduler_at_the_address(tmp_path, capsys):
    path = save(tmp_path / "a.tif", STACK)
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert shell("analyze", path, "-o", tmp_path / "out", "--scheduler", address) == 1
    assert "No Dask scheduler answers" in capsys.readouterr().err
