"""Local Order: a map of the order within a radius, and the decay of alignment with distance.

The votes are first summed in tiles of a few voxels, on which everything else is worked out.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from fiji_st._analysis.driver import driving, regions_in, union_of
from fiji_st._analysis.measurer import Measurer, measuring_bytes
from fiji_st._arrays.blocks import grid_shape
from fiji_st._arrays.boxes import Box, Cost, as_3d, grow, overlap, shape_of, whole, within
from fiji_st._arrays.lazy import view
from fiji_st._arrays.workspace import workspace
from fiji_st._core.bundle import Bundle, Colours, Map
from fiji_st._core.errors import InputError
from fiji_st._core.image import Region, Scene
from fiji_st._draw.scales import Scale
from fiji_st._kernels.block_sums import block_sums
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.spatial import LocalOrderSettings
from fiji_st._stats.axial import order_parameter
from fiji_st.spatial._decay import Lags, matrices
from fiji_st.spatial._order_tables import OrderTables
from fiji_st.spatial._vote_check import VoteCheck, tally_of

# In the finest sides of a voxel.
_USUAL_RADIUS, _LEAST_RADIUS, _LARGEST_TILE = 20, 2, 4
_USUAL_REACH = {2: 512, 3: 128}
_TILES_PER_RADIUS = 5  # so that a ball of tiles is round
_BYTES_PER_VOXEL, _BYTES_PER_TILE = 40, 400  # the second for padded Fourier transforms
_SCALE = Scale("Local order", "viridis", 0, 1, ("0 none", "0.5", "1 parallel"))
_OPACITY = 0.6


@dataclass(frozen=True, eq=False)
class _Tiling:
    """`tile` is in voxels. `ball` is True for the tiles within the radius of its middle one."""

    shape: tuple[int, ...]
    ndim: int
    radius: float
    tile: tuple[int, ...]
    ball: NDArray[np.bool_]
    lags: Lags

    @classmethod
    def of(cls, measurer: Measurer, settings: LocalOrderSettings) -> "_Tiling":
        spacing, ndim, shape = measurer.model.tissue_spacing, measurer.ndim, measurer.shape
        finest, extents = min(spacing[-ndim:]), np.multiply(shape, spacing)[-ndim:]
        radius = settings.radius or _USUAL_RADIUS * finest
        if radius < _LEAST_RADIUS * finest:
            raise InputError(f"radius must be {_LEAST_RADIUS * finest:g} at least: two pixels.")
        farthest = settings.max_distance or min(extents.max() / 2, _USUAL_REACH[ndim] * finest)
        farthest = min(farthest, float(np.linalg.norm(extents)))
        side = min(radius / _TILES_PER_RADIUS, _LARGEST_TILE * finest)
        is_spanned = np.arange(len(shape)) >= len(shape) - ndim  # slices in 2D stay apart
        tile = np.maximum(1, np.where(is_spanned, np.round(np.divide(side, spacing)), 1)).astype(
            int
        )
        sides, last = tile * spacing, np.subtract(grid_shape(shape, tuple(tile)), 1)

        def tiles_within(distance: float) -> tuple[int, ...]:
            counts = np.minimum(np.floor(distance / sides + 1e-9), last)
            return tuple(np.where(is_spanned, counts, 0).astype(int).tolist())

        steps = np.ogrid[tuple(slice(-count, count + 1) for count in tiles_within(radius))]
        squared = sum((step * side) ** 2 for step, side in zip(steps, sides, strict=True))
        width = float(sides[-ndim:].min())
        rings = math.floor(farthest / width + 1e-9) + 1
        lags = Lags(tiles_within((rings - 0.5) * width), tuple(sides.tolist()), width, rings)
        ball = np.asarray(squared <= radius**2 * (1 + 1e-9))
        return cls(shape, ndim, radius, tuple(tile.tolist()), ball, lags)

    @property
    def grid(self) -> tuple[int, ...]:
        return grid_shape(self.shape, self.tile)

    @property
    def rim(self) -> tuple[int, ...]:
        """In tiles."""
        return tuple(max(r, n // 2) for r, n in zip(self.lags.reach, self.ball.shape, strict=True))

    def voxels_of(self, tiles: Box) -> Box:
        parts = zip(tiles, self.tile, self.shape, strict=True)
        return tuple(slice(p.start * side, min(p.stop * side, n)) for p, side, n in parts)

    def on_tiles(self, region: Region) -> Region:
        """A tile belongs to the region that has its middle voxel."""
        if region.is_whole(self.shape):
            return Region(region.name, whole(self.grid), np.broadcast_to(True, self.grid))
        box, index = [], []
        for part, side in zip(region.box, self.tile, strict=True):
            first, stop = (-((side // 2 - end) // side) for end in (part.start, part.stop))
            box.append(slice(first, stop))
            index.append(slice(first * side + side // 2 - part.start, None, side))
        return Region(region.name, tuple(box), view(region.inside, tuple(index)))


def run(scene: Scene, settings: LocalOrderSettings) -> Bundle:
    tiling = _Tiling.of(Measurer.outline(scene, AnalysisSettings.part_of(settings)), settings)
    extra = _BYTES_PER_VOXEL + _BYTES_PER_TILE / math.prod(tiling.tile)
    return measure_order(scene, settings, measuring_bytes(scene, settings, extra))


def measure_order(
    scene: Scene, settings: LocalOrderSettings, bytes_at_once: float | None
) -> Bundle:
    with driving(scene, bytes_at_once) as scene:
        space = workspace()
        measurer = Measurer.fit(scene, AnalysisSettings.part_of(settings), _BYTES_PER_VOXEL)
        tiling, check = _Tiling.of(measurer, settings), VoteCheck(measurer.model)
        sums = space.fill(
            partial(_sum_votes, measurer, scene.regions, tiling),
            tiling.grid,
            _per_tile(measurer.cost(_BYTES_PER_VOXEL), tiling.tile),
            "Directions",
            {"sums": (np.float32, (len(COMPONENTS[tiling.ndim]),))},
            lambda box, votes: check.add(votes),
        )["sums"]
        check.warn()
        tables = OrderTables([region.name for region in scene.regions], tiling.lags, tiling.ndim)
        order = space.fill(
            partial(_order_of_tiles, sums, tuple(map(tiling.on_tiles, scene.regions)), tiling),
            tiling.grid,
            Cost(0, _BYTES_PER_TILE, tiling.rim),
            "Neighbours",
            {"tile_order": np.float32},
            lambda box, counts: tables.add(counts),
        )["tile_order"]
        arrays = space.fill(
            partial(_order_of_voxels, order, scene.regions, scene.mask, tiling),
            scene.shape,
            Cost(_BYTES_PER_VOXEL),
            "Map",
            {"local_order": np.float32, "colours": np.uint32},
        )
    bundle = Bundle(colours=Colours(arrays["colours"], _OPACITY), key=_SCALE.key())
    bundle.maps["local_order"] = Map(arrays["local_order"], limits=(0, 1), averages=True)
    bundle.used = {"radius": tiling.radius, **measurer.model._used}
    tables.add_to(bundle, tiling.radius, scene.unit)
    return bundle


def _per_tile(cost: Cost, tile: tuple[int, ...]) -> Cost:
    rim = tuple(-(-voxels // side) for voxels, side in zip(cost.rim, tile, strict=True))
    return Cost(cost.own * math.prod(tile), cost.with_rim * math.prod(tile), rim)


def _sum_votes(
    measurer: Measurer, regions: tuple[Region, ...], tiling: _Tiling, tiles: Box
) -> tuple[dict[str, NDArray[np.float32]], Any]:
    """Σ w v·vᵀ in each tile."""
    box = tiling.voxels_of(tiles)
    result = measurer.result(box)
    inside = union_of(regions_in(regions, box), result.shape)
    weights = result.weights if inside is None else result.weights * inside
    vectors, sums = np.nan_to_num(result.vectors), []
    volume, tile = as_3d(box), (1, *tiling.tile)[-3:]
    for i, j in COMPONENTS[tiling.ndim]:
        votes = weights * vectors[..., i] * vectors[..., j]
        total, _ = block_sums(votes.reshape(1, *shape_of(volume)), volume, tile)
        sums.append(total.reshape(shape_of(tiles)))
    return {"sums": np.stack(sums, axis=-1, dtype=np.float32)}, tally_of(result, inside)


def _order_of_tiles(
    all_sums: Any, regions: tuple[Region, ...], tiling: _Tiling, tiles: Box
) -> tuple[dict[str, NDArray[np.float32]], dict[str, Any]]:
    held, ndim = grow(tiles, tiling.rim, tiling.grid), tiling.ndim
    sums, own = np.asarray(all_sums[held], np.float64), within(tiles, held)
    order = np.full(sums.shape[:-1], np.nan, np.float32)
    near = grow(own, [n // 2 for n in tiling.ball.shape], order.shape)
    order[near] = _order_within(sums[near], tiling.ball, ndim)
    counts = {}
    for region in regions_in(regions, held):
        if (common := overlap(region.box, own)) is not None:
            chosen, mine = sums[region.box] * region.inside[..., None], within(common, region.box)
            weighted = (chosen[mine][..., :ndim].sum(axis=-1) * np.nan_to_num(order[common])).sum()
            total = chosen[mine].reshape(-1, sums.shape[-1]).sum(axis=0)
            counts[region.name] = total, float(weighted), tiling.lags.pair_sums(chosen, mine, ndim)
    return {"tile_order": order[own]}, counts


def _order_within(sums: NDArray[np.float64], ball: NDArray[np.bool_], ndim: int) -> NDArray[Any]:
    """The order parameter of the votes in the ball around each tile. NaN if there are none."""
    kernel = ball.astype(np.float64)
    has_votes = signal.fftconvolve(sums.any(axis=-1) * 1.0, kernel, "same") > 0.5
    nearby = [
        signal.fftconvolve(each, kernel, "same")[has_votes] for each in np.moveaxis(sums, -1, 0)
    ]
    eigenvalues = np.linalg.eigvalsh(matrices(np.stack(nearby, axis=-1), ndim))
    order = np.full(has_votes.shape, np.nan)
    order[has_votes] = order_parameter(eigenvalues)
    return order.clip(0, 1)


def _order_of_voxels(
    order: Any, regions: tuple[Region, ...], mask: Any, tiling: _Tiling, box: Box
) -> tuple[dict[str, NDArray[Any]], None]:
    """Interpolated between the tiles' centres."""
    places = [
        ((np.arange(part.start, part.stop) + 0.5) / side - 0.5).clip(0, count - 1)
        for part, side, count in zip(box, tiling.tile, tiling.grid, strict=True)
    ]
    held = tuple(slice(math.floor(along[0]), math.ceil(along[-1]) + 1) for along in places)
    values = np.asarray(order[held])
    for axis, (along, part) in enumerate(zip(places, held, strict=True)):
        below, above = (edge(along).astype(int) - part.start for edge in (np.floor, np.ceil))
        share = (along % 1).astype(np.float32).reshape(-1, *(1,) * (len(box) - axis - 1))
        values = values.take(below, axis) * (1 - share) + values.take(above, axis) * share
    if (inside := union_of(regions_in(regions, box), values.shape)) is not None:
        values[~inside] = np.nan
    if mask is not None:
        values[~mask[box]] = np.nan
    return {"local_order": values, "colours": _SCALE.paint(values)}, None
