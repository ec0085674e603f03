"""Choose and name the ROIs that a command measures."""

from dataclasses import dataclass, field
from typing import Any

from roifile import ROI_OPTIONS, ROI_SUBTYPE, ImagejRoi

from fiji_st._core.errors import InputError

_ANNOTATIONS = (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.ARROW, ROI_SUBTYPE.IMAGE)
_BARS = ("|SB|", "|CB|")  # ImageJ's names for the parts of scale and calibration bars


@dataclass(frozen=True)
class Rois:
    """In ImageJ's encoding. `overlay` leaves out what we drew ourselves.

    `style` is a ROI that holds the overlay's options, as the first one in a file does.
    """

    selection: list[bytes] = field(default_factory=list)
    manager: list[bytes] = field(default_factory=list)
    overlay: list[bytes] = field(default_factory=list)
    style: ImagejRoi | None = None

    @property
    def has_labels(self) -> bool:
        return bool(self.overlay and self.style and self.style.options & ROI_OPTIONS.OVERLAY_LABELS)


@dataclass(frozen=True)
class Chosen:
    """`source` says where the ROIs are from, in words."""

    rois: list[bytes] = field(default_factory=list)
    source: str = ""


def rois_for(rois: Rois, source: str, *, has_file: bool) -> Chosen:
    """`source` is the value of the option `rois`. A file of regions takes the place of auto."""
    if source == "none" or (source == "auto" and has_file):
        return Chosen()
    manager = {_geometry(ImagejRoi.frombytes(roi)): roi for roi in rois.manager}
    overlay = [
        (_geometry(roi), _named(encoded, roi, f"roi-{number}"))  # the number that ImageJ shows
        for number, encoded in enumerate(rois.overlay, 1)
        if not is_annotation(roi := ImagejRoi.frombytes(encoded))
    ]
    selection, geometry = [], None
    if rois.selection and not is_annotation(roi := ImagejRoi.frombytes(rois.selection[0])):
        geometry = _geometry(roi)
        listed = (dict(overlay) | manager).get(geometry)
        name = _name_by_place(roi) if listed is None else ImagejRoi.frombytes(listed).name
        selection = [_named(rois.selection[0], roi, name)]
    sources = {
        "selection": Chosen(selection, "the selection"),
        "manager": Chosen(rois.manager, "the ROI Manager"),
        "overlay": Chosen([roi for _, roi in overlay], "the overlay"),
    }
    if source != "auto":
        if not sources[source].rois:
            raise InputError(f"rois is {source}, but that is empty. Add a ROI, or use rois=none.")
        return sources[source]
    # The ROI that was last added to the manager or the overlay is usually still selected.
    if manager and selection and geometry not in manager:
        return Chosen(rois.manager + selection, "the ROI Manager and the selection")
    if manager:
        return sources["manager"]
    return sources["selection" if selection and geometry not in dict(overlay) else "overlay"]


def is_annotation(roi: ImagejRoi) -> bool:
    return roi.subtype in _ANNOTATIONS or roi.name in _BARS


def _name_by_place(roi: ImagejRoi) -> str:
    return f"selection-{roi.left}-{roi.top}-{roi.right - roi.left}x{roi.bottom - roi.top}"


def _named(encoded: bytes, roi: ImagejRoi, name: str) -> bytes:
    if roi.name:
        return encoded
    roi.name = name
    return roi.tobytes()


def _geometry(roi: ImagejRoi) -> Any:
    outline = (roi.integer_coordinates, roi.multi_coordinates)
    points = tuple(part.tobytes() for part in outline if part is not None)
    return roi.roitype, roi.left, roi.top, roi.right, roi.bottom, roi.x1, roi.y1, points
