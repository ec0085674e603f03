"""Where a command works: in memory, or box by box through a folder, here or on a cluster.

The host sets one workspace for a run, as it does a progress listener. A command gives its task to
`map_boxes` or `fill`, and is the same in all three cases: memory is the case of one box.
"""

import errno
import math
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fiji_st._arrays.boxes import Box, Cost, cut, whole
from fiji_st._arrays.disk_array import DiskArray
from fiji_st._arrays.journal import MISSING, Journal, file_name
from fiji_st._core.errors import InputError, collect_warnings, warn
from fiji_st._core.memory import size_text
from fiji_st._core.progress import listening, report
from fiji_st._core.threads import map_threads

if TYPE_CHECKING:
    from fiji_st._arrays.cluster import Cluster

T = TypeVar("T")
R = TypeVar("R")

#: The share of the memory that the results of an image's earlier scenes may keep.
KEPT_SHARE = 0.25


@dataclass(frozen=True)
class Workspace:
    """`memory` is in bytes. `folder` takes arrays and the journal, and is made when first needed.

    Names of arrays and stages must be unique within a scene, and the same in a repeated run. A task
    is picklable, holds no pixels (lazy arrays and `DiskArray` are fine), may `warn`, may use
    `map_threads`, and may be run twice. It returns what a `Journal` takes. `at_once` makes
    every shape one box.
    """

    memory: float = math.inf
    folder: Path | None = None
    cluster: "Cluster | None" = None
    crowded: bool = False
    at_once: bool = False

    def part(self, name: str, kept: float = 0.0) -> "Workspace":
        """A workspace with names of its own, while earlier results hold `kept` bytes."""
        if self.folder is None:
            return self
        crowded, left = (
            kept > KEPT_SHARE / 2 * self.memory,
            max(self.memory - kept, self.memory / 2),
        )
        return Workspace(left, self.folder / file_name(name), self.cluster, crowded)

    @property
    def is_used(self) -> bool:
        """Whether this run or an interrupted one has put anything on disk here."""
        return self.folder is not None and self.folder.exists()

    def streams(self, needed: float) -> bool:
        """Whether to go box by box, given the bytes that doing it all at once would take."""
        if self.cluster is not None or self.is_used or self.crowded:
            return True
        return needed > (1 - KEPT_SHARE) * self.memory

    def array(
        self, name: str, shape: tuple[int, ...], dtype: DTypeLike
    ) -> DiskArray | NDArray[Any]:
        """Zeros, or what an interrupted run left. Tasks may write boxes that do not overlap."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if self.folder is None:
            if size > KEPT_SHARE * self.memory and not self.at_once:
                raise InputError(
                    f"The results do not fit in {size_text(self.memory)} of memory. Choose an "
                    "output folder, so that they are written as they are made."
                )
            return np.zeros(shape, dtype)
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{file_name(name)}.raw"
        made = path.with_suffix(".made")
        if made.exists():
            if not path.exists() or path.stat().st_size < size:
                raise InputError(
                    f"{path.name} of the unfinished run is missing or cut short, and its boxes "
                    f"with it. Delete the folder {self.folder}, and run the command again."
                )
        elif size > (free := shutil.disk_usage(self.folder).free):
            raise OSError(
                errno.ENOSPC,
                f"The {name} map takes {size_text(size)}, but the output folder's disk has only "
                f"{size_text(free)} free. Choose another folder, or fewer maps.",
            )
        array = DiskArray.at(path, shape, dtype)
        made.touch()
        return array

    def remember(self, name: str, compute: Callable[[], R]) -> R:
        """The result of a first pass, which a resumed run does not repeat. It runs here."""
        journal = self._journal("remembered")
        done = MISSING if journal is None else journal.read(name)
        if done is MISSING:
            with collect_warnings() as warnings:
                done = compute(), warnings
            if journal is not None:
                journal.write(name, done)
        return _told(done)

    def map(self, task: Callable[[T], R], items: Sequence[T], stage: str) -> Iterator[R]:
        """`task(item)` for each item, in order. The items must not depend on `memory`."""
        return self._run(task, items, [str(k) for k in range(len(items))], stage)

    def map_boxes(
        self,
        task: Callable[[Box], R],
        shape: tuple[int, ...],
        cost: Cost,
        stage: str,
        unsynced: Sequence[DiskArray] = (),
    ) -> Iterator[tuple[Box, R]]:
        """Each of some boxes that cover `shape` and fit in memory, with `task(box)`.

        A resumed run keeps the finished boxes, and cuts the others again if it has less memory.
        A box is finished once the disk has what the task wrote into the arrays `unsynced`.
        """
        if self.at_once:
            return iter([(whole(shape), task(whole(shape)))])
        journal = self._journal(stage)
        earlier = MISSING if journal is None else journal.read("boxes")
        boxes = []
        for box in [whole(shape)] if earlier is MISSING else map(_as_box, earlier):
            is_done = journal is not None and _name_of(box) in journal
            boxes += [box] if is_done else cut(box, shape, cost, self.memory)
        if journal is not None:
            journal.write("boxes", np.array([[(p.start, p.stop) for p in box] for box in boxes]))
        results = self._run(task, boxes, [_name_of(box) for box in boxes], stage, unsynced)
        return zip(boxes, results, strict=True)

    def fill(
        self,
        task: Callable[[Box], tuple[Mapping[str, NDArray[Any]], R]],
        shape: tuple[int, ...],
        cost: Cost,
        stage: str,
        dtypes: Mapping[str, DTypeLike],
        collect: Callable[[Box, R], object] | None = None,
    ) -> dict[str, Any]:
        """Arrays of `shape`, by name. `task` gives their values in a box, and one for `collect`.

        A type such as ``(np.uint8, (3,))`` adds a last axis.
        """
        arrays: dict[str, Any]
        results: Iterable[tuple[Box, R]]
        if self.at_once:
            made, value = task(whole(shape))
            arrays, results = {name: made[name] for name in dtypes}, [(whole(shape), value)]
        else:
            kinds = {name: np.dtype(dtype) for name, dtype in dtypes.items()}
            arrays = {
                name: self.array(name, (*shape, *kind.shape), kind.base)
                for name, kind in kinds.items()
            }
            # Here the disk catches up during the next box. A cluster's worker waits for it.
            unsynced = [a for a in arrays.values() if isinstance(a, DiskArray) and not self.cluster]
            for array in unsynced:
                array.durable = False
            write = partial(_write_box, task, arrays)
            results = self.map_boxes(write, shape, cost, stage, unsynced)
        for box, value in results:
            if collect is not None:
                collect(box, value)
        return arrays

    def _run(
        self,
        task: Callable[[T], R],
        items: Sequence[T],
        names: list[str],
        stage: str,
        unsynced: Sequence[DiskArray] = (),
    ) -> Iterator[R]:
        journal, job = self._journal(stage), partial(_run_task, task, self.memory)
        report(stage, 0.0)
        if self.cluster is not None and journal is not None:
            left = [k for k, name in enumerate(names) if name not in journal]
            finished = self.cluster.run(job, [items[k] for k in left], stage)
            for position, done in finished:
                journal.write(names[left[position]], done)
        # Results are joined in one order, whoever made them and whenever.
        with ThreadPoolExecutor(1) as background:
            recording: Future[Any] = background.submit(bool)  # of nothing yet
            for k, (item, name) in enumerate(zip(items, names, strict=True)):
                done = MISSING if journal is None else journal.read(name)
                if done is MISSING:
                    done = job(item)
                    recording.result()
                    recording = background.submit(_record, journal, name, done, unsynced)
                if not unsynced or k + 1 == len(items):
                    recording.result()
                if self.cluster is None:
                    report(stage, (k + 1) / len(items))
                yield _told(done)

    def _journal(self, stage: str) -> Journal | None:
        return None if self.folder is None else Journal(self.folder / file_name(stage))


_current = ContextVar("workspace", default=Workspace(at_once=True))  # noqa: B039


def workspace() -> Workspace:
    """The run's workspace. Without a host it has no limit, and nothing streams."""
    return _current.get()


@contextmanager
def working_in(space: Workspace) -> Iterator[Workspace]:
    token = _current.set(space)
    try:
        yield space
    finally:
        _current.reset(token)


def _run_task(task: Callable[[T], R], memory: float, item: T) -> tuple[R, list[str]]:
    with collect_warnings() as warnings, listening(None), working_in(Workspace(memory)):
        return task(item), warnings


def _write_box(task: Callable[[Box], tuple[Any, R]], arrays: dict[str, Any], box: Box) -> R:
    made, value = task(box)

    def write(name: str) -> None:
        arrays[name][box] = made[name]

    map_threads(write, list(arrays), "Writing")
    return value


def _record(journal: Journal | None, name: str, done: Any, unsynced: Sequence[DiskArray]) -> None:
    for array in unsynced:
        array.sync()
    if journal is not None:
        journal.write(name, done)


def _told(done: tuple[R, list[str]]) -> R:
    for message in done[1]:
        warn(message)
    return done[0]


def _as_box(edges: NDArray[np.integer]) -> Box:
    return tuple(slice(*pair) for pair in edges.tolist())


def _name_of(box: Box) -> str:
    return "_".join(f"{part.start}-{part.stop}" for part in box)
