"""Boxes of an uncompressed array in a file.

They are read and written, not mapped: the pages of a map stay resident and count as the process's
memory, and a full disk would kill it.
"""

import errno
import math
from collections.abc import Sequence
from io import FileIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import Box, Shape, runs

# Reading through a gap of this many bytes takes about as long as a seek and another call.
_GAP = 1 << 14
_BATCH = 1 << 20


def read_box(
    handle: FileIO, offset: int, shape: Shape, dtype: np.dtype[Any], box: Box
) -> NDArray[Any]:
    """Of an array in C order that starts at `offset`."""
    spans = runs(box)
    out = np.empty([len(run) for run in spans], dtype)
    strides = [dtype.itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape))]
    steps = [run.step * stride for run, stride in zip(spans, strides, strict=True)]

    # One read covers the axes from `inner` on, and `reach` bytes.
    inner, reach, item = len(shape), dtype.itemsize, dtype.itemsize
    while inner and (out.shape[inner - 1] == 1 or steps[inner - 1] - reach <= _GAP):
        if reach > _BATCH and reach > out.itemsize * math.prod(out.shape[inner:]):
            break
        inner, item = inner - 1, reach
        reach += (out.shape[inner] - 1) * steps[inner]
    starts = _starts(offset, [run.start for run in spans], strides, out.shape[:inner], steps)
    parts = out.reshape(len(starts), *out.shape[inner:])
    if reach * len(starts) == out.nbytes:
        target = memoryview(out.reshape(-1).view(np.uint8).data)
        for i, start in enumerate(starts):
            _read_into(handle, start, target[i * reach : (i + 1) * reach])
        return out
    step = steps[inner]
    batch = min(max(1, _BATCH // step), out.shape[inner])
    scratch = bytearray((batch - 1) * step + item)
    for start, part in zip(starts, parts, strict=True):
        for first in range(0, len(part), batch):
            rows = part[first : first + batch]
            length = (len(rows) - 1) * step + item
            _read_into(handle, start + first * step, memoryview(scratch)[:length])
            rows[...] = np.ndarray(rows.shape, dtype, scratch, strides=steps[inner:])
    return out


def _read_into(handle: FileIO, start: int, target: memoryview) -> None:
    handle.seek(start)
    while (count := handle.readinto(target)) != len(target):
        if not count:
            raise OSError(errno.EIO, "The file was cut short", str(handle.name))
        target = target[count:]


def write_box(
    handle: FileIO, offset: int, shape: Shape, corner: Sequence[int], block: NDArray[Any]
) -> None:
    """`block` is contiguous and not empty, and has all the axes of `shape`."""
    # One write covers the axes from `inner` on.
    inner = max((k for k, length in enumerate(shape) if block.shape[k] < length), default=0)
    strides = [block.itemsize * math.prod(shape[k + 1 :]) for k in range(len(shape))]
    starts = _starts(offset, corner, strides, block.shape[:inner], strides)
    source = memoryview(block.reshape(-1).view(np.uint8).data)
    reach = len(source) // len(starts)
    for i, start in enumerate(starts):
        handle.seek(start)
        left = source[i * reach : (i + 1) * reach]
        while left:
            left = left[handle.write(left) :]


def _starts(
    offset: int, corner: Sequence[int], strides: Sequence[int], counts: Shape, steps: Sequence[int]
) -> list[int]:
    """Where each stretch of a box begins, given their `counts` and `steps` along its first axes."""
    starts = np.array([offset + sum(at * n for at, n in zip(corner, strides, strict=True))])
    for count, step in zip(counts, steps, strict=False):
        starts = np.add.outer(starts, np.arange(count, dtype=np.int64) * step).ravel()
    return starts.tolist()
