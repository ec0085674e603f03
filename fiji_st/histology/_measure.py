"""Measure each panel of a scene. Only one panel for each thread is in memory at a time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._core.progress import listening
from fiji_st._core.simd import aligned_empty, kernel
from fiji_st._core.threads import map_threads
from fiji_st._tensor.plan import make_plan
from fiji_st._tensor.tiles import TileMeasurer, cut
from fiji_st.histology import _fourier
from fiji_st.histology._estimate import as_azimuth, find_peaks, mean_orientation
from fiji_st.histology._layout import Panel, inside_of, lay_panels
from fiji_st.histology._segment import Thresholds, segment, without_small_objects
from fiji_st.histology._settings import NARROWEST, PanelSettings

_SMALLEST_GAP = 64  # pixels. Smaller patches of NaN count as background, and get no taper.
_MOSTLY_FIBER = 0.6
_MASK_TILE = (1024,)


@dataclass(frozen=True, eq=False)
class Measured:
    """One panel's result. `pixels` counts those in the region, and `centre` is their (y, x)."""

    panel: Panel
    pixels: int
    centre: tuple[float, float]
    fraction: float
    is_narrow: bool
    shares: NDArray[np.float64]
    azimuth: float
    uncertainty: float
    peaks: list[tuple[float, float]]
    tensor_azimuth: float
    coherency: float


def measure_panels(scene: Scene, settings: PanelSettings, thresholds: Thresholds) -> list[Measured]:
    if min(scene.shape[-2:]) < NARROWEST:
        raise InputError(
            f"The image is {scene.shape[-1]} × {scene.shape[-2]} pixels, but a panel needs "
            f"at least {NARROWEST} each way. Use Analyze Fibers for so small an image."
        )
    panels = [panel for r in scene.regions for panel in lay_panels(r, settings.panel_size)]
    pixel, centres = _fourier.relative(scene.spacing), _fourier.bin_centres(settings.angle_step)

    def measure(panel: Panel) -> Measured:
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
                shares, samples = _fourier.energy_shares(
                    mask, weights, width, pixel, lowest, settings
                )
        azimuth, uncertainty = mean_orientation(centres, shares)
        tensor = (math.nan,) * 2 if math.isnan(azimuth) else _by_tensor(lightness, mask, pixel)
        peaks = find_peaks(centres, shares, samples)[: settings.max_peaks]
        centre = _centre(panel, inside, pixels)
        return Measured(
            panel, pixels, centre, fraction, is_narrow, shares, azimuth, uncertainty, peaks, *tensor
        )

    measured = map_threads(measure, panels, "Panels")
    _tell_doubts(measured, scene, settings, thresholds)
    return measured


def whole_mask(scene: Scene, thresholds: Thresholds) -> NDArray[np.bool_]:
    """The fiber mask at the scene's full size, within its regions."""
    mask = np.zeros(scene.shape, bool)

    def fill(tile: Panel) -> None:
        fibers, _ = segment(scene.data, scene.shape, tile.box, thresholds)
        mask[tile.box] |= fibers & inside_of(scene, tile.region, tile.box)

    for region in scene.regions:
        map_threads(fill, lay_panels(region, _MASK_TILE), "Fiber mask")
    return mask


def _centre(panel: Panel, inside: NDArray[np.bool_], pixels: int) -> tuple[float, float]:
    offsets = [(n - 1) / 2 for n in inside.shape]
    if 0 < pixels < inside.size:
        offsets = [inside.sum(1 - k) @ np.arange(n) / pixels for k, n in enumerate(inside.shape)]
    return panel.corner[0] + offsets[0], panel.corner[1] + offsets[1]


def _by_tensor(
    lightness: NDArray[np.float32], mask: NDArray[np.bool_], pixel: tuple[float, ...]
) -> tuple[float, float]:
    """Azimuth and coherency of the structure tensor of the lightness, averaged over the fibers."""
    with listening(None):
        plan = make_plan(lightness[None], pixel, 1.0, 0.0)
    products, measurer = aligned_empty((3, 1, *mask.shape)), TileMeasurer(lightness[None], plan)
    for box in cut(plan):
        measurer.measure(box, products, tuple(part.start for part in box), solve=False)
    yy, xx, yx = _sum_where(products.reshape(3, -1), mask.ravel())
    if not yy + xx > 0:
        return math.nan, math.nan
    azimuth = as_azimuth(math.degrees(math.atan2(2 * yx, yy - xx) / 2))
    return azimuth, math.hypot(yy - xx, 2 * yx) / (yy + xx)


@kernel
def _sum_where(products: NDArray[np.float32], mask: NDArray[np.bool_]) -> tuple[float, ...]:
    yy = xx = yx = 0.0
    for pixel in range(len(mask)):
        if mask[pixel] and products[0, pixel] + products[1, pixel] >= 0:  # NaN fails this
            yy += products[0, pixel]
            xx += products[1, pixel]
            yx += products[2, pixel]
    return yy, xx, yx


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
