"""Sums of products of derivatives, tile by tile. The sums of parts add up to those of the whole."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, shape_of, within
from fiji_st._core.threads import map_threads, thread_count
from fiji_st._kernels.jit import kernel
from fiji_st.crossing._probe import Floats, Probe

_TILES = {2: (256, 512), 3: (48, 64, 128)}
_TILE_BYTES = {2: 80, 3: 180}  # for each voxel: the features, and the steps towards them
_LEAST_MISFITS = (1e-4, 1e-6)  # of a cell's energy, in the two weightings
_FAINT = 0.05  # of the image's mean energy: cells below it count in proportion to their own
_PRECISION = 1e-8  # of the filters, as a share of the energy
_CLEAR = 100.0  # more than the flanks of wavy fibers reach
ROUNDING = 1e-12  # the energy that float32 rounding gives pixels near 1


class Sums(NamedTuple):
    second: Floats  # (..., derivatives, derivatives)
    third: Floats
    slope: Floats  # the squared gradient
    noise: Floats  # the variance of white noise that the finest detail implies
    voxels: Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """`values` is (..., 3, sums): plain sums, then those under two weightings of the cells.

    In the first, cells weigh alike, bright or faint, except where two directions explain less than
    is usual in the image. So blobs, fiber ends and empty ground count little. But a seam between
    populations can pass for a second direction, so the other favours cells that have only one.
    """

    probe: Probe
    values: Floats

    @property
    def plain(self) -> Sums:
        return as_sums(self.values[..., 0, :-1], self.probe)

    @property
    def weighted(self) -> Sums:
        return as_sums(self._clearer[..., :-1], self.probe)

    @property
    def telling_voxels(self) -> Floats:
        """How many voxels of equal energy the weighted sums are worth."""
        total = spectrum(self.weighted, self.probe).mean(axis=-1) * self.weighted.voxels
        return total**2 / self._clearer[..., -1]

    @cached_property
    def _clearer(self) -> Floats:
        """The second weighting where it singles out a pair far more clearly, else the first."""
        energies = spectrum(as_sums(self.values[..., 1:, :-1], self.probe), self.probe)
        least = energies[..., 0] + _PRECISION * energies[..., -1] + 1e-300
        usual, pure = np.moveaxis(energies[..., 1] / least, -1, 0)
        is_clearer = pure > np.maximum(2 * usual, _CLEAR)
        return np.where(is_clearer[..., None], self.values[..., 2, :], self.values[..., 1, :])


def block_moments(
    volume: Any,
    probe: Probe,
    box: Box,
    block: tuple[int, ...] | None = None,
    inside: Any = None,
    mask: Any = None,
    *,
    only: Box | None = None,
    memory: float = math.inf,
) -> Moments:
    """The moments of each block of `box`, which is one block unless `block` is given.

    `volume` needs only basic slicing. `inside` is shaped like the box and `mask` like the volume.
    Voxels nearer to the image's border than the filters reach are left out. With `only`, a part of
    `box`, the result is for the blocks that it touches, from the cells that start in it.
    """
    block = block or shape_of(box)
    only = only or box
    touched = [
        range((own.start - part.start) // side, -((part.start - own.stop) // side))
        for own, part, side in zip(only, box, block, strict=True)
    ]
    sides = probe.cell, probe.radii, probe.shape, _tile(probe, memory)
    runs = [_runs_of_cells(*along) for along in zip(box, only, block, *sides, strict=True)]

    def measure(tile: tuple[NDArray[np.int64], ...]) -> tuple[Box, Floats] | None:
        own = tuple(slice(int(edges[0]), int(edges[-1])) for edges in tile)
        counted = np.ones(shape_of(own), bool)
        if inside is not None:
            counted &= inside[within(own, box)]
        if mask is not None:
            counted &= mask[own]
        if not counted.any():
            return None
        sums = weigh(cell_products(volume, probe, tile, counted), probe)
        reached = []
        for axis, edges in enumerate(tile):
            owner = (edges[:-1] - box[axis].start) // block[axis] - touched[axis].start
            sums = np.add.reduceat(sums, np.flatnonzero(np.diff(owner, prepend=-1)), axis)
            reached.append(slice(owner[0], owner[-1] + 1))
        return tuple(reached), sums

    values = np.zeros((*map(len, touched), 3, len(probe.pairs) + 2))
    tiles = list(itertools.product(*runs))
    for reached, sums in filter(None, map_threads(measure, tiles, "Second derivatives")):
        values[reached] += sums
    return Moments(probe, values)


def tiles_bytes(ndim: int) -> int:
    """About what the threads take for their tiles, if memory is no object."""
    return 2 * thread_count() * math.prod(_TILES[ndim]) * _TILE_BYTES[ndim]


def _tile(probe: Probe, memory: float) -> list[int]:
    sides = np.array(_TILES[probe.ndim])
    voxels = memory / thread_count() / _TILE_BYTES[probe.ndim]
    while np.prod(sides + 2 * np.array(probe.radii)) > voxels and (sides > probe.cell).any():
        sides[np.argmax(sides / probe.cell)] //= 2
    return sides.tolist()


def _runs_of_cells(
    part: slice, only: slice, block: int, cell: int, radius: int, length: int, tile: int
) -> list[NDArray[np.int64]]:
    """Cell edges along an axis, in runs of about a tile. No cell straddles two blocks."""
    low, high = max(part.start, radius), min(part.stop, length - radius)
    if low >= high:
        return []
    bounds = np.unique(np.clip([*range(part.start, part.stop, block), part.stop], low, high))
    edges = [low]
    for start, stop in itertools.pairwise(bounds.tolist()):
        cells = max(1, round((stop - start) / cell))
        edges += [start + (stop - start) * k // cells for k in range(1, cells + 1)]
    first, last = np.searchsorted(edges[:-1], (only.start, only.stop))
    edges = edges[first : last + 1]
    step = max(2, round(tile / min(cell, block)))
    return [np.array(edges[k : k + step + 1]) for k in range(0, len(edges) - 1, step)]


def cell_products(
    volume: Any, probe: Probe, edges: tuple[NDArray[np.int64], ...], counted: NDArray[np.bool_]
) -> Floats:
    """The products summed over the `counted` voxels of each cell between `edges`."""
    reach = tuple(slice(e[0] - r, e[-1] + r) for e, r in zip(edges, probe.radii, strict=True))
    pixels = read_levels(volume, probe, reach)
    features = _features(pixels, probe)
    if not np.isfinite(pixels).all():
        spoilt = ~np.isfinite(features).all(axis=0)
        features[:, spoilt] = 0
        rows = np.zeros(counted.shape[:1] + pixels.shape[1:], bool)
        rows.reshape(-1)[: features.shape[1]] = spoilt
        counted = counted & ~rows[*(slice(n) for n in counted.shape)]
    z, y, x = [np.arange(2), *(e - e[0] for e in edges)][-3:]
    sums = np.zeros((len(z) - 1, len(y) - 1, len(x) - 1, len(probe.pairs) + 1))
    plane, row = pixels.shape[-2] * pixels.shape[-1], pixels.shape[-1]
    counted = counted.reshape(-1, *counted.shape[-2:])
    _add_products(features, plane, row, probe.pairs, counted, z, y, x, sums)
    return sums[0] if probe.ndim == 2 else sums


def read_levels(volume: Any, probe: Probe, box: Box) -> NDArray[np.float32]:
    pixels = np.array(volume[box], np.float64, order="C")
    with np.errstate(invalid="ignore", over="ignore"):
        if probe.gains is not None:
            pixels *= probe.gains[box[0], None, None]
        pixels -= probe.levels.offset
        pixels /= probe.levels.scale
        if probe.levels.log_floor is not None:
            gaps = np.isinf(pixels)
            np.log(np.maximum(pixels, probe.levels.log_floor, out=pixels), out=pixels)
            pixels[gaps] = np.nan
        return pixels.astype(np.float32)


def _features(pixels: NDArray[np.float32], probe: Probe) -> NDArray[np.float32]:
    """Each feature in the flat layout of `pixels`, where index 0 is the first voxel off the rim."""
    strides = [stride // pixels.itemsize for stride in pixels.strides]
    lost = [2 * radius * stride for radius, stride in zip(probe.radii, strides, strict=True)]
    features = np.empty((len(probe.orders), pixels.size - sum(lost)), np.float32)
    done = {(): pixels.reshape(-1)}
    for feature, orders in zip(features, map(tuple, probe.orders.tolist()), strict=True):
        for axis, order in enumerate(orders):
            if orders[: axis + 1] not in done:
                source = done[orders[:axis]]
                is_last = axis == probe.ndim - 1
                out = feature if is_last else np.empty(len(source) - lost[axis], np.float32)
                taps = probe.taps[axis][order].astype(np.float32)
                _correlate(source, strides[axis], taps, order % 2 == 1, out)
                done[orders[: axis + 1]] = out
    return features


def weigh(sums: Floats, probe: Probe) -> Floats:
    """From the sums of cells to the values of their `Moments`."""
    cells = as_sums(sums, probe)
    energies = spectrum(cells, probe)
    mean = energies.mean(axis=-1)
    # A few voxels fit any model, so a cell that is mostly cut off is not believed.
    usual = 3 * probe.clutter + np.maximum(0, 1 - 4 * cells.voxels / np.prod(probe.cell)) ** 2
    # Two directions leave one operator without energy, and one direction leaves ndim of them.
    misfits = [
        np.maximum(energies[..., k], (least + usual) * (mean + _FAINT * probe.energy)) + ROUNDING
        for k, least in zip((0, probe.ndim - 1), _LEAST_MISFITS, strict=True)
    ]
    weights = 1 / np.stack([np.ones_like(mean), *misfits], axis=-1)[..., None]
    spread = np.square(weights * mean[..., None, None]) * cells.voxels[..., None, None]
    return np.concatenate([weights * sums[..., None, :], spread], axis=-1)


def spectrum(sums: Sums, probe: Probe) -> Floats:
    """The energies per voxel of the second-order operators, ascending, in units of white noise."""
    energies = np.linalg.eigvalsh(probe.whitener @ sums.second @ probe.whitener.T)
    return np.maximum(energies, 0) / np.maximum(sums.voxels, 1e-300)[..., None]


def misfit_and_energy(sums: Sums, probe: Probe) -> tuple[Floats, Floats, Floats]:
    """The least and the mean of the `spectrum`, and the voxels."""
    energies = spectrum(sums, probe)
    return energies[..., 0], energies.mean(axis=-1), sums.voxels


def as_sums(sums: Floats, probe: Probe) -> Sums:
    place = np.zeros((len(probe.orders),) * 2, int)
    place[*probe.pairs.T] = place[*probe.pairs.T[::-1]] = np.arange(len(probe.pairs))
    second, third = (sums[..., place[group, group]] for group in probe.groups[1:])
    return Sums(second, third, sums[..., : probe.ndim].sum(axis=-1), sums[..., -2], sums[..., -1])


@kernel
def _correlate(
    source: NDArray[np.float32],
    stride: int,
    taps: NDArray[np.float32],
    is_odd: bool,
    out: NDArray[np.float32],
) -> None:
    radius, sign = len(taps) // 2, np.float32(-1 if is_odd else 1)
    for start in range(0, len(out), 2048):  # pieces that stay in the cache
        piece, middle = out[start : start + 2048], start + radius * stride
        centre, tap = source[middle:], taps[radius]
        for i in range(len(piece)):
            piece[i] = tap * centre[i]
        for k in range(1, radius + 1):
            after, before = source[middle + k * stride :], source[middle - k * stride :]
            tap = taps[radius + k]
            for i in range(len(piece)):
                piece[i] += tap * (after[i] + sign * before[i])


@kernel
def _add_products(
    features: NDArray[np.float32],
    plane: int,
    row: int,
    pairs: NDArray[np.int64],
    counted: NDArray[np.bool_],
    edges_z: NDArray[np.int64],
    edges_y: NDArray[np.int64],
    edges_x: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> None:
    width = counted.shape[2]
    columns, chosen = np.zeros((len(pairs) + 1, width)), np.zeros(width)
    for cell_z in range(len(edges_z) - 1):
        for cell_y in range(len(edges_y) - 1):
            for z in range(edges_z[cell_z], edges_z[cell_z + 1]):
                for y in range(edges_y[cell_y], edges_y[cell_y + 1]):
                    start = z * plane + y * row
                    for x in range(width):
                        chosen[x] = counted[z, y, x]
                        columns[len(pairs), x] += chosen[x]
                    for p in range(len(pairs)):
                        a, b = features[pairs[p, 0], start:], features[pairs[p, 1], start:]
                        column = columns[p]
                        for x in range(width):
                            column[x] += chosen[x] * a[x] * b[x]
            for p in range(len(columns)):
                for cell_x in range(len(edges_x) - 1):
                    for x in range(edges_x[cell_x], edges_x[cell_x + 1]):
                        sums[cell_z, cell_y, cell_x, p] += columns[p, x]
                        columns[p, x] = 0.0
