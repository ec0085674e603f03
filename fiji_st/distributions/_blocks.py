"""What commands that report on a grid of blocks have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Row
from fiji_st._core.image import Scene


def block_centres(shape: tuple[int, ...], block: tuple[int, ...]) -> NDArray[np.float64]:
    """(..., ndim), in voxels from the image's corner. The last block on an axis may be smaller."""
    starts = [np.arange(0, length, side) for length, side in zip(shape, block, strict=True)]
    corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1)
    return (corners + np.minimum(corners + block, shape)) / 2


def block_rows(
    columns: Mapping[str, NDArray[Any]], scene: Scene, block: tuple[int, ...]
) -> list[Row]:
    """A row for each block, placed by its centre in the image as acquired."""
    centres = (block_centres(scene.shape, block) * scene.spacing).reshape(-1, len(block))
    table = {"block": np.arange(1, len(centres) + 1)}
    table |= dict(zip("xyz", centres.T[::-1], strict=False)) | dict(columns)
    values = zip(*(column.ravel().tolist() for column in table.values()), strict=True)
    return [{**dict(zip(table, row, strict=True)), "unit": scene.unit} for row in values]


def union_of(scene: Scene) -> NDArray[np.bool_] | None:
    """Where the scene's regions are, or None if one of them is the whole image."""
    if any(r.inside.shape == scene.shape and r.inside.all() for r in scene.regions):
        return None
    inside = np.zeros(scene.shape, bool)
    for region in scene.regions:
        inside[region.box] |= region.inside
    return inside
