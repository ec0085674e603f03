"""An image as a run's record knew it: with the voxel size, axes and ROIs that it had in ImageJ."""

import contextlib
import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Image, SpacingSource, Unit
from fiji_st._io.calibration import ABOUT_SPACING
from fiji_st._io.layout import override
from fiji_st._options.input import InputSettings
from fiji_st._options.origin import RecordedImage

# The checksum covers this much of three planes, so that it costs little on any size of image.
_SIDE, _BAND = 1024, 256


def pixel_checksum(image: Image) -> str:
    """Of the middle of the first, the central and the last plane, whatever their type."""
    pages = image.data.shape[: image.axes.index("Y")]
    rows, columns = (_middle(image.size(letter)) for letter in "YX")
    data: Any = image.data
    count, checksum = math.prod(pages), 0
    for number in sorted({0, count // 2, count - 1}):
        page = tuple(int(index) for index in np.unravel_index(number, pages))
        for top in rows[::_BAND]:
            band = slice(top, min(top + _BAND, rows.stop)), slice(columns.start, columns.stop)
            with np.errstate(over="ignore"):
                values = np.nan_to_num(np.asarray(data[(*page, *band)], np.float32))
            checksum = zlib.crc32(values.tobytes(), checksum)
    return f"{checksum:08x}"


def as_recorded(
    image: Image, settings: InputSettings, path: Path | None
) -> tuple[Image, Sequence[bytes] | None]:
    """The image with the axes and spacing options applied, and its ROIs in the settings' record.

    The ROIs are None unless the record measured this image in ImageJ. Whatever keeps the record
    from repeating its run is told.
    """
    image = override(image, settings.spacing, settings.axes)
    record = settings.origin.file
    measured = [entry for entry in settings.origin.images if entry.shape]
    if record is None or not measured:
        return image, None
    at_path = [entry for entry in measured if path and entry.path == path.absolute()]
    by_name = [entry for entry in measured if entry.name == image.name and entry.path is None]
    named, in_imagej = at_path or by_name, [entry for entry in measured if entry.from_imagej]
    if len(at_path) > 1:
        warn(f"{record.name} measured this image {len(at_path)} times. Only the first is repeated.")
    entry = next((e for e in (*named, *in_imagej) if _has_pixels_of(image, e)), None)
    if entry is None and named:
        entry = named[0]
        if entry.checksum is not None or _with_axes_of(image, entry) is None:
            cause = "changed in ImageJ or since" if entry.from_imagej else "changed since"
            warn(
                f"These are not the pixels that {record.name} measured, so its numbers may not "
                f"come again. The image was {cause}."
            )
    if entry is None and any(other.rois for other in in_imagej):
        warn(f"The selection and voxel size in {record.name} are another image's, and not used.")
    relabelled = _with_axes_of(image, entry) if entry and entry.from_imagej else None
    if entry is None or relabelled is None:
        return image, None
    if entry.rois is None:
        warn(
            f"{record.name} was made in ImageJ before records kept the selection. If there was "
            "one, give it as regions."
        )
    if settings.spacing is None:
        relabelled = _with_spacing_of(relabelled, entry)
    return relabelled, entry.rois or ()


def _middle(length: int) -> range:
    start = max(length - _SIDE, 0) // 2
    return range(start, min(start + _SIDE, length))


def _has_pixels_of(image: Image, entry: RecordedImage) -> bool:
    relabelled = _with_axes_of(image, entry)
    return relabelled is not None and pixel_checksum(relabelled) == entry.checksum


def _with_axes_of(image: Image, entry: RecordedImage) -> Image | None:
    """None if the image cannot have the entry's shape. ImageJ's Properties deal out pages anew."""
    if (image.axes, image.data.shape) != (entry.axes, entry.shape) and entry.from_imagej:
        sizes = dict(zip(entry.axes, entry.shape, strict=True))
        paging = "".join(f"{letter}{sizes[letter]}" for letter in "TZC" if letter in sizes)
        with contextlib.suppress(InputError, ValueError):
            image = override(image, None, paging + entry.axes[entry.axes.index("Y") :])
    return image if (image.axes, image.data.shape) == (entry.axes, entry.shape) else None


def _with_spacing_of(image: Image, entry: RecordedImage) -> Image:
    stated = (entry.spacing, entry.unit, entry.spacing_source)
    if stated == (image.spacing, image.unit, image.spacing_source):
        return image
    changes: dict[str, Any] = {}
    if entry.spacing_source in ("file", "option"):
        changes["warnings"] = tuple(w for w in image.warnings if not w.startswith(ABOUT_SPACING))
    return replace(
        image,
        spacing=tuple(map(float, entry.spacing)),
        unit=cast(Unit, entry.unit),
        spacing_source=cast(SpacingSource, entry.spacing_source),
        **changes,
    )
