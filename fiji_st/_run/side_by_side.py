"""Work ahead on the next images of a batch, each on a thread with a share of the memory.

One image leaves cores idle while it is read, drawn and written. The batch still takes its images in
order, and alone changes the output folder. An image that does not fit its share, or that fails in
any way, is left to the batch, which runs it alone and so meets the same error.
"""

import contextlib
import math
import shutil
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Generic, TypeVar

from fiji_st._arrays.workspace import KEPT_SHARE, Workspace, working_in, workspace
from fiji_st._core.errors import Cancelled, collect_warnings, warn
from fiji_st._core.progress import listening, report
from fiji_st._core.threads import thread_count, using_threads

T = TypeVar("T")
R = TypeVar("R")

_POLL = 0.1  # seconds. On Windows, Ctrl-C does not end a wait.


class MustRunAlone(Exception):
    """The work is not for a thread beside others."""


class _Share(Workspace):
    """Memory only. What would go box by box here may well fit in the whole of it."""

    def part(self, name: str, kept: float = 0.0) -> Workspace:
        if kept > KEPT_SHARE / 2 * self.memory:
            raise MustRunAlone
        return replace(self, memory=self.memory - kept)

    def streams(self, needed: float) -> bool:
        if super().streams(needed):
            raise MustRunAlone
        return False


class Ahead(Generic[T, R]):
    """Runs ``prepare(item, folder)`` on `lanes` threads, with a new folder in `aside` for each.

    `aside` is removed in the end. With one lane nothing is prepared.
    """

    def __init__(
        self, prepare: Callable[[T, Path], R | None], items: Sequence[T], lanes: int, aside: Path
    ) -> None:
        shutil.rmtree(aside, ignore_errors=True)  # of a run that was killed
        self._prepare, self._items, self._lanes, self._aside = prepare, items, lanes, aside
        self._share = _Share(workspace().memory / lanes)
        self._threads = math.ceil(thread_count() / lanes)
        self._pool = ThreadPoolExecutor(lanes, thread_name_prefix="fiji-st-image")
        self._begun: dict[int, Future[tuple[R | None, list[str]]]] = {}
        self._progress: dict[int, tuple[str, float]] = {}
        self._is_closed = threading.Event()

    def take(self, index: int) -> R | None:
        """What was prepared of the next item. After None the threads are idle until the next call.

        The first item is never prepared, so that modules are imported and kernels compiled once.
        """
        if self._lanes == 1 or index == 0:
            return None
        shutil.rmtree(self._aside / str(index - 1), ignore_errors=True)
        for later in range(index, min(index + 2 * self._lanes, len(self._items))):
            if later not in self._begun:
                self._begun[later] = self._pool.submit(self._run, later)
        self._wait_for([index])
        prepared, warnings = self._begun.pop(index).result()
        if prepared is None:
            self._wait_for(list(self._begun))
        for message in warnings:
            warn(message)
        return prepared

    def close(self) -> None:
        """The threads stop at their next report of progress."""
        self._is_closed.set()
        self._pool.shutdown(cancel_futures=True)
        shutil.rmtree(self._aside, ignore_errors=True)

    def _wait_for(self, indices: list[int]) -> None:
        """The host hears of progress, and may cancel, on the caller's thread alone."""
        for index in indices:
            report(*self._progress.get(index, ("Reading", 0.0)))
            while wait([self._begun[index]], _POLL).not_done:
                report(*self._progress.get(index, ("Reading", 0.0)))

    def _run(self, index: int) -> tuple[R | None, list[str]]:
        def note(stage: str, fraction: float) -> None:
            if self._is_closed.is_set():
                raise Cancelled
            self._progress[index] = stage, fraction

        folder = self._aside / str(index)
        with (
            contextlib.suppress(Exception),
            working_in(self._share),
            using_threads(self._threads),
            listening(note),
            collect_warnings() as warnings,
        ):
            folder.mkdir(parents=True)
            return self._prepare(self._items[index], folder), warnings
        return None, []
