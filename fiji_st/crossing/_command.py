"""Crossing Fibers: populations as tables, maps and an overlay."""

import math

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import block_rows
from fiji_st._analysis.glyphs import crosses
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Map, Row
from fiji_st._core.errors import collect_warnings
from fiji_st._core.image import Scene
from fiji_st._draw.key import colour_key
from fiji_st._options.commands.crossing import CrossingSettings
from fiji_st.crossing._finder import finder_for
from fiji_st.crossing._populations import Populations

_MAP_LIMITS = {
    "populations": (0.0, 2.0),
    **{f"azimuth_{k}_deg": (-90.0, 90.0) for k in (1, 2)},
    **{f"elevation_{k}_deg": (-90.0, 90.0) for k in (1, 2)},
    **{f"share_{k}": (0.0, 1.0) for k in (1, 2)},
}


def run(scene: Scene, settings: CrossingSettings) -> Bundle:
    with finder_for(scene, settings, _most_blocks(scene, settings)) as finder:
        block = finder.block(settings.block_size)
        regions, blocks = finder.find(scene.regions, block)
    assert blocks is not None
    probe, tissue = finder.probe, finder.corrections.spacing
    mixing = "add" if probe.levels.log_floor is None else "multiply"
    used: Row = {"sigma": probe.sigma, "mixing": mixing}
    rows: list[Row] = []
    for region, (found, warning) in zip(scene.regions, regions, strict=True):
        numbers = {name: value.item() for name, value in _columns(found).items()}
        rows.append(
            {"region": region.name, **numbers, **used, "unit": scene.unit, "warnings": warning}
        )
    columns = _columns(blocks)
    bundle = Bundle(
        tables={"crossing": rows, "crossing_blocks": block_rows(columns, scene, block)},
        lines=crosses(blocks.directions, blocks.shares, block, scene.shape, tissue),
        key=colour_key(probe.ndim),
        used={**used, "block_size": np.multiply(block, tissue).tolist()},
    )
    cell = tuple(np.multiply(block, scene.spacing).tolist())
    for name, limits in _MAP_LIMITS.items():
        if probe.ndim == 3 or not name.startswith("elevation"):
            values = columns[name].astype(np.float32)
            bundle.maps[f"block_{name.removesuffix('_deg')}"] = Map(values, cell, limits=limits)
    return bundle


def preview(scene: Scene, settings: CrossingSettings) -> Bundle:
    with collect_warnings():
        return Bundle(lines=run(scene, settings).lines)


def _most_blocks(scene: Scene, settings: CrossingSettings) -> float:
    """A high guess, before the survey has settled the blocks."""
    side = min(settings.block_size or (24 * min(scene.spacing),))
    across = np.ceil(np.multiply(scene.shape, scene.spacing) / side).clip(1, scene.shape)
    return math.prod(scene.shape[:-2] if settings.per_slice else across[:-2]) * across[-2:].prod()


def _columns(found: Populations) -> dict[str, NDArray[np.generic]]:
    first, second = np.moveaxis(found.directions, -2, 0)
    columns: dict[str, NDArray[np.generic]] = {"populations": found.count}
    for k, direction in enumerate((first, second)):
        columns[f"azimuth_{k + 1}_deg"] = angles.azimuth(direction)
        columns[f"elevation_{k + 1}_deg"] = angles.elevation(direction)
        columns[f"share_{k + 1}"] = found.shares[..., k]
    columns["crossing_angle_deg"] = angles.angle_between(first, second)
    return columns | {"unexplained": found.unexplained, "voxels": found.voxels}
