"""`analyze` on a Dask array: a graph now, and numbers when they are asked for."""

import contextlib
import dataclasses
import itertools
import math
import sys
from functools import cached_property, partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.graph_manipulation import bind
from numpy.typing import NDArray

from fiji_st._analysis.measurer import Measurer, refuse_filters
from fiji_st._analysis.result import Result
from fiji_st._arrays.blocks import blocks_touched, grid_shape
from fiji_st._arrays.boxes import Box, as_3d, cut, grow, shape_of, whole
from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.window import Window
from fiji_st._core.errors import collect_warnings, warn
from fiji_st._core.image import Region, Scene
from fiji_st._kernels.measures import mean_of
from fiji_st._kernels.simd import aligned_copy
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._stats.votes import Tally

_MOST_VOXELS = 1 << 24  # in a chunk, whose directions take 24 bytes for each


class DaskResult(Result):
    """A `Result` whose maps are Dask arrays. `graph` is (values, z, y, x), chunked in space.

    `fitted` is a delayed `Result._model`, with the warnings of the first passes. `outline` stands
    in for it until then.
    """

    def __init__(self, graph: Any, fitted: Any, outline: Result) -> None:
        vars(self).update(vars(outline))
        del self._values, self._typical_energy
        self._graph, self._fitted, self._outline = graph, fitted, _Sealed(outline)
        self.shape = graph.shape[-len(self.spacing) :]

    @cached_property
    def _values(self) -> NDArray[np.float32]:  # type: ignore[override]
        """For the functions that take a result whole."""
        return aligned_copy(self._compute(self._graph))

    @cached_property
    def _typical_energy(self) -> float:  # type: ignore[override]
        return self._compute(self._fitted[0])._typical_energy

    def _components(self, which: slice) -> Any:
        return da.moveaxis(self._graph[which, *self._own_axes], 0, -1)

    def _map(self, name: str) -> Any:
        meta = np.empty((0, 0, 0), np.float32)
        scalars = self._graph.map_blocks(_scalar, self._outline, name, drop_axis=0, meta=meta)
        return scalars[self._own_axes]

    @property
    def _own_axes(self) -> tuple[int, ...]:
        return (0,) * (3 - len(self.shape))

    def _tally(self, region: Region) -> Tally:
        chunks = self._graph.chunks[-len(self.shape) :]
        pieces = zip(
            self._graph.to_delayed().ravel(),
            _chunked(region.inside, chunks).to_delayed().ravel(),
            strict=True,
        )
        counts = [dask.delayed(_count)(*piece, self._fitted[0]) for piece in pieces]
        return self._compute(dask.delayed(sum)(counts[1:], counts[0]))

    def _compute(self, collection: Any) -> Any:
        value, warnings = dask.compute(collection, self._fitted[1])
        for message in warnings:
            if message not in self.warnings:
                self.warnings += (message,)
                warn(message)
        return value


def measure_lazily(scene: Scene, settings: AnalysisSettings) -> DaskResult:
    refuse_filters(settings)
    outline = Measurer.outline(scene, settings)
    pixels = LazyArray.wrap(scene.data).dask()
    chunks = _chunks(pixels, outline)
    depth = {k: rim * (len(chunks[k]) > 1) for k, rim in enumerate(outline.rim)}
    padded = overlap(pixels.rechunk(chunks), depth, boundary="none")
    mask = None if scene.mask is None else _chunked(scene.mask, chunks)
    edges = [np.cumsum((0, *sides)).tolist() for sides in chunks]
    boxes = list(itertools.product(*([slice(*p) for p in itertools.pairwise(e)] for e in edges)))

    def over_boxes(task: Any, measurer: Any, source: Any) -> list[Any]:
        """The delayed ``task(measurer, box)`` of each chunk."""
        masks = [None] * len(boxes) if mask is None else mask.to_delayed().ravel()
        return [
            dask.delayed(_on_chunk)(_Sealed((task, box, outline.rim)), measurer, values, inside)
            for box, values, inside in zip(boxes, source.to_delayed().ravel(), masks, strict=True)
        ]

    planned, warnings = dask.delayed(_plan, nout=2)(_Sealed((_portable(scene), settings)))
    measurer = dask.delayed(_with_energy)(planned, over_boxes(Measurer.energy, planned, padded))
    # The second pass reads for itself. Sharing the first's chunks would hold them all in memory.
    padded = bind(padded, measurer)
    count = len(outline.model._values)
    fields = np.empty(len(boxes), object)
    for k, field in enumerate(over_boxes(_values_in, measurer, padded)):
        fields[k] = da.from_delayed(field, (count, *shape_of(as_3d(boxes[k]))), np.float32)
    graph = da.block(fields.reshape([len(sides) for sides in chunks]).tolist())
    result = DaskResult(graph, (measurer.model, warnings), outline.model)
    if settings.block_size:
        block = outline.block(settings.block_size)
        sums = over_boxes(partial(_block_sums, block), measurer, padded)
        blocks = dask.delayed(_blocks)(measurer, block, sums)
        grid = grid_shape((1, *scene.shape)[-3:], block)
        graph = da.from_delayed(
            dask.delayed(getattr)(blocks, "_values"), (count, *grid), np.float32
        )
        model = outline.result_of(outline.model._values, 0.0, block)
        result.blocks = DaskResult(graph, (dask.delayed(getattr)(blocks, "_model"), ()), model)
    return result


