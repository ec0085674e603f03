"""Our azimuths against a measured in-plane angle map (Wang et al. 2015, section 2.5)."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measure import measure
from fiji_st._analysis.result import Result
from fiji_st._core.angles import wrap
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Image, Region, Scene
from fiji_st._core.threads import map_threads
from fiji_st._io.read import read_image
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.compare import AngleSettings
from fiji_st._prep.projection import histogram_peaks, slab_mean
from fiji_st.compare._comparison import Comparison

_BINS = 90  # of 2°
_DISAGREEMENT = 10.0  # degrees


def against_angles(
    scene: Scene, angle_map: Any, intensity_map: Any, settings: AngleSettings
) -> Comparison:
    """Each of the map's planes stands for an equal slab of the image's slices."""
    shape = (1, *scene.shape)[-3:]
    measured = _as_azimuths(_planes(angle_map, "angle map", shape), settings)
    depth = shape[0] // len(measured)
    slabs = [slice(z, z + depth) for z in range(0, shape[0], depth)]
    is_bright = _bright(scene, intensity_map, slabs, settings.min_intensity)
    result = measure(scene, AnalysisSettings.part_of(settings))
    ours = _project(result, slabs, settings.max_elevation)
    difference = np.where(is_bright, wrap(ours - measured), np.nan).astype(np.float32)

    label: Row = {name: result.settings[name] for name in ("sigma_gradient", "sigma_window")}
    label["unit"] = scene.unit
    totals: list[Row] = []
    by_slice: list[Row] = []
    anywhere = np.zeros(difference.shape, bool)
    for region in scene.regions:
        parts = [np.zeros(0, np.float32)]
        for k, slab in enumerate(slabs):
            if (footprint := _footprint(region, slab)) is not None:
                anywhere[k][region.box[-2:]] |= footprint
                parts.append(difference[k][region.box[-2:]][footprint])
                by_slice.append({"region": region.name, "slice": k + 1, **_statistics(parts[-1])})
        totals.append({"region": region.name} | _statistics(np.concatenate(parts)) | label)
    difference[~anywhere] = np.nan
    _tell_doubts(difference, ours, measured, settings.angle_zero)
    own = slice(None) if len(slabs) > 1 else 0
    maps = {"difference": difference[own], "azimuth": ours[own], "measured": measured[own]}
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
        size, own = (" × ".join(map(str, s)) for s in (values.shape, shape[shape[0] == 1 :]))
        raise InputError(
            f"The {what} has the size {size}, but the image has {own}. It needs the same width "
            "and height, and one plane for each slice or for each equal slab of slices."
        )
    return np.where(np.isfinite(planes), planes, np.nan)


def _as_azimuths(values: NDArray[np.float32], settings: AngleSettings) -> NDArray[np.float32]:
    largest, is_radians = (
        float(np.nan_to_num(np.abs(values)).max()),
        settings.angle_unit == "radians",
    )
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


def _bright(scene: Scene, source: Any, slabs: list[slice], least: float | None) -> Any:
    shape = (1, *scene.shape)[-3:]
    if least is None:
        if source is not None:
            raise InputError("An intensity map serves only as a threshold. Give min_intensity too.")
        return True
    light = scene.data.reshape(shape) if source is None else _planes(source, "intensity map", shape)
    if len(light) % len(slabs):
        raise InputError("The intensity map needs as many planes as the angle map or the image.")
    parts = np.split(light, len(slabs))
    return np.stack([slab_mean(part, np.ones(len(part)), None) >= least for part in parts])


def _project(result: Result, slabs: list[slice], steepest: float) -> NDArray[np.float32]:
    """The peak of each column's azimuths, with the votes of the en-face projection."""
    ndim, field = result.ndim, result._field
    azimuth = result.azimuth.reshape(field.shape[1:])
    flattest = math.cos(math.radians(steepest)) ** 2

    def project(slab: slice) -> NDArray[np.float32]:
        in_plane = field[ndim - 1, slab] ** 2 + field[ndim - 2, slab] ** 2
        votes = in_plane * (field[-2, slab] - field[-1, slab]) * (in_plane >= flattest)
        if len(votes) == 1:
            return np.where(votes[0] > 0, azimuth[slab][0], np.nan)
        columns = (np.array(a, order="C").reshape(len(votes), -1) for a in (azimuth[slab], votes))
        return histogram_peaks(*columns, _BINS).reshape(votes.shape[1:])

    return np.stack(map_threads(project, slabs, "Projecting"))


def _footprint(region: Region, slab: slice) -> NDArray[np.bool_] | None:
    if len(region.box) == 2:
        return region.inside
    first = region.box[0].start
    inside = region.inside[max(slab.start - first, 0) : max(slab.stop - first, 0)]
    return np.asarray(inside.any(axis=0)) if len(inside) else None


def _statistics(differences: NDArray[np.float32]) -> Row:
    """The mean and SD about the axial mean, so that differences near ±90° do not cancel."""
    known = differences[np.isfinite(differences)].astype(np.float64)
    mean = deviation = median = math.nan
    if known.size:
        centre = np.angle(np.exp(2j * np.radians(known)).sum(), deg=True) / 2
        around = wrap(known - centre)
        mean, median = float(wrap(centre + around.mean())), float(np.median(np.abs(known)))
        deviation = float(around.std(ddof=1)) if known.size > 1 else math.nan
    return {
        "pixels": known.size,
        "difference_mean_deg": mean,
        "difference_sd_deg": deviation,
        "absolute_median_deg": median,
    }


def _tell_doubts(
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
    if found > _DISAGREEMENT and better:
        warn(
            f"The median difference is {found:.1f}°, but would be {' or '.join(better)}. Check the "
            "angle map's convention."
        )
