"""Our azimuths against a measured in-plane angle map (Wang et al. 2015, section 2.5)."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import require_room
from fiji_st._analysis.projection import Columns, footprint, project, slab_mean
from fiji_st._core.angles import azimuth, direction, wrap
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Image, Scene
from fiji_st._io.read import read_image
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.compare import AngleSettings
from fiji_st._stats.axial import mean_axis
from fiji_st.compare._comparison import DISAGREEMENT, Comparison

_ENOUGH = 50_000  # differences, to find about where they gather
_PIXEL_BYTES = 70  # for a pixel of the angle map: four maps, and the statistics' working copies


def against_angles(
    scene: Scene, angle_map: Any, intensity_map: Any, settings: AngleSettings
) -> Comparison:
    """Each of the map's planes stands for an equal slab of the image's slices."""
    shape = (1, *scene.shape)[-3:]
    measured = _planes(angle_map, "angle map", shape)
    require_room(measured.size, _PIXEL_BYTES, "compared pixels", "Compare a crop")
    measured = _as_azimuths(measured, settings)
    depth = shape[0] // len(measured)
    columns = Columns(depth, plain_count=settings.plain_count, max_elevation=settings.max_elevation)
    slabs = columns.slabs(shape[0])
    intensity = _intensity(scene, intensity_map, len(slabs))
    ours, _, used = project(scene, AnalysisSettings.part_of(settings), columns)
    difference = wrap(ours - measured).astype(np.float32)
    if settings.min_intensity is not None:
        difference[~(intensity >= settings.min_intensity)] = np.nan

    totals: list[Row] = []
    by_slice: list[Row] = []
    anywhere = np.zeros(difference.shape, bool)
    for region in scene.regions:
        parts = [np.zeros(0, np.float32)]
        for k, slab in enumerate(slabs):
            if (inside := footprint(region, slab)).any():
                anywhere[k][region.box[-2:]] |= inside
                parts.append(difference[k][region.box[-2:]][inside])
                by_slice.append({"region": region.name, "slice": k + 1, **_statistics(parts[-1])})
        row = {"region": region.name} | _statistics(np.concatenate(parts))
        totals.append(row | used | {"unit": scene.unit})
    difference[~anywhere] = np.nan
    _warn_of_another_convention(difference, ours, measured, settings.angle_zero)
    maps = {"difference": difference, "azimuth": ours, "measured": measured, "intensity": intensity}
    if len(slabs) == 1:
        maps = {name: planes[0] for name, planes in maps.items()}
    return Comparison({"compare": totals, "compare_slices": by_slice}, maps)


def _planes(source: Any, what: str, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """(planes, y, x), checked against the image's `shape`."""
    if isinstance(source, str | os.PathLike):
        source, what = read_image(source), f"{what} {Path(source).name}"
    if isinstance(source, Image):
        if "S" in source.axes:
            raise InputError(f"The {what} is RGB. Give the values themselves, not their colours.")
        source = source.data
    values = np.ma.filled(np.ma.asarray(source).astype(np.float32), np.nan)
    planes = values[None] if values.ndim == 2 else values
    if planes.ndim != 3 or planes.shape[1:] != shape[1:] or shape[0] % max(len(planes), 1):
        image_shape = shape[1:] if shape[0] == 1 else shape
        size, own = (" × ".join(map(str, each)) for each in (values.shape, image_shape))
        raise InputError(
            f"The {what} has the size {size}, but the image has {own}. It needs the same width "
            "and height, and one plane for each slice or for each equal slab of slices."
        )
    return np.where(np.isfinite(planes), planes, np.nan)


def _as_azimuths(values: NDArray[np.float32], settings: AngleSettings) -> NDArray[np.float32]:
    largest = float(np.nan_to_num(np.abs(values)).max())
    is_radians = settings.angle_unit == "radians"
    if largest > (2 * math.pi if is_radians else 360) * 1.001:
        raise InputError(
            f"The angle map reaches {largest:g}, which is no angle in {settings.angle_unit}. Check "
            "angle_unit, rescale the map, or set its no-data values to NaN."
        )
    if not is_radians and 0 < largest < 6.3:
        warn("The angle map was read as degrees, but none is above 2π. If need be, set angle_unit.")
    degrees = np.degrees(values) if is_radians else values
    signed = -degrees if settings.angle_clockwise else degrees
    return wrap(signed + settings.angle_zero).astype(np.float32)


def _intensity(scene: Scene, source: Any, count: int) -> NDArray[np.float32]:
    """The means of the intensity map, or else of the image as it is, over `count` equal slabs."""
    if source is not None:
        stack = _planes(source, "intensity map", (1, *scene.shape)[-3:])
    else:
        stack = scene.data if len(scene.shape) == 3 else np.asarray(scene.data)[None]
    if len(stack) % count:
        raise InputError("The intensity map needs as many planes as the angle map or the image.")
    slabs = Columns(len(stack) // count).slabs(len(stack))
    return np.stack([slab_mean(stack, slab) for slab in slabs], dtype=np.float32)


def _statistics(differences: NDArray[np.float32]) -> Row:
    """The mean and SD about the axial mean, so that differences near ±90° do not cancel."""
    known = differences[np.isfinite(differences)].astype(np.float64)
    mean = deviation = median = math.nan
    if known.size:
        axis, _ = mean_axis(direction(known[:: known.size // _ENOUGH + 1]))
        centre = azimuth(axis)
        around = wrap(known - centre)
        mean, median = float(wrap(centre + around.mean())), float(np.median(np.abs(known)))
        deviation = float(around.std(ddof=1)) if known.size > 1 else math.nan
    return {
        "pixels": known.size,
        "difference_mean_deg": mean,
        "difference_sd_deg": deviation,
        "absolute_median_deg": median,
    }


def _warn_of_another_convention(
    difference: NDArray[np.float32],
    ours: NDArray[np.float32],
    measured: NDArray[np.float32],
    zero: float,
) -> None:
    compared = np.isfinite(difference)
    if not compared.any():
        warn("No pixel has both angles and passes min_intensity, so nothing was compared.")
        return
    found = np.median(np.abs(difference[compared]))
    ours, measured = ours[compared], measured[compared]
    others = {
        "with angle_clockwise changed": 2 * zero - measured,
        "with angle_zero turned by 90": measured + 90,
    }
    medians = {how: np.median(np.abs(wrap(ours - other))) for how, other in others.items()}
    better = [f"{m:.1f}° {how}" for how, m in medians.items() if m < found / 2]
    if found > DISAGREEMENT and better:
        warn(
            f"The median difference is {found:.1f}°, but would be {' or '.join(better)}. Check the "
            "angle map's convention."
        )
