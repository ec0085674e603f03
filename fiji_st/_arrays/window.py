"""One box of an image in memory, standing in for the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import within
from fiji_st._arrays.lazy import Box


@dataclass(frozen=True, eq=False)
class Window:
    """Sliced in the image's own indices, so that code which reads many small boxes reads once."""

    values: NDArray[Any]
    box: Box
    shape: tuple[int, ...]

    @classmethod
    def of(cls, data: Any, box: Box) -> "Window":
        return cls(np.asarray(data[box]), box, tuple(data.shape))

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    def __getitem__(self, box: Box) -> NDArray[Any]:
        pairs = zip(box, self.box, strict=True)
        if any(a.start < b.start or a.stop > b.stop for a, b in pairs):
            raise IndexError(f"{box} reaches beyond the window {self.box}.")
        return self.values[within(box, self.box)]
