"""Analyze Fibers: a result as a bundle."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measure import measure, measure_prepared, prepare_scene
from fiji_st._analysis.result import Result, shares_of
from fiji_st._analysis.settings import AnalysisSettings
from fiji_st._commands.analyze import AnalyzeSettings
from fiji_st._core.bundle import Bundle, Colours, Map, Plot, Row
from fiji_st._core.errors import warn
from fiji_st._core.image import Region, Scene
from fiji_st._present.colours import colour_field, unpack
from fiji_st._present.key import colour_key
from fiji_st._present.vectors import vector_field
from fiji_st._summary.axial import doubt, summarise
from fiji_st._summary.votes import Tally

_LIMITS = {"azimuth": (-90.0, 90.0), "elevation": (-90.0, 90.0), "anisotropy": (0.0, 1.0)}
_BLOCK_MAPS = ("azimuth", "elevation", "anisotropy", "colour")


def run(scene: Scene, settings: AnalyzeSettings) -> Bundle:
    prepared = prepare_scene(scene, AnalysisSettings.part_of(settings))
    bundle = bundle_of(measure_prepared(prepared), scene, settings)
    if prepared.profile is not None:
        bundle.plots["depth_profile"] = prepared.profile
    return bundle


def bundle_of(result: Result, scene: Scene, settings: AnalyzeSettings) -> Bundle:
    bundle = _overlay(result, scene, settings)
    bundle.used = {name: result.settings[name] for name in ("sigma_gradient", "sigma_window")}
    tallies = {region.name: result._tally(region) for region in scene.regions}
    for name, counted in tallies.items():
        if reason := doubt(counted):
            warn(f"In {'the image' if name == 'all' else f'region {name}'}, {reason}")
    bundle.tables["summary"] = [
        {"region": name, **summarise(counted), **bundle.used, "unit": scene.unit}
        for name, counted in tallies.items()
    ]
    if result.ndim < len(result.shape):
        bundle.tables["slices"] = [row for r in scene.regions for row in _slice_rows(result, r)]
    bundle.plots["histogram"] = _histogram(tallies)
    bundle.maps = _maps(result, settings.maps, settings)
    if result.blocks is not None:
        bundle.tables["blocks"] = _block_rows(result.blocks, result)
        coarse = _maps(result.blocks, (*_BLOCK_MAPS, *settings.maps), settings)
        bundle.maps |= {f"block_{name}": coarse_map for name, coarse_map in coarse.items()}
    return bundle


def preview(scene: Scene, settings: AnalyzeSettings) -> Bundle:
    without_blocks = dataclasses.replace(AnalysisSettings.part_of(settings), block_size=None)
    return _overlay(measure(scene, without_blocks), scene, settings)


def _overlay(result: Result, scene: Scene, settings: AnalyzeSettings) -> Bundle:
    bundle, squared = Bundle(), settings.colour_mix == "squared"
    inside = _union(scene)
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


def _union(scene: Scene) -> NDArray[np.bool_] | None:
    """Where the overlay shows; None for everywhere."""
    if any(region.is_whole(scene.shape) for region in scene.regions):
        return None
    inside = np.zeros(scene.shape, bool)
    for region in scene.regions:
        inside[region.box] |= region.inside
    return inside


def _maps(result: Result, names: tuple[str, ...], settings: AnalyzeSettings) -> dict[str, Map]:
    maps = {}
    for name in dict.fromkeys(names):
        if name == "vectors":
            for k, axis in enumerate("zyx"[-result.ndim :]):
                maps[f"vector_{axis}"] = Map(result.vectors[..., k], result.spacing, limits=(-1, 1))
        elif name == "eigenvalues":
            for k in range(result.ndim):
                maps[f"eigenvalue_{k + 1}"] = Map(result.eigenvalues[..., k], result.spacing)
        elif name == "colour":
            packed = colour_field(result._field, squared=settings.colour_mix == "squared")
            maps[name] = Map(unpack(packed.reshape(result.shape)), result.spacing, is_rgb=True)
        elif name != "elevation" or result.ndim == 3:
            maps[name] = Map(getattr(result, name), result.spacing, limits=_LIMITS.get(name))
    return maps


def _histogram(tallies: dict[str, Tally]) -> Plot:
    curves = {}
    for region, counted in tallies.items():
        shares = shares_of(counted)
        centres = shares.pop("angle_deg")
        for angle, share in shares.items():
            curves[angle if region == "all" else f"{region} {angle}"] = (centres, share)
    return Plot("Angle (degrees)", "Share of the votes", curves)


def _slice_rows(result: Result, region: Region) -> list[Row]:
    rows: list[Row] = []
    for k, z in enumerate(range(region.box[0].start, region.box[0].stop)):
        part = Region(region.name, (slice(z, z + 1), *region.box[1:]), region.inside[k : k + 1])
        rows.append({"region": region.name, "slice": z + 1, **summarise(result._tally(part))})
    return rows


def _block_rows(blocks: Result, voxels: Result) -> list[Row]:
    """A row for each block, placed by its centre in the image as acquired."""
    columns: dict[str, np.ndarray] = {"block": np.arange(1, np.prod(blocks.shape) + 1)}
    index = np.indices(blocks.shape)
    for axis, name in zip((-1, -2, -3), "xyz"[: len(blocks.shape)], strict=False):
        side, extent = blocks.spacing[axis], voxels.shape[axis] * voxels.spacing[axis]
        columns[name] = (index[axis] * side + np.minimum((index[axis] + 1) * side, extent)) / 2
    columns |= {"azimuth_deg": blocks.azimuth, "elevation_deg": blocks.elevation}
    columns |= {"anisotropy": blocks.anisotropy, "energy": blocks.energy}
    columns |= {f"eigenvalue_{k + 1}": blocks.eigenvalues[..., k] for k in range(blocks.ndim)}
    values = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    return [{**dict(zip(columns, row, strict=True)), "unit": blocks.unit} for row in values]
