"""Orientation Distribution: histograms, peaks and harmonics of regions and blocks."""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import (
    between_blocks,
    block_rows,
    grid_of,
    require_room,
    short_or_lazy,
)
from fiji_st._analysis.glyphs import crosses, roses
from fiji_st._analysis.measure import measure_prepared, prepare_scene
from fiji_st._analysis.parts import Parts, fit_parts, plan_parts
from fiji_st._arrays.boxes import whole
from fiji_st._arrays.rows import LazyRows
from fiji_st._arrays.workspace import workspace
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Map, Row
from fiji_st._core.errors import InputError, collect_warnings, warn
from fiji_st._core.image import Scene
from fiji_st._draw.key import colour_key
from fiji_st._io.scenes import in_memory
from fiji_st._io.world_frame import world_affine, write_nifti
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.commands.crossing import DistributionSettings
from fiji_st._prep.pipeline import working_bytes
from fiji_st._stats.peaks import Floats, smoothed
from fiji_st.distributions._blend import BlendCheck
from fiji_st.distributions._distribution import Distribution
from fiji_st.distributions._pictures import MOST_PANELS, distribution_picture
from fiji_st.distributions._votes import VOTING_BYTES, Counter, padded

_MOST_BLOCKS = 250_000
_BINS_PER_ROSE_POINT = 5
_RECORD_COPIES = 5  # a block's record, and its share of the maps, the glyphs and the files


def run(scene: Scene, settings: DistributionSettings) -> Bundle:
    analysis = dataclasses.replace(AnalysisSettings.part_of(settings), block_size=None)
    with collect_warnings():  # Measuring gives them again.
        outline = plan_parts(scene, dataclasses.replace(analysis, filters=""), outline=True)
    counter = _counter(scene, settings, outline)
    per_voxel = outline.cost().own + scene.data.dtype.itemsize + working_bytes(analysis) + 2
    if workspace().streams(per_voxel * scene.data.size):
        extra: float = VOTING_BYTES
        if counter.block:
            extra += 2 * counter.record.itemsize / math.prod(counter.block)
        parts = fit_parts(scene, analysis, extra)
        cost, is_blend = parts.cost(extra), BlendCheck.of_parts(scene, parts)
        if counter.block:
            cost = between_blocks(cost, scene.shape, counter.block)
        counts = workspace().map_boxes(partial(counter.measure, parts), scene.shape, cost, "Votes")
        regions, blocks = counter.join(counted for _, counted in counts)
    else:
        prepared = prepare_scene(in_memory(scene), analysis)
        result = measure_prepared(prepared)
        is_blend = BlendCheck.of_result(prepared, result)
        regions, blocks = counter.join([counter.count(result, whole(scene.shape))])

    sigmas = {name: getattr(outline.settings, name) for name in ("sigma_gradient", "sigma_window")}
    bundle, tissue = Bundle(used=sigmas), outline.corrections.spacing
    _add_regions(bundle, regions, scene, settings, tissue, is_blend)
    if counter.block:
        _add_blocks(bundle, blocks, scene, counter, tissue)
    return bundle


def _counter(scene: Scene, settings: DistributionSettings, outline: Parts) -> Counter:
    block = outline.block(settings.block_size)[-len(scene.shape) :] if settings.block_size else ()
    counter = Counter(scene.shape, outline.ndim, scene.regions, block, settings)
    if block and np.prod(np.divide(scene.shape, block)) > _MOST_BLOCKS:
        raise InputError(
            f"block_size gives more than {_MOST_BLOCKS:,} blocks, of "
            f"{' × '.join(map(str, block))} voxels. Choose larger ones."
        )
    if block:
        count, each = math.prod(grid_of(scene.shape, block)), counter.record.itemsize
        require_room(count, _RECORD_COPIES * each, "blocks", "Choose a larger block_size")
    each = 3 * Distribution(outline.ndim)._sums.nbytes
    require_room(len(scene.regions), each, "regions", "Measure fewer at a time")
    return counter


