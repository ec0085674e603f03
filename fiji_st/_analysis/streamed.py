"""Analyze Fibers on a scene beyond memory: the same bundle, made box by box."""

import dataclasses
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.parts import (
    Parts,
    as_3d,
    block_field,
    blocks_touched,
    energy_of,
    fit_parts,
    mean_of,
)
from fiji_st._analysis.products import (
    BLOCK_MAPS,
    add_statistics,
    block_rows,
    maps_of,
    slice_tallies,
    union_of,
)
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, Cost, cut, overlap, whole, within
from fiji_st._arrays.rows import LazyRows
from fiji_st._arrays.workspace import KEPT_SHARE, workspace
from fiji_st._core.bundle import Bundle, Colours, Map, Row
from fiji_st._core.errors import InputError
from fiji_st._core.image import Region, Scene
from fiji_st._draw.colours import colour_field, display_range
from fiji_st._draw.key import colour_key
from fiji_st._draw.vectors import vector_grid, vector_lines
from fiji_st._kernels.simd import aligned_empty
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.commands.analyze import AnalyzeSettings
from fiji_st._stats.votes import Tally

_OVERLAY_BYTES = 10  # a voxel's packed colour, its light, and whether it is in a region
_BYTES_PER_LINE = 100
_BYTES_PER_BLOCK = 250


def run_in_parts(scene: Scene, settings: AnalyzeSettings) -> Bundle:
    space, squared = workspace(), settings.colour_mix == "squared"
    extra = _OVERLAY_BYTES + 4 * len(settings.maps)
    parts = fit_parts(scene, AnalysisSettings.part_of(settings), extra)
    bundle = Bundle(maps=_empty_maps(parts, settings.maps, parts.shape))
    limits = None
    if settings.overlay in ("both", "colour"):
        bundle.colours = Colours(space.array("colours", parts.shape, np.uint32), settings.opacity)
        bundle.key = colour_key(parts.ndim, squared)
        limits = display_range(scene.data) if settings.brightness == "image" else None
    lines = _LineGrid.over(parts, settings) if settings.overlay in ("both", "vectors") else None
    task = _Measure(parts, scene.regions, settings, bundle.maps, bundle.colours, limits, lines)

    nothing = Tally.empty(parts.ndim)
    tallies = {region.name: nothing for region in scene.regions}
    slices: dict[str, dict[int, Tally]] = {name: defaultdict(lambda: nothing) for name in tallies}
    sample = None if lines is None else lines.empty_sample(parts)
    for box, found in space.map_boxes(task, parts.shape, parts.cost(extra), "Directions"):
        for name, counted in found["tallies"].items():
            tallies[name] += Tally(parts.ndim, *counted)
        for name, by_slice in found["slices"].items():
            for z, sums in by_slice.items():
                slices[name][z] += Tally(parts.ndim, np.array(sums), nothing.histograms)
        if lines is not None and sample is not None:
            sample[:, *lines.within(box)[0]] = found["sample"]

    by_slices = slices if parts.ndim < len(parts.shape) else None
    add_statistics(bundle, tallies, by_slices, parts.settings, scene.unit)
    if lines is not None and sample is not None:
        tissue, energy = parts.corrections.spacing, parts.mean_energy
        bundle.lines = vector_lines(sample, lines.rows, lines.columns, lines.step, tissue, energy)
    if settings.block_size:
        _add_blocks(bundle, parts, parts.block(settings.block_size), settings)
    if parts.corrections.profile is not None:
        bundle.plots["depth_profile"] = parts.corrections.profile
    return bundle


@dataclass(frozen=True, eq=False)
class _LineGrid:
    """The voxels at which the overlay has a line."""

    step: int
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]

    @classmethod
    def over(cls, parts: Parts, settings: AnalyzeSettings) -> "_LineGrid":
        grid = cls(*vector_grid(parts.shape[-2:], settings.vector_spacing))
        count = math.prod(parts.shape[:-2]) * len(grid.rows) * len(grid.columns)
        if count * _BYTES_PER_LINE > max(KEPT_SHARE * workspace().memory, 50e6):
            raise InputError(
                f"The overlay would have {count:,} lines, too many for the memory. Set "
                f"vector_spacing well above {grid.step}, or overlay to colour."
            )
        return grid

    def empty_sample(self, parts: Parts) -> NDArray[np.float32]:
        depth = math.prod(parts.shape[:-2])
        return aligned_empty((2 * parts.ndim, depth, len(self.rows), len(self.columns)))

    def within(self, box: Box) -> tuple[Box, Box]:
        """The box's part of the sample, and where those voxels lie in the box, as (z, y, x)."""
        in_sample, in_box = [as_3d(box)[0]], [slice(None)]
        for points, part in zip((self.rows, self.columns), box[-2:], strict=True):
            in_sample.append(slice(*np.searchsorted(points, (part.start, part.stop))))
            in_box.append(slice((points[0] - part.start) % self.step, None, self.step))
        return tuple(in_sample), tuple(in_box)


