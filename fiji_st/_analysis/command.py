"""Analyze Fibers: a scene's bundle, made box by box."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fiji_st._analysis.blocks import BYTES_PER_BLOCK, Blocks, BlockSums
from fiji_st._analysis.cells import add_cells
from fiji_st._analysis.driver import driving, regions_in, union_of
from fiji_st._analysis.measurer import Measurer, measure, measuring_bytes
from fiji_st._analysis.overlay import OVERLAY_BYTES, LineGrid, Painter, add_views
from fiji_st._analysis.products import dtypes_of, maps_of
from fiji_st._analysis.result import Result
from fiji_st._analysis.statistics import Statistics, count_regions
from fiji_st._arrays.boxes import Box, Cost
from fiji_st._arrays.workspace import workspace
from fiji_st._core.bundle import Bundle, Colours
from fiji_st._core.image import Scene
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.commands.analyze import AnalyzeSettings

_BYTES_PER_ROW = 1500  # of a block in the table, as Python holds it

Made = tuple[dict[str, Any], dict[str, Any]]


def run(scene: Scene, settings: AnalyzeSettings) -> Bundle:
    extra: float = OVERLAY_BYTES + 4 * len(settings.maps)
    blocks_per_voxel = _blocks_per_voxel(scene, settings)
    at_once = measuring_bytes(scene, settings, extra + _BYTES_PER_ROW * blocks_per_voxel)
    with driving(scene, at_once) as scene:
        extra += BYTES_PER_BLOCK * blocks_per_voxel
        measurer = Measurer.fit(scene, AnalysisSettings.part_of(settings), extra)
        block = measurer.block(settings.block_size) if settings.block_size else None
        sums = None if block is None else BlockSums(measurer, block)
        products = _Products.of(scene, settings)
        task = partial(_measure_box, measurer, products, block)
        bundle = products.bundle(task, scene.shape, measurer.cost(extra), measurer.model, sums)
        if sums is not None:
            sums.finish().add_to(bundle, settings)
    if measurer.corrections.profile is not None:
        bundle.plots["depth_profile"] = measurer.corrections.profile
    return bundle


def bundle_of(result: Result, scene: Scene, settings: AnalyzeSettings) -> Bundle:
    """For a result that is at hand."""
    with driving(scene, None) as scene:
        products, model = _Products.of(scene, settings), result._model
        bundle = products.bundle(partial(products.of_box, result), scene.shape, Cost(0), model)
        if result.blocks is not None:
            Blocks.of_result(result, result.blocks).add_to(bundle, settings)
    return bundle


def preview(scene: Scene, settings: AnalyzeSettings) -> Bundle:
    settings = dataclasses.replace(settings, block_size=None, maps=(), views=())
    return bundle_of(measure(scene, AnalysisSettings.part_of(settings)), scene, settings)


@dataclass(frozen=True, eq=False)
class _Products:
    """What is made of each box's result."""

    scene: Scene
    settings: AnalyzeSettings
    painter: Painter
    line_grid: LineGrid | None

    @classmethod
    def of(cls, scene: Scene, settings: AnalyzeSettings) -> "_Products":
        painter = Painter.of(scene, settings)
        has_lines = settings.overlay in ("both", "vectors")
        line_grid = LineGrid.of(scene, settings, painter) if has_lines else None
        return cls(scene, settings, painter, line_grid)

    @property
    def has_colours(self) -> bool:
        return self.settings.overlay in ("both", "colour") or bool(self.settings.views)

    def of_box(self, result: Result, box: Box) -> Made:
        """The box's part of every map, and its share of the statistics and the lines."""
        maps = maps_of(result, self.settings.maps, self.painter, box)
        arrays = {name: each.data for name, each in maps.items()}
        inside = union_of(regions_in(self.scene.regions, box), result.shape)
        if self.has_colours:
            arrays["colours"] = self.painter.paint(result, box)
            if inside is not None:
                arrays["colours"] *= inside
        found: dict[str, Any] = {"counts": count_regions(result, box, self.scene.regions)}
        if self.line_grid is not None:
            colours = arrays.get("colours") if self.settings.brightness == "image" else None
            found["lines"] = self.line_grid.sample(result, box, inside, colours)
        return arrays, found

    def bundle(
        self,
        task: Callable[[Box], Made],
        shape: tuple[int, ...],
        cost: Cost,
        model: Result,
        block_sums: BlockSums | None = None,
    ) -> Bundle:
        statistics, samples = Statistics(self.scene.regions, model), []

        def collect(box: Box, found: dict[str, Any]) -> None:
            statistics.add(found["counts"])
            if "lines" in found:
                samples.append((box, found["lines"]))
            if block_sums is not None:
                block_sums.add(box, found["blocks"])

        maps = maps_of(model, self.settings.maps, self.painter)
        dtypes = dtypes_of(maps) | ({"colours": np.uint32} if self.has_colours else {})
        arrays = workspace().fill(task, shape, cost, "Directions", dtypes, collect)
        bundle = Bundle()
        for name, each in maps.items():
            bundle.maps[name] = dataclasses.replace(each, data=arrays[name])
        if self.has_colours:
            colours = Colours(arrays["colours"], self.settings.opacity)
            bundle.colours = colours if self.settings.overlay in ("both", "colour") else None
            bundle.key = self.painter.key(model.ndim)
            if self.settings.views:
                add_views(bundle, self.scene, colours, self.settings)
        if self.line_grid is not None:
            bundle.lines = self.line_grid.lines(samples, model)
        statistics.add_to(bundle)
        add_cells(bundle, self.scene.regions, model, self.settings)
        return bundle


def _measure_box(
    measurer: Measurer, products: _Products, block: tuple[int, ...] | None, box: Box
) -> Made:
    result = measurer.result(box)
    arrays, found = products.of_box(result, box)
    if block is not None:
        found["blocks"] = measurer.block_sums(box, block, result)
    return arrays, found


def _blocks_per_voxel(scene: Scene, settings: AnalyzeSettings) -> float:
    if not settings.block_size:
        return 0.0
    pixel = scene.spacing[-2:] if settings.per_slice else scene.spacing
    return 1 / math.prod(max(1, min(settings.block_size) / side) for side in pixel)
