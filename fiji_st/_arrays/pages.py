"""Sources that can only give whole pages, and the one small cache of what was decoded."""

import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fiji_st._arrays.lazy import Box, Shape, Source, positions, runs


class Cache:
    """The pieces decoded last, up to `most` bytes. A larger piece stays until the next comes."""

    def __init__(self, most: int) -> None:
        self.most = most
        self._pieces = OrderedDict[Hashable, NDArray[Any]]()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, decode: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        with self._lock:
            if key in self._pieces:
                self._pieces.move_to_end(key)
                return self._pieces[key]
        piece = decode()
        with self._lock:
            if key not in self._pieces:
                self._pieces[key] = piece
                self._bytes += _cost(piece)
            while self._bytes > self.most and len(self._pieces) > 1:
                self._bytes -= _cost(self._pieces.popitem(last=False)[1])
        return piece

    def clear(self) -> None:
        with self._lock:
            self._pieces.clear()
            self._bytes = 0


def _cost(piece: NDArray[Any]) -> int:
    return piece.nbytes + 512  # what Python spends on an entry


#: Shared by all sources of a process, so that many open images cost no more than one.
CACHE = Cache(32 << 20)
_ONE_AT_A_TIME = threading.RLock()


class Whole(Source):
    """Pixels that had to be read whole. Another process gets them by ``again(*arguments)``."""

    def __init__(
        self, data: NDArray[Any], again: Callable[..., NDArray[Any]], arguments: tuple[Any, ...]
    ) -> None:
        self._data: NDArray[Any] | None = data
        self._again, self._arguments = again, arguments
        self.shape, self.dtype, self.grain = data.shape, data.dtype, (1,) * data.ndim

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_data": None}

    def read(self, box: Box) -> NDArray[Any]:
        if self._data is None:
            with _ONE_AT_A_TIME:
                self._data = _read_again(self._again, self._arguments)
        return self._data[box].copy()


@lru_cache(maxsize=3)  # an image, its mask and its labels
def _read_again(again: Callable[..., NDArray[Any]], arguments: tuple[Any, ...]) -> NDArray[Any]:
    return again(*arguments)


class Pages(Source):
    def __init__(
        self, page: Callable[[int], NDArray[Any]], counts: Shape, shape: Shape, dtype: DTypeLike
    ) -> None:
        self._page, self._counts, self._key = page, tuple(counts), uuid.uuid4().int
        self.shape, self.dtype = (*counts, *shape), np.dtype(dtype)
        self.grain = (*[1] * len(counts), *shape)

    def read(self, box: Box) -> NDArray[Any]:
        out = np.empty([len(run) for run in runs(box)], self.dtype)
        paging = len(self._counts)
        for here, there in positions(box[:paging]):
            number = int(np.ravel_multi_index(there, self._counts)) if there else 0
            out[here] = self._cached(number)[box[paging:]]
        return out

    def _cached(self, number: int) -> NDArray[Any]:
        def copy() -> NDArray[Any]:  # The function may fill the same buffer again.
            return np.array(self._page(number)).reshape(self.shape[len(self._counts) :])

        with _ONE_AT_A_TIME:
            return CACHE.get((self._key, number), copy)
