"""Tell the user why a first run takes long."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from numba.core import event

from fiji_st._core.errors import Cancelled
from fiji_st._core.progress import Listener, listening

_NOTICE = "Compiling, on the first run only"


class _Progress(event.Listener):
    """Kernels compile in whichever thread needs them first, and report no progress meanwhile."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._lock = threading.Lock()
        self._depth = 0
        self._fraction = 0.0

    def report(self, stage: str, fraction: float) -> None:
        with self._lock:
            self._fraction = fraction
            self._listener(_NOTICE if self._depth else stage, fraction)

    def on_start(self, event: Any) -> None:
        self._depth += 1
        with contextlib.suppress(Cancelled):  # the next report raises it again, outside numba
            self.report(_NOTICE, self._fraction)

    def on_end(self, event: Any) -> None:
        self._depth -= 1


@contextlib.contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Like `listening`, and it also tells of compiling."""
    progress = _Progress(listener)
    with listening(progress.report), event.install_listener("numba:compile", progress):
        yield
