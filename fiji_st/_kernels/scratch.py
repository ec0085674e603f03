"""Working memory for kernels, and pixels of any type read into it."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box
from fiji_st._kernels.jit import bare_kernel
from fiji_st._kernels.simd import LANES, aligned_empty, at, start_of

_COMMON_TYPES = (np.uint8, np.uint16, np.float32)
_LINE = 16  # floats in a cache line


class Scratch(threading.local):
    def array(self, name: str, *shape: int) -> NDArray[np.float32]:
        """This thread's buffer of that name. Fresh memory is slow to touch, so it is kept."""
        size = math.prod(shape)
        flat = getattr(self, name, None)
        if flat is None or flat.size < size + 2 * LANES:
            flat = aligned_empty((size + size // 4 + 2 * LANES,), zeroed=True)
            setattr(self, name, flat)
        return flat[:size].reshape(shape)


def padded(count: int) -> int:
    """A row length of an odd number of cache lines, so that rows spread over the cache's sets."""
    return (-(-count // _LINE) | 1) * _LINE


def convert(
    block: NDArray[Any],
    factors: NDArray[np.float64],
    offset: float,
    out: NDArray[np.float32],
    place: Box,
) -> None:
    """``out[place] = block * factors[z] - offset``, keeping the precision of a wider type."""
    if block.dtype in _COMMON_TYPES and block.strides[2] == block.itemsize:
        corner = tuple(part.start for part in place)
        read_only = np.broadcast_to(block, block.shape)  # so that one compilation serves
        _convert(read_only, factors.astype(np.float32), np.float32(offset), out, corner)
    else:
        for plane, factor, target in zip(block, factors, out[place], strict=True):
            target[:] = np.multiply(plane, factor, dtype=np.float64) - offset


@bare_kernel
def _convert(
    block: NDArray[Any],
    factors: NDArray[np.float32],
    offset: np.float32,
    out: NDArray[np.float32],
    corner: tuple[int, ...],
) -> None:
    """Each row of `block` is contiguous, which NumPy's casting makes less of."""
    for z in range(block.shape[0]):
        for y in range(block.shape[1]):
            row, factor = start_of(block[z, y]), factors[z]
            target = at(out[corner[0] + z, corner[1] + y], corner[2])
            for x in range(block.shape[2]):
                target[x] = np.float32(row[x]) * factor - offset
