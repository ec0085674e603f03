"""ImageJ's ROIs: reading them, naming them, and the points of lines."""

import dataclasses
import re
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._io.layout import stored_axes
from fiji_st._io.limits import damaged
from fiji_st._io.read import read_stored
from fiji_st._io.roi_shapes import LINE_TYPES, is_area, is_mark, vertices

_LARGEST_SET = 1 << 30
_MANAGERS_NAME = re.compile(r"(\d{4,6})-\d{4,6}-\d{4,6}")  # page, y and x

#: A slice and a frame, from 0. None is every one.
Place = tuple[int | None, int | None]


def is_roi_file(path: Path) -> bool:
    return path.suffix.lower() in (".roi", ".zip")


def read_rois(path: Path) -> list[bytes]:
    """The ROIs of a .roi file, a RoiSet.zip or an ImageJ TIFF, in ImageJ's encoding."""
    if not is_roi_file(path):
        return list(read_stored(path).rois)
    try:
        if path.suffix.lower() == ".roi":
            entries = [(path.stem, path.read_bytes())]
        else:
            entries = _unzip(path)
        rois = [_named(encoded, name) for name, encoded in entries]
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except Exception as error:  # zipfile meets damage with errors of many types.
        raise damaged(path, error) from error
    if not rois:
        raise InputError(f"{path.name} holds no .roi files. Save them from ImageJ's ROI Manager.")
    return rois


def decode(encoded: bytes) -> ImagejRoi:
    try:
        roi = ImagejRoi.frombytes(encoded)
        is_area(roi)  # walks a composite's path
    except Exception as error:
        raise InputError(f"This is not an ImageJ ROI ({error}).") from error
    numbers = (roi.subpixel_coordinates, roi.multi_coordinates, roi.x1, roi.y1, roi.x2, roi.y2)
    numbers += (roi.xd, roi.yd, roi.widthd, roi.heightd)  # type: ignore[assignment]
    if not all(np.all(np.abs(number) < 1e9) for number in numbers if number is not None):
        raise InputError(f"The ROI {roi.name!r} has impossible coordinates.")
    return roi


def unique_names(rois: Iterable[ImagejRoi], noun: str = "roi") -> list[str]:
    """Each ROI's own name, with -2, -3 and so on after repeats, or else its number."""
    wanted = [roi.name or f"{noun}-{number}" for number, roi in enumerate(rois, 1)]
    reserved, names, repeats = set(wanted), [], dict[str, int]()
    for stem in wanted:
        name = stem
        while stem in repeats and name in reserved:
            repeats[stem] += 1
            name = f"{stem}-{repeats[stem]}"
        repeats.setdefault(stem, 1)
        reserved.add(name)
        names.append(name)
    return names


def measurable(rois: Sequence[bytes], *, with_marks: bool) -> list[ImagejRoi]:
    """The areas, and perhaps the lines and each point, under names of their own."""
    found = [roi for roi in map(decode, rois) if is_area(roi) or (with_marks and is_mark(roi))]
    for roi, name in zip(found, unique_names(found), strict=True):
        roi.name = name
    found = [single for roi in found for single in _single_points(roi)]
    for roi, name in zip(found, unique_names(found), strict=True):
        roi.name = name
    return found


def _single_points(roi: ImagejRoi) -> list[ImagejRoi]:
    if roi.roitype != ROI_TYPE.POINT or roi.n_coordinates < 2:
        return [roi]
    pages = [0] * roi.n_coordinates if roi.counter_positions is None else roi.counter_positions
    return [
        dataclasses.replace(
            roi,
            name=f"{roi.name}-{number}",
            n_coordinates=1,
            subpixel_coordinates=point[None],
            **({"position": int(page), "z_position": 0, "t_position": 0} if page else {}),  # type: ignore[arg-type]
        )
        for number, (point, page) in enumerate(zip(vertices(roi), pages, strict=True), 1)
    ]


def places_of(rois: Sequence[ImagejRoi], image: Image, *, always: bool) -> list[Place]:
    """Where each ROI is measured: where it was drawn, if `always` or if the ROIs differ in that.

    ImageJ stamps a slice on every ROI, so ROIs that share theirs are meant for the whole stack.
    """
    drawn = [_drawn_at(roi, image) for roi in rois]
    keeps_slice, keeps_frame = (
        always or len({place[axis] for place in drawn} - {None}) > 1 for axis in (0, 1)
    )
    return [(z if keeps_slice else None, frame if keeps_frame else None) for z, frame in drawn]


def _drawn_at(roi: ImagejRoi, image: Image) -> Place:
    """A ROI's channel is of no account."""
    at = {"C": roi.c_position, "Z": roi.z_position, "T": roi.t_position}
    paging = [letter for letter in "CZT" if letter in stored_axes(image)]
    named = _MANAGERS_NAME.match(roi.name)
    page = (roi.position or (int(named[1]) if named else 0)) - 1
    if page >= 0 and not roi.z_position and not roi.t_position and paging:
        # A plain stack's ROI counts pages, in which channels vary fastest.
        for letter in paging[:-1]:
            page, index = divmod(page, image.size(letter))
            at[letter] = index + 1
        at[paging[-1]] = page + 1
    z, frame = (at[k] - 1 if at[k] > 0 and k in paging else None for k in "ZT")
    return z, frame


def line_points(rois: Sequence[bytes]) -> list[tuple[str, NDArray[np.float64]]]:
    """The name and (y, x) array indices of each straight, segmented or freehand line.

    ImageJ's lines, unlike its areas, already put whole numbers at pixel centres.
    """
    decoded = map(decode, rois)
    lines = [r for r in decoded if r.roitype in LINE_TYPES and r.subtype != ROI_SUBTYPE.ARROW]
    names = unique_names(lines, "line")
    return [(name, vertices(roi)[:, ::-1]) for name, roi in zip(names, lines, strict=True)]


def _unzip(path: Path) -> list[tuple[str, bytes]]:
    with zipfile.ZipFile(path) as archive:
        entries = [(PurePosixPath(entry.filename), entry) for entry in archive.infolist()]
        entries = [(p, e) for p, e in entries if p.suffix.lower() == ".roi" and p.name[0] != "."]
        if sum(entry.file_size for _, entry in entries) > _LARGEST_SET:
            raise ValueError("it claims to hold more than 1 GB of ROIs")
        return [(name.stem, archive.read(entry)) for name, entry in entries]


def _named(encoded: bytes, name: str) -> bytes:
    """As in ImageJ, a ROI with no name of its own takes its file's."""
    roi = decode(encoded)
    if roi.name:
        return encoded
    roi.name = name
    return roi.tobytes()
