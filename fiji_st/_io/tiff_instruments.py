"""The voxel sizes that instruments state in TIFF tags of their own."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

from tifffile import TiffFile

from fiji_st._io.calibration import Calibration, calibrate, stated_number
from fiji_st._io.scanimage import scanimage_header, stated_sizes

_SIS_TAG, _TESCAN_TAG = 33560, 50431
_GATAN_UNITS, _GATAN_SCALES = (65005, 65004, 65003), (65011, 65010, 65009)  # z, y, x

#: The sizes along (z, y, x), and their units.
Stated = tuple[Sequence[Any], Sequence[str | None]]


def instrument_calibration(tiff: TiffFile) -> Calibration | None:
    for source in (_lsm, _aperio, _stk, _metaseries, _scanimage, _fluoview, *_ELECTRON):
        # A record that lacks its usual fields states nothing.
        with contextlib.suppress(LookupError, TypeError, ValueError, ZeroDivisionError):
            if (stated := source(tiff)) is not None:
                calibration = calibrate([stated_number(size) for size in stated[0]], stated[1])
                if calibration.source != "none":
                    return calibration
    return None


def _lsm(tiff: TiffFile) -> Stated | None:
    info = tiff.lsm_metadata
    return ([info[f"VoxelSize{axis}"] for axis in "ZYX"], ["m"] * 3) if info else None


def _aperio(tiff: TiffFile) -> Stated | None:
    side = re.search(r"\|\s*MPP\s*=([^|]*)", tiff.pages.first.description) if tiff.is_svs else None
    return ((None, side[1], side[1]), ["µm"] * 3) if side else None


def _stk(tiff: TiffFile) -> Stated | None:
    """MetaMorph's older format. Its z is in µm, whatever the unit of x and y."""
    info = tiff.stk_metadata
    if not info or not info.get("SpatialCalibration", True):
        return None
    depth = next(iter(info.get("ZDistance", ())), None)
    unit = info["CalibrationUnits"]
    return (depth, info["YCalibration"], info["XCalibration"]), ("µm", unit, unit)


def _metaseries(tiff: TiffFile) -> Stated | None:
    """MetaMorph's newer format, in which each page states where the focus was."""
    if not tiff.is_metaseries:
        return None
    first = _properties(tiff.pages.first.description)
    if first.get("spatial-calibration-state") == "off":
        return None
    depth = None
    if len(tiff.pages) > 1:
        last = _properties(tiff.pages[-1].aspage().description)
        top, bottom = (stated_number(each.get("z-position")) for each in (first, last))
        if top is not None and bottom is not None:
            depth = abs(bottom - top) / (len(tiff.pages) - 1)
    unit = first["spatial-calibration-units"]
    sides = (depth, first["spatial-calibration-y"], first["spatial-calibration-x"])
    return sides, ("µm", unit, unit)


def _properties(description: str) -> dict[str, str]:
    return dict(re.findall(r'<(?:custom-)?prop id="([^"]*)"[^>]*? value="([^"]*)"', description))


def _scanimage(tiff: TiffFile) -> Stated | None:
    if not (header := scanimage_header(tiff)):
        return None
    first = tiff.pages.first
    depth, height, width = stated_sizes(header, first.imagelength, first.imagewidth)
    if width is None and first.resolutionunit == 3:  # pixels to a cm
        width, height = (1e4 / count if count > 1 else None for count in first.resolution)
    return (depth, height, width), ["µm"] * 3


def _fluoview(tiff: TiffFile) -> Stated | None:
    if not tiff.is_fluoview:
        return None
    axes = (tiff.fluoview_metadata or {})["Dimensions"]
    steps = {name.upper(): (step, unit) for name, _, _, step, unit in axes}
    sizes, units = zip(*(steps.get(letter, (None, None)) for letter in "ZYX"), strict=True)
    return sizes, units


def _fei(tiff: TiffFile) -> Stated | None:
    if not tiff.is_fei:
        return None
    info = tiff.fei_metadata or {}
    scan = next(info[name] for name in ("Scan", "EScan", "IScan", "") if not name or name in info)
    return (None, scan["PixelHeight"], scan["PixelWidth"]), ["m"] * 3


def _zeiss_sem(tiff: TiffFile) -> Stated | None:
    if not (info := tiff.sem_metadata):
        return None
    if "ap_image_pixel_size" in info:
        _, side, unit = info["ap_image_pixel_size"]
    elif "ap_width" in info:  # ap_pixel_size may be the screen's, not the stored image's.
        _, width, unit = info["ap_width"]
        side = width / tiff.pages.first.imagewidth
    else:
        _, side, unit = info["ap_pixel_size"]
    return (None, side, side), [unit] * 3


def _olympus_sis(tiff: TiffFile) -> Stated | None:
    """A page with the scale bar drawn in may come before the one with the record."""
    pages = (tiff.pages[index].aspage() for index in range(min(len(tiff.pages), 2)))
    width = tiff.pages.first.imagewidth
    records = (page.tags.valueof(_SIS_TAG) for page in pages if page.imagewidth == width)
    info = next(filter(None, records), None)
    if not info or info["pixelsizex"] == 1:  # what it writes when not calibrated
        return None
    return (None, info["pixelsizey"], info["pixelsizex"]), ["m"] * 3


def _jeol(tiff: TiffFile) -> Stated | None:
    """SightX states the resolution of a print, and the magnification on that print."""
    first = tiff.pages.first
    fields = dict(re.findall(r"<(EosMode|ModeString|SelectorValue)>([^<]*)", first.description))
    if (fields.get("EosMode"), fields.get("ModeString")) != ("eosTEM", "MAG"):
        return None
    width, height = (1 / (count * float(fields["SelectorValue"])) for count in first.resolution)
    return (None, height, width), ["inch" if first.resolutionunit == 2 else "cm"] * 3


def _gatan(tiff: TiffFile) -> Stated | None:
    tags = tiff.pages.first.tags
    units = [tags.valueof(code) for code in _GATAN_UNITS]
    if not isinstance(units[-1], str) or tiff.is_eer:
        return None
    return [tags.valueof(code) for code in _GATAN_SCALES], units


def _tescan(tiff: TiffFile) -> Stated | None:
    record = tiff.pages.first.tags.valueof(_TESCAN_TAG)
    if not isinstance(record, bytes):
        return None
    sides = dict(re.findall(r"PixelSize([XY])=([-+.\deE]+)", record.decode("latin-1")))
    return (None, sides["Y"], sides["X"]), ["m"] * 3


_ELECTRON = (_fei, _zeiss_sem, _olympus_sis, _jeol, _gatan, _tescan)
