"""The votes of a scene's regions and blocks, counted all at once or box by box."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import blocks_in, grid_of
from fiji_st._analysis.parts import Parts
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, overlap, shape_of, whole, within
from fiji_st._core.image import Region
from fiji_st._core.progress import listening, track
from fiji_st._options.commands.crossing import DistributionSettings
from fiji_st._stats.bins import CIRCLE_BINS
from fiji_st._stats.peaks import Floats
from fiji_st.distributions._distribution import Distribution, count_votes

#: For each voxel: its weight, a copy of its direction, and whether it is inside.
VOTING_BYTES = 24


@dataclass(frozen=True, eq=False)
class Counter:
    """`ndim` is that of the directions. With no `block`, only regions are counted."""

    shape: tuple[int, ...]
    ndim: int
    regions: tuple[Region, ...]
    block: tuple[int, ...]
    settings: DistributionSettings

    @property
    def record(self) -> np.dtype[np.void]:
        """What is kept of a block. Its `form` is its harmonics in 3D, and its shares in 2D."""
        order, most = self.settings.sh_order, self.settings.max_peaks
        return np.dtype(
            [
                ("number", np.int64),
                ("voxels", np.int64),
                ("dispersion", float),
                ("weight", float),
                ("directions", float, (most, self.ndim)),
                ("shares", float, (most,)),
                ("dispersions", float, (most,)),
                (
                    "form",
                    float,
                    ((order + 1) * (order + 2) // 2 if self.ndim == 3 else CIRCLE_BINS,),
                ),
            ]
        )

    def measure(self, parts: Parts, box: Box) -> dict[str, Any]:
        if not any(overlap(region.box, box) for region in self.regions):
            return {"regions": {}, "finished": np.zeros(0, self.record), "cut": {}}
        return self.count(parts.result(box), box)

    def count(self, result: Result, box: Box) -> dict[str, Any]:
        """From the `result` of `box`: records of its blocks, and sums of what goes on beyond it."""
        regions, chosen = {}, np.zeros(shape_of(box) if self.block else 0, bool)
        for index, region in enumerate(self.regions):
            if (common := overlap(region.box, box)) is not None:
                own, inside = within(common, box), region.inside[within(common, region.box)]
                regions[index] = count_votes(result, Region("", own, inside))._state
                if self.block:
                    chosen[own] |= inside
        numbers, is_whole = blocks_in(box, self.shape, self.block) if self.block else ((), ())
        finished, cut = np.zeros(np.count_nonzero(is_whole), self.record), dict[int, Any]()
        for k, number in enumerate(track(list(numbers), "Blocks") if self.block else ()):
            own = within(overlap(self._box_of(number), box) or (), box)
            with listening(None):
                found = count_votes(result, Region("", own, chosen[own]))
            if is_whole[k]:
                finished[k - len(cut)] = self._record_of(number, found)
            else:
                cut[int(number)] = found._state
        return {"regions": regions, "finished": finished, "cut": cut}

    def join(self, counts: Iterable[dict[str, Any]]) -> tuple[list[Distribution], NDArray[Any]]:
        """Each region's distribution, and the grid of the blocks' records."""
        nothing = Distribution(self.ndim)
        regions, cut = [nothing] * len(self.regions), dict[int, Distribution]()
        grid = grid_of(self.shape, self.block) if self.block else (0,)
        records = np.zeros(math.prod(grid), self.record)
        if self.block:
            records[:] = self._record_of(0, nothing)
        for counted in counts:
            for index, state in counted["regions"].items():
                regions[index] += Distribution._from_state(*state)
            records[counted["finished"]["number"]] = counted["finished"]
            for number, state in counted["cut"].items():
                cut[number] = cut.get(number, nothing) + Distribution._from_state(*state)
        for number, found in cut.items():
            records[number] = self._record_of(number, found)
        return regions, records.reshape(grid)

    def _box_of(self, number: int) -> Box:
        place = np.unravel_index(number, grid_of(self.shape, self.block))
        box = tuple(
            slice(int(k) * n, (int(k) + 1) * n) for k, n in zip(place, self.block, strict=True)
        )
        return overlap(box, whole(self.shape)) or ()

    def _record_of(self, number: int, found: Distribution) -> tuple[Any, ...]:
        most = self.settings.max_peaks
        return (
            number,
            found.voxels,
            found.dispersion,
            found.weight / math.prod(shape_of(self._box_of(number))),
            *(padded(each, most) for each in found.peaks(self.settings.peak_smoothing, most)),
            found.harmonics(self.settings.sh_order) if self.ndim == 3 else found.shares,
        )


def padded(values: Floats, length: int) -> Floats:
    out = np.full((length, *values.shape[1:]), np.nan)
    out[: len(values)] = values
    return out
