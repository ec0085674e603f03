"""From options, files and drawn ROIs to one reference."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_TYPE, ImagejRoi

from fiji_st._arrays.lazy import LazyArray, broadcast, view
from fiji_st._core import angles
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image, Region, Scene
from fiji_st._io.lazy_regions import Union
from fiji_st._io.read import read_for
from fiji_st._io.regions import Selection
from fiji_st._io.roi_shapes import is_area, vertices
from fiji_st._io.rois import decode, is_roi_file, measurable, places_of, read_rois
from fiji_st._options.commands.spatial import RelativeCommandSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.spatial import RelativeSettings
from fiji_st.spatial._references import Boundary, Direction, Helix, Reference
from fiji_st.spatial._surface import Surface

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Shapes:
    """What the user gave. Lines and centres are array indices; `mask` is 2D if it is a prism."""

    mask: Any = None
    lines: list[Floats] = field(default_factory=list)
    centres: Floats | None = None


def shapes_of(
    scene: Scene, settings: RelativeCommandSettings, mask: Any = None
) -> tuple[Shapes, Scene]:
    """`mask` is a boundary given as an array. ROIs that become the boundary are regions no more."""
    roi_positions = settings.roi_positions
    if mask is not None:
        shapes = Shapes(_without_repeats(mask))
    elif settings.boundary is not None:
        shapes = _from_file(settings.boundary, scene, roi_positions)
    else:
        shapes = Shapes()
    is_given = shapes.mask is not None or shapes.lines or shapes.centres is not None
    if settings.centre is not None:
        shapes = dataclasses.replace(shapes, centres=_index_of(settings.centre, scene))
    if not settings.helix and (is_given or settings.centre or settings.angle is not None):
        return shapes, scene
    drawn = _marks(scene.rois, scene, roi_positions)
    if settings.helix:
        centres = drawn.centres if shapes.centres is None else shapes.centres
        shapes = dataclasses.replace(shapes, centres=centres)
    elif drawn.lines or drawn.centres is not None:
        return drawn, scene
    if not is_given and any(is_area(decode(roi)) for roi in scene.rois):
        shapes = dataclasses.replace(shapes, mask=_joined(scene.regions, scene.shape))
        scene = dataclasses.replace(scene, regions=(Region.whole(scene.shape),))
    return shapes, scene


def reference_of(
    shapes: Shapes, settings: RelativeSettings, spacing: tuple[float, ...], ndim: int
) -> Reference:
    """`spacing` is the tissue's, and `ndim` that of the directions."""
    if ndim == 2 and (settings.helix or settings.angle_elevation):
        raise InputError("An elevation or a helix angle needs a stack that is measured in 3D.")
    vector = None
    if settings.angle is not None:
        vector = angles.direction(settings.angle, settings.angle_elevation if ndim == 3 else None)
    if settings.helix:
        return _helix(shapes, vector, spacing)
    given = [shapes.mask is not None, bool(shapes.lines), shapes.centres is not None]
    if [*given, vector is not None].count(True) != 1:
        raise InputError(
            "Give one reference to measure against: draw an area, a line or a point, or give one "
            "of boundary, angle and centre."
        )
    if vector is not None:
        if settings.distances or settings.shell_width:
            raise InputError("An angle has no distances. Leave out distances and shell_width.")
        return Direction("angle", vector)
    if shapes.centres is not None:
        sides = spacing[-shapes.centres.shape[1] :]
        return Boundary("centre", Surface.of_centres(shapes.centres, sides))
    boundary = _boundary(shapes, spacing)
    assert boundary is not None
    if [len(line) for line in shapes.lines] == [2]:
        along = np.diff(shapes.lines[0], axis=0)[0] * spacing[-2:]
        return Direction("line", along / np.linalg.norm(along), boundary)
    return boundary


def _boundary(shapes: Shapes, spacing: tuple[float, ...]) -> Boundary | None:
    if shapes.mask is not None:
        surface = Surface.of_mask(shapes.mask, spacing[-shapes.mask.ndim :])
        return Boundary("boundary", surface, shapes.mask)
    if shapes.lines:
        return Boundary("boundary", Surface.of_lines(shapes.lines, spacing[-2:]))
    return None


