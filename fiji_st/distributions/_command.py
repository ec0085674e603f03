"""Orientation Distribution: histograms, peaks and harmonics of regions and blocks."""

import dataclasses
from functools import partial

import numpy as np

from fiji_st._analysis.measure import Prepared, measure_prepared, prepare_scene
from fiji_st._analysis.result import Result
from fiji_st._analysis.settings import AnalysisSettings
from fiji_st._commands.crossing import DistributionSettings
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Map, Row
from fiji_st._core.errors import InputError, warn
from fiji_st._core.frame import world_affine, write_nifti
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening, track
from fiji_st._present.key import colour_key
from fiji_st.corrections._pipeline import Corrections
from fiji_st.crossing._sample import liveliest_part, populations_of, sample_of
from fiji_st.distributions._blocks import block_rows, union_of
from fiji_st.distributions._distribution import Distribution, count_votes
from fiji_st.distributions._glyphs import crosses, roses
from fiji_st.distributions._peaks import Floats, Peaks, smoothed
from fiji_st.distributions._pictures import MOST_PANELS, distribution_picture

_MOST_BLOCKS = 250_000
_BINS_PER_ROSE_POINT = 5
_SMALLEST_CHECKED = 16  # pixels
_GOOD_FIT = 0.3
_OFF_THE_FIBERS = 8.0  # degrees


def run(scene: Scene, settings: DistributionSettings) -> Bundle:
    analysis = dataclasses.replace(AnalysisSettings.part_of(settings), block_size=None)
    prepared = prepare_scene(scene, analysis)
    block = prepared.block(settings.block_size)[-len(scene.shape) :] if settings.block_size else ()
    if block and np.prod(np.divide(scene.shape, block)) > _MOST_BLOCKS:
        raise InputError(
            f"block_size gives more than {_MOST_BLOCKS:,} blocks, of "
            f"{' × '.join(map(str, block))} voxels. Choose larger ones."
        )
    result = measure_prepared(prepared)
    bundle = Bundle(used={n: result.settings[n] for n in ("sigma_gradient", "sigma_window")})
    _add_regions(bundle, result, prepared, settings)
    if block:
        _add_blocks(bundle, result, scene, settings, block)
    return bundle


def _add_regions(
    bundle: Bundle, result: Result, prepared: Prepared, settings: DistributionSettings
) -> None:
    scene, regions = prepared.scene, {}
    for region in scene.regions:
        found = count_votes(result, region)
        peaks = found.peaks(settings.peak_smoothing, settings.max_peaks)
        place = "the image" if region.name == "all" else f"region {region.name}"
        if not found.weight:
            warn(f"In {place}, no voxel has an orientation: it is flat or masked there.")
        elif _is_blend(peaks, result, prepared, region):
            warn(
                f"In {place}, fibers cross within the window, and the highest peak is a blend of "
                "two directions. Use Crossing Fibers, or smaller sigmas."
            )
        regions[region.name] = found, peaks
    bundle.tables["distribution"] = [
        {"region": name, **_describe(*both, settings), **bundle.used, "unit": scene.unit}
        for name, both in regions.items()
    ]
    bundle.tables["distribution_bins"] = [
        row for name, (found, _) in regions.items() for row in _bin_rows(name, found)
    ]
    bundle.pictures["distribution"] = distribution_picture(regions)
    if len(regions) > MOST_PANELS:
        warn(f"The picture shows the first {MOST_PANELS} regions. The tables have them all.")
    if result.ndim == 3:
        harmonics = np.array([found.harmonics(settings.sh_order) for found, _ in regions.values()])
        bundle.files["_sh.nii.gz"] = _nifti(harmonics[None, None], result, scene.shape)


def _is_blend(peaks: Peaks, result: Result, prepared: Prepared, region: Region) -> bool:
    """Whether a sample has the region's highest peak too, between two populations that fit it."""
    if not len(peaks.shares) or min(region.inside.shape[-2:]) < _SMALLEST_CHECKED:
        return False
    scene = dataclasses.replace(prepared.scene, data=prepared.volume.reshape(prepared.scene.shape))
    part, gains = liveliest_part(scene, region), prepared.gains
    gains_only = Corrections(scene.shape, prepared.spacing, gains=gains)
    found = populations_of(sample_of(scene, part, gains_only, prepared.settings.per_slice))
    if found.count < 2 or found.unexplained > _GOOD_FIT or found.directions.shape[1] != result.ndim:
        return False
    highest = [*peaks.directions[:1], *count_votes(result, part).peaks().directions[:1]]
    off = angles.angle_between(np.array(highest)[:, None], found.directions)
    return bool(off.min() > _OFF_THE_FIBERS and off.max() < angles.angle_between(*found.directions))


