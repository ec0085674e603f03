"""`analyze` on a Dask array: a graph now, and numbers when they are asked for."""

import contextlib
import dataclasses
import itertools
import math
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.graph_manipulation import bind
from numpy.typing import NDArray

from fiji_st._analysis.parts import (
    Parts,
    block_field,
    blocks_touched,
    energy_of,
    mean_of,
    plan_parts,
)
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, cut, grow, shape_of, whole, within
from fiji_st._arrays.lazy import LazyArray
from fiji_st._core.errors import collect_warnings, warn
from fiji_st._core.image import Region, Scene
from fiji_st._kernels.measures import scalar_map
from fiji_st._kernels.simd import aligned_empty
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._stats.votes import BIN_CENTRES, SUMS, Tally, tally

_MOST_VOXELS = 1 << 24  # in a chunk, whose directions take 24 bytes for each


class DaskResult(Result):
    """A `Result` whose maps are Dask arrays. `field` is (values, z, y, x), chunked in space."""

    def __init__(self, field: Any, energy: Any, warnings: Any, model: Result) -> None:
        self._graph, self._energy, self._late_warnings = field, energy, warnings
        self._settings, self.unit = model._settings, model.unit
        self.spacing, self.tissue_spacing = model.spacing, model.tissue_spacing
        self.shape = field.shape[-len(self.spacing) :]
        self.blocks, self.warnings = None, ()

    @property
    def ndim(self) -> int:
        return len(self._graph) // 2

    @cached_property
    def _field(self) -> NDArray[np.float32]:  # type: ignore[override]
        """For the functions that take a result whole."""
        return _aligned(self._compute(self._graph))

    @cached_property
    def _typical_energy(self) -> float:  # type: ignore[override]
        return float(self._compute(self._energy))

    def _values(self, which: slice) -> Any:
        return da.moveaxis(self._graph[which, *self._own_axes], 0, -1)

    def _map(self, name: str) -> Any:
        meta = np.empty((0, 0, 0), np.float32)
        return self._graph.map_blocks(_scalar, name, drop_axis=0, meta=meta)[self._own_axes]

    @property
    def _own_axes(self) -> tuple[int, ...]:
        return (0,) * (3 - len(self.shape))

    def _tally(self, region: Region) -> Tally:
        box = (slice(0, 1), *region.box)[-3:]
        field = self._graph[:, *box]
        inside = _chunked(region.inside, field.chunks[-len(self.shape) :])
        counts = da.map_blocks(
            _count,
            field,
            inside[(None,) * (4 - inside.ndim)],
            self._settings.weighting == "contrast",
            self._energy,
            chunks=(SUMS + 2 * len(BIN_CENTRES), 1, 1, 1),
            meta=np.empty((0,) * 4),
        )
        total = self._compute(counts.sum(axis=(1, 2, 3)))
        return Tally(self.ndim, total[:SUMS], total[SUMS:].reshape(2, -1))

    def _compute(self, collection: Any) -> Any:
        value, warnings = dask.compute(collection, self._late_warnings)
        for message in warnings:
            if message not in self.warnings:
                self.warnings += (message,)
                warn(message)
        return value


def measure_lazily(scene: Scene, settings: AnalysisSettings) -> DaskResult:
    outline = dataclasses.replace(plan_parts(scene, settings, outline=True), data=None, mask=None)
    pixels = LazyArray.wrap(scene.data).dask()
    chunks = _chunks(pixels, dataclasses.replace(outline, data=pixels))
    tiling = _Tiling(tuple(tuple(np.cumsum((0, *c)).tolist()) for c in chunks), outline.rim)
    depth = {k: rim * (len(chunks[k]) > 1) for k, rim in enumerate(outline.rim)}
    padded = overlap(pixels.rechunk(chunks), depth, boundary="none")
    mask = None if scene.mask is None else _chunked(scene.mask, chunks)
    fitted = dask.delayed(_fit, nout=2)(_Sealed((_portable(scene), settings)))
    parts, warnings = fitted

    def over_chunks(source: Any, function: Any, *more: Any, **layout: Any) -> Any:
        return da.map_blocks(function, source, mask, parts, _Sealed(tiling), *more, **layout)

    ndim = len(chunks)
    layout = {"chunks": (2, *[1] * ndim), "meta": np.empty((0,) * (ndim + 1))}
    sums = over_chunks(padded, _energy, new_axis=0, **layout).sum(axis=tuple(range(1, ndim + 1)))
    energy = dask.delayed(_mean)(sums)
    # The second pass reads for itself. Sharing the first's chunks would hold them all in memory.
    again, floor = (bind(padded, energy), energy) if settings.min_energy else (padded, 0.0)
    meta, values = np.empty((0,) * (ndim + 1), np.float32), 2 * outline.ndim
    field = over_chunks(again, _field, floor, new_axis=0, chunks=((values,), *chunks), meta=meta)
    voxel = _aligned(np.full((values, 1, 1, 1), np.nan))
    model = outline.result_of(voxel, 0.0)
    result = DaskResult(field if ndim == 3 else field[:, None], energy, warnings, model)
    if settings.block_size:
        block = outline.block(settings.block_size)
        grid = shape_of(blocks_touched(whole(scene.shape), block))
        masks = itertools.repeat(None) if mask is None else mask.to_delayed().ravel()
        pieces = [
            dask.delayed(_block_sums)(piece, inside, parts, _Sealed(tiling), block, index)
            for (index, piece), inside in zip(np.ndenumerate(padded.to_delayed()), masks)  # noqa: B905
        ]
        coarse, coarse_energy = dask.delayed(_blocks, nout=2)(pieces, parts, block, grid)
        coarse = da.from_delayed(coarse, (values, *grid), np.float32)
        model = outline.result_of(voxel, 0.0, block)
        result.blocks = DaskResult(coarse, coarse_energy, (), model)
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


