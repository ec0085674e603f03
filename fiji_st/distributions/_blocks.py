"""The distributions of blocks, as a table, maps and an overlay."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import Arrays, BlockFits, block_rows, check_blocks
from fiji_st._analysis.glyphs import crosses, roses
from fiji_st._analysis.measurer import Measurer
from fiji_st._analysis.result import Result
from fiji_st._arrays.blocks import blocks_touched
from fiji_st._arrays.boxes import Box, grid, overlap, within
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Map
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening, track
from fiji_st._draw.key import colour_key
from fiji_st._io.world_frame import world_affine, write_nifti
from fiji_st._options.commands.distributions import DistributionSettings
from fiji_st._stats.peaks import Floats, Peaks, smoothed
from fiji_st.distributions._distribution import Distribution, count_votes, from_sums

_BINS_PER_ROSE_POINT = 5
_COPIES = 5  # of a block's numbers: themselves, and its share of the maps, glyphs and files


def block_fits(outline: Measurer, settings: DistributionSettings) -> BlockFits | None:
    """None if no blocks were asked for."""
    if not settings.block_size:
        return None
    block = outline.block(settings.block_size)[-len(outline.shape) :]
    fit, no_sums = partial(_describe, outline.ndim, settings), Distribution(outline.ndim)._sums
    each = _COPIES * sum(values.nbytes for values in fit(no_sums[None]).values())
    check_blocks(outline.shape, block, narrowest=2, most=250_000, bytes_each=each)
    return BlockFits(outline.shape, block, fit, no_sums)


def votes_by_block(
    result: Result, box: Box, block: tuple[int, ...], inside: NDArray[np.bool_] | None
) -> Iterator[Floats]:
    """For each block that `box` touches. `result` and `inside` are those of the box."""
    touched = zip(blocks_touched(box, block), block, strict=True)
    covered = tuple(slice(part.start * side, part.stop * side) for part, side in touched)
    chosen = np.broadcast_to(True if inside is None else inside, result.shape)
    for each in track(grid(covered, block), "Blocks"):
        own = within(overlap(each, box) or (), box)
        with listening(None):
            votes = count_votes(result, Region("", own, chosen[own]))
        yield votes._sums


def add_blocks(
    bundle: Bundle,
    blocks: Arrays,
    block: tuple[int, ...],
    scene: Scene,
    tissue: tuple[float, ...],
    settings: DistributionSettings,
) -> None:
    directions, ndim = blocks["directions"], blocks["directions"].shape[-1]
    peaks = Peaks(directions, blocks["shares"], blocks["dispersions"])
    columns = peak_columns(peaks, blocks["dispersion"], blocks["voxels"])
    sides = (np.diff([*range(0, n, side), n]) for n, side in zip(scene.shape, block, strict=True))
    mean_votes = blocks["weight"] / math.prod(np.ix_(*sides))
    columns["weight"] = mean_votes / (mean_votes.max() or 1.0)
    bundle.tables["distribution_blocks"] = block_rows(columns, scene, block)
    bundle.key, geometry = colour_key(ndim), (block, scene.shape, tissue)
    if ndim == 3:
        bundle.files["_block_sh.nii.gz"] = nifti_of(blocks["harmonics"], tissue, scene.unit, block)
        bundle.lines = crosses(directions, peaks.shares, *geometry)
    else:
        outlines = [_outlines(row, settings.peak_smoothing) for row in blocks["histogram"]]
        bundle.lines = roses(np.array(outlines), directions[..., 0, :], *geometry)
    cell = tuple(np.multiply(block, scene.spacing).tolist())
    for name in ("peaks", "dispersion_deg", "weight"):
        values = columns[name].astype(np.float32)
        bundle.maps[f"block_{name.removesuffix('_deg')}"] = Map(values, cell)
    if len(scene.shape) == 2:
        histograms = np.moveaxis(blocks["histogram"], -1, 0).astype(np.float32)
        bundle.maps["block_histograms"] = Map(histograms, (1.0, *cell))


def peak_columns(peaks: Peaks, dispersion: Any, voxels: Any) -> Arrays:
    """`peaks` is filled up with NaN. All may have a grid's axes in front."""
    columns = {"peaks": np.isfinite(peaks.shares).sum(axis=-1), "dispersion_deg": dispersion}
    for k in range(peaks.shares.shape[-1]):
        columns[f"azimuth_{k + 1}_deg"] = angles.azimuth(peaks.directions[..., k, :])
        columns[f"elevation_{k + 1}_deg"] = angles.elevation(peaks.directions[..., k, :])
        columns[f"share_{k + 1}"] = peaks.shares[..., k]
        columns[f"dispersion_{k + 1}_deg"] = peaks.dispersions[..., k]
    columns["voxels"] = voxels
    return {name: np.asarray(values) for name, values in columns.items()}


def padded(values: Floats, length: int) -> Floats:
    out = np.full((length, *values.shape[1:]), np.nan)
    out[: len(values)] = values
    return out


def nifti_of(
    harmonics: Floats, tissue: tuple[float, ...], unit: str, cell: tuple[int, ...]
) -> partial[None]:
    affine = world_affine(tissue, unit, cell)
    return partial(write_nifti, data=harmonics.astype(np.float32), affine=affine, unit=unit)


def _describe(ndim: int, settings: DistributionSettings, sums: Floats) -> Arrays:
    """What is kept of each block, whose bins would take too much room in 3D."""
    blocks, most = [], settings.max_peaks
    for votes in (from_sums(ndim, own) for own in sums):
        peaks = votes.peaks(settings.peak_smoothing, most)
        kept: dict[str, Any] = {name: padded(each, most) for name, each in peaks._asdict().items()}
        kept |= {"voxels": votes.voxels, "dispersion": votes.dispersion, "weight": votes.weight}
        if ndim == 3:
            kept["harmonics"] = votes.harmonics(settings.sh_order)
        else:
            kept["histogram"] = votes.shares
        blocks.append(kept)
    return {name: np.array([kept[name] for kept in blocks]) for name in blocks[0]}


def _outlines(shares: Floats, smoothing: float) -> Floats:
    """Closed polar curves of (..., bins) histograms, each scaled to reach the unit circle."""
    density = smoothed(shares, 2, smoothing)
    radii = density / density.max(axis=-1, keepdims=True)
    half = (radii[..., None] * Distribution(2).directions)[..., ::_BINS_PER_ROSE_POINT, :]
    return np.concatenate([half, -half, half[..., :1, :]], axis=-2)
