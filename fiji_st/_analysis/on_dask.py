"""`analyze` on a Dask array: a graph now, and numbers when they are asked for."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import regions_in
from fiji_st._analysis.measurer import Measurer, refuse_filters
from fiji_st._analysis.result import Result
from fiji_st._arrays.blocks import blocks_touched, grid_shape
from fiji_st._arrays.boxes import Box, as_3d, cut, grid, overlap, shape_of, whole, within
from fiji_st._arrays.lazy import LazyArray
from fiji_st._core.errors import collect_warnings, warn
from fiji_st._core.image import Region, Scene
from fiji_st._kernels.measures import mean_of
from fiji_st._kernels.simd import aligned_copy
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._stats.votes import Tally

# What one task may take. Each reads its own rim, which is not known before the image is, so a
# box of several chunks wastes less than a box for each.
_BOX_BYTES = 400e6


class DaskResult(Result):
    """A `Result` whose maps are Dask arrays. `graph` is (values, z, y, x), chunked in space.

    `fitted` is a delayed `Result._model`, with the warnings of the first passes. `outline` stands
    in for it until then.
    """

    def __init__(self, graph: Any, fitted: Any, outline: Result) -> None:
        vars(self).update(vars(outline))
        del self._values, self._typical_energy, self._of_method
        self._graph, self._fitted, self._outline = graph, fitted, _Sealed(outline)
        self.shape = graph.shape[-len(self.spacing) :]

    @cached_property
    def _values(self) -> NDArray[np.float32]:  # type: ignore[override]
        """For the functions that take a result whole."""
        return aligned_copy(self._compute(self._graph))

    @cached_property
    def _typical_energy(self) -> float:  # type: ignore[override]
        return self._compute(self._fitted[0])._typical_energy

    @cached_property
    def _of_method(self) -> dict[str, Any]:  # type: ignore[override]
        return self._compute(self._fitted[0])._of_method

    def _components(self, which: slice) -> Any:
        return da.moveaxis(self._graph[which, *self._own_axes], 0, -1)

    def _map(self, name: str) -> Any:
        meta = np.empty((0, 0, 0), np.float32)
        scalars = self._graph.map_blocks(_scalar, self._outline, name, drop_axis=0, meta=meta)
        return scalars[self._own_axes]

    @property
    def _own_axes(self) -> tuple[int, ...]:
        return (0,) * (3 - len(self.shape))

    def _tally(self, region: Region, frame: Box | None = None) -> Tally:
        counts, fields = [], self._graph.to_delayed().ravel()
        boxes = grid(whole(self.shape), self._graph.chunksize[-len(self.shape) :])
        inside = dask.delayed(_Sealed(_portable(region.inside)))
        for box, values in zip(boxes, fields, strict=True):
            if overlap(box, region.box) is not None:
                place = _Sealed((box, region.box))
                counts.append(dask.delayed(_count)(values, inside, place, self._fitted[0]))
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
    sides = _box_sides(outline)
    boxes = grid(whole(scene.shape), sides)
    portable = dataclasses.replace(scene, regions=(), mask=_portable(scene.mask))
    source = dask.delayed(_Sealed(portable))

    def over_boxes(task: Callable[[Measurer, Box], Any], measurer: Any) -> list[Any]:
        return [dask.delayed(_on_box)(_Sealed((task, box)), source, measurer) for box in boxes]

    planned, warnings = dask.delayed(_plan, nout=2)(source, _Sealed(settings))
    measurer = dask.delayed(_with_energy)(planned, over_boxes(_energy, planned))
    count = len(outline.model._values)
    fields = np.empty(len(boxes), object)
    for k, field in enumerate(over_boxes(_values_in, measurer)):
        fields[k] = da.from_delayed(field, (count, *shape_of(as_3d(boxes[k]))), np.float32)
    graph = da.block(fields.reshape(grid_shape(scene.shape, sides)).tolist())
    result = DaskResult(graph, (measurer.model, warnings), outline.model)
    if settings.block_size:
        block = outline.block(settings.block_size)
        sums = over_boxes(partial(_block_sums, block), measurer)
        blocks = dask.delayed(_blocks)(measurer, block, sums)
        cells = grid_shape((1, *scene.shape)[-3:], block)
        graph = da.from_delayed(
            dask.delayed(getattr)(blocks, "_values"), (count, *cells), np.float32
        )
        model = outline.result_of(outline.model._values, 0.0, block)
        result.blocks = DaskResult(graph, (dask.delayed(getattr)(blocks, "_model"), ()), model)
    return result


def _box_sides(outline: Measurer) -> tuple[int, ...]:
    """Whole chunks, where those are smaller than a box."""
    largest = shape_of(cut(whole(outline.shape), outline.shape, outline.cost(), _BOX_BYTES)[0])
    return tuple(
        side if side == length or chunk > side else side // chunk * chunk
        for side, chunk, length in zip(largest, outline.data.grain, outline.shape, strict=True)
    )


def _portable(mask: Any) -> Any:
    """Without the repeats of a broadcast array, which pickling would spell out."""
    if not isinstance(mask, np.ndarray):
        return mask
    once = mask[tuple(slice(None if step else 1) for step in mask.strides)]
    return LazyArray.wrap(once).broadcast_to(mask.shape)


class _Sealed:
    """Dask passes this on without looking inside."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _plan(source: _Sealed, settings: _Sealed) -> tuple[Measurer, list[str]]:
    scene = source.content
    with _readable(scene.data, scene.mask) as (data, mask), collect_warnings() as warnings:
        measurer = Measurer.plan(dataclasses.replace(scene, data=data, mask=mask), settings.content)
    return dataclasses.replace(measurer, data=None, mask=None), warnings


