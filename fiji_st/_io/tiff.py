"""TIFF in all its flavours: ImageJ, OME, LSM, BigTIFF, slides and plain pages."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC, TiffFile, TiffPageSeries

from fiji_st._arrays.lazy import move_axis, pixelwise, view
from fiji_st._core.errors import InputError
from fiji_st._core.threads import thread_count
from fiji_st._io.colour import apply_palette
from fiji_st._io.layout import ABOUT_AXES, ORDER, SINGLE_SLICE, Stored, imagej_axis_warnings
from fiji_st._io.limits import MAP_FROM, choose, damaged, require_level, require_memory
from fiji_st._io.ome import require_possible_planes
from fiji_st._io.pictures import orientation_warnings
from fiji_st._io.scanimage import deal_pages, scanimage_header
from fiji_st._io.tiff_boxes import lazy_pixels
from fiji_st._io.tiff_metadata import stored_rois, tiff_calibration, tiff_optics
from fiji_st._io.tiff_open import has_foreign_header, open_tiff

# tifffile's letters for stage positions, mosaic tiles and the like: each is an image of its own.
_SEPARATE = "PRMAHLVJK"
# The description, the two resolutions, the palette and Zeiss's record.
_LAYOUT_TAGS = "270|282|283|320|34412"
_BY_PRODUCTS = ("thumbnail", "label", "macro", "overview")


def read_tiff(
    path: Path, *, series: int | None, level: int, labels: bool, lazy_above: int | None = None
) -> Stored:
    with open_tiff(path) as (tiff, complaints):
        if not tiff.pages:
            raise damaged(path, "it holds no image")
        require_possible_planes(tiff, path)
        options = _series_options(tiff)
        descriptions = [_describe(tiff.series[index], at) for index, at in options]
        chosen, warnings = choose(path, descriptions, series)
        index, position = options[chosen]
        full = tiff.series[index]
        require_level(path, level, len(full.levels))
        part = full.levels[level]
        stacked = _is_written_page_by_page(tiff)
        indices = range(len(tiff.series)) if stacked else range(index, index + 1)
        axes = "I" + part.axes if stacked else part.axes
        is_lazy = lazy_above is not None and len(indices) * part.nbytes > lazy_above
        if not is_lazy and part.dataoffset is None:
            require_memory(path, part.shape, part.dtype)
        _require_whole(path, tiff, part, complaints)

        data: Any
        if is_lazy:
            data = lazy_pixels(path, tiff, indices, level)
        elif stacked:
            require_memory(path, (len(tiff.series), *part.shape), part.dtype)
            data = np.stack([each.asarray() for each in tiff.series])
        else:
            data = _pixels(path, part)
        data = view(data, tuple(position.get(i, slice(None)) for i in range(data.ndim)))
        axes = "".join(letter for i, letter in enumerate(axes) if i not in position)
        if full.kind == "shaped" and axes in ("QYX", "ZYX") and len(data) == 1:
            warnings.append(SINGLE_SLICE)
        if has_foreign_header(tiff):
            warnings.append(
                f"The file holds {len(tiff.pages)} of the planes that its header describes. It is "
                "taken as a whole file that was cut from a stack."
            )
        header = scanimage_header(tiff)
        if "hChannels.channelSave" in header and axes in ("IYX", "QYX"):
            data, axes = deal_pages(data, header, warnings)
        data, axes = _colours(part, data, axes, labels, warnings)
        axes = _name_pages(data, axes)
        warnings += orientation_warnings(part.keyframe.tags.valueof("Orientation"))

        calibration = tiff_calibration(tiff, index)
        if level:
            calibration = calibration.reduced(_volume_shape(full), _volume_shape(part))
        if full.kind == "imagej":
            interval = (tiff.imagej_metadata or {}).get("finterval", 0.0)
            warnings += imagej_axis_warnings(data, axes, calibration, interval)
        optics = tiff_optics(tiff, index)
        return Stored(data, axes, calibration, tuple(warnings), stored_rois(tiff), optics)


def _is_written_page_by_page(tiff: TiffFile) -> bool:
    """Slices appended in a loop are a series each to tifffile, but one stack to ImageJ."""
    forms = {(each.kind, each.axes, each.shape, each.dtype) for each in tiff.series}
    first = tiff.series[0]
    is_plane = first.kind == "shaped" and first.axes in ("YX", "YXS")
    return len(tiff.series) > 1 and len(forms) == 1 and is_plane


def _series_options(tiff: TiffFile) -> list[tuple[int, dict[int, int]]]:
    """Each separate image in the file: tifffile's series, and a position along some of its axes."""
    if _is_written_page_by_page(tiff):
        return [(0, {})]
    real = [
        index
        for index, each in enumerate(tiff.series)
        if each.kind == "ome"
        or not (each.keyframe.is_reduced or (each.name or "").lower() in _BY_PRODUCTS)
    ]
    options = []
    for index in real[:1] if tiff.is_lsm and real else real or [0]:
        each = tiff.series[index]
        separate = [i for i, letter in enumerate(each.axes) if letter in _SEPARATE]
        for position in np.ndindex(*(each.shape[i] for i in separate)):
            options.append((index, dict(zip(separate, position, strict=True))))
    return options


def _describe(series: TiffPageSeries, position: dict[int, int]) -> str:
    sizes = " × ".join(str(n) for i, n in enumerate(series.shape) if i not in position)
    return f"{series.name or ''} {sizes}".strip()


