"""Measure each panel of a scene. Only one panel for each thread is in memory at a time."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import require_room
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._core.progress import listening
from fiji_st._core.threads import map_threads
from fiji_st._kernels.tensor.blocks import block_tensors
from fiji_st._kernels.tensor.plan import make_plan
from fiji_st._options.histology import NARROWEST, PanelSettings
from fiji_st.histology import _fourier
from fiji_st.histology._estimate import as_azimuth, find_peaks, mean_orientation
from fiji_st.histology._layout import Panel, count_panels, inside_of, lay_panels
from fiji_st.histology._parts import by_rows, require_panel_room
from fiji_st.histology._segment import Thresholds, segment, without_small_objects

_SMALLEST_GAP = 64  # pixels. Smaller patches of NaN count as background, and get no taper.
_MOSTLY_FIBER = 0.6
_CELL = 6  # pixels: a square with the variance of the tensor's usual window, a sigma of about 2
_PANEL_BYTES = 100  # for each pixel of a panel that is being measured
_RESULT_BYTES = 3000  # for each panel, besides its histogram: its objects, its row and its line
_PIXELS_PER_TASK = 1 << 23
_FEWEST_PER_TASK = 8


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
    require_panel_room(panel_bytes(scene, settings))
    count = sum(count_panels(region, settings.panel_size) for region in scene.regions)
    each = _RESULT_BYTES + 2 * _fourier.bin_centres(settings.angle_step).nbytes
    require_room(count, each, "panels", "Choose a larger panel_size or angle_step")


def measure_panels(
    scene: Scene, settings: PanelSettings, thresholds: Thresholds, *, in_parts: bool = False
) -> list[Measured]:
    panels = [panel for r in scene.regions for panel in lay_panels(r, settings.panel_size)]
    measure = partial(_measure, settings, thresholds)
    if in_parts:
        size = panel_bytes(scene, settings)
        count = max(_FEWEST_PER_TASK, _PIXELS_PER_TASK * _PANEL_BYTES // size)
        numbers = {id(region): k for k, region in enumerate(scene.regions)}
        places = [(numbers[id(p.region)], p.box, p.size) for p in panels]
        groups = [places[k : k + count] for k in range(0, len(places), count)]
        task = partial(_measure_group, measure, scene, size)
        found = [
            each for group in workspace().map(task, groups, "Panels") for each in _split(*group)
        ]
    else:
        found = map_threads(partial(measure, scene), panels, "Panels")
    measured = [Measured(p, *values) for p, values in zip(panels, found, strict=True) if values]
    _tell_doubts(measured, scene, settings, thresholds)
    return measured


def _measure_group(measure: Any, scene: Scene, size: int, places: list[Any]) -> tuple[Any, ...]:
    """The histograms go apart as one array, which the journal stores far faster than many."""
    panels = [Panel(scene.regions[k], *place) for k, *place in places]
    found = by_rows(measure, scene, panels, size)
    return [each and each[1:] for each in found], np.array([each[0] for each in found if each])


def _split(rest: list[tuple[Any, ...]], histograms: NDArray[np.float64]) -> list[tuple[Any, ...]]:
    shares = iter(histograms)
    return [each and (next(shares), *each) for each in rest]


def _measure(
    settings: PanelSettings, thresholds: Thresholds, scene: Scene, panel: Panel
) -> tuple[Any, ...]:
    """The fields of `Measured` after the first; none if the panel misses its region."""
    if not panel.meets_region:
        return ()
    pixel, centres = _fourier.relative(scene.spacing), _fourier.bin_centres(settings.angle_step)
    mask, lightness = segment(scene.data, scene.shape, panel.box, thresholds)
    inside = inside_of(scene, panel.region, panel.box)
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
    peaks = find_peaks(centres, shares, samples)[: settings.max_peaks]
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
        known = mask & np.isfinite(lightness) if plan.has_gaps else mask
        means, counts = block_tensors(lightness[None], plan, (1, _CELL, _CELL), known[None])
    is_used = np.isfinite(means).all(axis=0) & (means[0] + means[1] > 0)
    if not is_used.any():
        return math.nan, math.nan, math.nan
    (yy, xx, yx), weights = means[:, is_used], counts[is_used]
    doubled = yy - xx + 2j * yx  # its angle is twice the azimuth
    total = (doubled * weights).sum()
    coherency = abs(total) / ((yy + xx) * weights).sum()
    _, spread = mean_orientation(np.angle(doubled, deg=True) / 2, weights)
    return as_azimuth(np.angle(total, deg=True) / 2), float(coherency), spread


def _tell_doubts(
    measured: list[Measured], scene: Scene, settings: PanelSettings, thresholds: Thresholds
) -> None:
    with_angle = [m for m in measured if not math.isnan(m.azimuth)]
    if narrow := sum(m.is_narrow for m in measured):
        warn(
            f"{narrow} of {len(measured)} panels have no angle, because the edge of the image, ROI "
            f"or mask leaves less than {NARROWEST} pixels of their width."
        )
    elif not with_angle and not thresholds.finds_nothing:
        warn(
            "No panel has an angle: the fiber mask is empty or full. Look at the mask, and change "
            "the thresholds or min_fraction."
        )
    if unclear := sum(len(m.peaks) != 1 for m in with_angle):
        warn(
            f"{unclear} of {len(with_angle)} panels with an angle have no peak or several, so "
            "their mean angle says little. See the columns peaks and uncertainty_deg."
        )
    is_automatic = settings.lightness_min is None and settings.lightness_max is None
    fractions = [m.fraction for m in with_angle]
    if is_automatic and fractions and np.median(fractions) > _MOSTLY_FIBER:
        mend = "set the lightness limits" if scene.is_rgb else "change dark_fibers"
        warn(f"Most of the image was taken as fiber. If that is the background, {mend}.")
