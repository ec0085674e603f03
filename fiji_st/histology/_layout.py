"""Where the panels lie, and how a box of them is worked through."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import BOX_SHARE, Box, Cost, grid, grow, shape_of, within
from fiji_st._arrays.window import Window
from fiji_st._arrays.workspace import workspace
from fiji_st._core.image import Region, Scene
from fiji_st._core.threads import map_threads, thread_count
from fiji_st.histology._segment import WIDEST_RIM, read_plane

R = TypeVar("R")

_READ_SHARE = 0.25  # of a box's memory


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


def panel_block(region: Region, panel_size: tuple[int, ...]) -> tuple[int, ...]:
    """A whole panel's size along the region's own axes. It is no larger than the region."""
    sides = (1, panel_size[0], panel_size[-1])[-len(region.box) :]
    return tuple(map(min, sides, shape_of(region.box)))


def lay_panels(region: Region, block: tuple[int, ...], part: Box) -> list[Panel]:
    """The panels in `part`, which is counted from the region's corner. Some may miss the region."""
    placed = tuple(
        slice(bounds.start + own.start, bounds.start + own.stop)
        for bounds, own in zip(region.box, part, strict=True)
    )
    return [Panel(region, box, (block[-2], block[-1])) for box in grid(placed, block)]


def cost_of_reading(scene: Scene, block: tuple[int, ...], extra: float = 0.0) -> Cost:
    """Of a box of whole panels. Most of its share of the memory is left for work on them."""
    pixel = scene.data.dtype.itemsize * math.prod(scene.data.shape[len(block) :]) + 1
    rim = (0, WIDEST_RIM, WIDEST_RIM)[-len(block) :]
    return Cost(extra, pixel / _READ_SHARE, rim, block)


def map_panels(
    work: Callable[[Scene, Panel], R], scene: Scene, panels: list[Panel], bytes_each: int
) -> list[R]:
    """`work` for each panel of one box, which is read once, on as many threads as fit."""
    bounds = zip(panels[0].box, panels[-1].box, strict=True)
    rim = (0, WIDEST_RIM, WIDEST_RIM)[-len(scene.shape) :]
    box = grow(tuple(slice(first.start, last.stop) for first, last in bounds), rim, scene.shape)
    data: Any = Window.of(scene.data, box)
    mask: Any = None if scene.mask is None else Window.of(scene.mask, box)
    task = partial(work, replace(scene, data=data, mask=mask))
    room = (1 - _READ_SHARE) * BOX_SHARE * workspace().memory / bytes_each
    together = len(panels) if room >= thread_count() else max(1, int(room))
    batches = (panels[k : k + together] for k in range(0, len(panels), together))
    return [found for batch in batches for found in map_threads(task, batch, "Panels")]


def selected_pixels(scene: Scene, region: Region, box: Box) -> NDArray[np.bool_]:
    """The pixels of the one slice in `box` that are in the region and in the scene's mask."""
    inside = read_plane(region.inside, within(box, region.box))
    return inside if scene.mask is None else inside & read_plane(scene.mask, box)
