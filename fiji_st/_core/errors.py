"""Errors and warnings that are meant for the user."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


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
        warnings.warn(message, FiberWarning, stacklevel=3)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather what `warn` is told inside the block, instead of passing it on."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def explain(error: BaseException) -> str:
    """An error in the user's words."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Crop the image, or measure fewer channels at a time."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return str(error)
