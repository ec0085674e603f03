"""Maps of the image's full size: the fiber mask, and the panels' values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import regions_in, union_of
from fiji_st._arrays.boxes import Box, Cost, shape_of, whole, within
from fiji_st._arrays.workspace import workspace
from fiji_st._core.image import Region, Scene
from fiji_st.histology._layout import (
    Panel,
    cost_of_reading,
    lay_panels,
    map_panels,
    selected_pixels,
)
from fiji_st.histology._result import Panels
from fiji_st.histology._segment import Thresholds, segment

# The tiles never depend on the memory, since an object larger than their rim is judged by a part.
_TILE = (1, 512, 512)
_TILE_BYTES = 40 * 512 * 512


def mask_maps(scene: Scene, thresholds: Thresholds, values: Mapping[str, Any]) -> dict[str, Any]:
    """For each name, a map that has its value on the fibers within the regions, and else 0."""
    dtypes = {name: value.dtype for name, value in values.items()}
    extra = 2 + sum(dtype.itemsize for dtype in dtypes.values())
    cost = cost_of_reading(scene, _TILE[-len(scene.shape) :], extra)
    task = partial(_mask_box, scene, thresholds, values)
    return workspace().fill(task, scene.shape, cost, "Fiber mask", dtypes)


def _mask_box(
    scene: Scene, thresholds: Thresholds, values: Mapping[str, Any], box: Box
) -> tuple[dict[str, Any], None]:
    mask = np.zeros(shape_of(box), bool)
    inside = union_of(regions_in(scene.regions, box), mask.shape)
    region = Region("", box, np.broadcast_to(True, mask.shape) if inside is None else inside)

    def fill(near: Scene, tile: Panel) -> None:
        if (own := selected_pixels(near, region, tile.box)).any():
            fibers, _ = segment(near.data, near.shape, tile.box, thresholds)
            mask[within(tile.box, box)] = fibers & own

    tiles = lay_panels(region, _TILE[-len(box) :], whole(mask.shape))
    map_panels(fill, scene, tiles, _TILE_BYTES)
    return {name: mask * value for name, value in values.items()}, None


def paint_panels(result: Panels, scene: Scene, columns: Mapping[str, str]) -> dict[str, Any]:
    """For each name, a map with each panel's value of that column on its pixels."""
    numbers = {region.name: k for k, region in enumerate(scene.regions)}
    panels = [m.panel for m in result._measured]
    edges = [[(part.start, part.stop) for part in each.box] for each in panels]
    owners = np.array([numbers[each.region.name] for each in panels])
    values = {name: result[column].astype(np.float32) for name, column in columns.items()}
    painter = _Painter(scene, np.reshape(edges, (-1, len(scene.shape), 2)), owners, values)
    dtypes = dict.fromkeys(columns, np.float32)
    return workspace().fill(painter.paint, scene.shape, Cost(8 * len(columns)), "Maps", dtypes)


@dataclass(frozen=True, eq=False)
class _Painter:
    """For each panel: its (axes, 2) `edges`, the number of its region, and its values."""

    scene: Scene
    edges: NDArray[np.intp]
    owners: NDArray[np.intp]
    values: dict[str, NDArray[np.float32]]

    def paint(self, box: Box) -> tuple[dict[str, Any], None]:
        maps = {name: np.full(shape_of(box), np.nan, np.float32) for name in self.values}
        low, high = np.array([(part.start, part.stop) for part in box]).T
        cut = np.clip(self.edges, low[:, None], high[:, None])
        for k in np.flatnonzero((cut[..., 0] < cut[..., 1]).all(axis=1)):
            own = tuple(slice(*pair) for pair in cut[k].tolist())
            inside = selected_pixels(self.scene, self.scene.regions[self.owners[k]], own)
            for name, painted in maps.items():
                np.copyto(painted[within(own, box)], self.values[name][k], where=inside)
        return maps, None
