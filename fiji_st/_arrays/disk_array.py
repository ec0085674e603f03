"""A lazy array in a file, which any process can also write, box by box."""

import contextlib
import os
import sys
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fiji_st._arrays.file_boxes import read_box, write_box
from fiji_st._arrays.lazy import Box, LazyArray, Shape, Source

#: The bytes left free before the values, where a TIFF header fits: the file needs no copying then.
HEAD = 1 << 16


class DiskArray(LazyArray):
    """Values in C order, 0 until written.

    A `durable` write waits for the disk, so that a box called done is so after a power cut too.
    """

    def __init__(
        self, path: Path, shape: Shape, dtype: np.dtype[Any], head: int = HEAD, durable: bool = True
    ) -> None:
        super().__init__(_Values(path, head, shape, dtype, (1,) * len(shape)))
        self.path, self.head, self.durable = path, head, durable

    @classmethod
    def at(cls, path: Path, shape: Shape, dtype: DTypeLike) -> "DiskArray":
        """The array in that file, which is made if it is not there."""
        array = cls(path.absolute(), tuple(map(int, shape)), np.dtype(dtype))
        with path.open("ab") as file:
            if file.tell() < HEAD + array.nbytes:
                file.truncate(HEAD + array.nbytes)
        return array

    def reshape(self, *shape: Any) -> "DiskArray":
        """To any shape, since the values are contiguous."""
        return DiskArray(self.path, self._shape_from(shape), self.dtype, self.head, self.durable)

    def __setitem__(self, index: Any, values: Any) -> None:
        part = self.view(index)
        spans = part._spans
        if any(span.step != 1 for span in spans):
            raise IndexError("A DiskArray is written in boxes, without steps.")
        if not part.size:
            return
        block = np.ascontiguousarray(np.broadcast_to(values, part.shape), self.dtype)
        block = block.reshape([len(span) for span in spans])
        with FileIO(self.path, "r+") as file:
            if sys.platform != "win32":
                import fcntl

                # Over NFS, machines that write to one page undo each other unless they lock.
                with contextlib.suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_EX)
            write_box(file, self.head, self.shape, [span.start for span in spans], block)
        if self.durable:
            self.sync()

    def sync(self) -> None:
        """Wait until the disk has all that was written."""
        with FileIO(self.path, "r+") as file:
            os.fsync(file.fileno())
            if sys.platform == "linux":
                # Cached, these pages would crowd out the input, which the next box reads.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@dataclass(eq=False)
class _Values(Source):
    path: Path
    head: int
    shape: Shape
    dtype: np.dtype[Any]
    grain: Shape

    def read(self, box: Box) -> NDArray[Any]:
        with FileIO(self.path) as file:
            return read_box(file, self.head, self.shape, self.dtype, box)
