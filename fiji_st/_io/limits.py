"""Refuse damaged files and impossible sizes before any memory is spent on them."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from fiji_st._core.errors import InputError

#: Smaller images are copied: a map locks its file on Windows, and breaks if that is overwritten.
MAP_FROM = 1 << 26
# Where the system does not tell its memory (Windows), it refuses what it cannot back by itself.
_UNKNOWN_MEMORY = 1 << 40


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path.name} is damaged or incomplete: {str(cause).rstrip('.')}. Copy or export it again."
    )


def require_memory(path: Path, shape: Sequence[int], dtype: DTypeLike) -> None:
    needed = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        memory = _UNKNOWN_MEMORY
    if needed > memory:
        raise InputError(
            f"{path.name} claims {' × '.join(map(str, shape))} pixels, or {needed / 1e9:,.0f} GB, "
            f"which is more than this computer's memory. If its header is not damaged, crop it or "
            "choose a smaller pyramid level with the level option."
        )


def choose(path: Path, descriptions: Sequence[str], series: int | None) -> tuple[int, list[str]]:
    """The index of the series to read, and a warning if the choice was ours."""
    count = len(descriptions)
    listed = "; ".join(f"{i}: {text}" for i, text in enumerate(descriptions[:8], 1))
    listed += "; ..." if count > 8 else ""
    if series is not None and series > count:
        raise InputError(f"series is {series}, but {path.name} has only {count} ({listed}).")
    if series is None and count > 1:
        return 0, [
            f"The file holds {count} series ({listed}), and only the first is read. "
            "Choose one with the series option."
        ]
    return (series or 1) - 1, []


def require_level(path: Path, level: int, count: int) -> None:
    if level >= count:
        has = "has only level 0 to offer" if count == 1 else f"has the levels 0 to {count - 1}"
        raise InputError(f"level is {level}, but {path.name} {has}.")
