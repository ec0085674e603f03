"""Run tasks on a dask.distributed cluster."""

import contextlib
import io
import itertools
import logging
import pickle
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import numpy as np

from fiji_st._core.errors import InputError
from fiji_st._core.extras import require
from fiji_st._core.progress import report
from fiji_st._version import __version__

T = TypeVar("T")
R = TypeVar("R")

_POLL = 0.5  # seconds between chances to cancel
_MOST_WAITING = 2000
_SHARE_OF_A_WORKER = 0.6
_LOST = "The connection to the scheduler was lost."


class Cluster:
    """A connection to a scheduler. Dask repeats the tasks of a worker that dies."""

    def __init__(self, address: str) -> None:
        self._distributed = require("distributed", "The scheduler option")
        try:
            self._client = self._distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Give the address that "
                "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
            ) from None

    def close(self) -> None:
        # Dask would log a page of tracebacks about a lost scheduler, which the user knows of.
        log = logging.getLogger("distributed.client")
        before, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = before

    def workers(self) -> list[dict[str, Any]]:
        return list(self._client.scheduler_info()["workers"].values())

    def memory_per_task(self) -> int | None:
        """What the smallest of the present workers can give each of its threads."""
        shares = [w["memory_limit"] / w["nthreads"] for w in self.workers() if w["memory_limit"]]
        return int(_SHARE_OF_A_WORKER * min(shares)) if shares else None

    def run(self, job: Callable[[T], R], items: Sequence[T], stage: str) -> Iterator[tuple[int, R]]:
        """Each item's position and result, as they finish."""
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        waiting: dict[Any, int] = {}
        # The job travels once. Unlike scattered data, it survives the worker that holds it.
        left, shared = enumerate(items), self._submit(bytes, _pickled(job))
        try:
            for count in range(len(items)):
                for position, item in itertools.islice(left, _MOST_WAITING - len(waiting)):
                    future = self._submit(_work, __version__, shared, _pickled(item))
                    waiting[future] = position
                    future.add_done_callback(finished.put)
                future = None
                while future is None:
                    report(stage, count / len(items))
                    with contextlib.suppress(queue.Empty):
                        future = finished.get(timeout=_POLL)
                yield waiting.pop(future), self._result(future)
                future.release()
            report(stage, 1.0)
        finally:
            if waiting and self._client.status == "running":
                self._client.cancel(list(waiting))

    def _submit(self, *call: Any) -> Any:
        if self._client.status != "running":
            raise InputError(_LOST)
        return self._client.submit(*call, pure=False)

    def _result(self, future: Any) -> Any:
        try:
            return future.result()
        except self._distributed.KilledWorker:
            raise InputError(
                "Several workers died on the same box, most likely for lack of memory. Run the "
                "command again with a smaller --memory: it goes on from the finished boxes."
            ) from None
        except FileNotFoundError as error:
            raise InputError(
                f"A worker cannot find {error.filename}. Every worker must see the input and the "
                "output folder under the same paths as this machine."
            ) from None
        except CancelledError:
            raise InputError(_LOST) from None


def _work(version: str, job: bytes, item: bytes) -> Any:
    if version != __version__:
        raise InputError(
            f"A worker has fiji-st {__version__}, and this machine {version}. "
            "Install one version everywhere."
        )
    return pickle.loads(job)(pickle.loads(item))


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """NumPy would spell out a broadcast array, such as the region of a whole image."""
        if type(value) is np.ndarray and value.size > 1 and 0 in value.strides:
            once = value[tuple(slice(None if step else 1) for step in value.strides)]
            return np.broadcast_to, (once.copy(), value.shape)
        return NotImplemented


def _pickled(value: Any) -> bytes:
    _Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return stream.getvalue()
