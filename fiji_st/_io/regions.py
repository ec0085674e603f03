"""Regions and masks on an image's grid, from ROIs, masks and label images."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray, broadcast, pixelwise, view
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError, listed, warn
from fiji_st._core.image import Image, Region
from fiji_st._io.layout import build_image
from fiji_st._io.lazy_regions import Filled, Union, has_any, label_bounds
from fiji_st._io.limits import allowing
from fiji_st._io.read import read_stored
from fiji_st._io.roi_shapes import figure_of
from fiji_st._io.rois import is_roi_file, measurable, places_of, read_rois
from fiji_st._options.input import InputSettings

_MOST_LABELS = 100_000


class Selection:
    """What to measure in each frame of an image, by its settings and the ROIs chosen in ImageJ."""

    def __init__(self, image: Image, settings: InputSettings, chosen: Sequence[bytes]) -> None:
        self._image, self._settings = image, settings
        self._shape = tuple(image.size(letter) for letter in "ZYX" if letter in image.axes)
        self._is_lazy = isinstance(image.data, LazyArray)
        rois = list(chosen)
        self._labels = None
        if settings.regions is not None and is_roi_file(settings.regions):
            rois += read_rois(settings.regions)
        elif settings.regions is not None:
            self._labels = self._on_grid(settings.regions, "regions")
        if settings.stored_rois:
            rois += [roi for roi in dict.fromkeys(image.rois) if roi not in rois]
        self.rois = tuple(rois)
        self._areas = self._roi_regions(rois)
        has_use = self._areas or self._labels is not None or (rois and settings.uses_marks)
        if not has_use and (settings.regions or settings.stored_rois):
            warn("There is no area, line or point among the ROIs, so the whole image is measured.")
        if settings.level and self._areas:
            warn(f"ROIs are taken to be in the pixels of pyramid level {settings.level}.")
        self._mask = None if settings.mask is None else self._read_mask(settings.mask)
        self._label_regions: tuple[int, list[Region]] | None = None

    def regions(self, frame: int) -> tuple[Region, ...]:
        """The regions of a frame, counted from 0. There are none if all lie on other frames."""
        if not self._areas and self._labels is None:
            return (Region.whole(self._shape),)
        regions = [region for region, at in self._areas if at in (None, frame)]
        if self._labels is not None:
            index = frame % len(self._labels)
            if self._label_regions is None or self._label_regions[0] != index:
                self._label_regions = (index, self._regions_of_labels(self._labels, index))
            taken = {region.name for region in regions}
            regions += [
                Region(f"label {r.name}", r.box, r.inside) if r.name in taken else r
                for r in self._label_regions[1]
            ]
        return tuple(regions)

    def mask(self, frame: int) -> NDArray[np.bool_] | None:
        if self._mask is None:
            return None
        return broadcast(view(self._mask, frame % len(self._mask)), self._shape)

    def _roi_regions(self, rois: Sequence[bytes]) -> list[tuple[Region, int | None]]:
        areas = measurable(rois, with_marks=not self._settings.uses_marks)
        places = places_of(areas, self._image, always=self._settings.roi_positions)
        found, empty = [], []
        for roi, (z, frame) in zip(areas, places, strict=True):
            name, figure = roi.name, figure_of(roi)
            box = figure.box(self._shape[-2:])
            is_lazy = self._is_lazy and not figure.is_rectangle
            inside: Any = LazyArray(Filled(figure, box)) if is_lazy else figure.fill(box)
            is_beyond = (z or 0) >= self._image.size("Z") or (frame or 0) >= self._image.size("T")
            if is_beyond or not has_any(inside):
                # It keeps its row, so that rows still match the ROIs one to one.
                empty.append(name)
                box, inside, z, frame = np.s_[0:1, 0:1], np.zeros((1, 1), bool), None, None
            found.append((self._through_slices(name, box, inside, z), frame))
        if empty:
            names = listed(empty)
            warn(f"No pixel of the image lies in the ROI {names}. Was it drawn on another image?")
        return found

    def _through_slices(
        self, name: str, box: tuple[slice, ...], inside: NDArray[np.bool_], z: int | None = None
    ) -> Region:
        if len(box) == len(self._shape):
            return Region(name, box, inside)
        slices = slice(0, self._shape[0]) if z is None else slice(z, z + 1)
        depth = slices.stop - slices.start
        return Region(name, (slices, *box), broadcast(inside, (depth, *inside.shape)))

    def _read_mask(self, path: Path) -> Any:
        mask: Any
        if is_roi_file(path):
            regions, parts = self._roi_regions(read_rois(path)), []
            is_timed = any(frame is not None for _, frame in regions)
            frames = self._image.size("T") if is_timed else 1
            for region, frame in regions:
                first, count = (0, frames) if frame is None else (frame, 1)
                inside = broadcast(region.inside, (count, *region.inside.shape))
                parts.append(((slice(first, first + count), *region.box), inside))
            mask = LazyArray(Union((frames, *self._shape), parts))
            mask = mask if self._is_lazy else np.asarray(mask)
        else:
            mask = pixelwise(self._on_grid(path, "mask"), partial(np.not_equal, 0))
        if not has_any(mask):
            warn(f"The mask {path.name} is empty, so there is nothing to measure.")
        return mask

    def _on_grid(self, path: Path, option: str) -> NDArray[Any]:
        """A mask or label image with frames in front. One frame or one plane may stand for all."""
        with allowing(workspace().memory / 2):
            stored = read_stored(path, labels=True, lazy_above=0 if self._is_lazy else None)
        image = build_image(stored, path.name)
        data = image.data
        if path.suffix.lower() in (".jpg", ".jpeg"):
            warn(f"{path.name} is a JPEG, whose noise counts as non-zero. Save masks as PNG.")
        if data.dtype.kind == "f":
            data = pixelwise(data, _finite_or_zero)
        if "S" in image.axes:
            data = _colour_numbers(data)
        if data.shape in (self._shape, self._shape[-2:]) and (
            "T" not in image.axes or self._image.size("T") != len(data)
        ):
            return view(data, None)
        frames = self._image.size("T")
        if frames > 1 and data.shape in ((frames, *self._shape), (frames, *self._shape[-2:])):
            return data
        raise InputError(
            f"The {option} file {path.name} has the size {' × '.join(map(str, data.shape))}, but "
            f"{self._image.name} has {' × '.join(map(str, self._shape))}. Give one of the same "
            "size, or a single plane for all slices."
        )

    def _regions_of_labels(self, labels: NDArray[Any], frame: int) -> list[Region]:
        path = self._settings.regions
        assert path is not None
        plane = view(labels, frame)
        bounds = label_bounds(plane, _MOST_LABELS)
        values = np.array(list(bounds), plane.dtype)
        if not bounds and not has_any(labels):
            raise InputError(f"The regions file {path.name} is zero everywhere: it has no region.")
        if len(values) > _MOST_LABELS or (len(values) > 1 and (values % 1).any()):
            count = f"over {_MOST_LABELS:,}" if len(values) > _MOST_LABELS else f"{len(values):,}"
            raise InputError(
                f"The regions file {path.name} has {count} different values, so it is no "
                f"mask or label image. Labels are whole numbers, {_MOST_LABELS:,} of them at most."
            )
        is_mask = len(values) == 1 and not (
            len(labels) > 1 and has_any(pixelwise(labels, partial(_is_other_label, values[0])))
        )
        stem = path.name.split(".")[0]
        return [
            self._through_slices(
                stem if is_mask else str(int(value)),
                box,
                pixelwise(view(plane, box), partial(np.equal, value)),
            )
            for value, box in bounds.items()
        ]


def _is_other_label(value: Any, labels: NDArray[Any]) -> NDArray[np.bool_]:
    return (labels != 0) & (labels != value)


def _finite_or_zero(data: NDArray[Any]) -> NDArray[Any]:
    return np.where(np.isfinite(data), data, 0)


def _colour_numbers(rgb: NDArray[Any]) -> NDArray[Any]:
    """One number for each colour: a grey's own value, or else 0xRRGGBB."""
    if not has_any(pixelwise(rgb, _is_coloured, takes=1)):
        return view(rgb, (..., 0))
    return pixelwise(rgb, _packed, takes=1)


def _is_coloured(rgb: NDArray[Any]) -> NDArray[np.bool_]:
    return (rgb[..., 0] != rgb[..., 1]) | (rgb[..., 0] != rgb[..., 2])


def _packed(rgb: NDArray[Any]) -> NDArray[Any]:
    base = 256 if rgb.dtype.itemsize == 1 else 65536
    return rgb @ np.array([base**2, base, 1])
