"""Working memory for kernels."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.simd import LANES, aligned_empty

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
