"""Images as OME-Zarr 0.4, the version that most readers take, with coarser levels."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, Cost
from fiji_st._core.extras import require
from fiji_st._output.outcome import Stack
from fiji_st._output.volumes import building

_CHUNKS = {2: (1, 512, 512), 3: (32, 128, 128)}
_SMALLEST_LEVEL = 256
_AXES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}


def require_zarr() -> Any:
    return require("zarr", "The format zarr")


@dataclass(frozen=True)
class _Level:
    """`shape` is (t, c, z, y, x). A voxel spans `cell` of the image's, as (z, y, x)."""

    number: int
    shape: tuple[int, ...]
    cell: tuple[int, ...]


def write_zarr(path: Path, stack: Stack) -> None:
    """RGB becomes three channels. Axes that the image lacks are left out."""
    levels = _levels(stack)
    shape, ndim = levels[0].shape, len(stack.spacing)
    kept = (shape[0] > 1, shape[1] > 1, ndim == 3, True, True)
    with building(path, partial(_create, stack, levels, kept, path.name)) as (space, place):
        for level, finer in zip(levels, [None, *levels], strict=False):
            if finer is None:
                source: Any = partial(_read_stack, stack.data)
            else:
                steps = tuple(a // b for a, b in zip(level.cell, finer.cell, strict=True))
                source = partial(_coarsen, _Array(place, finer, kept), steps, stack.averages)
            task = partial(_copy, source, _Array(place, level, kept))
            cost = Cost(24 if finer is None else 72, multiple=_CHUNKS[ndim])
            for _ in space.map_boxes(task, level.shape[2:], cost, f"Writing level {level.number}"):
                pass


def _levels(stack: Stack) -> list[_Level]:
    """Each level halves the finest axes, so that voxels tend towards cubes."""
    frames, slices, channels, height, width, *samples = stack.data.shape
    sides = np.array((math.inf, *stack.spacing)[-3:])
    size, cell, levels = np.array([slices, height, width]), np.ones(3, int), list[_Level]()
    while True:
        shape = (frames, channels * math.prod(samples), *size.tolist())
        levels.append(_Level(len(levels), shape, tuple(cell.tolist())))
        if size.max() <= _SMALLEST_LEVEL:
            return levels
        steps = 1 + ((size > 1) & (sides * cell < 1.5 * (sides * cell)[size > 1].min()))
        size, cell = -(-size // steps), cell * steps


def _create(
    stack: Stack, levels: list[_Level], kept: tuple[bool, ...], name: str, place: Path
) -> None:
    def own(values: Any) -> list[Any]:
        return [value for value, keep in zip(values, kept, strict=True) if keep]

    group = require_zarr().open_group(place, mode="w", zarr_format=2)
    sides, datasets = np.array((1.0, *stack.spacing)[-3:]), []
    dtype = np.dtype(np.uint8) if stack.data.dtype == bool else stack.data.dtype
    for level in levels:
        group.create_array(
            str(level.number),
            shape=own(level.shape),
            chunks=own(np.minimum((1, 1, *_CHUNKS[len(stack.spacing)]), level.shape).tolist()),
            dtype=dtype,
            fill_value=math.nan if dtype.kind == "f" else 0,
            chunk_key_encoding={"name": "v2", "separator": "/"},
            compressors={"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
        )
        # A picked voxel stays where it was. A mean lies amid its voxels.
        shift = sides * (np.array(level.cell) - 1) / 2 * stack.averages
        transforms = [
            {"type": "scale", "scale": own((1.0, 1.0, *(sides * level.cell).tolist()))},
            {"type": "translation", "translation": own((0.0, 0.0, *shift.tolist()))},
        ]
        datasets.append({"path": str(level.number), "coordinateTransformations": transforms})
    unit = {"unit": "micrometer"} if stack.unit == "µm" else {}
    axes = [{"name": a, "type": kind, **(unit if a in "zyx" else {})} for a, kind in _AXES.items()]
    multiscale = {"version": "0.4", "name": name.removesuffix(".ome.zarr"), "axes": own(axes)}
    multiscale |= {"datasets": datasets, "type": "mean" if stack.averages else "nearest"}
    attributes: dict[str, Any] = {"multiscales": [multiscale]}
    is_rgb = stack.data.ndim == 6
    if limits := (0, 255) if is_rgb else stack.limits:
        window = dict(zip(("min", "max", "start", "end"), map(float, limits * 2), strict=True))
        colours = ("FF0000", "00FF00", "0000FF") if is_rgb else ("FFFFFF",)
        channels = [{"color": colour, "window": window, "active": True} for colour in colours]
        attributes["omero"] = {"channels": channels * stack.data.shape[2]}
    group.attrs.update(attributes)


@dataclass(frozen=True)
class _Array:
    """A level, by frame, channel and (z, y, x) box, whichever axes it has."""

    place: Path
    level: _Level
    kept: tuple[bool, ...]

    def read(self, t: int, c: int, box: Box) -> NDArray[Any]:
        values = np.asarray(self._open("r")[self._index(t, c, box)])
        return values if self.kept[2] else values[None]

    def write(self, t: int, c: int, box: Box, values: NDArray[Any]) -> None:
        self._open("r+")[self._index(t, c, box)] = values if self.kept[2] else values[0]

    def _open(self, mode: str) -> Any:
        return require_zarr().open_array(self.place / str(self.level.number), mode=mode)

    def _index(self, t: int, c: int, box: Box) -> tuple[Any, ...]:
        return tuple(item for item, keep in zip((t, c, *box), self.kept, strict=True) if keep)


def _copy(source: Any, target: _Array, box: Box) -> None:
    for t, c in np.ndindex(target.level.shape[:2]):
        target.write(t, c, box, source(t, c, box))


def _read_stack(data: Any, t: int, c: int, box: Box) -> NDArray[Any]:
    if data.ndim == 6:
        return np.asarray(data[t, box[0], c // 3, box[1], box[2]])[..., c % 3]
    return np.asarray(data[t, box[0], c, box[1], box[2]])


def _coarsen(
    finer: _Array, steps: tuple[int, ...], averages: bool, t: int, c: int, box: Box
) -> NDArray[Any]:
    wide = tuple(slice(p.start * step, p.stop * step) for p, step in zip(box, steps, strict=True))
    values = finer.read(t, c, wide)
    picks = [
        values[tuple(slice(k, None, step) for k, step in zip(corner, steps, strict=True))]
        for corner in np.ndindex(steps)
    ]
    if not averages:
        return picks[0]
    total, count = np.zeros(picks[0].shape), np.zeros(picks[0].shape, np.uint8)
    for pick in picks:
        own, known = tuple(map(slice, pick.shape)), ~np.isnan(pick)
        np.add(total[own], pick, out=total[own], where=known)
        count[own] += known
    with np.errstate(invalid="ignore"):
        total /= count
    return (total if values.dtype.kind == "f" else np.rint(total)).astype(values.dtype)