def _add_regions(
    bundle: Bundle,
    counted: list[Distribution],
    scene: Scene,
    settings: DistributionSettings,
    tissue: tuple[float, ...],
    is_blend: BlendCheck,
) -> None:
    regions, rows = {}, list[Row]()
    for region, found in zip(scene.regions, counted, strict=True):
        peaks = found.peaks(settings.peak_smoothing, settings.max_peaks)
        place = "the image" if region.name == "all" else f"region {region.name}"
        if not found.weight:
            warn(f"In {place}, no voxel has an orientation: it is flat or masked there.")
        elif is_blend(peaks, region):
            warn(
                f"In {place}, fibers cross within the window, and the highest peak is a blend of "
                "two directions. Use Crossing Fibers, or smaller sigmas."
            )
        regions[region.name] = found, peaks
        filled = (padded(each, settings.max_peaks) for each in peaks)
        columns = _columns(found.voxels, found.dispersion, *filled)
        row = {name: values.item() for name, values in columns.items()}
        rows.append({"region": region.name, **row, **bundle.used, "unit": scene.unit})
    bundle.tables["distribution"] = rows
    bins = LazyRows(len(counted) * len(counted[0].shares), partial(_bin_rows, [*regions], counted))
    bundle.tables["distribution_bins"] = short_or_lazy(bins)
    bundle.pictures["distribution"] = distribution_picture(regions)
    if len(regions) > MOST_PANELS:
        warn(f"The picture shows the first {MOST_PANELS} regions. The tables have them all.")
    if counted[0].ndim == 3:
        harmonics = np.array([found.harmonics(settings.sh_order) for found in counted])
        bundle.files["_sh.nii.gz"] = _nifti(harmonics[None, None], tissue, scene.unit, scene.shape)


def _add_blocks(
    bundle: Bundle, blocks: NDArray[Any], scene: Scene, counter: Counter, tissue: tuple[float, ...]
) -> None:
    block, directions, forms = counter.block, blocks["directions"], blocks["form"]
    columns = _columns(
        blocks["voxels"], blocks["dispersion"], directions, blocks["shares"], blocks["dispersions"]
    )
    columns["weight"] = blocks["weight"] / (blocks["weight"].max() or 1.0)
    bundle.tables["distribution_blocks"] = block_rows(columns, scene, block)
    cell = tuple(np.multiply(block, scene.spacing).tolist())
    for name in ("peaks", "dispersion_deg", "weight"):
        data = columns[name].astype(np.float32)
        bundle.maps[f"block_{name.removesuffix('_deg')}"] = Map(data, cell)
    bundle.key, geometry = colour_key(counter.ndim), (block, scene.shape, tissue)
    if counter.ndim == 3:
        bundle.files["_block_sh.nii.gz"] = _nifti(forms, tissue, scene.unit, block)
        bundle.lines = crosses(directions, blocks["shares"], *geometry)
        return
    outlines = np.array([_outlines(row, counter.settings.peak_smoothing) for row in forms])
    bundle.lines = roses(outlines, directions[..., 0, :], *geometry)
    if blocks.ndim == 2:
        histograms = np.moveaxis(forms, -1, 0).astype(np.float32)
        bundle.maps["block_histograms"] = Map(histograms, (1.0, *cell))


def _columns(voxels: Any, dispersion: Any, *peaks: Floats) -> dict[str, NDArray[Any]]:
    """`peaks` is as in `Peaks`, filled up with NaN. All may have a grid's axes in front."""
    directions, shares, dispersions = peaks
    columns = {"peaks": np.isfinite(directions[..., 0]).sum(axis=-1), "dispersion_deg": dispersion}
    for k in range(shares.shape[-1]):
        columns[f"azimuth_{k + 1}_deg"] = angles.azimuth(directions[..., k, :])
        columns[f"elevation_{k + 1}_deg"] = angles.elevation(directions[..., k, :])
        columns[f"share_{k + 1}"] = shares[..., k]
        columns[f"dispersion_{k + 1}_deg"] = dispersions[..., k]
    return {name: np.asarray(values) for name, values in (columns | {"voxels": voxels}).items()}


def _bin_rows(names: list[str], counted: list[Distribution], start: int, stop: int) -> list[Row]:
    centres = counted[0].directions
    azimuths, elevations = angles.azimuth(centres), angles.elevation(centres)
    reached = range(start // len(centres), -(-stop // len(centres)))
    rows: list[Row] = [
        {"region": names[k], "azimuth_deg": azimuth, "elevation_deg": elevation, "share": share}
        for k in reached
        for azimuth, elevation, share in np.transpose(
            [azimuths, elevations, counted[k].shares]
        ).tolist()
    ]
    return rows[start % len(centres) :][: stop - start]


def _outlines(shares: Floats, smoothing: float) -> Floats:
    """Closed polar curves of (..., bins) histograms, each scaled to reach the unit circle."""
    density = smoothed(shares, 2, smoothing)
    radii = density / density.max(axis=-1, keepdims=True)
    half = (radii[..., None] * Distribution(2).directions)[..., ::_BINS_PER_ROSE_POINT, :]
    return np.concatenate([half, -half, half[..., :1, :]], axis=-2)


def _nifti(
    harmonics: Floats, tissue: tuple[float, ...], unit: str, cell: tuple[int, ...]
) -> partial[None]:
    affine = world_affine(tissue, unit, cell)
    return partial(write_nifti, data=harmonics.astype(np.float32), affine=affine, unit=unit)
