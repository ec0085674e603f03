"""Amounts of memory, boxes, arrays on disk and the journal."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

import fiji_st
from fiji_st._arrays.boxes import BOX_SHARE, Cost, cut, shape_of, whole
from fiji_st._arrays.disk_array import DiskArray
from fiji_st._arrays.journal import MISSING, Journal
from fiji_st._arrays.rows import LazyRows, joined
from fiji_st._core.memory import cgroup_room, parse_size
from fiji_st._io.arrays import as_image
from fiji_st._options.commands import all_commands
from fiji_st._options.host import HostSettings
from fiji_st._output.folder import OutputFolder
from fiji_st._run.hosting import hosting_once
from fiji_st._run.record import Run
from fiji_st._run.scenes import run_on_image
from tests.large.helpers import save, texture

quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("1GB", 10**9),
        ("500 MiB", 500 << 20),
        ("1,5 GB", 15 * 10**8),
        (" .5gb", 5e8),
        ("2G", 2 << 30),
    ],
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["8", "-1GB", "1,500 MB", "lots", "0GB", "1e3MB"])
def test_doubtful_sizes_are_refused(text):
    with pytest.raises(fiji_st.InputError, match="memory is"):
        HostSettings(memory=text)


@pytest.mark.parametrize(
    ("line", "top", "limit", "used"),
    [
        ("0::/job/step", "", "max", "anon"),
        ("4:memory:/job/step", "memory", "limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_a_job_counts(tmp_path, line, top, limit, used):
    job = tmp_path / "sys/fs/cgroup" / top / "job"
    for name, text in {
        tmp_path / "proc/self/cgroup": f"7:cpu:/other\n{line}\n",
        job / "step" / f"memory.{limit}": "max\n",
        job / f"memory.{limit}": "4000\n",
        job / "memory.stat": f"file 2500\n{used} 1000\n",
    }.items():
        name.parent.mkdir(parents=True, exist_ok=True)
        name.write_text(text)
    assert cgroup_room(tmp_path) == [3000]


@quick
@given(st.lists(st.integers(1, 90), min_size=2, max_size=3), st.integers(0, 3), st.integers(1, 5))
def test_boxes_cover_once_and_fit(shape, rim, multiple):
    cost = Cost(8, 4, (rim,) * len(shape), (multiple,) * len(shape))
    covered = np.zeros(shape, int)
    for box in cut(whole(shape), shape, cost, 40_000):
        covered[box] += 1
        assert cost.of(shape_of(box), shape) <= BOX_SHARE * 40_000
        assert all(part.start % multiple == 0 for part in box)
    assert (covered == 1).all()


def test_an_array_on_disk_indexes_like_numpy(tmp_path):
    model = np.arange(4 * 6 * 7, dtype=np.float32).reshape(4, 6, 7)
    array = pickle.loads(pickle.dumps(DiskArray.at(tmp_path / "a", model.shape, model.dtype)))
    array[...] = model

    @settings(quick, max_examples=300)
    @given(basic_indices(model.shape, allow_newaxis=False))
    def check(index):
        items = index if isinstance(index, tuple) else (index,)
        steps = [item.step or 1 for item in items if isinstance(item, slice)]
        if all(step == 1 for step in steps):
            model[index] = array[index] = -model[index] - 1
        np.testing.assert_array_equal(array[index], model[index], strict=True)

    check()
    np.testing.assert_array_equal(array, model)


def test_the_journal_returns_what_it_took_and_pickles_nothing(tmp_path):
    journal, value = Journal(tmp_path), {1: (2.5, None), "µ": [np.arange(3), float("inf")]}
    journal.write("a", value)
    np.testing.assert_equal(journal.read("a"), value)
    with pytest.raises(TypeError):
        journal.write("b", np.array([print]))
    (tmp_path / "a.npz").write_bytes((tmp_path / "a.npz").read_bytes()[:100])
    assert journal.read("a") is journal.read("b") is MISSING


def test_lazy_tables_join():
    rows = [{"n": n} for n in range(5000)]
    table = joined([rows[:3], [], LazyRows(4997, lambda a, b: rows[a + 3 : b + 3])])
    assert list(table) == rows and table[-1] == rows[-1] and table[2:5] == rows[2:5]


def test_an_open_image_beyond_memory_needs_a_folder(tmp_path):
    command, host = all_commands()["analyze"], HostSettings(memory="4MB")
    image, options = as_image(texture((600, 600))), command.settings(block_size=(50,))
    with hosting_once(host, None), pytest.raises(fiji_st.InputError, match="output folder"):
        run_on_image(command, image, options)
    run = Run(command, options, OutputFolder(tmp_path, overwrite=False))
    with hosting_once(host, tmp_path):
        outcome = run_on_image(command, image, options)
        files = run.save(outcome)
        run.finish()
    assert outcome.on_disk and list(run.tables) == ["summary"]
    others = {path.name for path in set(tmp_path.iterdir()) - set(files)}
    assert others == {"summary.csv", "blocks.csv", "analyze_run.json"}


def test_a_run_in_memory_imports_neither_zarr_nor_dask(tmp_path):
    script = (
        "import sys; from fiji_st._cli.main import main\n"
        "assert main(['analyze', *sys.argv[1:]]) == 0\n"
        "assert not {'zarr', 'dask', 'distributed'} & set(sys.modules)"
    )
    path = save(tmp_path / "a.tif", texture((50, 50)))
    subprocess.run([sys.executable, "-c", script, path, "-o", tmp_path / "out"], check=True)
