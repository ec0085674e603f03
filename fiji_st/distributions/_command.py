"""Orientation Distribution: histograms, peaks and harmonics of regions and blocks."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fiji_st._analysis.block_grid import BlockFits, require_room, short_or_lazy
from fiji_st._analysis.driver import driving, regions_in, union_of
from fiji_st._analysis.measurer import Measurer, measuring_bytes
from fiji_st._analysis.sample import aside, corrected_patch, sample_of
from fiji_st._arrays.boxes import Box, cut
from fiji_st._arrays.rows import LazyRows
from fiji_st._arrays.workspace import workspace
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Row, rows_of
from fiji_st._core.errors import collect_warnings, warn, warn_of_rows
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import track
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.commands.distributions import DistributionSettings
from fiji_st._stats.peaks import Peaks
from fiji_st._stats.votes import Tally
from fiji_st._stats.warnings import vote_warning
from fiji_st.crossing import fiber_populations
from fiji_st.distributions import _blocks
from fiji_st.distributions._distribution import Distribution, count_votes, from_sums
from fiji_st.distributions._pictures import MOST_PANELS, Panel, histogram_picture, rose_picture
from fiji_st.distributions._watson import FittedPeaks

_VOTING_BYTES = 28  # for each voxel: its weight twice, a copy of its direction, and if it is inside
# When a peak is a blend. Two straight populations leave less unexplained than `_GOOD_FIT`.
_SMALLEST_CHECKED = 16  # pixels
_GOOD_FIT = 0.3
_OFF_THE_FIBERS = 8.0  # degrees
_BLEND = (
    "Fibers cross too closely to be told apart, and the highest peak is a blend of two directions. "
    "Use Crossing Fibers."
)


def run(scene: Scene, settings: DistributionSettings) -> Bundle:
    analysis = dataclasses.replace(AnalysisSettings.part_of(settings), block_size=None)
    with collect_warnings():  # Measuring gives them again.
        outline = Measurer.outline(scene, analysis)
    fits, nothing = _blocks.block_fits(outline, settings), Distribution(outline.ndim)
    require_room(len(scene.regions), 3 * nothing._sums.nbytes, "regions", "Measure fewer at a time")
    with driving(scene, measuring_bytes(scene, analysis, 8)) as scene:
        measurer = Measurer.fit(scene, analysis, _VOTING_BYTES)
        cost = measurer.cost(_VOTING_BYTES)
        cost = cost if fits is None else fits.aligned(cost)
        votes, parts = {region.name: nothing for region in scene.regions}, []
        tallies = dict.fromkeys(votes, Tally.empty(outline.ndim))
        task = partial(_count_box, measurer, scene.regions, fits)
        for _, (sums, part) in workspace().map_boxes(task, scene.shape, cost, "Distributions"):
            parts.append(part)
            for name, (own, tally) in sums.items():
                tallies[name] += Tally(*tally)
                votes[name] += from_sums(outline.ndim, own)
        bundle, tissue = Bundle(used=measurer.model._used), measurer.corrections.spacing
        _add_regions(bundle, votes, tallies, scene, measurer, settings)
    if fits is not None:
        _blocks.add_blocks(bundle, fits.join(parts), fits.block, scene, tissue, settings)
    if outline.ndim == 3:
        harmonics = np.array([[[each.harmonics(settings.sh_order) for each in votes.values()]]])
        bundle.files["_sh.nii.gz"] = _blocks.nifti_of(harmonics, tissue, scene.unit, scene.shape)
    return bundle


def _count_box(
    measurer: Measurer, regions: Sequence[Region], fits: BlockFits | None, box: Box
) -> tuple[dict[str, Any], Any]:
    """Each region's histogram and tally in `box`, and the box's share of the blocks."""
    own = regions_in(regions, box)
    if not own:
        return {}, None
    result = measurer.result(box)
    sums = {
        region.name: (count_votes(result, region)._sums, result._tally(region).state)
        for region in own
    }
    if fits is None:
        return sums, None
    inside = union_of(own, result.shape)
    return sums, fits.of_box(box, _blocks.votes_by_block(result, box, fits.block, inside))


def _add_regions(
    bundle: Bundle,
    votes: dict[str, Distribution],
    tallies: dict[str, Tally],
    scene: Scene,
    measurer: Measurer,
    settings: DistributionSettings,
) -> None:
    rows, panels, most = list[Row](), [], settings.max_peaks
    for region in track(scene.regions, "Peaks"):
        found = votes[region.name]
        peaks = found.peaks(settings.peak_smoothing, most)
        fitted = found.fit(settings.peak_smoothing, most)
        panels.append(Panel(region.name, found, peaks, fitted))
        filled = Peaks(*(_blocks.padded(each, most) for each in peaks))
        columns = _blocks.peak_columns(filled, found.dispersion, found.voxels)
        row: Row = {"region": region.name, **{name: v.item() for name, v in columns.items()}}
        row |= {**bundle.used, "unit": scene.unit}
        row |= _fit_columns(found, fitted, settings) | _kmeans_columns(found, settings.kmeans)
        warning = vote_warning(tallies[region.name], measurer.settings.method)
        if found.weight and _is_blend(peaks, region, scene, measurer):
            warning = _BLEND
        rows.append(row | {"warnings": warning})
    warn_of_rows(rows)
    bundle.tables["distribution"] = rows
    histograms = partial(_histogram_rows, settings.bin_width)
    bundle.tables["distribution_histogram"] = _rows_by_region(votes, histograms)
    bundle.tables["distribution_bins"] = _rows_by_region(votes, _bin_rows)
    bundle.pictures["distribution"] = rose_picture(panels, settings.bin_width)
    bundle.pictures["histogram"] = histogram_picture(panels, settings.bin_width)
    if len(panels) > MOST_PANELS:
        warn(f"The pictures show the first {MOST_PANELS} regions. The tables have them all.")


def _fit_columns(found: Distribution, fitted: FittedPeaks, settings: DistributionSettings) -> Row:
    within = np.array([found.share_within(each, settings.within) for each in fitted.directions])
    row: Row = {"fit_peaks": len(fitted.shares), "fit_goodness": fitted.goodness}
    filled = (_blocks.padded(each, settings.max_peaks) for each in (*fitted[:3], within))
    for k, (direction, kappa, share, near) in enumerate(zip(*filled, strict=True), 1):
        row[f"fit_azimuth_{k}_deg"] = float(angles.azimuth(direction))
        row[f"fit_elevation_{k}_deg"] = float(angles.elevation(direction))
        row[f"fit_kappa_{k}"] = float(kappa)
        row[f"fit_share_{k}"] = float(share)
        row[f"share_within_{k}"] = float(near)
    return row | {"within_deg": settings.within}


def _kmeans_columns(found: Distribution, count: int) -> Row:
    row: Row = {}
    filled = (_blocks.padded(each, count) for each in found.kmeans(count)) if count else ()
    for k, (direction, share, _) in enumerate(zip(*filled, strict=True), 1):
        row[f"kmeans_azimuth_{k}_deg"] = float(angles.azimuth(direction))
        row[f"kmeans_elevation_{k}_deg"] = float(angles.elevation(direction))
        row[f"kmeans_share_{k}"] = float(share)
    return row


def _rows_by_region(votes: dict[str, Distribution], table_of: Any) -> Sequence[Row]:
    """`table_of(distribution)` gives equally many rows for each region."""
    regions = list(votes.items())
    each = len(table_of(regions[0][1]))

    def read(start: int, stop: int) -> list[Row]:
        reached = regions[start // each : -(-stop // each)]
        rows = [{"region": name, **row} for name, found in reached for row in table_of(found)]
        return rows[start % each :][: stop - start]

    return short_or_lazy(LazyRows(len(regions) * each, read))


def _histogram_rows(width: float, found: Distribution) -> list[Row]:
    centres, by_azimuth = found.histogram(width)
    by_elevation = found.histogram(width, "elevation")[1] if found.ndim == 3 else np.nan * centres
    bins = {"angle_deg": centres, "from_deg": centres - width / 2, "to_deg": centres + width / 2}
    return rows_of(bins | {"azimuth_share": by_azimuth, "elevation_share": by_elevation})


def _bin_rows(found: Distribution) -> list[Row]:
    azimuths, elevations = angles.azimuth(found.directions), angles.elevation(found.directions)
    return rows_of({"azimuth_deg": azimuths, "elevation_deg": elevations, "share": found.shares})


def _is_blend(peaks: Peaks, region: Region, scene: Scene, measurer: Measurer) -> bool:
    """Whether a sample has the region's highest peak too, between two populations that fit."""
    if not len(peaks.shares) or min(region.inside.shape[-2:]) < _SMALLEST_CHECKED:
        return False
    sample = sample_of(scene, region)
    corrections, is_2d = measurer.corrections, measurer.ndim == 2
    pixels, inside = corrected_patch(measurer.data, sample, corrections, is_2d)
    boxes = cut(sample.box, measurer.shape, measurer.cost(_VOTING_BYTES), workspace().memory)
    with aside():
        found = fiber_populations(pixels, corrections.spacing[-pixels.ndim :], mask=inside)
        if found.count < 2 or found.unexplained > _GOOD_FIT or pixels.ndim != measurer.ndim:
            return False
        votes = Distribution(measurer.ndim)
        for box in boxes:
            votes += count_votes(measurer.result(box), *regions_in([sample], box))
    highest = np.array([*peaks.directions[:1], *votes.peaks().directions[:1]])
    off = angles.angle_between(highest[:, None], found.directions)
    return bool(off.min() > _OFF_THE_FIBERS and off.max() < angles.angle_between(*found.directions))