def _portable(scene: Scene) -> Scene:
    """Without the broadcast arrays that pickling would spell out."""
    mask: Any = scene.mask
    if isinstance(mask, np.ndarray):
        mask = LazyArray.wrap(_unrepeated(mask)).broadcast_to(mask.shape)
    return dataclasses.replace(scene, regions=(), mask=mask)


class _Sealed:
    """Dask passes this on without looking inside."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _chunks(pixels: Any, outline: Measurer) -> tuple[tuple[int, ...], ...]:
    """The array's own chunks, unless they are too large, or thin beside their rims."""
    sides, shape = pixels.chunksize, pixels.shape
    thin = any(side < min(r, n) for side, r, n in zip(sides, outline.rim, shape, strict=True))
    if thin or math.prod(sides) > _MOST_VOXELS:
        pixels = pixels.rechunk(shape_of(cut(whole(shape), shape, outline.cost(), math.inf)[0]))
    return tuple(
        ensure_minimum_chunksize(min(rim, length), own)
        for rim, length, own in zip(outline.rim, shape, pixels.chunks, strict=True)
    )


def _unrepeated(array: NDArray[Any]) -> NDArray[Any]:
    return array[tuple(slice(None if step else 1) for step in array.strides)]


def _chunked(mask: Any, chunks: tuple[tuple[int, ...], ...]) -> Any:
    if isinstance(mask, LazyArray):
        own = mask.dask()
        if own is not None:
            return own.rechunk(chunks)
        return da.from_array(mask, chunks, name=False, meta=np.empty((0,) * mask.ndim, bool))
    once = _unrepeated(mask)
    own = tuple(c if n > 1 else 1 for c, n in zip(chunks, once.shape, strict=True))
    return da.broadcast_to(da.from_array(once, own), mask.shape, chunks)


def _plan(sealed: _Sealed) -> tuple[Measurer, list[str]]:
    scene, settings = sealed.content
    with _cluster_of_this_worker() as client, collect_warnings() as warnings:
        if client is not None:
            data, mask = (_ReadThrough.wrap(each, client) for each in (scene.data, scene.mask))
            scene = dataclasses.replace(scene, data=data, mask=mask)
        measurer = Measurer.plan(scene, settings)
    return dataclasses.replace(measurer, data=None, mask=None), warnings


def _cluster_of_this_worker() -> contextlib.AbstractContextManager[Any]:
    """A client, with which a task gives up its thread while it waits for others; or None."""
    try:
        distributed = sys.modules["distributed"]
        distributed.get_worker()
    except (KeyError, ValueError):
        return contextlib.nullcontext()
    return distributed.worker_client()


class _ReadThrough:
    """Reads a Dask array through the cluster, which alone can find chunks that were persisted."""

    def __init__(self, array: Any, client: Any) -> None:
        self._array, self._client = array, client
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunksize

    @classmethod
    def wrap(cls, data: Any, client: Any) -> Any:
        array = None if data is None else data.dask()
        return data if array is None else LazyArray.wrap(cls(array, client))

    def __getitem__(self, box: Box) -> Any:
        return self._client.compute(self._array[box]).result()


def _on_chunk(sealed: _Sealed, measurer: Measurer, pixels: Any, mask: Any) -> Any:
    """Run a task on a box, whose chunk with its rim stands in for the image."""
    task, box, rim = sealed.content
    data = Window(pixels, grow(box, rim, measurer.shape), measurer.shape)
    inside = None if mask is None else Window(mask, box, measurer.shape)
    return task(dataclasses.replace(measurer, data=data, mask=inside), box)


def _with_energy(measurer: Measurer, sums: list[tuple[float, float]]) -> Measurer:
    return dataclasses.replace(measurer, mean_energy=mean_of(sums))


def _values_in(measurer: Measurer, box: Box) -> NDArray[np.float32]:
    return measurer.result(box)._values


def _scalar(values: NDArray[np.float32], model: _Sealed, name: str) -> NDArray[np.float32]:
    return model.content._with_values(values)._map(name).reshape(values.shape[1:])


def _count(values: NDArray[np.float32], inside: NDArray[np.bool_], model: Result) -> Tally:
    return model._with_values(values)._tally(Region("", whole(inside.shape), inside))


def _block_sums(block: tuple[int, ...], measurer: Measurer, box: Box) -> tuple[Box, NDArray[Any]]:
    return blocks_touched(as_3d(box), block), measurer.block_sums(box, block, measurer.result(box))


def _blocks(measurer: Measurer, block: tuple[int, ...], pieces: list[Any]) -> Result:
    sums = np.zeros((measurer.sums_per_block, *grid_shape((1, *measurer.shape)[-3:], block)))
    for touched, piece in pieces:
        sums[:, *touched] += piece
    return measurer.result_of(measurer.block_values(sums), None, block)