def _on_box(job: _Sealed, source: _Sealed, measurer: Measurer) -> Any:
    task, box = job.content
    with _readable(source.content.data, source.content.mask) as (data, mask):
        return task(dataclasses.replace(measurer, data=data, mask=mask), box)


@contextlib.contextmanager
def _readable(*arrays: Any) -> Iterator[list[Any]]:
    """Lazy arrays that a task can read, from any of its threads.

    It computes their chunks itself: if it waited for other tasks, it could hold the cluster's last
    free thread. Only the cluster finds chunks that were persisted, so then it gives up its thread.
    """
    graphs = [each.dask() if isinstance(each, LazyArray) else None for each in arrays]
    distributed, scheduler = sys.modules.get("distributed"), "synchronous"
    with contextlib.ExitStack() as stack:
        if distributed and any(g is not None and distributed.futures_of(g) for g in graphs):
            scheduler = stack.enter_context(distributed.worker_client())
        yield [
            each if graph is None else LazyArray.wrap(_Computed(graph, scheduler))
            for each, graph in zip(arrays, graphs, strict=True)
        ]


class _Computed:
    def __init__(self, array: Any, scheduler: Any) -> None:
        self._array, self._scheduler = array, scheduler
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunksize

    def __getitem__(self, box: Box) -> Any:
        if self._scheduler == "synchronous":
            return self._array[box].compute(scheduler="synchronous")
        return self._scheduler.compute(self._array[box]).result()


def _energy(measurer: Measurer, box: Box) -> tuple[float, float]:
    return measurer.energy(box) if measurer.mean_energy is None else (measurer.mean_energy, 1)


def _with_energy(measurer: Measurer, sums: list[tuple[float, float]]) -> Measurer:
    return dataclasses.replace(measurer, mean_energy=mean_of(sums))


def _values_in(measurer: Measurer, box: Box) -> NDArray[np.float32]:
    return measurer.result(box)._values


def _scalar(values: NDArray[np.float32], model: _Sealed, name: str) -> NDArray[np.float32]:
    return model.content._with_values(values)._map(name).reshape(values.shape[1:])


def _count(values: NDArray[np.float32], inside: _Sealed, place: _Sealed, model: Result) -> Tally:
    box, frame = place.content
    with _readable(inside.content) as (mask,):
        (region,) = regions_in([Region("", frame, mask)], box)
    return model._with_values(values)._tally(region, within(frame, box))


def _block_sums(block: tuple[int, ...], measurer: Measurer, box: Box) -> tuple[Box, NDArray[Any]]:
    return blocks_touched(as_3d(box), block), measurer.block_sums(box, block, measurer.result(box))


def _blocks(measurer: Measurer, block: tuple[int, ...], pieces: list[Any]) -> Result:
    sums = np.zeros((measurer.sums_per_block, *grid_shape((1, *measurer.shape)[-3:], block)))
    for touched, piece in pieces:
        sums[:, *touched] += piece
    return measurer.result_of(measurer.block_values(sums), None, block)