def _helix(shapes: Shapes, axis: Floats | None, spacing: tuple[float, ...]) -> Helix:
    if shapes.centres is None or len(shapes.centres) != 1:
        raise InputError("A helix angle needs one point on its axis. Draw it, or give centre.")
    (centre,) = shapes.centres
    if axis is not None and len(centre) == 2:
        raise InputError("For an axis that does not run along z, give its centre as z,y,x.")
    point = np.array([0, *centre][-3:]) * spacing
    axis = np.array([1.0, 0, 0]) if axis is None else axis
    return Helix(point, axis, spacing, _boundary(shapes, spacing))


def _index_of(centre: tuple[float, ...], scene: Scene) -> Floats:
    if len(centre) > len(scene.shape):
        raise InputError("The image has no slices, so give centre as y,x.")
    return np.divide([centre], scene.spacing[-len(centre) :]) - 0.5


def _marks(rois: Sequence[bytes], scene: Scene, roi_positions: bool) -> Shapes:
    """The lines and the points on the scene's frame. Points that keep their slices are in 3D."""
    marks = [roi for roi in measurable(rois, with_marks=True) if not is_area(roi)]
    places = places_of(marks, _series_for(marks, scene), always=roi_positions)
    lines, points = [], []
    for roi, (z, frame) in zip(marks, places, strict=True):
        indices = vertices(roi)[:, ::-1]
        if frame not in (None, scene.frame - 1):
            continue
        if roi.roitype == ROI_TYPE.POINT:
            points.append(indices[0].tolist() if z is None else [z, *indices[0]])
        elif z is not None:
            raise InputError(
                "A line stands for all slices, but these are kept to their own. Draw one line, or "
                "outline an area on every slice."
            )
        elif np.ptp(indices, axis=0).any():
            lines.append(indices)
    if len({len(point) for point in points}) > 1:
        raise InputError("Some of the points have a slice and some have none. Draw them again.")
    return Shapes(None, lines, np.array(points) if points else None)


def _from_file(path: Path, scene: Scene, roi_positions: bool) -> Shapes:
    frame = scene.frame - 1
    if not is_roi_file(path):
        stored = read_for(path, InputSettings(), lazy_above=0)
        has_frames = "T" in stored.axes or ("Z" in stored.axes and len(scene.shape) == 2)
        frames = len(stored.data) if has_frames else 1
        if has_frames and frame >= frames:
            raise InputError(f"{path.name} has {frames} frames, and the image has more.")
        mask = Selection(_series_of(scene, frames), InputSettings(mask=path), ()).mask(frame)
        return Shapes(_without_repeats(mask))
    rois = read_rois(path)
    areas = [roi for roi in rois if is_area(decode(roi))]
    marks = _marks(rois, scene, roi_positions)
    if not areas:
        return marks
    series = _series_for([decode(roi) for roi in areas], scene)
    chosen = Selection(series, InputSettings(roi_positions=roi_positions), areas)
    return dataclasses.replace(marks, mask=_joined(chosen.regions(frame), scene.shape))


def _series_for(rois: Sequence[ImagejRoi], scene: Scene) -> Image:
    """With as many frames as the ROIs may have been drawn on."""
    frames = [scene.frame, *(roi.t_position for roi in rois)]
    if len(scene.shape) == 2:  # the ROIs of a plain stack count its pages
        frames += [roi.position for roi in rois]
    return _series_of(scene, max(frames))


def _series_of(scene: Scene, frames: int) -> Image:
    """An image of the scene's size with so many frames, for masks and ROIs to be laid on."""
    axes = "ZYX"[-len(scene.shape) :]
    if frames == 1:
        return Image(scene.data, axes, scene.spacing, name=scene.stem)
    data = broadcast(scene.data, (frames, *scene.shape))
    return Image(data, "T" + axes, scene.spacing, name=scene.stem)


def _joined(regions: Sequence[Region], shape: tuple[int, ...]) -> Any:
    """The regions as one lazy mask."""
    if len(shape) == 3 and all(
        len(region.inside) == shape[0] and not region.inside.strides[0] for region in regions
    ):
        return LazyArray(Union(shape[1:], [(r.box[1:], view(r.inside, 0)) for r in regions]))
    if len(shape) == 3:
        outlined = {z for region in regions for z in range(shape[0])[region.box[0]]}
        if len(outlined) == 1 or np.any(np.diff(sorted(outlined)) > 1):
            raise InputError(
                "The outline is on some slices only, so the surface between them is unknown. Fill "
                "the gaps with More > Interpolate ROIs in the ROI Manager, or draw just one."
            )
    return LazyArray(Union(shape, [(region.box, region.inside) for region in regions]))


def _without_repeats(mask: Any) -> Any:
    return view(mask, 0) if mask.ndim == 3 and not mask.strides[0] else mask
