"""Analyze Fibers: a result as a bundle."""

import dataclasses
import math

import numpy as np

from fiji_st._analysis.measure import measure, measure_prepared, prepare_scene
from fiji_st._analysis.products import (
    BLOCK_MAPS,
    add_statistics,
    block_rows,
    maps_of,
    slice_tallies,
    union_of,
)
from fiji_st._analysis.result import Result
from fiji_st._arrays.workspace import workspace
from fiji_st._core.bundle import Bundle, Colours
from fiji_st._core.image import Scene
from fiji_st._draw.colours import colour_field
from fiji_st._draw.key import colour_key
from fiji_st._draw.vectors import vector_field
from fiji_st._io.scenes import in_memory
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.commands.analyze import AnalyzeSettings
from fiji_st._prep.pipeline import working_bytes

_BYTES_PER_BLOCK = 1500  # its row in the table, as Python holds it


def run(scene: Scene, settings: AnalyzeSettings) -> Bundle:
    if workspace().streams(_bytes_at_once(scene, settings)):
        from fiji_st._analysis.streamed import run_in_parts

        return run_in_parts(scene, settings)
    scene = in_memory(scene)
    prepared = prepare_scene(scene, AnalysisSettings.part_of(settings))
    bundle = bundle_of(measure_prepared(prepared), scene, settings)
    if prepared.profile is not None:
        bundle.plots["depth_profile"] = prepared.profile
    return bundle


def bundle_of(result: Result, scene: Scene, settings: AnalyzeSettings) -> Bundle:
    bundle, squared = _overlay(result, scene, settings), settings.colour_mix == "squared"
    tallies = {region.name: result._tally(region) for region in scene.regions}
    slices = None
    if result.ndim < len(result.shape):
        slices = {region.name: slice_tallies(result, region) for region in scene.regions}
    add_statistics(bundle, tallies, slices, result._settings, scene.unit)
    bundle.maps = maps_of(result, settings.maps, squared)
    if (blocks := result.blocks) is not None:
        extents = np.multiply(result.shape, result.spacing).tolist()
        bundle.tables["blocks"] = block_rows(blocks, 0, blocks.shape, extents)
        coarse = maps_of(blocks, (*BLOCK_MAPS, *settings.maps), squared)
        bundle.maps |= {f"block_{name}": coarse_map for name, coarse_map in coarse.items()}
    return bundle


def preview(scene: Scene, settings: AnalyzeSettings) -> Bundle:
    without_blocks = dataclasses.replace(AnalysisSettings.part_of(settings), block_size=None)
    return _overlay(measure(scene, without_blocks), scene, settings)


def _bytes_at_once(scene: Scene, settings: AnalyzeSettings) -> float:
    ndim = 2 if settings.per_slice else len(scene.shape)
    results = 8 * ndim + 4 * len(settings.maps) + 10
    per_voxel = float(scene.data.dtype.itemsize + results + working_bytes(settings))
    if settings.block_size:
        side = min(settings.block_size)
        voxels = math.prod(max(1, side / pixel) for pixel in scene.spacing[-ndim:])
        per_voxel += _BYTES_PER_BLOCK / voxels
    return per_voxel * math.prod(scene.shape)


def _overlay(result: Result, scene: Scene, settings: AnalyzeSettings) -> Bundle:
    bundle, squared = Bundle(), settings.colour_mix == "squared"
    inside = union_of(scene.regions, scene.shape)
    if settings.overlay in ("both", "colour"):
        light = scene.data if settings.brightness == "image" else None
        packed = colour_field(result._field, image=light, squared=squared).reshape(result.shape)
        if inside is not None:
            packed *= inside
        bundle.colours = Colours(packed, settings.opacity)
        bundle.key = colour_key(result.ndim, squared)
    if settings.overlay in ("both", "vectors"):
        bundle.lines = vector_field(
            result._field,
            result.tissue_spacing,
            settings.vector_spacing,
            result._typical_energy,
            inside,
        )
    return bundle
