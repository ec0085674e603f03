"""Progress and cancellation, without numerical code knowing who listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

#: Takes the stage's name and its fraction done. It may raise `Cancelled`.
Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the block's progress to `listener`; None silences an inner stage."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(stage: str, fraction: float) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(stage, fraction)


def track(items: Sequence[T], stage: str) -> Iterator[T]:
    """Iterate over `items`, reporting before each."""
    for done, item in enumerate(items):
        report(stage, done / len(items))
        yield item
    report(stage, 1.0)