def _add_blocks(
    bundle: Bundle,
    result: Result,
    scene: Scene,
    settings: DistributionSettings,
    block: tuple[int, ...],
) -> None:
    grid = tuple(-(-length // side) for length, side in zip(scene.shape, block, strict=True))
    chosen = union_of(scene)
    inside = Region.whole(scene.shape).inside if chosen is None else chosen
    directions = np.full((*grid, settings.max_peaks, result.ndim), np.nan)
    rows, shapes = [], []
    for index in track(list(np.ndindex(grid)), "Blocks"):
        box = tuple(slice(k * side, (k + 1) * side) for k, side in zip(index, block, strict=True))
        with listening(None):
            found = count_votes(result, Region("block", box, inside[box]))
        peaks = found.peaks(settings.peak_smoothing, settings.max_peaks)
        directions[index][: len(peaks.shares)] = peaks.directions
        rows.append(
            {**_describe(found, peaks, settings), "weight": found.weight / inside[box].size}
        )
        shapes.append(found.harmonics(settings.sh_order) if result.ndim == 3 else found.shares)

    columns = {name: np.reshape([row[name] for row in rows], grid) for name in rows[0]}
    columns["weight"] = columns["weight"] / (columns["weight"].max() or 1.0)
    bundle.tables["distribution_blocks"] = block_rows(columns, scene, block)
    cell = tuple(np.multiply(block, scene.spacing).tolist())
    for name in ("peaks", "dispersion_deg", "weight"):
        data = columns[name].astype(np.float32)
        bundle.maps[f"block_{name.removesuffix('_deg')}"] = Map(data, cell)
    bundle.key = colour_key(result.ndim)
    values, geometry = np.reshape(shapes, (*grid, -1)), (block, scene.shape, result.tissue_spacing)
    if result.ndim == 3:
        bundle.files["_block_sh.nii.gz"] = _nifti(values, result, block)
        shares = [columns[f"share_{k + 1}"] for k in range(settings.max_peaks)]
        bundle.lines = crosses(directions, np.stack(shares, axis=-1), *geometry)
        return
    bundle.lines = roses(
        _outlines(values, settings.peak_smoothing), directions[..., 0, :], *geometry
    )
    if len(grid) == 2:
        histograms = np.moveaxis(values, -1, 0).astype(np.float32)
        bundle.maps["block_histograms"] = Map(histograms, (1.0, *cell))


def _describe(found: Distribution, peaks: Peaks, settings: DistributionSettings) -> Row:
    row: Row = {"peaks": len(peaks.shares), "dispersion_deg": found.dispersion}
    table = np.full((4, settings.max_peaks), np.nan)
    azimuths, elevations = angles.azimuth(peaks.directions), angles.elevation(peaks.directions)
    table[:, : len(peaks.shares)] = azimuths, elevations, peaks.shares, peaks.dispersions
    for k, values in enumerate(table.T.tolist(), 1):
        names = (f"azimuth_{k}_deg", f"elevation_{k}_deg", f"share_{k}", f"dispersion_{k}_deg")
        row.update(zip(names, values, strict=True))
    return row | {"voxels": found.voxels}


def _bin_rows(region: str, found: Distribution) -> list[Row]:
    columns = (angles.azimuth(found.directions), angles.elevation(found.directions), found.shares)
    return [
        {"region": region, "azimuth_deg": azimuth, "elevation_deg": elevation, "share": share}
        for azimuth, elevation, share in np.transpose(columns).tolist()
    ]


def _outlines(shares: Floats, smoothing: float) -> Floats:
    """Closed polar curves of (..., bins) histograms, each scaled to reach the unit circle."""
    density = smoothed(shares, 2, smoothing)
    radii = density / density.max(axis=-1, keepdims=True)
    half = (radii[..., None] * Distribution(2).directions)[..., ::_BINS_PER_ROSE_POINT, :]
    return np.concatenate([half, -half, half[..., :1, :]], axis=-2)


def _nifti(harmonics: Floats, result: Result, cell: tuple[int, ...]) -> partial[None]:
    affine = world_affine(result.tissue_spacing, result.unit, cell)
    return partial(write_nifti, data=harmonics.astype(np.float32), affine=affine, unit=result.unit)
