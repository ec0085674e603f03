"""Where the panels lie."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import within
from fiji_st._core.image import Region, Scene
from fiji_st.histology._segment import Box, read_plane


@dataclass(frozen=True, eq=False, slots=True)
class Panel:
    """A box that is one slice thick. `size` is that of its region's whole panels, as (y, x)."""

    region: Region
    box: Box
    size: tuple[int, int]

    @property
    def z(self) -> int | None:
        return self.box[0].start if len(self.box) == 3 else None

    @property
    def corner(self) -> tuple[int, int]:
        return self.box[-2].start, self.box[-1].start

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.box[-2:]
        return rows.stop - rows.start, columns.stop - columns.start

    @property
    def meets_region(self) -> bool:
        inside = self.region.inside[within(self.box, self.region.box)]
        return bool(inside.flat[0] or inside.any())


def lay_panels(region: Region, panel_size: tuple[int, ...]) -> list[Panel]:
    """A grid from the corner of the region's bounds. Some of its panels may miss the region."""
    extents = [part.stop - part.start for part in region.box[-2:]]
    size = min(panel_size[0], extents[0]), min(panel_size[-1], extents[1])
    cuts = [
        [slice(start, min(start + side, part.stop)) for start in range(part.start, part.stop, side)]
        for part, side in zip(region.box, (1, *size)[-len(region.box) :], strict=True)
    ]
    return [Panel(region, box, size) for box in itertools.product(*cuts)]


def count_panels(region: Region, panel_size: tuple[int, ...]) -> int:
    sides = (1, panel_size[0], panel_size[-1])[-len(region.box) :]
    return math.prod(len(range(p.start, p.stop, n)) for p, n in zip(region.box, sides, strict=True))


def inside_of(scene: Scene, region: Region, box: Box) -> NDArray[np.bool_]:
    """The pixels of the one slice in `box` that are in the region and in the scene's mask."""
    inside = read_plane(region.inside, within(box, region.box))
    return inside if scene.mask is None else inside & read_plane(scene.mask, box)
