"""En-face Projection (Wang et al. 2015, sections 2.3 and 2.5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import require_room
from fiji_st._analysis.driver import driving
from fiji_st._analysis.inputs import prepare
from fiji_st._analysis.projection import Columns, Planes, by_slabs, footprint, project
from fiji_st._arrays.boxes import Box, Cost
from fiji_st._core.angles import direction
from fiji_st._core.bundle import Bundle, Map, Picture, Row
from fiji_st._core.errors import InputError, record_warnings, warn, warn_of_rows
from fiji_st._core.image import Region, Scene
from fiji_st._draw.colours import colours_of, display_range
from fiji_st._draw.key import colour_key
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.correction_commands import EnFaceSettings
from fiji_st._options.settings import takes_options
from fiji_st._stats.axial import summarise
from fiji_st._stats.azimuths import tally_azimuths
from fiji_st._stats.warnings import mean_warning

_PIXEL_BYTES = 40  # of a projection: its maps, and the working copies for its colours and rows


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

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.corrections import en_face
    >>> z, y, x = np.mgrid[:20, :32, :32]
    >>> flat = en_face(np.cos(y / 2) + np.cos(z / 2), spacing=0.5, slab_thickness=5)
    >>> flat.slabs[1], flat.intensity.shape
    (slice(10, 20, None), (2, 32, 32))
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
    With `plain_count` all vote alike, as in the paper. The result is the mean of the azimuths in
    the fullest bin.

    Parameters
    ----------
    image, spacing, mask, channel, frame
        As for `fiji_st.analyze`.

    Returns
    -------
    EnFace
        The mean intensity and the peak azimuth of each slab.

    References
    ----------
    Wang, Lenglet and Akkin, "Structure tensor analysis of serial optical coherence scanner images
    for mapping fiber orientations and tractography in the brain", J. Biomed. Opt. 20 (2015).

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.corrections import en_face
    >>> z, y, x = np.mgrid[:20, :32, :32]
    >>> fibers = np.cos((x + y) / 2) + np.cos(z / 2)  # they rise to the right
    >>> azimuth = en_face(fibers, slab_thickness=10).azimuth
    >>> azimuth.shape, round(float(np.nanmedian(azimuth)))
    ((2, 32, 32), 45)
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    with record_warnings() as warnings:
        projected, _ = _project(*prepare(image, EnFaceSettings, arguments))
    return replace(projected, warnings=tuple(warnings))


def run(scene: Scene, settings: EnFaceSettings) -> Bundle:
    projected, used = _project(scene, settings)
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
    label = used | {"unit": scene.unit}
    rows = [row for region in scene.regions for row in _rows(projected, region, label)]
    warn_of_rows(rows)
    picture = _picture(colours[len(colours) // 2], projected.slabs[len(colours) // 2])
    return Bundle(tables={"en_face": rows}, maps=maps, pictures={"en_face": picture}, used=used)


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


def _project(scene: Scene, settings: EnFaceSettings) -> tuple[EnFace, dict[str, Any]]:
    """The projections, and the values that the measurement used."""
    if scene.data.ndim != 3:
        raise InputError("An en-face projection needs a z stack, and this image has one slice.")
    depth = _slab_depth(scene, settings)
    columns = Columns(depth, round(180 / settings.angle_bin), settings.plain_count)
    slabs = columns.slabs(scene.shape[0])
    pixels = len(slabs) * math.prod(scene.shape[1:])
    require_room(pixels, _PIXEL_BYTES, "projected pixels", "Choose a larger slab_thickness")
    intensity, used = None, dict[str, Any]()
    if settings.holds_angles:
        if settings.filters.strip() or settings.remove_stripes != "none":
            warn("filters and remove_stripes would falsify an image of angles, and were left out.")
        azimuth = _peaks_of_angles(scene, columns)
    else:
        azimuth, intensity, used = project(scene, AnalysisSettings.part_of(settings), columns)
    if np.isnan(azimuth).all():
        warn("No voxel has an azimuth: the image is flat or masked, or its fibers run along z.")
    spacing = (depth * scene.spacing[0], *scene.spacing[1:])
    return EnFace(intensity, azimuth, slabs, spacing, scene.unit), used


def _slab_depth(scene: Scene, settings: EnFaceSettings) -> int:
    slices, step = scene.shape[0], scene.spacing[0] / settings.shrinkage[0]
    if settings.slab_thickness is None:
        return slices
    if settings.slab_thickness < step / 2:
        warn(f"slab_thickness is less than a slice ({step:g} {scene.unit}), so slabs are slices.")
    return max(1, round(min(settings.slab_thickness / step, slices)))


def _peaks_of_angles(scene: Scene, columns: Columns) -> Planes:
    if scene.shows_bright_fibers:
        raise InputError("dark_fibers would falsify an image of angles. Switch it off.")
    voxel_bytes = scene.data.dtype.itemsize + 1
    with driving(scene, voxel_bytes * scene.data.size) as scene:
        task = partial(_peaks_in_box, scene.data, scene.mask, columns)
        (peaks,) = by_slabs(task, scene.shape, columns, Cost(2 * voxel_bytes), 1)
    if 0 < np.fmax.reduce(np.abs(peaks), None) < 2 * math.pi + 0.01:
        warn("The angles were read as degrees, but no peak is above 2π. Are they radians?")
    return peaks


def _peaks_in_box(data: Any, mask: Any, columns: Columns, box: Box) -> Planes:
    angles = np.asarray(data[box])
    largest = max(float(np.fmax.reduce(angles, None)), -float(np.fmin.reduce(angles, None)))
    if largest > 360:
        raise InputError(
            f"The image has values of {largest:g}, which are not angles in degrees. Rescale it, "
            "set no-data values to NaN, or switch off holds_angles."
        )
    inside = np.broadcast_to(True, angles.shape) if mask is None else np.asarray(mask[box])
    return columns.peaks(angles.shape, lambda piece: (angles[piece], inside[piece]))[None]


def _rows(projected: EnFace, region: Region, label: Row) -> list[Row]:
    """For each slab that the region reaches, axial statistics over its footprint there."""
    rows: list[Row] = []
    for k, slab in enumerate(projected.slabs):
        inside = footprint(region, slab)
        if not inside.any():
            continue
        votes = tally_azimuths(np.where(inside, projected.azimuth[k][region.box[1:]], np.nan))
        summary = summarise(votes)
        row: Row = {"region": region.name, "slab": k + 1}
        row |= {"first_slice": slab.start + 1, "last_slice": slab.stop}
        row |= {name: summary[name] for name in ("azimuth_deg", "order_parameter")}
        row["pixels"] = summary["voxels"]
        if projected.intensity is not None:
            values = projected.intensity[k][region.box[1:]][inside]
            values = values[np.isfinite(values)]
            row["intensity_mean"] = float(values.mean()) if values.size else math.nan
        # An empty slab has NaN for its numbers, which misleads nobody.
        warning = mean_warning(votes, "robust") if row["pixels"] else ""
        rows.append(row | label | {"warnings": warning})
    return rows
