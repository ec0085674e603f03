"""An uncompressed array in a file that the user gave, which must stay as it is."""

from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.file_boxes import read_box
from fiji_st._arrays.lazy import Box, Shape, Source
from fiji_st._core.errors import InputError
from fiji_st._io.limits import decoding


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
        with self.file.open() as handle, decoding(self.file.path):
            return read_box(handle, self.offset, self.shape, self.dtype, box)
