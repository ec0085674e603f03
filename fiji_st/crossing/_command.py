"""Crossing Fibers: populations as tables, maps and an overlay."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._commands.crossing import CrossingSettings
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Lines, Map, Row
from fiji_st._core.image import Region, Scene
from fiji_st._present.colours import colours_of
from fiji_st._present.key import colour_key
from fiji_st.crossing._measure import Finder, Populations
from fiji_st.crossing._probe import Floats
from fiji_st.distributions._blocks import block_centres, block_rows, union_of

_MAP_LIMITS = {
    "populations": (0.0, 2.0),
    **{f"azimuth_{k}_deg": (-90.0, 90.0) for k in (1, 2)},
    **{f"elevation_{k}_deg": (-90.0, 90.0) for k in (1, 2)},
    **{f"share_{k}": (0.0, 1.0) for k in (1, 2)},
}
_COLOUR_STEP = 85  # so that a slice has few overlay elements


def run(scene: Scene, settings: CrossingSettings) -> Bundle:
    finder = Finder(scene, settings)
    probe = finder.probe
    used: Row = {
        "sigma": probe.sigma,
        "mixing": "add" if probe.levels.log_floor is None else "multiply",
    }
    rows = [{**_region_row(finder, region), **used, "unit": scene.unit} for region in scene.regions]
    block = finder.block(settings.block_size)
    blocks = finder.blocks(block, union_of(scene))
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
        lines=_crosses(blocks, block, scene.shape, finder.spacing),
        key=colour_key(probe.ndim),
        used={**used, "block_size": np.multiply(block, finder.spacing).tolist()},
    )


def preview(scene: Scene, settings: CrossingSettings) -> Bundle:
    finder = Finder(scene, settings)
    block = finder.block(settings.block_size)
    return Bundle(lines=_crosses(finder.blocks(block), block, scene.shape, finder.spacing))


def _region_row(finder: Finder, region: Region) -> Row:
    columns = _columns(finder.region(region))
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


def _crosses(
    blocks: Populations, block: tuple[int, ...], shape: tuple[int, ...], spacing: tuple[float, ...]
) -> list[Lines]:
    """A line for each population, as seen from above, and longer for a larger share."""
    centres = block_centres(shape, block)[..., None, -2:] - 0.5
    reach = 0.45 * min(np.multiply(block, spacing)[-2:])
    half = blocks.directions[..., -2:] * (reach * blocks.shares[..., None] ** 0.25) / spacing[-2:]
    # A fiber that points at the viewer still shows, as a dot.
    half = np.where(np.linalg.norm(half, axis=-1, keepdims=True) < 0.5, (0, 0.5), half)
    ends = np.stack([centres - half, centres + half], axis=-2)
    if len(shape) == 2:
        return _by_colour(ends, blocks.directions, [None])
    return [
        lines
        for k, start in enumerate(range(0, shape[0], block[0]))
        for lines in _by_colour(
            ends[k], blocks.directions[k], [*range(shape[0])[start:][: block[0]]]
        )
    ]


def _by_colour(ends: Floats, directions: Floats, slices: list[int | None]) -> list[Lines]:
    shown = np.isfinite(directions[..., 0])
    if not shown.any():
        return []
    ends, colours = ends[shown].astype(np.float32), colours_of(directions[shown])
    levels = np.round(colours / colours.max(axis=1, keepdims=True) * (255 / _COLOUR_STEP))
    lines = []
    for level in np.unique(levels, axis=0):
        points = ends[(levels == level).all(axis=1)].reshape(-1, 2)
        red, green, blue = (level * _COLOUR_STEP).astype(int).tolist()
        starts = np.arange(0, len(points), 2)
        lines += [Lines(points, starts, (red, green, blue), z, 2.0) for z in slices]
    return lines
