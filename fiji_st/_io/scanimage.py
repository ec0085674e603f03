"""ScanImage's TIFFs: a flat run of pages, and a header of MATLAB assignments."""

import math
import re
from typing import Any

from tifffile import TiffFile

from fiji_st._arrays.lazy import move_axis, view
from fiji_st._io.layout import ABOUT_AXES

Header = dict[str, str]

_MOST_CHANNELS = 4  # of version 3
# What versions 3 and 4 call the settings.
_OLD_NAMES = {
    "numberOfZSlices": "hStackManager.numSlices",
    "numberOfFrames": "hStackManager.framesPerSlice",
    "numAvgFramesSave": "hScan2D.logAverageFactor",
    "zStepSize": "hStackManager.stackZStepSize",
    "channelsSave": "hChannels.channelSave",
    "stackNumSlices": "hStackManager.numSlices",
    "acqNumFrames": "hStackManager.framesPerSlice",
    "acqNumAveragedFrames": "hScan2D.logAverageFactor",
    "stackZStepSize": "hStackManager.stackZStepSize",
    "fastZEnable": "hFastZ.enable",
}


def scanimage_header(tiff: TiffFile) -> Header:
    """Each setting's text, by a name such as "hStackManager.numSlices". Other files have none."""
    first = tiff.pages.first
    text = f"{first.software}\n{first.description}".replace("\r", "\n")
    prefixes = r"SI|scanimage\.SI[45]?|state\.acq"
    lines = re.findall(rf"(?m)^(?:{prefixes})\.([\w.]+) ?= ?(.*)", text)
    header = {_OLD_NAMES.get(name, name): value.strip() for name, value in lines}
    if channels := _first(header, "numberOfChannelsSave"):
        header["hChannels.channelSave"] = " ".join(["1"] * min(int(channels), _MOST_CHANNELS))
        if _is_on(header, "averaging"):  # Before 3.7, all of a slice's frames or none.
            frames = header.get("hStackManager.framesPerSlice", "")
            header.setdefault("hScan2D.logAverageFactor", frames)
    return header


def stated_sizes(header: Header, height: int, width: int) -> tuple[float | None, ...]:
    """The voxel's (z, y, x) in µm."""
    step = _first(header, "hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize")
    corners = _numbers(header, "hRoiManager.imagingFovUm")
    # With several scan fields in a page, the field of view is not the page's.
    if len(corners) != 8 or _is_on(header, "hRoiManager.mroiEnable"):
        return step, None, None
    across, down = math.dist(corners[0:2], corners[2:4]), math.dist(corners[2:4], corners[4:6])
    return step, down / height, across / width


def deal_pages(pages: Any, header: Header, warnings: list[str]) -> tuple[Any, str]:
    """(pages, y, x) as TZCYX. Channels vary fastest, then a slice's frames, slices and volumes."""
    channels = max(len(_numbers(header, "hChannels.channelSave")), 1)
    count, plane = len(pages) // channels, pages.shape[1:]
    slices, repeats, period = _volume(header, count)
    volumes = count // period
    if not volumes:
        repeats = min(repeats, max(count, 1))
        warnings.append(
            f"The stack has {count // repeats} of the {slices} slices that were planned."
        )
        slices = min(slices, count // repeats)
        volumes, period = 1, slices * repeats
    if not period:
        return pages, "IYX"
    if left := len(pages) - volumes * period * channels:
        warnings.append(f"{ABOUT_AXES}the last {left} pages complete no volume, and are left out.")
    data = view(pages, slice(volumes * period * channels)).reshape(
        volumes, period, channels, *plane
    )
    data = view(data, (slice(None), slice(slices * repeats)))  # The rest is the way back up.
    data = move_axis(data.reshape(volumes, slices, repeats, channels, *plane), 2, 1)
    return data.reshape(volumes * repeats, slices, channels, *plane), "TZCYX"


def _volume(header: Header, count: int) -> tuple[int, int, int]:
    """The slices of a volume, the saved frames of each, and the frames from volume to volume."""
    frames = _first(header, "hStackManager.framesPerSlice")
    slices = _first(header, "hStackManager.actualNumSlices", "hStackManager.numSlices")
    if frames is None or slices == 1 or header.get("hStackManager.enable") in ("false", "0"):
        return 1, 1, 1
    repeats = max(int(frames // (_first(header, "hScan2D.logAverageFactor") or 1)), 1)
    is_fast = _is_on(header, "hFastZ.enable") and "slow" not in header.get(
        "hStackManager.stackMode", ""
    )
    is_fast = is_fast and not _is_on(header, "hStackManager.slowStackWithFastZ")
    if is_fast and "hStackManager.stackMode" not in header:
        repeats = 1  # Before 2020, a fast stack took one frame at each depth.
    slices = int(slices or max(count // repeats, 1))
    period = None
    if is_fast:
        names = ("hStackManager.numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume")
        period = _first(header, *names)
    return slices, repeats, max(int(period or 0), slices * repeats)


def _numbers(header: Header, name: str) -> list[float]:
    return [float(n) for n in re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", header.get(name, ""))]


def _first(header: Header, *names: str) -> float | None:
    """The size of the first of these settings that is a finite number other than 0."""
    return next((abs(n) for name in names for n in _numbers(header, name)[:1] if n), None)


def _is_on(header: Header, name: str) -> bool:
    return header.get(name) in ("true", "1")
