import pytest

from fiji_st._arrays.journal import Journal


@pytest.fixture
def boxes_done(monkeypatch):
    """The stage and name of each box that this process notes in a journal."""
    done, write = [], Journal.write

    def note(journal, name, value):
        write(journal, name, value)
        if name[0].isdigit():
            done.append((journal.folder.name, name))

    monkeypatch.setattr(Journal, "write", note)
    return done


@pytest.fixture(scope="module")
def cluster():
    """A scheduler, and two worker processes, on this machine only."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit="2GB", scheduler_kwargs=quiet, **options
    ) as local:
        yield local
