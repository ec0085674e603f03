"""The regions that seed and select streamlines."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_TYPE
from scipy import ndimage

from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Image, Region, Scene
from fiji_st._io.regions import Selection
from fiji_st._io.roi_shapes import is_area
from fiji_st._io.rois import decode, is_roi_file, line_points, read_rois, unique_names
from fiji_st._options.input import InputSettings
from fiji_st.tracking._tracks import Tracks


@dataclass(frozen=True, kw_only=True)
class _GateFile(InputSettings):
    uses_marks = True


def file_regions(path: Path | None, scene: Scene, roi_positions: bool) -> list[Region]:
    """The ROIs or labels of a file, the same in every frame."""
    if path is None:
        return []
    axes = "ZYX"[-len(scene.shape) :]
    marks = []
    if is_roi_file(path):
        rois = read_rois(path)
        marks = _marks(rois, scene.shape)
        if not any(is_area(decode(roi)) for roi in rois):
            if not marks:
                raise InputError(f"{path.name} holds no area, line or point within the image.")
            return marks
    image = Image(scene.data, axes, scene.spacing, scene.unit, name="the image")
    settings = _GateFile(regions=path, roi_positions=roi_positions)
    return [*Selection(image, settings, ()).regions(0), *marks]


def chosen_regions(scene: Scene) -> list[Region]:
    """The scene's own areas, lines and points; none if nothing was chosen."""
    areas = [r for r in scene.regions if r.name != "all" or not r.is_whole(scene.shape)]
    return areas + _marks(scene.rois, scene.shape)


def _marks(rois: Sequence[bytes], shape: tuple[int, ...]) -> list[Region]:
    """Lines and points, as the pixels on and beside them, through all slices."""
    points = [roi for roi in map(decode, rois) if roi.roitype == ROI_TYPE.POINT]
    drawn = line_points(rois) + [
        # Each click is a short stroke of its own.
        (name, np.array([place[::-1], place[::-1] + 0.01]))
        for name, roi in zip(unique_names(points, "point"), points, strict=True)
        for place in np.asarray(roi.coordinates(), np.float64)
    ]
    regions = []
    for name in dict.fromkeys(name for name, _ in drawn):
        strokes = Tracks([stroke for other, stroke in drawn if other == name], shape[-2:])
        inside = ndimage.maximum_filter(strokes.density() > 0, 3)
        if inside.any():
            (box,) = ndimage.find_objects(inside.view(np.uint8))
            through = np.broadcast_to(inside[box].copy(), (*shape[:-2], *inside[box].shape))
            regions.append(Region(name, (*(slice(0, n) for n in shape[:-2]), *box), through))
        else:
            warn(f"No pixel of the image lies on the ROI {name}. Was it drawn on another image?")
    return regions


def sphere_regions(numbers: Sequence[float] | None, scene: Scene, option: str) -> list[Region]:
    """The voxels with their centres in each sphere, and at least the one at its own centre."""
    ndim = len(scene.shape)
    if not numbers:
        return []
    if len(numbers) % (ndim + 1) or min(numbers[ndim :: ndim + 1]) <= 0:
        raise InputError(
            f"{option} takes {','.join('zyx'[-ndim:])},radius for each sphere, with a radius "
            f"above 0, but it is {','.join(f'{number:g}' for number in numbers)}."
        )
    regions = []
    for number, (*centre, radius) in enumerate(np.reshape(numbers, (-1, ndim + 1)), 1):
        box, squares = [], np.zeros(())
        for place, side, size in zip(centre, scene.spacing, scene.shape, strict=True):
            low, high = np.clip(
                np.round([(place - radius) / side, (place + radius) / side]), -1, size
            )
            box.append(slice(max(int(low), 0), min(int(high) + 1, size)))
            squares = np.add.outer(squares, (np.arange(size)[box[-1]] * side - place) ** 2)
        if not squares.size:
            warn(f"Sphere {number} of {option} lies outside the image. Its unit is {scene.unit}.")
        inside = squares <= max(radius**2, squares.min(initial=np.inf))
        regions.append(Region(f"sphere {number}", tuple(box), inside))
    return regions


def union(regions: Sequence[Region], shape: tuple[int, ...]) -> NDArray[np.bool_]:
    mask = np.zeros(shape, bool)
    for region in regions:
        mask[region.box] |= region.inside
    return mask


def holds(region: Region, voxels: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which of the (n, ndim) voxel indices lie in the region."""
    within = voxels - [part.start for part in region.box]
    found = ((within >= 0) & (within < region.inside.shape)).all(axis=1)
    found[found] = region.inside[tuple(within[found].T)]
    return found