def _require_whole(
    path: Path, tiff: TiffFile, series: TiffPageSeries, complaints: list[logging.LogRecord]
) -> None:
    size = " × ".join(map(str, series.shape))
    planes = series.size // max(series.keyframe.size, 1)
    stated = (tiff.imagej_metadata or {}).get("images", 1)
    if tiff.is_imagej and not tiff.is_ome and series.kind != "mmstack":
        samples = series.keyframe.samplesperpixel
        if stated not in (1, planes, planes * samples) and series is tiff.series[0]:
            raise damaged(path, f"it should hold {stated} planes, but {planes} can be read")
    for record in complaints:
        text = record.getMessage()
        if re.search(r"page offset|corrupted|invalid circular|failed to reshape", text):
            raise damaged(path, "its list of pages breaks off, or does not match its header")
        if re.search(rf"TiffTag ({_LAYOUT_TAGS}) .*invalid", text):
            raise damaged(path, "the record of its axes and voxel size cannot be read")
    if series.kind == "ome" and (missing := sum(page is None for page in series)):
        raise InputError(
            f"{path.name} lacks {missing} of its {len(series)} planes. If it is one of a set of "
            "OME-TIFF files, put them all in one folder."
        )
    if series.dataoffset is not None:
        holder = series.keyframe.parent
        if series.dataoffset + series.nbytes > holder.filehandle.size:
            raise damaged(path, f"it is too short for {size} pixels")
        return
    for page in filter(None, series):
        key = page.keyframe or series.keyframe
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        stored = sum(page.databytecounts)
        is_short = key.compression == 1 and not key.is_tiled and not key.is_subsampled
        is_short = is_short and stored * 8 < key.size * np.min(key.bitspersample)
        if (
            is_short
            or len(page.dataoffsets) < math.prod(key.chunked)
            # LSM files overstate the length of their last compressed strip.
            or (max(ends) > page.parent.filehandle.size and not tiff.is_lsm)
        ):
            raise damaged(path, f"it is too short for {size} pixels")


def _pixels(path: Path, series: TiffPageSeries) -> NDArray[Any]:
    holder = series.keyframe.parent
    dtype = series.dtype.newbyteorder(holder.byteorder)
    if series.dataoffset is not None and series.nbytes >= MAP_FROM:
        mapped = np.memmap(holder.filehandle.path, dtype, "r", series.dataoffset, series.shape)
        return np.asarray(mapped)
    data = series.asarray(maxworkers=thread_count())
    if data.shape != series.shape:
        raise damaged(path, "its pixels do not match its header")
    return data


def _colours(
    series: TiffPageSeries,
    data: NDArray[Any],
    axes: str,
    labels: bool,
    warnings: list[str],
) -> tuple[NDArray[Any], str]:
    """Leave as S only what is RGB or grey, each perhaps with alpha. Other samples are channels."""
    page = series.keyframe
    if "S" not in axes:
        is_indexed = page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None
        # Microscopes and composites use the palette only to tint a channel.
        if labels or not is_indexed or series.kind in ("ome", "lsm") or "C" in axes:
            return data, axes
        palette = np.asarray(page.colormap).T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        coloured = apply_palette(data.astype(np.uint8) if data.dtype == bool else data, palette)
        return coloured, axes + "S" if coloured.ndim > data.ndim else axes

    at = axes.index("S")
    count, before = data.shape[at], (slice(None),) * at
    has_alpha = bool(page.extrasamples) and page.extrasamples[-1] != 0
    is_decoded = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (6, 7, 33003, 34892)
    if page.photometric == PHOTOMETRIC.SEPARATED and count >= 4 and data.dtype.kind == "u":
        return move_axis(pixelwise(move_axis(data, at, -1), _light, takes=1), -1, at), axes
    if page.photometric == PHOTOMETRIC.RGB or is_decoded:
        if series.kind == "shaped" and not axes.endswith("S") and count <= 4:
            warnings.append(
                f"{ABOUT_AXES}the {count} planes are labelled as colours, which is also how Python "
                f"saves {count} slices by default. If they are slices, give axes=ZYX; if colours, "
                "axes=SYX."
            )
        if count == 3 or (count == 4 and has_alpha):
            return data, axes
    elif page.photometric in (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB):
        return view(data, (*before, 0)), axes.replace("S", "")  # The first is the lightness.
    elif count == 2 and has_alpha:
        return data, axes
    if "C" not in axes:
        return data, axes.replace("S", "C")
    data = move_axis(data, at, axes.index("C") + 1)
    axes = axes.replace("S", "")
    at = axes.index("C")
    return data.reshape(*data.shape[:at], -1, *data.shape[at + 2 :]), axes


def _light(inks: NDArray[Any]) -> NDArray[Any]:
    light = 1 - inks.astype(np.float32) / np.iinfo(inks.dtype).max
    return light[..., :3] * light[..., 3:4]


def _name_pages(data: NDArray[Any], axes: str) -> str:
    """Take pages with no label as slices, as ImageJ does, unless there are several kinds."""
    letters = list(axes if "C" in axes else axes.replace("E", "C"))
    unknown = [i for i, letter in enumerate(letters) if letter not in ORDER and data.shape[i] > 1]
    if len(unknown) == 1 and "Z" not in letters:
        letters[unknown[0]] = "Z"
    return "".join(letter if letter in ORDER else "Q" for letter in letters)


def _volume_shape(series: TiffPageSeries) -> list[int]:
    sizes = dict(zip(series.axes, series.shape, strict=True))
    return [sizes.get(letter, 1) for letter in "ZYX"]
