"""Boxes of an uncompressed array in a file.

They are read, not mapped: the pages of a map stay resident, and count as the process's memory.
"""

import math
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import Box, Shape, Source, runs
from fiji_st._core.errors import InputError
from fiji_st._io.limits import damaged

# Reading through a gap of this many bytes takes about as long as a seek and another call.
_GAP = 1 << 14
_BATCH = 1 << 20


@dataclass(frozen=True)
class File:
    """A file as it was when its header was read."""

    path: Path
    size: int
    modified: int

    @classmethod
    def at(cls, path: Path | str) -> "File":
        status = Path(path).stat()
        return cls(Path(path).absolute(), status.st_size, int(status.st_mtime))

    def require_unchanged(self) -> None:
        try:
            now = File.at(self.path)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be read: {error.strerror}. It must stay in place during the "
                "run, and every worker of a cluster must find it under that path."
            ) from None
        if now != self:
            raise InputError(f"{self.path.name} changed while it was being read. Run again.")

    def open(self) -> FileIO:
        """A handle for one thread."""
        self.require_unchanged()
        return FileIO(self.path)


@dataclass(eq=False)
class Raw(Source):
    file: File
    offset: int
    shape: Shape
    dtype: np.dtype[Any]

    def __post_init__(self) -> None:
        self.grain = (1,) * len(self.shape)

    def read(self, box: Box) -> NDArray[Any]:
        with self.file.open() as handle:
            return read_box(handle, self.offset, self.shape, self.dtype, box)


def read_box(
    handle: FileIO, offset: int, shape: Shape, dtype: np.dtype[Any], box: Box
) -> NDArray[Any]:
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
    starts = np.array([offset + sum(r.start * n for r, n in zip(spans, strides, strict=True))])
    for count, step in zip(out.shape[:inner], steps, strict=False):
        starts = np.add.outer(starts, np.arange(count, dtype=np.int64) * step).ravel()

    parts = out.reshape(len(starts), *out.shape[inner:])
    if reach * len(starts) == out.nbytes:
        target = memoryview(out.reshape(-1).view(np.uint8).data)
        for i, start in enumerate(starts.tolist()):
            read_into(handle, start, target[i * reach : (i + 1) * reach])
        return out
    step = steps[inner]
    batch = min(max(1, _BATCH // step), out.shape[inner])
    scratch = bytearray((batch - 1) * step + item)
    for start, part in zip(starts.tolist(), parts, strict=True):
        for first in range(0, len(part), batch):
            rows = part[first : first + batch]
            length = (len(rows) - 1) * step + item
            read_into(handle, start + first * step, memoryview(scratch)[:length])
            rows[...] = np.ndarray(rows.shape, dtype, scratch, strides=steps[inner:])
    return out


def read_into(handle: FileIO, start: int, target: memoryview) -> None:
    handle.seek(start)
    while (count := handle.readinto(target)) != len(target):
        if not count:
            raise damaged(Path(str(handle.name)), "it ends before its pixels do")
        target = target[count:]
