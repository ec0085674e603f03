"""Overlay elements in ImageJ's .roi encoding, which serves files and a running ImageJ alike."""

import io

import numpy as np
import tifffile
from numpy.typing import NDArray
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from fiji_st._core.bundle import Lines
from fiji_st._draw.colours import unpack

#: A property of all that we draw or open, so that a new run can replace it. A name would not do,
#: because ImageJ drops those of image ROIs when it reads them.
MARK = "fiji-st"

Position = tuple[int, int, int]  # channel, slice, frame, from 1; 0 is every one


def page_number(position: Position, sizes: Position) -> int | None:
    """ImageJ places a ROI by its page in a plain stack. None for a hyperstack."""
    if sum(size > 1 for size in sizes) > 1 or sizes[0] > 1:
        return None
    if sizes[1] > 1:
        return position[1]
    return position[2] if sizes[2] > 1 else 0


def encode_colours(
    packed: NDArray[np.uint32],
    opacity: float,
    position: Position,
    sizes: Position,
    corner: tuple[int, int] = (0, 0),
) -> bytes:
    """A plane of colours as an image ROI in which black is transparent. `corner` is (y, x)."""
    picture = io.BytesIO()
    tifffile.imwrite(
        picture, unpack(packed), photometric="rgb", metadata=None, rowsperstrip=len(packed)
    )
    roi = ImagejRoi(
        roitype=ROI_TYPE.RECT,
        subtype=ROI_SUBTYPE.IMAGE,
        options=ROI_OPTIONS.ZERO_TRANSPARENT,
        top=corner[0],
        left=corner[1],
        bottom=corner[0] + packed.shape[0],
        right=corner[1] + packed.shape[1],
        image_opacity=round(255 * opacity),
        image_size=picture.tell(),
        image_data=picture.getvalue(),
    )
    return _encode(roi, position, sizes)


def _encode(roi: ImagejRoi, position: Position, sizes: Position) -> bytes:
    roi.name, roi.props = MARK, f"{MARK}: overlay\n"
    if (page := page_number(position, sizes)) is None:
        roi.c_position, roi.z_position, roi.t_position = position
    else:
        roi.position = page
    return roi.tobytes()


def encode_lines(lines: Lines, position: Position, sizes: Position) -> bytes:
    """All the polylines as one shape. `sizes` are the image's channels, slices and frames."""
    # Each step of a path is (1, x, y) to draw there, or (0, x, y) to move there.
    path = np.ones((len(lines.points), 3), np.float32)
    path[:, 1:] = np.asarray(lines.points)[:, ::-1] + 0.5
    path[lines.starts, 0] = 0
    (left, top), (right, bottom) = np.clip([path.min(0)[1:], path.max(0)[1:] + 1], 0, 32767)
    roi = ImagejRoi(
        roitype=ROI_TYPE.RECT,
        left=int(left),
        top=int(top),
        right=int(right),
        bottom=int(bottom),
        shape_roi_size=path.size,
        multi_coordinates=path.ravel(),
        stroke_color=bytes([255, *lines.colour]),
    )
    if lines.width != 1:
        roi.stroke_width, roi.float_stroke_width = round(lines.width), lines.width
    return _encode(roi, position, sizes)
