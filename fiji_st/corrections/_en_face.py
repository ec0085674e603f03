"""En-face Projection (Wang et al. 2015, sections 2.3 and 2.5)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.inputs import prepare
from fiji_st._analysis.measure import measure_prepared, prepare_scene
from fiji_st._core.angles import direction, wrap
from fiji_st._core.bundle import Bundle, Map, Picture, Row
from fiji_st._core.errors import InputError, collect_warnings, warn
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import track
from fiji_st._core.threads import map_threads
from fiji_st._draw.colours import colours_of, display_range
from fiji_st._draw.key import colour_key
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.correction_commands import EnFaceSettings
from fiji_st._options.settings import takes_options
from fiji_st._prep.projection import histogram_peaks, slab_mean

#: Gives the azimuths and their weights in a (z, y) box.
Votes = Callable[[tuple[slice, slice]], tuple[NDArray[Any], NDArray[Any]]]

_PIECE = 1 << 18  # voxels
_LEAST_ORDER = 0.15


@dataclass(frozen=True, eq=False)
class EnFace:
    """Projections of a stack's slabs, each (slabs, y, x) float32. `en_face` makes it.

    Attributes
    ----------
    intensity
        The mean along z, after any corrections. None if the image holds angles.
    azimuth
        The commonest in-plane direction along z, in degrees. NaN where no voxel has one.
    slabs
        The slices of each slab.
    spacing, unit
        The distance between slabs and the pixel size, as acquired, and "µm" or "pixel".
    warnings
        What may make this result misleading.
    """

    intensity: NDArray[np.float32] | None
    azimuth: NDArray[np.float32]
    slabs: tuple[slice, ...]
    spacing: tuple[float, ...]
    unit: str
    warnings: tuple[str, ...] = ()


@takes_options(EnFaceSettings)
def en_face(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> EnFace:
    """Project slabs of a stack along z: the mean intensity, and the commonest azimuth.

    The directions of `fiji_st.analyze` in each column of a slab are counted in bins of azimuth. A
    voxel's vote is its usual weight times cos²(elevation), since a steep fiber has little azimuth.
    The result is the mean of the azimuths in the fullest bin.

    Parameters
    ----------
    image, spacing, mask, channel, frame
        As for `fiji_st.analyze`.

    References
    ----------
    Wang, Lenglet and Akkin, "Structure tensor analysis of serial optical coherence scanner images
    for mapping fiber orientations and tractography in the brain", J. Biomed. Opt. 20 (2015).

    Examples
    --------
    >>> import numpy as np
    >>> z, y, x = np.mgrid[:20, :32, :32]
    >>> fibers = np.cos((x + y) / 2) + np.cos(z / 2)  # they rise to the right
    >>> azimuth = en_face(fibers, slab_thickness=10).azimuth
    >>> azimuth.shape, round(float(np.median(azimuth)))
    ((2, 32, 32), 45)
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    with collect_warnings() as warnings:
        projected = _project(*prepare(image, EnFaceSettings, arguments))
    for message in warnings:
        warn(message)
    return replace(projected, warnings=tuple(warnings))


