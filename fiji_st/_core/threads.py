"""Run work that releases the GIL on all cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from fiji_st._core.errors import InputError
from fiji_st._core.progress import report, track

T = TypeVar("T")
R = TypeVar("R")

_share: ContextVar[int | None] = ContextVar("share_of_threads", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Keep the block's work to `count` threads, while other work runs beside it."""
    token = _share.set(count)
    try:
        yield
    finally:
        _share.reset(token)


def thread_count() -> int:
    """This work's share, or FIJI_ST_THREADS, or else the cores that this process may use."""
    if (share := _share.get()) is not None:
        return share
    chosen = os.environ.get("FIJI_ST_THREADS", "").strip()
    if chosen:
        if not chosen.isdecimal() or int(chosen) < 1:
            raise InputError(f"FIJI_ST_THREADS is {chosen!r}. Set it to 1 or more, or unset it.")
        return int(chosen)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_threads(work: Callable[[T], R], items: Sequence[T], stage: str) -> list[R]:
    """Return `work(item)` for each item, in order.

    Progress and cancellation stay on the calling thread, so `work` must not report or warn.
    """
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [work(item) for item in track(items, stage)]
    report(stage, 0.0)
    pool = ThreadPoolExecutor(workers, thread_name_prefix="fiji-st")
    try:
        futures = [pool.submit(work, item) for item in items]
        return [future.result() for future in track(futures, stage)]
    finally:
        pool.shutdown(cancel_futures=True)
