"""The blocks of Analyze Fibers: their sums over all boxes, their maps and their table."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measurer import Measurer
from fiji_st._analysis.overlay import Painter
from fiji_st._analysis.products import dtypes_of, maps_of
from fiji_st._analysis.result import Result
from fiji_st._arrays.blocks import blocks_touched, centres_of_blocks, grid_shape
from fiji_st._arrays.boxes import Box, Cost, as_3d, cut, whole
from fiji_st._arrays.rows import LazyRows
from fiji_st._arrays.workspace import workspace
from fiji_st._core.bundle import Bundle, Row, rows_of
from fiji_st._kernels.measures import energy_sums, mean_of
from fiji_st._options.commands.analyze import AnalyzeSettings

#: For a block's sums, its result and its maps.
BYTES_PER_BLOCK = 250
_ALWAYS_MAPPED = ("azimuth", "elevation", "anisotropy", "colour")


@dataclass(frozen=True, eq=False)
class Blocks:
    """`stored` is (values, z, y, x) over the grid, and `solve` makes a result of any part of it.

    `block` and `shape` are in voxels, along the image's own axes.
    """

    stored: Any
    solve: Callable[[NDArray[Any]], Result]
    block: tuple[int, ...]
    shape: tuple[int, ...]

    @classmethod
    def of_result(cls, result: Result, blocks: Result) -> "Blocks":
        block = np.rint(np.divide(blocks.spacing, result.spacing)).astype(int)
        return cls(blocks._values, blocks._with_values, tuple(block.tolist()), result.shape)

    def add_to(self, bundle: Bundle, settings: AnalyzeSettings) -> None:
        space, grid = workspace(), grid_shape(self.shape, self.block)
        models = self._maps(settings, whole((1,) * len(grid)))
        task = partial(self._map_values, settings)
        arrays = space.fill(task, grid, Cost(BYTES_PER_BLOCK), "Maps of blocks", dtypes_of(models))
        for name, model in models.items():
            bundle.maps[name] = dataclasses.replace(model, data=arrays[name])
        rows = LazyRows(math.prod(grid), self.rows)
        bundle.tables["blocks"] = rows[:] if space.at_once else rows

    def rows(self, start: int, stop: int) -> list[Row]:
        """Each block is placed by its centre in the image as acquired."""
        found = self.solve(self.stored.reshape(len(self.stored), 1, 1, -1)[..., start:stop])
        numbers = np.arange(start, stop)
        voxel = np.divide(found.spacing, self.block)
        centres = centres_of_blocks(numbers, self.shape, self.block) * voxel
        columns: dict[str, NDArray[Any]] = {"block": numbers + 1}
        columns |= dict(zip("xyz", centres.T[::-1], strict=False))
        columns |= {"azimuth_deg": found.azimuth, "elevation_deg": found.elevation}
        columns |= {"anisotropy": found.anisotropy, "energy": found.energy}
        columns |= {f"eigenvalue_{k + 1}": found.eigenvalues[..., k] for k in range(found.ndim)}
        return [row | {"unit": found.unit} for row in rows_of(columns)]

    def _maps(self, settings: AnalyzeSettings, box: Box) -> dict[str, Any]:
        result = self.solve(self.stored[:, *as_3d(box)])
        maps = maps_of(result, (*_ALWAYS_MAPPED, *settings.maps), Painter.of(None, settings))
        return {f"block_{name}": each for name, each in maps.items()}

    def _map_values(self, settings: AnalyzeSettings, box: Box) -> tuple[dict[str, Any], None]:
        return {name: each.data for name, each in self._maps(settings, box).items()}, None


class BlockSums:
    """Gathers the `Measurer.block_sums` of all boxes. `block` is (z, y, x)."""

    def __init__(self, measurer: Measurer, block: tuple[int, ...]) -> None:
        self._measurer, self.block = measurer, block
        space, grid = workspace(), grid_shape((1, *measurer.shape)[-3:], block)
        self._sums = space.array("block sums", (measurer.sums_per_block, *grid), np.float64)
        # A resumed run adds its finished boxes again, so it must start from zero.
        for box in cut(whole(grid), grid, Cost(8 * len(self._sums)), space.memory):
            self._sums[:, *box] = 0

    def add(self, box: Box, sums: NDArray[np.float64]) -> None:
        self._sums[:, *blocks_touched(as_3d(box), self.block)] += sums

    def finish(self) -> Blocks:
        measurer, sums = self._measurer, self._sums
        task, cost = partial(_energy, measurer, sums), Cost(BYTES_PER_BLOCK)
        energies = workspace().map_boxes(task, sums.shape[1:], cost, "Energy of blocks")
        solve = partial(_solve, measurer, mean_of([found for _, found in energies]), self.block)
        return Blocks(sums, solve, self.block[-len(measurer.shape) :], measurer.shape)


def _energy(measurer: Measurer, sums: Any, box: Box) -> tuple[float, float]:
    return energy_sums(measurer.block_values(sums[:, *box])[: 2 * measurer.ndim])


def _solve(measurer: Measurer, energy: float, block: tuple[int, ...], sums: Any) -> Result:
    return measurer.result_of(measurer.block_values(sums), energy, block)
