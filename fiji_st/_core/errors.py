"""Errors and warnings that are meant for the user."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_NAMED = 5  # in one message, which then still fits a dialog's line


class InputError(ValueError):
    """An image, file or setting cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> from fiji_st import InputError, analyze
    >>> try:
    ...     analyze([[0, 1], [1, 0]], sigma_widow=2)
    ... except InputError as error:
    ...     print(error)
    There is no option 'sigma_widow'. Did you mean sigma_window?
    """


class FiberWarning(UserWarning):
    """A result was computed, but something about the data may make it misleading.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> from fiji_st import FiberWarning, analyze
    >>> with warnings.catch_warnings(record=True, action="always", category=FiberWarning) as said:
    ...     result = analyze(np.zeros((16, 32, 32)))  # with no z spacing
    >>> str(said[0].message) in result.warnings
    True
    """


class Cancelled(Exception):
    """The user stopped the command."""


_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


def warn(message: str) -> None:
    """Tell the user: through the host that is collecting, or else as a Python warning."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, FiberWarning, stacklevel=_depth_of_the_users_call())
    elif message not in collected:
        collected.append(message)


def warn_in(region: str, message: str) -> None:
    """The host puts such a warning into that region's rows alone."""
    warn(message if region == "all" else f"Region {region}: {message}")


def warn_of_rows(rows: Iterable[Mapping[str, object]]) -> None:
    """Tell what is in the `warnings` of each `region`. A cause that many share is told once."""
    regions = defaultdict(set)
    for row in rows:
        if row.get("warnings"):
            regions[str(row["warnings"])].add(str(row["region"]))
    for message, names in regions.items():
        if len(names) > _MOST_NAMED:
            warn(f"{len(names)} regions: {message}")
        else:
            for name in sorted(names):
                warn_in(name, message)


def listed(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    """For a message: "a, b and 3 more"."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather what `warn` is told inside the block, instead of passing it on."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def record_warnings() -> Iterator[list[str]]:
    """Like `collect_warnings`, but each is passed on when the block has succeeded."""
    with collect_warnings() as collected:
        yield collected
    for message in collected:
        warn(message)


def explain(error: BaseException) -> str:
    """An error in the user's words."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Crop the image, or measure fewer channels at a time."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return str(error)


def _depth_of_the_users_call() -> int:
    """The `stacklevel` at which `warn` points at the user's line, and not at one of ours."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("fiji_st.", "contextlib")
    ):
        frame, depth = frame.f_back, depth + 1
    return depth
