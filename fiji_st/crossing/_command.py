"""Crossing Fibers: populations as tables, maps and an overlay."""

import math

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import block_rows
from fiji_st._analysis.glyphs import crosses
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Map, Row
from fiji_st._core.image import Region, Scene
from fiji_st._draw.key import colour_key
from fiji_st._options.commands.crossing import CrossingSettings
from fiji_st.crossing._measure import Finder, Populations
from fiji_st.crossing._streamed import finder_for

_MAP_LIMITS = {
    "populations": (0.0, 2.0),
    **{f"azimuth_{k}_deg": (-90.0, 90.0) for k in (1, 2)},
    **{f"elevation_{k}_deg": (-90.0, 90.0) for k in (1, 2)},
    **{f"share_{k}": (0.0, 1.0) for k in (1, 2)},
}


def run(scene: Scene, settings: CrossingSettings) -> Bundle:
    finder = finder_for(scene, settings, _most_blocks(scene, settings))
    probe = finder.probe
    used: Row = {
        "sigma": probe.sigma,
        "mixing": "add" if probe.levels.log_floor is None else "multiply",
    }
    block = finder.block(settings.block_size)
    blocks = finder.blocks(block)
    rows = [
        {**_region_row(region, found), **used, "unit": scene.unit}
        for region, found in zip(scene.regions, finder.regions(scene.regions), strict=True)
    ]
    columns = _columns(blocks)
    cell = tuple(np.multiply(block, scene.spacing).tolist())
    return Bundle(
        tables={"crossing": rows, "crossing_blocks": block_rows(columns, scene, block)},
        maps={
            f"block_{name.removesuffix('_deg')}": Map(
                columns[name].astype(np.float32), cell, limits=limits
            )
            for name, limits in _MAP_LIMITS.items()
            if probe.ndim == 3 or not name.startswith("elevation")
        },
        lines=crosses(blocks.directions, blocks.shares, block, scene.shape, finder.spacing),
        key=colour_key(probe.ndim),
        used={**used, "block_size": np.multiply(block, finder.spacing).tolist()},
    )


def preview(scene: Scene, settings: CrossingSettings) -> Bundle:
    finder = Finder(scene, settings)
    block = finder.block(settings.block_size)
    blocks = finder.blocks(block)
    return Bundle(
        lines=crosses(blocks.directions, blocks.shares, block, scene.shape, finder.spacing)
    )


def _most_blocks(scene: Scene, settings: CrossingSettings) -> float:
    """A high guess, before the survey has settled the blocks."""
    side = min(settings.block_size or (24 * min(scene.spacing),))
    across = np.ceil(np.multiply(scene.shape, scene.spacing) / side).clip(1, scene.shape)
    return math.prod(scene.shape[:-2] if settings.per_slice else across[:-2]) * across[-2:].prod()


def _region_row(region: Region, found: Populations) -> Row:
    columns = _columns(found)
    return {"region": region.name, **{name: value.item() for name, value in columns.items()}}


def _columns(found: Populations) -> dict[str, NDArray[np.generic]]:
    first, second = np.moveaxis(found.directions, -2, 0)
    columns: dict[str, NDArray[np.generic]] = {"populations": found.count}
    for k, direction in enumerate((first, second)):
        columns[f"azimuth_{k + 1}_deg"] = angles.azimuth(direction)
        columns[f"elevation_{k + 1}_deg"] = angles.elevation(direction)
        columns[f"share_{k + 1}"] = found.shares[..., k]
    columns["crossing_angle_deg"] = angles.angle_between(first, second)
    return columns | {"unexplained": found.unexplained, "voxels": found.voxels}
