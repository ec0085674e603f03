"""Images as ImageJ TIFF."""

import contextlib
import math
import os
import shutil
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, Cost
from fiji_st._arrays.disk_array import DiskArray
from fiji_st._io.results import RESULT_MARK
from fiji_st._output.outcome import Stack
from fiji_st._output.volumes import building

_COPY = Cost(24)


def imagej_pixels(data: NDArray[Any]) -> NDArray[Any]:
    """The values in a type that ImageJ has: 8-bit, 16-bit or float."""
    if data.dtype == bool:
        return data.astype(np.uint8) * np.uint8(255)
    return data if data.dtype in (np.uint8, np.uint16) else data.astype(np.float32, copy=False)


def write_stack(path: Path, stack: Stack, rois: Sequence[bytes] = ()) -> None:
    if isinstance(stack.data, np.ndarray):
        _write(path, stack, rois, data=imagej_pixels(stack.data))
        return
    shape, dtype = stack.data.shape, imagej_pixels(np.zeros(0, stack.data.dtype)).dtype
    empty = partial(_write, stack=stack, rois=rois, shape=shape, dtype=dtype)
    if (stored := stack.stored) is not None and stored.dtype == dtype and not rois:
        empty(path, align=stored.head)
        if _offset(path) == stored.head and _adopt(path, stored):
            return
    with building(path, empty) as (space, place):
        target = DiskArray(place, shape, dtype, _offset(place), durable=place != path)
        task = partial(_copy, stack.data, target)
        for _ in space.map_boxes(task, (shape[1], *shape[3:5]), _COPY, "Writing"):
            pass


def _copy(data: Any, target: DiskArray, box: Box) -> None:
    for t, c in np.ndindex(data.shape[0], data.shape[2]):
        index = (t, box[0], c, *box[1:])
        target[index] = imagej_pixels(data[index])


def _adopt(path: Path, stored: DiskArray) -> bool:
    """Move the empty TIFF's header and directories around the array, whose file then is the TIFF.

    The file keeps its old name too, so that an interrupted run still finds its boxes.
    """
    with path.open("rb") as empty, stored.path.open("r+b") as file:
        file.write(empty.read(stored.head))
        for each in (empty, file):
            each.seek(stored.head + stored.nbytes)
        shutil.copyfileobj(empty, file)
        file.truncate()
    path.unlink()
    with contextlib.suppress(OSError):  # not every file system has links
        os.link(stored.path, path)
    return path.exists()


def _offset(path: Path) -> int:
    with tifffile.TiffFile(path) as file:
        return int(file.pages.first.dataoffsets[0])


def _write(path: Path, stack: Stack, rois: Sequence[bytes], **pixels: Any) -> None:
    shape = stack.data.shape
    metadata: dict[str, Any] = {
        "axes": "TZCYXS"[: len(shape)],
        "unit": "micron" if stack.unit == "µm" else stack.unit,
    }
    if len(stack.spacing) == 3:
        metadata["spacing"] = stack.spacing[0]
    if stack.limits is not None:
        metadata["min"], metadata["max"] = stack.limits
        if shape[2] > 1:
            metadata["Ranges"] = tuple(map(float, stack.limits)) * shape[2]
    if rois:
        metadata["Overlays"] = list(rois)
    if math.prod(shape) > 2**29:
        # Past 4 GB only the first page gets a directory, as in ImageJ's own files. The filter
        # stays, since putting the old ones back is not safe among threads.
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")
    with tifffile.TiffWriter(path, imagej=True) as file:
        file.write(
            photometric="rgb" if len(shape) == 6 else "minisblack",
            resolution=(1 / stack.spacing[-1], 1 / stack.spacing[-2]),
            metadata=metadata,
            software=RESULT_MARK,
            **pixels,
        )
