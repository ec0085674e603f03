"""Refuse damaged files and impossible sizes before any memory is spent on them."""

import errno
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from fiji_st._core.errors import Cancelled, InputError

#: Smaller images are copied: a map locks its file on Windows, and breaks if that is overwritten.
MAP_FROM = 1 << 26
# Where the system does not tell its memory (Windows), it refuses what it cannot back by itself.
_UNKNOWN_MEMORY = 1 << 40
_CONVERT = "save it as a tiled or uncompressed TIFF or as OME-Zarr, which commands read in parts"
_allowed: ContextVar[float | None] = ContextVar("allowed_bytes", default=None)


class ForeignFormat(InputError):
    """A file that may be sound, but that only Bio-Formats reads."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"{cause} Fiji's Bio-Formats may read it: set FIJI_DIR to your Fiji's folder, or open "
            "it there with File > Import > Bio-Formats and run the command on the open image."
        )

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path.name} is damaged or incomplete: {str(cause).rstrip('.')}. Copy or export it again."
    )


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Put whatever goes wrong in a reader into the user's words."""
    try:
        yield
    except (InputError, Cancelled):
        raise
    except Exception as error:  # Decoders meet damage with errors of every type.
        cause = str(error)[:200] or type(error).__name__
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise InputError(f"{path.name} does not fit in the free memory.") from None
        if isinstance(error, ImportError) or "requires the 'imagecodecs' package" in cause:
            raise InputError(
                f"A package that reads {path.name} is missing or broken: {cause.rstrip('.')}. "
                "The file may be sound. Install fiji-st again."
            ) from error
        raise damaged(path, cause) from error


@contextmanager
def allowing(memory: float | None) -> Iterator[None]:
    """Inside the block, `require_memory` also refuses more than `memory` bytes."""
    token = _allowed.set(memory)
    try:
        yield
    finally:
        _allowed.reset(token)


def require_memory(path: Path, shape: Sequence[int], dtype: DTypeLike, what: str = "") -> None:
    """Call this before reading what cannot be read in part."""
    needed = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    allowed = _allowed.get()
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = _UNKNOWN_MEMORY
    size = f"{what}{' × '.join(map(str, shape))} pixels"
    if needed > memory:
        raise InputError(
            f"{path.name} claims {size}, or {needed / 1e9:,.0f} GB, which is more than this "
            "computer's memory. If its header is not damaged, crop it, choose a smaller pyramid "
            f"level with the level option, or {_CONVERT}."
        )
    if allowed is not None and needed > allowed:
        raise InputError(
            f"{path.name} holds {size} ({needed / 1e6:,.1f} MB) that cannot be read in part, and "
            f"that is more than the memory allowed. Raise the memory option, or {_CONVERT}."
        )


def choose(path: Path, descriptions: Sequence[str], series: int | None) -> tuple[int, list[str]]:
    """The index of the series to read, and a warning if the choice was ours."""
    count = len(descriptions)
    listing = "; ".join(f"{i}: {text}" for i, text in enumerate(descriptions[:8], 1))
    listing += "; ..." if count > 8 else ""
    if series is not None and series > count:
        raise InputError(f"series is {series}, but {path.name} has only {count} ({listing}).")
    if series is None and count > 1:
        return 0, [
            f"The file holds {count} series ({listing}), and only the first is read. "
            "Choose one with the series option."
        ]
    return (series or 1) - 1, []


def require_level(path: Path, level: int, count: int) -> None:
    if level >= count:
        has = "has only level 0 to offer" if count == 1 else f"has the levels 0 to {count - 1}"
        raise InputError(f"level is {level}, but {path.name} {has}.")