@dataclass(frozen=True)
class _Tiling:
    edges: tuple[tuple[int, ...], ...]
    rim: tuple[int, ...]

    def at(self, parts: Parts, pixels: Any, mask: Any, index: tuple[int, ...]) -> tuple[Parts, Box]:
        """Parts that can measure the box of chunk `index`, from that chunk with its rim."""
        pairs = zip(self.edges, index[-len(self.edges) :], strict=True)
        box = tuple(slice(edges[k], edges[k + 1]) for edges, k in pairs)
        data = _Window(pixels, grow(box, self.rim, parts.shape))
        inside = None if mask is None else _Window(mask, box)
        return dataclasses.replace(parts, data=data, mask=inside), box


@dataclass(frozen=True, eq=False)
class _Window:
    values: NDArray[Any]
    box: Box

    def __getitem__(self, box: Box) -> NDArray[Any]:
        return self.values[within(box, self.box)]


def _chunks(pixels: Any, parts: Parts) -> tuple[tuple[int, ...], ...]:
    """The array's own chunks, unless they are too large, or thin beside their rims."""
    sides, shape = pixels.chunksize, pixels.shape
    thin = any(side < min(r, n) for side, r, n in zip(sides, parts.rim, shape, strict=True))
    if thin or math.prod(sides) > _MOST_VOXELS:
        pixels = pixels.rechunk(shape_of(cut(whole(shape), shape, parts.cost(), math.inf)[0]))
    return tuple(
        ensure_minimum_chunksize(min(rim, length), own)
        for rim, length, own in zip(parts.rim, shape, pixels.chunks, strict=True)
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


def _aligned(field: NDArray[Any]) -> NDArray[np.float32]:
    """The kernels read a little past a field's end, where a transferred array has no room."""
    copy = aligned_empty(field.shape)
    copy[:] = field
    return copy


def _fit(sealed: _Sealed) -> tuple[Parts, list[str]]:
    scene, settings = sealed.content
    with _cluster_of_this_worker() as client, collect_warnings() as warnings:
        if client is not None:
            data, mask = (_ReadThrough.wrap(each, client) for each in (scene.data, scene.mask))
            scene = dataclasses.replace(scene, data=data, mask=mask)
        parts = plan_parts(scene, settings)
    return dataclasses.replace(parts, data=None, mask=None), warnings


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


def _energy(pixels: Any, mask: Any, parts: Parts, tiling: _Sealed, block_id: Any = None) -> Any:
    own, box = tiling.content.at(parts, pixels, mask, block_id)
    return np.reshape(own.energy(box), (2, *[1] * len(box)))


def _mean(sums: NDArray[np.float64]) -> float:
    return mean_of([(sums[0], sums[1])])


def _field(
    pixels: Any, mask: Any, parts: Parts, tiling: _Sealed, energy: float, block_id: Any = None
) -> NDArray[np.float32]:
    own, box = tiling.content.at(parts, pixels, mask, block_id)
    return own.result_of(own.field(box), energy)._field.reshape(-1, *shape_of(box))


def _scalar(field: NDArray[np.float32], name: str) -> NDArray[np.float32]:
    return scalar_map(_aligned(field), name)


def _count(field: Any, inside: Any, by_contrast: bool, energy: float) -> NDArray[np.float64]:
    box = whole(field.shape[1:])
    counted = tally(_aligned(field), box, inside[0], by_contrast=by_contrast, typical_energy=energy)
    return np.concatenate([counted.sums, *counted.histograms]).reshape(-1, 1, 1, 1)


def _block_sums(
    pixels: Any, mask: Any, parts: Parts, tiling: _Sealed, block: Any, index: tuple[int, ...]
) -> tuple[Box, NDArray[np.float64]]:
    own, box = tiling.content.at(parts, pixels, mask, index)
    return blocks_touched(box, block), own.block_sums(box, block)


def _blocks(pieces: list[Any], parts: Parts, block: Any, grid: Any) -> tuple[Any, float]:
    sums = np.zeros((len(pieces[0][1]), *grid))
    for touched, piece in pieces:
        sums[:, *touched] += piece
    field = block_field(sums)
    energy = mean_of([energy_of(field)])
    return parts.result_of(field, energy, block)._field, energy
