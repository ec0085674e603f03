"""An array in a file, read and written box by box from any process."""

import contextlib
import errno
import math
import operator
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

#: The bytes left free before the values, where a TIFF header fits: the file needs no copying then.
HEAD = 1 << 16
_STRIDED_READ = 1 << 22


@dataclass(frozen=True)
class DiskArray:
    """Values in C order, 0 until written. Index it with whole numbers and slices.

    It is read and written rather than mapped: mapped pages count as the process's memory, and a
    full disk would kill it.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    head: int = HEAD
    #: Whether a write waits for the disk, so that a box called done is so after a power cut too.
    durable: bool = True

    @classmethod
    def at(cls, path: Path, shape: tuple[int, ...], dtype: DTypeLike) -> "DiskArray":
        """The array in that file, which is made if it is not there."""
        array = cls(path.absolute(), tuple(map(int, shape)), np.dtype(dtype))
        with path.open("ab") as file:
            if file.tell() < HEAD + array.nbytes:
                file.truncate(HEAD + array.nbytes)
        return array

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def reshape(self, *shape: int) -> "DiskArray":
        new = tuple(self.size // -math.prod(shape) if n == -1 else n for n in shape)
        if math.prod(new) != self.size:
            raise ValueError(f"an array of shape {self.shape} cannot take the shape {shape}")
        return replace(self, shape=new)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        spans, kept = self._spans(index)
        out = np.empty([len(span) for span in spans], self.dtype)
        if out.size:
            with self.path.open("rb", buffering=0) as file:
                self._read(file, spans, out)
        return out.reshape(kept)

    def __setitem__(self, index: Any, values: Any) -> None:
        spans, kept = self._spans(index)
        if any(span.step != 1 for span in spans):
            raise IndexError("a DiskArray is written in boxes, without steps")
        block = np.ascontiguousarray(np.broadcast_to(values, kept), self.dtype)
        with self.path.open("r+b", buffering=0) as file:
            if sys.platform != "win32":
                import fcntl

                # Over NFS, machines that write to one page undo each other unless they lock.
                with contextlib.suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_EX)
            for offset, run in self._runs(spans, block):
                file.seek(offset)
                while run:
                    run = run[file.write(run) :]
            if self.durable:
                os.fsync(file.fileno())
                if sys.platform == "linux":
                    # Cached, these pages would crowd out the input, which the next box reads.
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def _read(self, file: IO[bytes], spans: list[range], out: NDArray[Any]) -> None:
        stepped = [k for k, span in enumerate(spans) if span.step > 1 and len(span) > 1]
        if not stepped:
            for offset, run in self._runs(spans, out):
                file.seek(offset)
                while run:
                    count = file.readinto(run)  # type: ignore[attr-defined]
                    if not count:
                        raise OSError(errno.EIO, "The file was cut short", str(self.path))
                    run = run[count:]
            return
        dense = [range(span[0], span[-1] + 1) for span in spans]
        if math.prod(map(len, dense)) <= _STRIDED_READ:
            block = np.empty([len(span) for span in dense], self.dtype)
            self._read(file, dense, block)
            out[...] = block[tuple(slice(None, None, span.step) for span in spans)]
            return
        axis = next(k for k, span in enumerate(spans) if len(span) > 1)
        for k in range(len(spans[axis])):
            one = [*spans[:axis], spans[axis][k : k + 1], *spans[axis + 1 :]]
            self._read(file, one, out[(slice(None),) * axis + (slice(k, k + 1),)])

    def _runs(self, spans: list[range], block: NDArray[Any]) -> Iterator[tuple[int, memoryview]]:
        """Each stretch of the box that is contiguous in the file: its offset, and its bytes."""
        if not block.size:
            return
        split = max((k for k, span in enumerate(spans) if len(span) < self.shape[k]), default=0)
        offsets = np.zeros(1, np.int64)
        for k, span in enumerate(spans[: split + 1]):
            offsets = np.add.outer(offsets * self.shape[k], span if k < split else span[:1]).ravel()
        offsets = self.head + offsets * math.prod(self.shape[split + 1 :]) * self.dtype.itemsize
        flat, length = block.reshape(-1).view(np.uint8).data, block.nbytes // len(offsets)
        for k, offset in enumerate(offsets.tolist()):
            yield offset, flat[k * length : (k + 1) * length]

    def _spans(self, index: Any) -> tuple[list[range], list[int]]:
        """The indices along each axis, and the shape that NumPy would give."""
        items = list(index) if isinstance(index, tuple) else [index]
        gap = items.index(...) if ... in items else len(items)
        items[gap : gap + 1] = [slice(None)] * (self.ndim - len(items) + (gap < len(items)))
        spans, kept = [], []
        for item, length in zip(items, self.shape, strict=True):
            if isinstance(item, slice):
                spans.append(range(length)[item])
                kept.append(len(spans[-1]))
                if spans[-1].step < 0:
                    raise IndexError("a DiskArray is not read backwards")
            else:
                position = range(length)[operator.index(item)]
                spans.append(range(position, position + 1))
        return spans, kept
