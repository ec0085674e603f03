"""Overlay elements in ImageJ's .roi encoding, which serves files and a running ImageJ alike."""

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from fiji_st._core.bundle import Lines

#: Starts the name of every overlay element of ours, so that a new run can replace them.
MARK = "fiji-st"

Position = tuple[int, int, int]  # channel, slice, frame, from 1; 0 is every one


def place(roi: ImagejRoi, position: Position, sizes: Position) -> None:
    """ImageJ numbers the pages of a plain stack, and the axes only of a hyperstack."""
    if sum(size > 1 for size in sizes) > 1 or sizes[0] > 1:
        roi.c_position, roi.z_position, roi.t_position = position
    else:
        roi.position = position[1] if sizes[1] > 1 else position[2] * (sizes[2] > 1)


def encode_lines(lines: Lines, position: Position, sizes: Position) -> bytes:
    """All the polylines as one shape. `sizes` are the image's channels, slices and frames."""
    # Each step of a path is (1, x, y) to draw there, or (0, x, y) to move there.
    path = np.ones((len(lines.points), 3), np.float32)
    path[:, 1:] = np.asarray(lines.points)[:, ::-1] + 0.5
    path[lines.starts, 0] = 0
    (left, top), (right, bottom) = np.clip([path.min(0)[1:], path.max(0)[1:] + 1], 0, 32767)
    roi = ImagejRoi(
        roitype=ROI_TYPE.RECT,
        name=f"{MARK} lines",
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
    place(roi, position, sizes)
    return roi.tobytes()
