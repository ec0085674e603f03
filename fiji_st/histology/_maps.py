"""Maps of the image's full size: the fiber mask, and the panels' values."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, Cost, grid, overlap, shape_of, whole, within
from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.workspace import workspace
from fiji_st._core.image import Region, Scene
from fiji_st._core.threads import map_threads
from fiji_st._io.lazy_regions import Union
from fiji_st.histology._layout import Panel, inside_of, lay_panels
from fiji_st.histology._parts import by_rows
from fiji_st.histology._result import Panels
from fiji_st.histology._segment import Thresholds, segment

# The tiles never depend on the memory, since an object larger than their rim is judged by a part.
_TILE = (512, 512)
_TILE_BYTES = 40 * 512 * 512
_BAND = (1, 512, 4096)


def whole_mask(scene: Scene, thresholds: Thresholds) -> NDArray[np.bool_]:
    """The fiber mask at the scene's full size, within its regions."""
    mask = np.zeros(scene.shape, bool)

    def fill(tile: Panel) -> None:
        mask[tile.box] = _fibers(thresholds, scene, tile)

    map_threads(fill, _tiles(scene, whole(scene.shape)), "Fiber mask")
    return mask


def write_mask(scene: Scene, thresholds: Thresholds, targets: list[tuple[Any, Any]]) -> None:
    """Fill arrays of the workspace, each with its own value where the fiber mask is."""
    bands = grid(whole(scene.shape), _BAND[-len(scene.shape) :])
    for _ in workspace().map(partial(_write_band, scene, thresholds, targets), bands, "Fiber mask"):
        pass


def _write_band(
    scene: Scene, thresholds: Thresholds, targets: list[tuple[Any, Any]], band: Box
) -> None:
    near = tuple(region for region in scene.regions if overlap(region.box, band))
    if near:
        scene = dataclasses.replace(scene, regions=near)
        tiles = by_rows(partial(_fibers, thresholds), scene, _tiles(scene, band), _TILE_BYTES)
        mask = np.hstack(tiles).reshape(shape_of(band))
        for array, value in targets:
            array[band] = mask * value


def _tiles(scene: Scene, box: Box) -> list[Panel]:
    """Tiles of `box`, as panels of the one region that all the scene's regions make."""
    parts = [(region.box, region.inside) for region in scene.regions]
    inside: Any = LazyArray(Union(scene.shape, parts)).view(box)
    return lay_panels(Region("", box, inside), _TILE)


def _fibers(thresholds: Thresholds, scene: Scene, tile: Panel) -> NDArray[np.bool_]:
    inside = inside_of(scene, tile.region, tile.box)
    if not inside.any():
        return inside
    return segment(scene.data, scene.shape, tile.box, thresholds)[0] & inside


def paint_panels(result: Panels, scene: Scene, column: str, *, in_parts: bool) -> Any:
    """Each panel's value of a column, on its pixels."""
    numbers = {region.name: k for k, region in enumerate(scene.regions)}
    panels = [m.panel for m in result._measured]
    edges = np.reshape(
        [[(p.start, p.stop) for p in each.box] for each in panels], (-1, len(scene.shape), 2)
    )
    owners = np.array([numbers[each.region.name] for each in panels])
    painter = _Painter(scene, edges, owners, result[column].astype(np.float32))
    if not in_parts:
        return painter.paint(whole(scene.shape))
    painted = workspace().array(column, scene.shape, np.float32)
    task = partial(painter.write, painted)
    for _ in workspace().map_boxes(task, scene.shape, Cost(8), f"Map of {column}"):
        pass
    return painted


@dataclass(frozen=True, eq=False)
class _Painter:
    """For each panel: its (axes, 2) `edges`, the number of its region, and its value."""

    scene: Scene
    edges: NDArray[np.intp]
    owners: NDArray[np.intp]
    values: NDArray[np.float32]

    def write(self, target: Any, box: Box) -> None:
        target[box] = self.paint(box)

    def paint(self, box: Box) -> NDArray[np.float32]:
        painted = np.full(shape_of(box), np.nan, np.float32)
        low, high = np.array([(part.start, part.stop) for part in box]).T
        cut = np.clip(self.edges, low[:, None], high[:, None])
        for k in np.flatnonzero((cut[..., 0] < cut[..., 1]).all(axis=1)):
            own = tuple(slice(*pair) for pair in cut[k].tolist())
            inside = inside_of(self.scene, self.scene.regions[self.owners[k]], own)
            np.copyto(painted[within(own, box)], self.values[k], where=inside)
        return painted
