"""The workspace that the host's options ask for."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from fiji_st._arrays.workspace import Workspace, working_in
from fiji_st._core.errors import InputError
from fiji_st._core.memory import default_memory, parse_size
from fiji_st._options.host import HostSettings
from fiji_st._output.folder import long_path, scratch_folder


@contextlib.contextmanager
def hosting(host: HostSettings, folder: Path | None) -> Iterator[Workspace]:
    """Work in `folder`, which is the caller's to keep or to remove."""
    with contextlib.ExitStack() as stack:
        cluster, memory = None, None if host.memory is None else parse_size(host.memory)
        if host.scheduler is not None:
            from fiji_st._arrays.cluster import Cluster

            if folder is None:
                raise InputError("A run on a cluster needs an output folder. Choose one.")
            cluster = stack.enter_context(contextlib.closing(Cluster(host.scheduler)))
            memory = memory or cluster.memory_per_task()
        space = Workspace(memory or default_memory(), folder and long_path(folder), cluster)
        yield stack.enter_context(working_in(space))


@contextlib.contextmanager
def hosting_once(host: HostSettings, output: Path | None) -> Iterator[Workspace]:
    """For an image that has no file to resume from. What is on disk lasts until the block ends."""
    if output is None:
        with hosting(host, None) as space:
            yield space
        return
    with scratch_folder(output) as folder, hosting(host, folder / "work") as space:
        yield space