@dataclass(frozen=True, eq=False)
class _Measure:
    """The task: write a box of every map, and return the box's share of the statistics."""

    parts: Parts
    regions: tuple[Region, ...]
    settings: AnalyzeSettings
    maps: dict[str, Map]
    colours: Colours | None
    light_limits: tuple[float, float] | None
    lines: _LineGrid | None

    def __call__(self, box: Box) -> dict[str, Any]:
        result, squared = self.parts.result(box), self.settings.colour_mix == "squared"
        for name, made in maps_of(result, self.settings.maps, squared).items():
            self.maps[name].data[box] = made.data
        regions = regions_in(self.regions, box)
        found: dict[str, Any] = {"tallies": {}, "slices": {}}
        for region in regions:
            counted = result._tally(region)
            found["tallies"][region.name] = counted.sums, counted.histograms
            if result.ndim < len(box):
                by_slice = slice_tallies(result, region).items()
                found["slices"][region.name] = {
                    box[0].start + z: own.sums.tolist() for z, own in by_slice
                }
        inside = union_of(regions, result.shape)
        if self.colours is not None:
            light = None if self.light_limits is None else np.asarray(self.parts.data[box])
            packed = colour_field(
                result._field, image=light, squared=squared, limits=self.light_limits
            ).reshape(result.shape)
            if inside is not None:
                packed *= inside
            self.colours.packed[box] = packed
        if self.lines is not None:
            points = self.lines.within(box)[1]
            found["sample"] = result._field[:, *points].copy()
            if inside is not None:
                found["sample"][:, ~inside.reshape(result._field.shape[1:])[points]] = np.nan
        return found


def regions_in(regions: tuple[Region, ...], box: Box) -> list[Region]:
    """The regions that reach into `box`, as regions of an image of that box alone."""
    return [
        Region(r.name, within(common, box), np.asarray(r.inside[within(common, r.box)]))
        for r in regions
        if (common := overlap(r.box, box)) is not None
    ]


def _empty_maps(
    parts: Parts, names: tuple[str, ...], shape: tuple[int, ...], cell: tuple[int, ...] = ()
) -> dict[str, Map]:
    """The maps of `names` in the workspace; those of the blocks if given their `cell`."""
    voxel = aligned_empty((2 * parts.ndim, 1, 1, 1))
    voxel[:] = np.nan
    maps = {}
    for name, model in maps_of(parts.result_of(voxel, 0.0, cell or (1, 1, 1)), names, True).items():
        name = "block_" * bool(cell) + name
        data = workspace().array(name, (*shape, 3) if model.is_rgb else shape, model.data.dtype)
        maps[name] = dataclasses.replace(model, data=data)
    return maps


def _add_blocks(
    bundle: Bundle, parts: Parts, block: tuple[int, ...], settings: AnalyzeSettings
) -> None:
    space, ndim = workspace(), len(parts.shape)
    grid = tuple(-(-n // side) for n, side in zip(parts.shape, block[-ndim:], strict=True))
    sums = space.array("block sums", (3 * parts.ndim - 2, *(1, *grid)[-3:]), np.float64)
    per_voxel = 8 + _BYTES_PER_BLOCK / math.prod(block)

    def add_up() -> None:
        # Blocks may span boxes, and adding twice would be wrong: a resumed run adds from zero.
        for box in cut(whole(sums.shape[1:]), sums.shape[1:], Cost(8 * len(sums)), space.memory):
            sums[:, *box] = 0
        task = partial(parts.block_sums, block=block)
        for box, part in space.map_boxes(task, parts.shape, parts.cost(per_voxel), "Blocks"):
            sums[:, *blocks_touched(box, block)] += part

    space.remember("block sums", add_up)
    cost = Cost(_BYTES_PER_BLOCK)
    energies = space.map_boxes(partial(_block_energy, sums), grid, cost, "Energy of blocks")
    blocks = _Blocks(parts, block, sums, mean_of([found for _, found in energies]))
    names = (*BLOCK_MAPS, *settings.maps)
    maps = _empty_maps(parts, names, grid, block)
    task = partial(blocks.write, maps, names, settings.colour_mix == "squared")
    for _ in space.map_boxes(task, grid, cost, "Maps of blocks"):
        pass
    bundle.maps |= maps
    bundle.tables["blocks"] = LazyRows(math.prod(grid), blocks.rows)


def _block_energy(sums: Any, box: Box) -> tuple[float, float]:
    return energy_of(block_field(sums[:, *as_3d(box)]))


@dataclass(frozen=True, eq=False)
class _Blocks:
    parts: Parts
    block: tuple[int, ...]
    sums: Any
    mean_energy: float

    def write(self, maps: dict[str, Map], names: tuple[str, ...], squared: bool, box: Box) -> None:
        result = self._result(self.sums[:, *as_3d(box)])
        for name, made in maps_of(result, names, squared).items():
            maps[f"block_{name}"].data[box] = made.data

    def rows(self, start: int, stop: int) -> list[Row]:
        sums = self.sums.reshape(len(self.sums), 1, 1, -1)[..., start:stop]
        grid = self.sums.shape[-len(self.parts.shape) :]
        extents = np.multiply(self.parts.shape, self.parts.spacing).tolist()
        return block_rows(self._result(sums), start, grid, extents)

    def _result(self, sums: NDArray[np.float64]) -> Result:
        return self.parts.result_of(block_field(sums), self.mean_energy, self.block)
