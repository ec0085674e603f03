"""OME-XML: an image's voxel size and optics, and the files that hold its planes."""

import itertools
import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tifffile import TiffFile

from fiji_st._core.image import Optics
from fiji_st._io.calibration import Calibration, calibrate, contradicted, stated_number
from fiji_st._io.limits import damaged
from fiji_st._io.optics import optics_from, xml_pairs
from fiji_st._io.tiff_open import open_tiff

# Stages report their position coarsely, so the steps must be further off than this to count.
_POSITION_TOLERANCE = 0.1


def require_possible_planes(tiff: TiffFile, path: Path) -> None:
    """tifffile makes a list as long as the metadata claims before it looks for any page."""
    first = tiff.pages.first
    if "<OME" in first.description and not first.is_ome and not first.is_imagej:
        raise damaged(path, "its OME metadata breaks off")
    for image in _images(tiff):
        files = {path, *(path.parent / name for name in _file_names(image))}
        room = sum(file.stat().st_size for file in files if file.is_file())
        sizes = (
            int(pixels.get(f"Size{a}", 1)) for pixels in image.findall("{*}Pixels") for a in "ZCT"
        )
        counts = (int(data.get("PlaneCount", 1)) for data in image.findall("*/{*}TiffData"))
        if (planes := max(math.prod(sizes), sum(counts))) > max(room // 16, 100_000):
            raise damaged(path, f"it claims {planes} planes, which it is too short to hold")


def files_of_same_image(path: Path) -> set[str]:
    """The names of the files that are read together with this one."""
    try:
        with open_tiff(path) as (tiff, _):
            images = _images(tiff)
    except Exception:  # Reading the file reports what is wrong with it.
        return set()
    return _file_names(images[0]) if images else set()


def ome_image(tiff: TiffFile, index: int) -> tuple[Element, Element] | None:
    """The root of the metadata, and the Image in it that describes a series."""
    first = tiff.pages.first
    xml = tiff.ome_metadata or (first.description if first.is_ome else None)
    if not xml:
        return None
    root = ElementTree.fromstring(xml)
    images = root.findall("{*}Image")
    if len(images) == len(tiff.series):
        return root, images[index]
    # tifffile skips images whose pixels it cannot find, so the numbers no longer match.
    named = [image for image in images if image.get("Name") == tiff.series[index].name] or images
    return (root, named[0]) if len(set(map(ome_calibration, named))) == 1 else None


def ome_calibration(image: Element, plane: tuple[int, int] | None = None) -> Calibration:
    """`plane` is the height and width that the pixels really have."""
    pixels = image.find("{*}Pixels")
    if pixels is None:
        return Calibration()
    sizes = [stated_number(pixels.get(f"PhysicalSize{axis}")) for axis in "ZYX"]
    units = [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"]
    calibration = calibrate(sizes, units)
    stated = tuple(int(pixels.get(f"Size{axis}", 0)) for axis in "YX")
    if plane not in (None, stated) and calibration.source != "none":
        calibration = contradicted(
            calibration,
            f"it is stated for {stated[0]} × {stated[1]} pixels, which were since "
            "cropped or scaled",
        )
    step, unit = _step_between_planes(pixels)
    by_position = calibrate([step, *sizes[1:]], [unit or units[0], *units[1:]])
    if by_position.depth_known and not calibration.depth_known and unit is not None:
        return replace(by_position, warnings=calibration.warnings)
    # Positions with no unit may be in m, mm, µm or nm.
    ratios = (1.0,) if unit else (1e-6, 1e-3, 1.0, 1e3)
    agrees = any(
        math.isclose(by_position.depth, ratio * calibration.depth, rel_tol=_POSITION_TOLERANCE)
        for ratio in ratios
    )
    if by_position.depth_known and calibration.depth_known and not agrees:
        cause = f"slices are stated to be {calibration.depth:g} µm apart, but their positions"
        return contradicted(calibration, f"{cause} are {by_position.depth:g} µm apart")
    return calibration


def ome_optics(root: Element, image: Element) -> tuple[Optics, ...]:
    settings = image.find("{*}ObjectiveSettings")
    objectives = root.findall("{*}Instrument/{*}Objective")
    used = [o for o in objectives if settings is None or o.get("ID") == settings.get("ID")]
    channels = image.findall("{*}Pixels/{*}Channel")
    in_nm = [channel for channel in channels if channel.get("EmissionWavelengthUnit", "nm") == "nm"]
    return optics_from(xml_pairs(settings, *used, *in_nm))


def _step_between_planes(pixels: Element) -> tuple[float | None, str | None]:
    """The median step in z from slice to slice, and its unit if that is stated."""
    planes = [
        plane
        for plane in pixels.iterfind("{*}Plane")
        if plane.get("TheC", "0") == plane.get("TheT", "0") == "0"
    ]
    stated = {int(p.get("TheZ", 0)): stated_number(p.get("PositionZ")) for p in planes}
    positions = sorted((z, position) for z, position in stated.items() if position is not None)
    steps = sorted(abs(b[1] - a[1]) / (b[0] - a[0]) for a, b in itertools.pairwise(positions))
    return (steps[len(steps) // 2], planes[0].get("PositionZUnit")) if steps else (None, None)


def _images(tiff: TiffFile) -> list[Element]:
    xml = tiff.ome_metadata
    return ElementTree.fromstring(xml).findall("{*}Image") if xml else []


def _file_names(image: Element) -> set[str]:
    return {uuid.get("FileName", "") for uuid in image.findall("*/{*}TiffData/{*}UUID")}
