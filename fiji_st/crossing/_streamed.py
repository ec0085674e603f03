"""The populations of a scene beyond memory. Each cell is measured by the box that it starts in."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import between_blocks, blocks_in, grid_of, require_room
from fiji_st._arrays.boxes import Box, Cost, overlap, whole
from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.window import Window
from fiji_st._arrays.workspace import workspace
from fiji_st._core.image import Region, Scene
from fiji_st._io.lazy_regions import Union
from fiji_st._io.scenes import in_memory
from fiji_st._options.crossing import DirectionSettings
from fiji_st._prep.pipeline import Corrections, working_bytes
from fiji_st.crossing._measure import Finder, Populations, choose
from fiji_st.crossing._moments import Moments, tiles_bytes
from fiji_st.crossing._probe import Floats, Levels, Probe
from fiji_st.crossing._solve import fit_all

_FITTING_BYTES = 12_000  # for each block of a box: its moments, and fitting them
_RESULT_BYTES = 500  # for each block of the image: its populations, columns, maps and glyph
_LONGEST_CELL = 1.5  # of the probe's
_SURVEYED = [field.name for field in dataclasses.fields(Probe) if field.name != "levels"]


def finder_for(scene: Scene, settings: DirectionSettings, blocks: float = 0) -> Finder:
    """`blocks` is about how many will be asked for."""
    space, data = workspace(), scene.data
    needed: float = data.size * (data.dtype.itemsize + working_bytes(settings) + 2)
    needed += tiles_bytes(len(scene.shape)) + blocks * _FITTING_BYTES / 3
    # With no host, nothing says that a Dask or zarr array fits.
    if space.streams(needed) or (isinstance(data, LazyArray) and math.isinf(space.memory)):
        return _BoxFinder(scene, settings)
    return Finder(in_memory(scene), settings)


@dataclass(frozen=True, eq=False)
class CorrectedPixels:
    """Each box is corrected when it is sliced."""

    data: Any
    corrections: Corrections

    @property
    def shape(self) -> tuple[int, ...]:
        return self.corrections.shape

    def __getitem__(self, box: Box) -> NDArray[Any]:
        return self.corrections.read(self.data, box)


class _BoxFinder(Finder):
    """`regions` and `blocks` are each one stage of the workspace, so each is called once."""

    def blocks(self, block: tuple[int, ...]) -> Populations:
        shape, grid = self._scene.shape, grid_of(self._scene.shape, block)
        require_room(math.prod(grid), _RESULT_BYTES, "blocks", "Choose a larger block_size")
        cost = between_blocks(self._cost(_FITTING_BYTES / math.prod(block)), shape, block)
        found = [np.repeat(a, math.prod(grid), axis=0) for a in self._fit(self._no_sums(1))]
        cut: dict[int, Floats] = {}
        task = partial(self._blocks_of, block)
        for box, part in workspace().map_boxes(task, shape, cost, "Blocks"):
            if part is not None:
                (numbers, is_whole), (finished, sums) = blocks_in(box, shape, block), part
                for array, values in zip(found, finished, strict=True):
                    array[numbers[is_whole]] = values
                for number, values in zip(numbers[~is_whole].tolist(), sums, strict=True):
                    cut[number] = cut.get(number, 0) + values
        if cut:
            for array, values in zip(found, self._fit(np.array([*cut.values()])), strict=True):
                array[[*cut]] = values
        arrays: list[Any] = [array.reshape(grid + array.shape[1:]) for array in found]
        return Populations(*arrays)

    def _corrected(self) -> tuple[Any, tuple[float, ...], Floats | None]:
        scene, settings = self._scene, self._settings
        fitted = Corrections.fit(scene.data, scene.spacing, settings, scene.mask, unit=scene.unit)
        return CorrectedPixels(scene.data, fitted), fitted.spacing, fitted.gains

    def _survey(self) -> Probe:
        def survey() -> tuple[dict[str, Any], tuple[Any, ...]]:
            probe = Finder._survey(self)
            return {n: getattr(probe, n) for n in _SURVEYED}, dataclasses.astuple(probe.levels)

        fields, levels = workspace().remember("survey", survey)
        return Probe(**fields, levels=Levels(*levels))

    def _sums_of(self, regions: Sequence[Region]) -> list[Floats]:
        totals, task = self._no_sums(len(regions)), partial(self._regions_of, regions)
        for _, part in workspace().map_boxes(task, self._scene.shape, self._cost(), "Regions"):
            for index, values in part.items():
                totals[index] += values.reshape(totals.shape[1:])
        return list(totals)

    def _regions_of(self, regions: Sequence[Region], box: Box) -> dict[int, Floats]:
        shared = {k: part for k, r in enumerate(regions) if (part := overlap(r.box, box))}
        if not shared:
            return {}
        data, mask = self._windows(box)
        return {
            k: self._sums(data, mask, regions[k].box, None, regions[k].inside, part)
            for k, part in shared.items()
        }

    def _blocks_of(self, block: tuple[int, ...], box: Box) -> tuple[list[Any], Floats] | None:
        """The populations of the blocks within `box`, and the sums of those that it cuts."""
        shape, reach = self._scene.shape, self._reach(box)
        near = [(r.box, r.inside) for r in self._scene.regions if overlap(r.box, reach)]
        if not near:
            return None
        inside = Window.of(LazyArray(Union(shape, near)), reach)
        data, mask = self._windows(box)
        sums = self._sums(data, mask, whole(shape), block, inside, box)
        sums, is_whole = sums.reshape(-1, *sums.shape[-2:]), blocks_in(box, shape, block)[1]
        return self._fit(sums[is_whole]), sums[~is_whole]

    def _fit(self, sums: Floats) -> list[NDArray[Any]]:
        found = choose(fit_all(Moments(self.probe, sums)), self._settings.count, (len(sums),))
        return [found.count, found.directions, found.shares, found.unexplained, found.voxels]

    def _no_sums(self, count: int) -> Floats:
        return np.zeros((count, 3, len(self.probe.pairs) + 2))

    def _windows(self, box: Box) -> tuple[Window, Window | None]:
        mask, reach = self._scene.mask, self._reach(box)
        return Window.of(self._data, reach), None if mask is None else Window.of(mask, reach)

    def _rims(self) -> list[tuple[int, int]]:
        """What is read before a box and after it, where its last cells end, along each axis."""
        pairs = zip(self.probe.radii, self.probe.cell, strict=True)
        rims = [(radius, radius + math.ceil(_LONGEST_CELL * cell)) for radius, cell in pairs]
        return [(0, 0)] * self.per_slice + rims

    def _reach(self, box: Box) -> Box:
        return tuple(
            slice(max(part.start - before, 0), min(part.stop + after, length))
            for part, (before, after), length in zip(
                box, self._rims(), self._scene.shape, strict=True
            )
        )

    def _cost(self, own: float = 0.0) -> Cost:
        corrections = self._data.corrections
        rims = zip(self._rims(), corrections.reach, strict=True)
        read = 2 * self._scene.data.dtype.itemsize + corrections.bytes_per_voxel + 4
        return Cost(own, read, tuple(-(-sum(rim) // 2) + reach for rim, reach in rims))
