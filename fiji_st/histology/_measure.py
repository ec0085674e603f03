"""Measure each panel of a scene. Only one panel for each thread is in memory at a time."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import require_room
from fiji_st._arrays.blocks import grid_shape
from fiji_st._arrays.boxes import BOX_SHARE, Box, shape_of, whole
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._core.memory import size_text
from fiji_st._core.progress import listening
from fiji_st._kernels.block_sums import block_sums
from fiji_st._kernels.simd import aligned_empty
from fiji_st._kernels.tensor.plan import make_plan
from fiji_st._kernels.tensor.tiles import TileMeasurer, cut
from fiji_st._options.histology import NARROWEST, PanelSettings
from fiji_st.histology import _fourier
from fiji_st.histology._estimate import as_azimuth, mean_orientation, significant_peaks
from fiji_st.histology._layout import (
    Panel,
    cost_of_reading,
    lay_panels,
    map_panels,
    panel_block,
    selected_pixels,
)
from fiji_st.histology._segment import Thresholds, segment, without_small_objects

_SMALLEST_GAP = 64  # pixels. Smaller patches of NaN count as background, and get no taper.
_MOSTLY_FIBER = 0.6  # of a panel; an automatic mask that full is likely the background
_CELL = 6  # pixels: a square with the variance of the tensor's usual window, a sigma of about 2
_PANEL_BYTES = 100  # for each pixel of a panel that is being measured
_RESULT_BYTES = 3000  # for each panel, besides its histogram: its objects, its row and its line


@dataclass(frozen=True, eq=False, slots=True)
class Measured:
    """One panel's result. `pixels` counts those in the region, and `centre` is their (y, x)."""

    panel: Panel
    shares: NDArray[np.float64]
    pixels: int
    centre: tuple[float, float]
    fraction: float
    is_narrow: bool
    azimuth: float
    uncertainty: float
    peaks: list[tuple[float, float]]
    tensor_azimuth: float
    coherency: float
    spread: float

    @property
    def warning(self) -> str:
        if self.is_narrow:
            return (
                f"The edge of the image, ROI or mask leaves less than {NARROWEST} pixels of width, "
                "so there is no angle."
            )
        if len(self.peaks) > 1:
            return (
                "Fibers run in several directions, and the mean lies between them. Use the peaks."
            )
        return ""


def panel_bytes(scene: Scene, settings: PanelSettings) -> int:
    """What measuring the largest panel takes."""
    sides = zip(scene.shape[-2:], (settings.panel_size[0], settings.panel_size[-1]), strict=True)
    return _PANEL_BYTES * math.prod(map(min, sides))


def require_possible(scene: Scene, settings: PanelSettings) -> None:
    if min(scene.shape[-2:]) < NARROWEST:
        raise InputError(
            f"The image is {scene.shape[-1]} × {scene.shape[-2]} pixels, but a panel needs "
            f"at least {NARROWEST} each way. Use Analyze Fibers for so small an image."
        )
    if (needed := panel_bytes(scene, settings) / BOX_SHARE) > (memory := workspace().memory):
        raise InputError(
            f"One panel does not fit in {size_text(memory)} of memory. Choose a smaller "
            f"panel_size, or give {size_text(1.01 * needed)} (--memory)."
        )
    grids = (
        grid_shape(shape_of(r.box), panel_block(r, settings.panel_size)) for r in scene.regions
    )
    each = _RESULT_BYTES + 2 * _fourier.wedge_azimuths(settings.angle_step).nbytes
    require_room(sum(map(math.prod, grids)), each, "panels", "Choose a larger panel_size")


def measure_panels(scene: Scene, settings: PanelSettings, thresholds: Thresholds) -> list[Measured]:
    measured = []
    for number, region in enumerate(scene.regions, 1):
        block, own = panel_block(region, settings.panel_size), []
        task = partial(_measure_box, replace(scene, regions=(region,)), settings, thresholds)
        stage = "Panels" if len(scene.regions) == 1 else f"Panels of region {number}"
        boxes = workspace().map_boxes(
            task, shape_of(region.box), cost_of_reading(scene, block), stage
        )
        for box, (places, histograms, values) in boxes:
            panels = lay_panels(region, block, box)
            own += [Measured(panels[k], histograms[n], *values[n]) for n, k in enumerate(places)]
        measured += sorted(own, key=lambda each: (each.panel.z or 0, each.panel.corner))
    _warn(measured, scene, settings, thresholds)
    return measured