def run(scene: Scene, settings: EnFaceSettings) -> Bundle:
    projected = _project(scene, settings)
    azimuth, intensity = projected.azimuth, projected.intensity
    light: Any = np.isfinite(azimuth)
    if intensity is not None:
        low, high = display_range(intensity)
        light = light * np.nan_to_num(np.clip((intensity - low) / (high - low), 0, 1))
    colours = np.empty((*azimuth.shape, 3), np.uint8)
    for k, plane in enumerate(azimuth):
        colours[k] = colours_of(direction(np.nan_to_num(plane))) * light[k, ..., None]
    own = slice(None) if len(azimuth) > 1 else 0
    maps = {
        "en_face_azimuth": Map(azimuth[own], projected.spacing, limits=(-90, 90)),
        "en_face_colour": Map(colours[own], projected.spacing, is_rgb=True),
    }
    if intensity is not None:
        maps = {"en_face_mean": Map(intensity[own], projected.spacing), **maps}
    rows = [row for region in scene.regions for row in _rows(projected, region)]
    if any(float(row["order_parameter"]) < _LEAST_ORDER for row in rows):
        warn(
            "No single direction dominates where order_parameter is near 0, so the mean azimuth "
            "says little there. See the maps, or measure smaller regions."
        )
    picture = _picture(colours[len(colours) // 2], projected.slabs[len(colours) // 2])
    return Bundle(tables={"en_face": rows}, maps=maps, pictures={"en_face": picture})


def _picture(colours: NDArray[np.uint8], slab: slice) -> Picture:
    """One slab beside the colour key."""

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2, width_ratios=(3, 1))
        step = max(colours.shape) // 2048 + 1
        left.imshow(colours[::step, ::step])
        left.set_title(f"Slices {slab.start + 1} to {slab.stop}")
        right.imshow(colour_key(2))
        left.set_axis_off()
        right.set_axis_off()

    return Picture(draw, (800, 560))


def _project(scene: Scene, settings: EnFaceSettings) -> EnFace:
    if scene.data.ndim != 3:
        raise InputError("An en-face projection needs a z stack, and this image has one slice.")
    slices, height, width = scene.shape
    size, step = slices, scene.spacing[0] / settings.shrinkage[0]
    if settings.slab_thickness is not None:
        if settings.slab_thickness < step / 2:
            warn(
                f"slab_thickness is less than a slice ({step:g} {scene.unit}), so slabs are slices."
            )
        size = max(1, round(min(settings.slab_thickness / step, slices)))
    slabs = tuple(slice(z, min(z + size, slices)) for z in range(0, slices, size))

    intensity = None
    if settings.holds_angles:
        votes = _given_votes(scene)
    else:
        prepared = prepare_scene(scene, AnalysisSettings.part_of(settings))
        votes = _measured_votes(measure_prepared(prepared), settings.weighting == "contrast")
        gains = np.ones(slices) if prepared.gains is None else prepared.gains
        intensity = np.empty((len(slabs), height, width), np.float32)
        for k, slab in enumerate(track(slabs, "Mean intensity")):
            inside = None if scene.mask is None else scene.mask[slab]
            intensity[k] = slab_mean(prepared.volume[slab], gains[slab], inside)

    azimuth = np.empty((len(slabs), height, width), np.float32)
    rows, bins = max(1, _PIECE // (size * width)), round(180 / settings.angle_bin)

    def find_peaks(piece: tuple[int, int]) -> None:
        k, band = piece[0], slice(piece[1], piece[1] + rows)
        angles, weights = (
            np.array(part, np.float32, order="C").reshape(len(part), -1)
            for part in votes((slabs[k], band))
        )
        azimuth[k, band] = histogram_peaks(angles, weights, bins).reshape(-1, width)

    pieces = [(k, y) for k in range(len(slabs)) for y in range(0, height, rows)]
    map_threads(find_peaks, pieces, "Histogram peaks")
    if np.isnan(azimuth).all():
        warn("No voxel has an azimuth: the image is flat or masked, or its fibers run along z.")
    spacing = (size * scene.spacing[0], *scene.spacing[1:])
    return EnFace(intensity, azimuth, slabs, spacing, scene.unit)


def _given_votes(scene: Scene) -> Votes:
    largest = max(float(np.fmax.reduce(scene.data, None)), -float(np.fmin.reduce(scene.data, None)))
    if largest > 360:
        raise InputError(
            f"The image has values of {largest:g}, which are not angles in degrees. Rescale it, "
            "set no-data values to NaN, or switch off holds_angles."
        )
    if 0 < largest < 6.3:
        warn("The angles were read as degrees, but none is above 2π. Are they radians?")
    mask = np.broadcast_to(True, scene.shape) if scene.mask is None else scene.mask
    return lambda box: (scene.data[box], mask[box])


def _measured_votes(result: Any, by_contrast: bool) -> Votes:
    azimuth, vectors, eigenvalues = result.azimuth, result.vectors, result.eigenvalues

    def votes(box: tuple[slice, slice]) -> tuple[NDArray[Any], NDArray[Any]]:
        weights = vectors[*box, :, -1] ** 2 + vectors[*box, :, -2] ** 2
        if by_contrast:
            weights *= eigenvalues[*box, :, -2] - eigenvalues[*box, :, -1]
        return azimuth[box], weights

    return votes


def _rows(projected: EnFace, region: Region) -> list[Row]:
    """For each slab that the region reaches, axial statistics over its footprint there."""
    rows: list[Row] = []
    depth, plane = region.box[0], region.box[1:]
    for k, slab in enumerate(projected.slabs):
        within = slice(max(slab.start - depth.start, 0), max(slab.stop - depth.start, 0))
        footprint = region.inside[within].any(axis=0)
        if not footprint.any():
            continue
        angles = projected.azimuth[k][plane][footprint]
        resultant = _mean(np.exp(2j * np.radians(angles, dtype=np.float64)))
        row: Row = {
            "region": region.name,
            "slab": k + 1,
            "first_slice": slab.start + 1,
            "last_slice": slab.stop,
            "azimuth_deg": float(wrap(np.angle(resultant, deg=True) / 2)),
            "order_parameter": float(abs(resultant)),
            "pixels": int(np.isfinite(angles).sum()),
        }
        if projected.intensity is not None:
            row["intensity_mean"] = float(_mean(projected.intensity[k][plane][footprint]))
        rows.append(row)
    return rows


def _mean(values: NDArray[Any]) -> Any:
    known = values[np.isfinite(values)]
    return known.mean() if known.size else math.nan
