"""What commands that fit something to each block of a grid have in common."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.blocks import blocks_touched, centres_of_blocks, grid_shape
from fiji_st._arrays.boxes import BOX_SHARE, Box, Cost
from fiji_st._arrays.rows import LazyRows, lazy_rows
from fiji_st._arrays.workspace import KEPT_SHARE, workspace
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._core.memory import size_text

Floats = NDArray[np.float64]
Arrays = dict[str, NDArray[Any]]
#: What a box gives: the numbers and fits of the blocks within it, and the sums of those it cuts.
BoxFits = tuple[list[tuple[NDArray[np.intp], Arrays]], dict[int, Floats]]

_LONG_TABLE = 20_000
_ALWAYS_AFFORDABLE = 50e6  # bytes
_NUMBERS_AT_ONCE = 1 << 17  # of sums that wait for their fit


@dataclass(frozen=True, eq=False)
class BlockFits:
    """Fit each block from sums that add up, however boxes cut the image.

    `fit` takes (blocks, ...) sums to named (blocks, ...) arrays. `no_sums` are an empty block's.
    """

    shape: tuple[int, ...]
    block: tuple[int, ...]
    fit: Callable[[Floats], Arrays]
    no_sums: Floats

    def of_box(self, box: Box, sums: Iterable[Floats]) -> BoxFits:
        """In a task. `sums` are those of the blocks that `box` touches, in C order."""
        fitted, cut = [], dict[int, Floats]()
        blocks = zip(*self._blocks_in(box), sums, strict=True)
        while batch := list(itertools.islice(blocks, 1 + _NUMBERS_AT_ONCE // self.no_sums.size)):
            cut |= {int(number): own for number, is_whole, own in batch if not is_whole}
            if whole := {number: own for number, is_whole, own in batch if is_whole}:
                fitted.append((np.array([*whole]), self.fit(np.array([*whole.values()]))))
        return fitted, cut

    def join(self, parts: Iterable[BoxFits | None]) -> Arrays:
        """Each array with the grid's axes in front. None stands for a box with nothing in it."""
        grid, cut = grid_shape(self.shape, self.block), dict[int, Floats]()
        empty = self.fit(self.no_sums[None])
        arrays = {name: np.repeat(each, math.prod(grid), axis=0) for name, each in empty.items()}

        def store(numbers: Any, fits: Arrays) -> None:
            for name, values in fits.items():
                arrays[name][numbers] = values

        for fitted, sums in filter(None, parts):
            for numbers, fits in fitted:
                store(numbers, fits)
            for number, own in sums.items():
                cut[number] = cut.get(number, 0) + own
        if cut:
            store([*cut], self.fit(np.array([*cut.values()])))
        return {name: each.reshape(grid + each.shape[1:]) for name, each in arrays.items()}

    def aligned(self, cost: Cost) -> Cost:
        """Cut boxes between blocks if a block fits. If not, there are few blocks to keep."""
        fits = cost.of(self.block, self.shape) / BOX_SHARE <= workspace().memory
        return dataclasses.replace(cost, multiple=self.block) if fits else cost

    def _blocks_in(self, box: Box) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """The number of each block that `box` touches, and whether all of it lies in `box`."""
        index = np.mgrid[blocks_touched(box, self.block)].reshape(len(box), -1)
        starts = index.T * self.block
        stops = np.minimum(starts + self.block, self.shape)
        is_whole = (starts >= [p.start for p in box]) & (stops <= [p.stop for p in box])
        numbers = np.ravel_multi_index(tuple(index), grid_shape(self.shape, self.block))
        return np.ravel(numbers), np.asarray(is_whole.all(axis=1))


def check_blocks(
    shape: tuple[int, ...], block: tuple[int, ...], *, narrowest: int, most: int, bytes_each: float
) -> None:
    """Refuse blocks that hold too few pixels to fit anything to, or that are too many."""
    count = math.prod(grid_shape(shape, block))
    if min(block[-2:]) < min(narrowest, *shape[-2:]) or count > most:
        raise InputError(
            f"block_size gives blocks of {' × '.join(map(str, block))} voxels. Choose blocks at "
            f"least {narrowest} pixels wide, and no more than {most:,} of them. The size is in µm "
            "on a calibrated image."
        )
    require_room(count, bytes_each, "blocks", "Choose a larger block_size")


def require_room(count: int, bytes_each: float, what: str, remedy: str) -> None:
    """Refuse at once results that must all be in memory at the end, and would not fit."""
    memory, needed = workspace().memory, count * bytes_each
    if needed > max(2 * KEPT_SHARE * memory, _ALWAYS_AFFORDABLE):
        raise InputError(
            f"The results of {count:,} {what} do not fit in {size_text(memory)} of memory. "
            f"{remedy}, or give {size_text(1.01 * needed / (2 * KEPT_SHARE))} (--memory)."
        )


def short_or_lazy(rows: LazyRows) -> Sequence[Row]:
    return rows if len(rows) > _LONG_TABLE else rows[:]


def block_rows(
    columns: Mapping[str, NDArray[Any]], scene: Scene, block: tuple[int, ...]
) -> Sequence[Row]:
    """A row for each block, placed by its centre in the image as acquired."""
    numbers = np.arange(math.prod(grid_shape(scene.shape, block)))
    centres = centres_of_blocks(numbers, scene.shape, block) * scene.spacing
    table = {"block": numbers + 1, **dict(zip("xyz", centres.T[::-1], strict=False)), **columns}
    return short_or_lazy(lazy_rows(table, {"unit": scene.unit}))
