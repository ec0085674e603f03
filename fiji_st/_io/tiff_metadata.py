"""The voxel size and ROIs that each flavour of TIFF records."""

from dataclasses import replace
from typing import Any

from tifffile import TiffFile

from fiji_st._io.calibration import (
    Calibration,
    calibrate,
    imagej_calibration,
    stated_number,
    with_stated_depth,
)
from fiji_st._io.ome import ome_calibration

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}


def tiff_calibration(tiff: TiffFile, index: int) -> Calibration:
    """The calibration of a series at full resolution, from the best source that has one."""
    page = tiff.series[index].keyframe
    for source in (ome_calibration, _lsm, _aperio):
        calibration = source(tiff, index)
        if calibration is not None and calibration.source != "none":
            return calibration
    width, height = (_pixel_side(page.tags.valueof(tag)) for tag in ("XResolution", "YResolution"))
    unit = _RESOLUTION_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    if tiff.is_imagej:
        return _imagej(tiff.imagej_metadata or {}, width, height, unit)
    # tifffile keeps ImageJ's keys in its own description when asked for a BigTIFF or compression.
    described = (tiff.shaped_metadata or [{}])[0] if tiff.is_shaped else {}
    if "unit" in described or "spacing" in described:
        return _imagej(described, width, height, unit)
    return calibrate((None, height, width), [unit] * 3)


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
        doubt = f"the z spacing {metadata['spacing']!r} is not a number."
        return replace(calibration, doubts=(*calibration.doubts, doubt))
    return with_stated_depth(calibration, z_unit) if depth == 1.0 else calibration


def _lsm(tiff: TiffFile, index: int) -> Calibration | None:
    info = tiff.lsm_metadata
    return calibrate([info[f"VoxelSize{axis}"] for axis in "ZYX"], ["m"] * 3) if info else None


def _aperio(tiff: TiffFile, index: int) -> Calibration | None:
    if not tiff.is_svs or index > 0:
        return None
    fields = (part.partition("=") for part in tiff.pages.first.description.split("|"))
    side = next((stated_number(value) for key, _, value in fields if key.strip() == "MPP"), None)
    return calibrate((None, side, side), ["µm"] * 3)


def _pixel_side(resolution: Any) -> float | None:
    if isinstance(resolution, tuple) and len(resolution) == 2:
        return resolution[1] / resolution[0] if all(resolution) else None
    return 1 / resolution if isinstance(resolution, int | float) and resolution else None
