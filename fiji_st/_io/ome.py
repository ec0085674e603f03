"""OME-TIFF: its physical sizes, and sets of files that hold one image between them."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

from tifffile import TiffFile

from fiji_st._core.errors import InputError
from fiji_st._io.calibration import Calibration, calibrate, stated_number
from fiji_st._io.limits import damaged


def open_with_metadata(path: Path) -> TiffFile:
    """Open any TIFF, with its OME metadata even where another file of its set holds that."""
    tiff = TiffFile(path)
    if tiff.is_ome:  # Micro-Manager's own index would merge all stage positions into one series.
        tiff.close()
        tiff = TiffFile(path, is_mmstack=False)
    pointer = re.search(r'BinaryOnly[^>]*MetadataFile="([^"]+)"', tiff.ome_metadata or "")
    if pointer is None:
        return tiff
    tiff.close()
    holder = path.with_name(Path(pointer[1]).name)
    if not holder.is_file():
        raise InputError(
            f"{path.name} keeps its axes and voxel size in {holder.name}, which is missing. "
            "Put the files of the set in one folder, under their original names."
        )
    if holder.suffix.lower() in (".ome", ".xml"):
        return TiffFile(path, omexml=holder.read_text(encoding="utf-8-sig"))
    return TiffFile(holder, is_mmstack=False)


def require_possible_planes(tiff: TiffFile, path: Path) -> None:
    """tifffile makes a list as long as the metadata claims before it looks for any page."""
    if "<OME" in tiff.pages.first.description and not tiff.is_ome and not tiff.is_imagej:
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
        with open_with_metadata(path) as tiff:
            images = _images(tiff)
    except Exception:  # Reading the file reports what is wrong with it.
        return set()
    return next((names for names in map(_file_names, images) if path.name in names), set())


def series_in_file(tiff: TiffFile, path: Path) -> list[int]:
    """The series with pixels in this very file, where each stage position has a file of its own."""
    images = _images(tiff)
    if len(images) != len(tiff.series):
        return []
    return [index for index, image in enumerate(images) if path.name in _file_names(image)]


def ome_calibration(tiff: TiffFile, index: int) -> Calibration | None:
    images = _images(tiff)
    if len(images) == len(tiff.series):
        return _calibration(images[index])
    # tifffile skips images whose pixels it cannot find, so the numbers no longer match.
    named = [image for image in images if image.get("Name") == tiff.series[index].name]
    found = set(map(_calibration, named or images))
    return found.pop() if len(found) == 1 else None


def _images(tiff: TiffFile) -> list[ElementTree.Element]:
    xml = tiff.ome_metadata
    return ElementTree.fromstring(xml).findall("{*}Image") if xml else []


def _file_names(image: ElementTree.Element) -> set[str]:
    return {uuid.get("FileName", "") for uuid in image.findall("*/{*}TiffData/{*}UUID")}


def _calibration(image: ElementTree.Element) -> Calibration:
    pixels = image.find("{*}Pixels")
    attributes = {} if pixels is None else pixels.attrib
    return calibrate(
        [stated_number(attributes.get(f"PhysicalSize{axis}")) for axis in "ZYX"],
        [attributes.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"],
    )