def _measure_box(
    scene: Scene, settings: PanelSettings, thresholds: Thresholds, box: Box
) -> tuple[list[int], NDArray[np.float64], list[tuple[Any, ...]]]:
    """Which of the box's panels meet the region; their histograms; and their other values."""
    (region,) = scene.regions
    panels = lay_panels(region, panel_block(region, settings.panel_size), box)
    work = partial(_measure, settings, thresholds)
    found = map_panels(work, scene, panels, panel_bytes(scene, settings))
    places = [k for k, values in enumerate(found) if values]
    # The journal stores one array far faster than many.
    return places, np.array([found[k][0] for k in places]), [found[k][1:] for k in places]


def _measure(
    settings: PanelSettings, thresholds: Thresholds, scene: Scene, panel: Panel
) -> tuple[Any, ...]:
    """The fields of `Measured` after the first; none if the panel misses its region."""
    if not panel.meets_region:
        return ()
    pixel, centres = _fourier.relative(scene.spacing), _fourier.wedge_azimuths(settings.angle_step)
    mask, lightness = segment(scene.data, scene.shape, panel.box, thresholds)
    inside = selected_pixels(scene, panel.region, panel.box)
    if scene.data.dtype.kind == "f":
        inside = inside & ~without_small_objects(np.isnan(lightness), _SMALLEST_GAP)
    mask, pixels = mask & inside, int(np.count_nonzero(inside))
    fraction = int(np.count_nonzero(mask)) / pixels if pixels else math.nan
    shares, samples, is_narrow = np.full(len(centres), np.nan), math.nan, False
    if fraction > 0 and fraction >= settings.min_fraction:
        weights, width = _fourier.taper(inside, pixel)
        is_narrow = width < NARROWEST
        # What lies only under the taper would be measured by the taper's own direction.
        if not is_narrow and (weights * mask).sum() >= settings.min_fraction * weights.sum():
            lowest = _fourier.cutoff_frequency(panel.size, pixel, settings.cutoff)
            shares, samples = _fourier.energy_shares(mask, weights, width, pixel, lowest, settings)
    azimuth, uncertainty = mean_orientation(centres, shares)
    tensor = (math.nan,) * 3 if math.isnan(azimuth) else _by_tensor(lightness, mask, pixel)
    peaks = significant_peaks(centres, shares, samples)[: settings.max_peaks]
    centre = _centre(panel, inside, pixels)
    return shares, pixels, centre, fraction, is_narrow, azimuth, uncertainty, peaks, *tensor


def _centre(panel: Panel, inside: NDArray[np.bool_], pixels: int) -> tuple[float, float]:
    offsets = [(n - 1) / 2 for n in inside.shape]
    if 0 < pixels < inside.size:
        offsets = [inside.sum(1 - k) @ np.arange(n) / pixels for k, n in enumerate(inside.shape)]
    return panel.corner[0] + offsets[0], panel.corner[1] + offsets[1]


def _by_tensor(
    lightness: NDArray[np.float32], mask: NDArray[np.bool_], pixel: tuple[float, ...]
) -> tuple[float, float, float]:
    """Of the lightness on the fibers: the mean tensor's azimuth and coherency, and the spread."""
    with listening(None):
        plan = make_plan(lightness[None], pixel, 1.0, 0.0)
    # Each panel has a thread of its own already, so its tiles are measured in turn.
    products, measurer = aligned_empty((3, *plan.shape)), TileMeasurer(lightness[None], plan)
    for tile in cut(plan):
        measurer.measure(tile, products, tuple(part.start for part in tile), solve=False)
    sums = block_sums(products, whole(plan.shape), (1, _CELL, _CELL), mask[None])
    yy, xx, yx, counts = sums[:, sums[0] + sums[1] > 0]
    if not len(counts):
        return math.nan, math.nan, math.nan
    doubled = yy - xx + 2j * yx  # its angle is twice the azimuth
    coherency = abs(doubled.sum()) / (yy + xx).sum()
    _, spread = mean_orientation(np.angle(doubled, deg=True) / 2, counts)
    return as_azimuth(np.angle(doubled.sum(), deg=True) / 2), float(coherency), spread


def _warn(
    measured: list[Measured], scene: Scene, settings: PanelSettings, thresholds: Thresholds
) -> None:
    texts = Counter(m.warning for m in measured if m.warning)
    for text, count in texts.items():
        warn(f"In {count} of {len(measured)} panels, {text[0].lower()}{text[1:]}")
    fractions = [m.fraction for m in measured if not math.isnan(m.azimuth)]
    if not fractions and not texts and not thresholds.finds_nothing:
        warn(
            "No panel has an angle: the fiber mask is empty or full. Look at the mask, and change "
            "the thresholds or min_fraction."
        )
    is_automatic = settings.lightness_min is None and settings.lightness_max is None
    if is_automatic and fractions and np.median(fractions) > _MOSTLY_FIBER:
        remedy = "set the lightness limits" if scene.is_rgb else "change dark_fibers"
        warn(f"Most of the image was taken as fiber. If that is the background, {remedy}.")
