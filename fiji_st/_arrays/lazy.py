"""Pixels that stay where they are until a box of them is asked for."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from fiji_st._arrays.boxes import Box, grid, whole
from fiji_st._core.progress import track

Shape = tuple[int, ...]


class Source:
    """What a `LazyArray` reads from. It must be thread-safe and picklable.

    `grain` is the piece that is decoded as a whole, whichever part of it is wanted.
    """

    shape: Shape
    dtype: np.dtype[Any]
    grain: Shape

    def read(self, box: Box) -> NDArray[Any]:
        """`box` is not empty, and has a slice with start, stop and positive step for each axis."""
        raise NotImplementedError

    def dask(self) -> Any:
        """The same pixels as a Dask array, if they come from one."""
        return None


class LazyArray(NDArrayOperatorsMixin):
    """A read-only array. Indexing reads a box and returns an ndarray; NumPy's functions read all.

    `view`, `transpose`, `reshape`, `broadcast_to`, `map` and `astype` read nothing.
    """

    def __init__(self, source: Source) -> None:
        self.source, self.shape, self.dtype = source, tuple(source.shape), np.dtype(source.dtype)
        # What is taken along each axis of the source, and which of them each of our axes runs
        # along. None is an axis along which the values repeat.
        self._picks: tuple[int | range, ...] = tuple(map(range, self.shape))
        self._along: tuple[int | None, ...] = tuple(range(len(self.shape)))

    @classmethod
    def wrap(cls, array: Any) -> "LazyArray":
        """From a Dask, zarr or NumPy array, or anything else that slices as they do."""
        return array if isinstance(array, LazyArray) else cls(_Wrapped(array))

    @classmethod
    def from_pages(
        cls, page: Callable[[int], NDArray[Any]], counts: Shape, shape: Shape, dtype: DTypeLike
    ) -> "LazyArray":
        """An array of ``counts + shape``. ``page(n)`` counts from 0, the last count fastest.

        `page` is called by one thread at a time.
        """
        from fiji_st._arrays.pages import Pages

        return cls(Pages(page, counts, shape, dtype))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.size * self.itemsize

    @property
    def strides(self) -> Shape:
        """As of a contiguous array, but 0 where the values repeat."""
        return tuple(
            0 if axis is None else self.itemsize * math.prod(self.shape[i + 1 :])
            for i, axis in enumerate(self._along)
        )

    @property
    def grain(self) -> Shape:
        """The piece that is decoded as a whole. Boxes much smaller than this waste time."""
        return tuple(
            1 if axis is None else min(n, self.source.grain[axis])
            for n, axis in zip(self.shape, self._along, strict=True)
        )

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"LazyArray(shape={self.shape}, dtype={self.dtype})"

    def __bool__(self) -> bool:
        raise ValueError("The truth value of an array is ambiguous.")

    def __getitem__(self, index: Any) -> NDArray[Any]:
        data = self.view(index)._read()
        return data if data.ndim else data[()]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._read(), dtype, copy=copy or None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, LazyArray) for each in options.get("out", ())):
            return NotImplemented
        inputs = tuple(np.asarray(x) if isinstance(x, LazyArray) else x for x in inputs)
        return getattr(ufunc, method)(*inputs, **options)

    def view(self, index: Any) -> "LazyArray":
        """What basic indexing would give, unread. None adds an axis."""
        picks, along, shape = list(self._picks), list[int | None](), []
        axes = iter(zip(self.shape, self._along, strict=True))
        for item in _spelt_out(index, self.ndim):
            length, axis = (1, None) if item is None else next(axes)
            run: Any = range(length) if axis is None else picks[axis]
            chosen = run if item is None else run[item]
            if axis is not None:
                picks[axis] = chosen
            if isinstance(chosen, range):
                along.append(axis)
                shape.append(len(chosen))
        return self._with(picks, along, shape)

    def transpose(self, *order: Any) -> "LazyArray":
        order = tuple(order[0]) if order and np.ndim(order[0]) else order
        order = order or tuple(range(self.ndim))[::-1]
        if sorted(i % self.ndim for i in order) != list(range(self.ndim)):
            raise ValueError(f"{order} is no order of {self.ndim} axes.")
        along, shape = [self._along[i] for i in order], [self.shape[i] for i in order]
        return self._with(self._picks, along, shape)

    def reshape(self, *shape: Any) -> "LazyArray":
        """Add or drop unit axes, or regroup the pages. The last axes must stay as they are."""
        wanted = self._shape_from(shape)
        long = tuple(n for n in wanted if n != 1)
        data = self.view(tuple(0 if n == 1 else slice(None) for n in self.shape))
        if data.shape != long:
            data = LazyArray(_Regrouped(data, long))
        return data.view(tuple(None if n == 1 else slice(None) for n in wanted))

    def broadcast_to(self, shape: Shape) -> "LazyArray":
        if np.broadcast_shapes(self.shape, shape) != tuple(shape):
            raise ValueError(f"An array of shape {self.shape} cannot be broadcast to {shape}.")
        data = self.view((None,) * (len(shape) - self.ndim))
        for i, length in enumerate(shape):
            if data.shape[i] != length:
                data = data.view((*[slice(None)] * i, 0, None))
        return data._with(data._picks, data._along, shape)

    def map(
        self,
        function: Callable[..., NDArray[Any]],
        dtype: DTypeLike,
        *others: Any,
        takes: int = 0,
        gives: Shape = (),
    ) -> "LazyArray":
        """Apply ``function(box, *boxes of others)`` to each pixel, when it is read.

        The function gets the last `takes` axes whole, and puts the axes `gives` in their place.
        """
        inputs = (self, *(LazyArray.wrap(each).broadcast_to(self.shape) for each in others))
        return LazyArray(_Mapped(function, inputs, np.dtype(dtype), takes, gives))

    def astype(self, dtype: DTypeLike, copy: bool = False) -> "LazyArray":
        if np.dtype(dtype) == self.dtype:
            return self
        return self.map(operator.methodcaller("astype", dtype), dtype)

    def dask(self) -> Any:
        """This array on the graph of the Dask array that it wraps, or None if it wraps none."""
        array = self.source.dask()
        if array is None:
            return None
        from dask.array import broadcast_to

        picks = tuple(pick if isinstance(pick, int) else _slice(pick) for pick in self._picks)
        return broadcast_to(self._arranged(array[picks]), self.shape)

    @property
    def _spans(self) -> list[range]:
        """The indices that are taken along each axis of the source."""
        return [range(pick, pick + 1) if isinstance(pick, int) else pick for pick in self._picks]

    def _shape_from(self, arguments: tuple[Any, ...]) -> Shape:
        """Those of `reshape`, of which one may be -1."""
        wanted = tuple(arguments[0]) if arguments and np.ndim(arguments[0]) else arguments
        wanted = tuple(self.size // -math.prod(wanted) if n == -1 else int(n) for n in wanted)
        if math.prod(wanted) != self.size:
            raise ValueError(f"An array of shape {self.shape} cannot take the shape {wanted}.")
        return wanted

    def _with(
        self, picks: Sequence[int | range], along: Sequence[int | None], shape: Sequence[int]
    ) -> "LazyArray":
        other = LazyArray(self.source)
        other._picks, other._along, other.shape = tuple(picks), tuple(along), tuple(shape)
        return other

    def _read(self) -> NDArray[Any]:
        if not self.size:
            return np.empty(self.shape, self.dtype)
        box, then = [], list[int | slice]()
        for pick, run in zip(self._picks, self._spans, strict=True):
            first, last = sorted((run[0], run[-1]))
            box.append(slice(first, last + 1, abs(run.step) if last > first else 1))
            in_order = slice(None, None, -1 if run.step < 0 else 1)
            then.append(0 if isinstance(pick, int) else in_order)
        data = self._arranged(self.source.read(tuple(box))[(*then, ...)])
        return data if data.shape == self.shape else np.broadcast_to(data, self.shape)

    def _arranged(self, picked: Any) -> Any:
        kept = [axis for axis in self._along if axis is not None]
        ordered = picked.transpose([sorted(kept).index(axis) for axis in kept])
        return ordered[(*(None if axis is None else slice(None) for axis in self._along), ...)]


def view(data: Any, index: Any) -> Any:
    """``data[index]`` without reading, whether `data` is lazy or in memory."""
    return data.view(index) if isinstance(data, LazyArray) else data[index]


def pixelwise(data: Any, function: Callable[..., NDArray[Any]], *, takes: int = 0) -> Any:
    """``function(data)``, put off until reading if `data` is lazy. See `LazyArray.map`."""
    if not isinstance(data, LazyArray):
        return function(data)
    sample = function(np.zeros((1, *data.shape[data.ndim - takes :]), data.dtype))
    return data.map(function, sample.dtype, takes=takes, gives=sample.shape[1:])


def move_axis(data: Any, source: int, destination: int) -> Any:
    order = list(range(data.ndim))
    order.insert(destination % data.ndim, order.pop(source))
    return data.transpose(order)


def broadcast(data: Any, shape: Shape) -> Any:
    return data.broadcast_to(shape) if isinstance(data, LazyArray) else np.broadcast_to(data, shape)


def boxes(data: Any, most: int = 1 << 22) -> list[Box]:
    """Boxes of about `most` values that cover `data`, cut along its grain, for a first pass."""
    if not data.size:
        return []
    grain = data.grain if isinstance(data, LazyArray) else (1,) * data.ndim
    sides = list(grain)
    for axis in range(data.ndim):  # A grain that is too large is cut after all.
        sides[axis] = max(1, min(sides[axis], most // math.prod(sides[axis + 1 :])))
    for axis in reversed(range(data.ndim)):
        sides[axis] = min(data.shape[axis], sides[axis] * max(1, most // math.prod(sides)))
    return grid(whole(data.shape), sides)


def scan(data: Any, stage: str, most: int = 1 << 22) -> Iterator[tuple[Box, NDArray[Any]]]:
    """A first pass: each of `boxes` with its values."""
    cuts = boxes(data, most)
    is_long = isinstance(data, LazyArray) and len(cuts) > 1
    return ((box, data[box]) for box in (track(cuts, stage) if is_long else cuts))


def part_between(span: slice, start: int, stop: int) -> tuple[slice, slice] | None:
    """The indices of `span` from `start` to `stop`: counted within `span`, and from `start`."""
    run = range(span.start, span.stop, span.step or 1)
    first, end = (max(0, -((run.start - edge) // run.step)) for edge in (start, stop))
    if not (shared := run[first:end]):
        return None
    within = slice(shared[0] - start, shared[-1] + 1 - start, run.step)
    return slice(first, first + len(shared)), within


def runs(box: Box) -> list[range]:
    return [range(each.start, each.stop, each.step or 1) for each in box]


def positions(box: Box) -> Iterator[tuple[Shape, Shape]]:
    """Each position in `box`: counted within the box, and within the array."""
    spans = runs(box)
    return zip(np.ndindex(*map(len, spans)), product(*spans), strict=True)


def _slice(run: range) -> slice:
    return slice(run.start, None if run.stop < 0 else run.stop, run.step) if run else slice(0)


def _spelt_out(index: Any, ndim: int) -> list[int | slice | None]:
    items = list(index) if isinstance(index, tuple) else [index]
    for item in items:
        is_number = isinstance(item, int | np.integer) and not isinstance(item, bool)
        if not (is_number or isinstance(item, slice) or item is None or item is Ellipsis):
            raise IndexError("A lazy array is indexed by integers and slices only.")
    missing = ndim - sum(item is not None and item is not Ellipsis for item in items)
    if missing < 0:
        raise IndexError(f"Too many indices for an array of {ndim} dimensions.")
    at = next((i for i, item in enumerate(items) if item is Ellipsis), len(items))
    return [*items[:at], *[slice(None)] * missing, *items[at + 1 :]]


class _Wrapped(Source):
    def __init__(self, array: Any) -> None:
        self.array, self.dtype = array, np.dtype(array.dtype)
        self.shape = tuple(map(int, array.shape))
        chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
        self.grain = tuple(chunks or (1,) * len(self.shape))

    def read(self, box: Box) -> NDArray[Any]:
        return np.asarray(self.array[box])

    def dask(self) -> Any:
        return self.array if hasattr(self.array, "__dask_graph__") else None


@dataclass(eq=False)
class _Mapped(Source):
    function: Callable[..., NDArray[Any]]
    inputs: tuple[LazyArray, ...]
    dtype: np.dtype[Any]
    takes: int
    gives: Shape

    def __post_init__(self) -> None:
        self.kept = self.inputs[0].ndim - self.takes
        self.shape = (*self.inputs[0].shape[: self.kept], *self.gives)
        self.grain = (*self.inputs[0].grain[: self.kept], *self.gives)

    def read(self, box: Box) -> NDArray[Any]:
        values: Any = self.function(
            *(np.asarray(each.view(box[: self.kept])) for each in self.inputs)
        )
        return values.astype(self.dtype, copy=False)[(..., *box[self.kept :])]

    def dask(self) -> Any:
        arrays = [each.dask() for each in self.inputs]
        if all(array is None for array in arrays):
            return None
        import dask.array as da

        chunks = next(array for array in arrays if array is not None).chunks[: self.kept]
        chunks += (-1,) * self.takes
        arrays = [
            da.from_array(each, chunks, meta=np.empty(0, each.dtype))
            if array is None
            else array.rechunk(chunks)
            for each, array in zip(self.inputs, arrays, strict=True)
        ]
        taken = ",".join(f"i{n}" for n in range(self.takes))
        given = {f"o{n}": length for n, length in enumerate(self.gives)}
        signature = ",".join([f"({taken})"] * len(arrays)) + f"->({','.join(given)})"
        return da.apply_gufunc(
            self.function, signature, *arrays, output_dtypes=self.dtype, output_sizes=given
        )


class _Regrouped(Source):
    def __init__(self, data: LazyArray, shape: Shape) -> None:
        self.data, self.shape, self.dtype = data, shape, data.dtype
        same = 0
        while shape[-1 - same] == data.shape[-1 - same]:
            same += 1
        if not same:
            raise ValueError("The last axis of a lazy array cannot be reshaped.")
        self.paging = len(shape) - same
        self.grain = (1,) * self.paging + data.grain[-same:]

    def read(self, box: Box) -> NDArray[Any]:
        out = np.empty([len(run) for run in runs(box)], self.dtype)
        within = box[self.paging :]
        for here, there in positions(box[: self.paging]):
            page = np.ravel_multi_index(there, self.shape[: self.paging])
            out[here] = self.data[
                (*np.unravel_index(page, self.data.shape[: -len(within)]), *within)
            ]
        return out

    def dask(self) -> Any:
        array = self.data.dask()
        if array is None:
            return None
        return array.reshape(-1, *self.shape[self.paging :]).reshape(self.shape)
