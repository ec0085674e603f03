"""What commands that report on a grid of blocks have in common."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import BOX_SHARE, Box, Cost
from fiji_st._arrays.rows import LazyRows
from fiji_st._arrays.workspace import KEPT_SHARE, workspace
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._core.memory import size_text

_LONG_TABLE = 20_000
_ALWAYS_AFFORDABLE = 50e6  # bytes


def grid_of(shape: tuple[int, ...], block: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-(-length // side) for length, side in zip(shape, block, strict=True))


def blocks_in(
    box: Box, shape: tuple[int, ...], block: tuple[int, ...]
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The flat number of each block that `box` touches, and whether all of it lies in `box`."""
    along, is_whole = [], np.array(True)
    for part, length, side in zip(box, shape, block, strict=True):
        along.append(k := np.arange(part.start // side, -(-part.stop // side)))
        within = (k * side >= part.start) & (np.minimum((k + 1) * side, length) <= part.stop)
        is_whole = np.logical_and.outer(is_whole, within)
    numbers = np.ravel_multi_index(np.ix_(*along), grid_of(shape, block))
    return np.ravel(numbers), is_whole.ravel()


def between_blocks(cost: Cost, shape: tuple[int, ...], block: tuple[int, ...]) -> Cost:
    """Cut boxes between blocks if a block fits. If it does not, there are few blocks to keep."""
    fits = cost.of(block, shape) / BOX_SHARE <= workspace().memory
    return dataclasses.replace(cost, multiple=block) if fits else cost


def require_room(count: int, bytes_each: float, what: str, mend: str) -> None:
    """Refuse at once results that must all be in memory at the end, and would not fit."""
    memory, needed = workspace().memory, count * bytes_each
    if needed > max(2 * KEPT_SHARE * memory, _ALWAYS_AFFORDABLE):
        raise InputError(
            f"The results of {count:,} {what} do not fit in {size_text(memory)} of memory. "
            f"{mend}, or give {size_text(1.01 * needed / (2 * KEPT_SHARE))} (--memory)."
        )


def short_or_lazy(rows: LazyRows) -> Sequence[Row]:
    return rows if len(rows) > _LONG_TABLE else rows[:]


def block_centres(shape: tuple[int, ...], block: tuple[int, ...]) -> NDArray[np.float64]:
    """(..., ndim), in voxels from the image's corner. The last block on an axis may be smaller."""
    starts = [np.arange(0, length, side) for length, side in zip(shape, block, strict=True)]
    corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1)
    return (corners + np.minimum(corners + block, shape)) / 2


def block_rows(
    columns: Mapping[str, NDArray[Any]], scene: Scene, block: tuple[int, ...]
) -> Sequence[Row]:
    """A row for each block, placed by its centre in the image as acquired."""
    centres = (block_centres(scene.shape, block) * scene.spacing).reshape(-1, len(block))
    table: dict[str, NDArray[Any]] = {"block": np.arange(1, len(centres) + 1)}
    table |= dict(zip("xyz", centres.T[::-1], strict=False)) | dict(columns)
    flat, unit = [column.ravel() for column in table.values()], scene.unit

    def read(start: int, stop: int) -> list[Row]:
        values = zip(*(column[start:stop].tolist() for column in flat), strict=True)
        return [{**dict(zip(table, row, strict=True)), "unit": unit} for row in values]

    return short_or_lazy(LazyRows(len(centres), read))
