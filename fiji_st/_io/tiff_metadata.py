"""The voxel size, optics and ROIs that each flavour of TIFF records."""

import math
import re
from dataclasses import replace
from typing import Any

from tifffile import TiffFile

from fiji_st._core.image import Optics
from fiji_st._io.calibration import (
    Calibration,
    calibrate,
    contradicted,
    imagej_calibration,
    stated_number,
    with_stated_depth,
)
from fiji_st._io.ome import ome_calibration, ome_image, ome_optics
from fiji_st._io.optics import info_optics, optics_from
from fiji_st._io.tiff_instruments import instrument_calibration

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_ROUNDING = 0.02  # Resolution tags are often whole numbers of pixels to a cm.


def tiff_calibration(tiff: TiffFile, index: int) -> Calibration:
    """The calibration of a series at full resolution, from the best source that has one."""
    page, general = tiff.series[index].keyframe, _general_calibration(tiff, index)
    if described := ome_image(tiff, index):
        best = ome_calibration(described[1], (page.imagelength, page.imagewidth))
        if best.source != "none":
            return _compared(best, general)
    if tiff.pages.first.is_imagej and general.unit == "µm":
        return general  # Someone may have corrected it.
    return (None if index and tiff.is_svs else instrument_calibration(tiff)) or general


def tiff_optics(tiff: TiffFile, index: int) -> tuple[Optics, ...]:
    if described := ome_image(tiff, index):
        return ome_optics(*described)
    if tiff.is_lsm:
        return optics_from((tiff.lsm_metadata or {}).get("ScanInformation", {}).items())
    return info_optics(str((tiff.imagej_metadata or {}).get("Info", "")))


def _general_calibration(tiff: TiffFile, index: int) -> Calibration:
    """From TIFF's own resolution tags, and ImageJ's description of them."""
    page, first = tiff.series[index].keyframe, tiff.pages.first
    width, height = (_pixel_side(page.tags.valueof(tag)) for tag in ("XResolution", "YResolution"))
    unit = _RESOLUTION_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    if first.is_imagej:
        lines = re.findall(r"(?m)^(\w+)=(.*?)\s*$", first.imagej_description or "")
        return _imagej(dict(lines), width, height, unit)
    # tifffile keeps ImageJ's keys in its own description when asked for a BigTIFF or compression.
    described = (tiff.shaped_metadata or [{}])[0] if tiff.is_shaped else {}
    if "unit" in described or "spacing" in described:
        return _imagej(described, width, height, unit)
    return calibrate((None, height, width), [unit] * 3)


def _compared(ome: Calibration, tags: Calibration) -> Calibration:
    sides = [(ome.width, tags.width), (ome.height, tags.height)]
    if ome.depth_known and tags.depth_known:
        sides.append((ome.depth, tags.depth))
    # Writers that know no resolution put 1 pixel to the unit.
    is_stated = ome.unit == tags.unit == "µm" and tags.width not in (1, 1e3, 1e4)
    for ours, theirs in sides if is_stated else ():
        if not math.isclose(ours, theirs, rel_tol=_ROUNDING):
            cause = f"its OME metadata says {ours:g} µm, which is used, but its tags {theirs:g} µm"
            return contradicted(ome, cause)
    return ome


def stored_rois(tiff: TiffFile) -> tuple[bytes, ...]:
    metadata = tiff.imagej_metadata or {}
    found: list[bytes] = []
    for key in ("ROI", "Overlays"):
        value = metadata.get(key, [])
        found += [value] if isinstance(value, bytes) else value
    return tuple(found)


def _imagej(
    metadata: dict[str, Any], width: float | None, height: float | None, tag_unit: str | None
) -> Calibration:
    unit = str(metadata.get("unit", tag_unit or ""))
    width, height = width or 1.0, height or 1.0
    if tag_unit == "cm" and unit == "um":  # ImageJ reads the tags as cm in just this case.
        width, height = width * 1e4, height * 1e4
    y_unit, z_unit = (str(metadata.get(key, unit)) for key in ("yunit", "zunit"))
    depth = stated_number(metadata.get("spacing"))
    calibration = imagej_calibration(width, height, depth or 1.0, unit, y_unit, z_unit)
    if "spacing" in metadata and depth is None:
        warning = f"the z spacing {metadata['spacing']!r} is not a number."
        return replace(calibration, warnings=(*calibration.warnings, warning))
    return with_stated_depth(calibration, z_unit) if depth == 1.0 else calibration


def _pixel_side(resolution: Any) -> float | None:
    if isinstance(resolution, tuple) and len(resolution) == 2:
        return resolution[1] / resolution[0] if all(resolution) else None
    return 1 / resolution if isinstance(resolution, int | float) and resolution else None
