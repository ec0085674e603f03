"""Choose the ROIs that a command measures."""

from typing import Any

from roifile import ROI_SUBTYPE, ImagejRoi

from fiji_st._core.errors import InputError
from fiji_st.imagej._host import Rois

_ANNOTATIONS = (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.ARROW, ROI_SUBTYPE.IMAGE)
_BARS = ("|SB|", "|CB|")  # ImageJ's names for the parts of scale and calibration bars


def choose_rois(rois: Rois, source: str) -> list[bytes]:
    if source == "none":
        return []
    overlay = [roi for roi in rois.overlay if not _is_annotation(ImagejRoi.frombytes(roi))]
    if source == "auto":
        # The ROI last added to the manager is usually still selected.
        listed = {_geometry(roi) for roi in rois.manager}
        extra = [roi for roi in rois.selection if _geometry(roi) not in listed]
        return rois.manager + extra or overlay
    chosen = {"selection": rois.selection, "manager": rois.manager, "overlay": overlay}[source]
    if not chosen:
        raise InputError(f"rois is {source}, but that is empty. Add a ROI, or use rois=none.")
    return chosen


def _is_annotation(roi: ImagejRoi) -> bool:
    return roi.subtype in _ANNOTATIONS or roi.name in _BARS


def _geometry(encoded: bytes) -> Any:
    roi = ImagejRoi.frombytes(encoded)
    outline = (roi.integer_coordinates, roi.multi_coordinates)
    points = tuple(part.tobytes() for part in outline if part is not None)
    return roi.roitype, roi.left, roi.top, roi.right, roi.bottom, roi.x1, roi.y1, points
