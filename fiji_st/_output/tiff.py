"""Images as ImageJ TIFF."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from fiji_st._run.outcome import Stack


def imagej_pixels(data: NDArray[Any]) -> NDArray[Any]:
    """The values in a type that ImageJ has: 8-bit, 16-bit or float."""
    if data.dtype == bool:
        return data.astype(np.uint8) * np.uint8(255)
    return data if data.dtype in (np.uint8, np.uint16) else data.astype(np.float32, copy=False)


def write_stack(path: Path, stack: Stack, rois: Sequence[bytes] = ()) -> None:
    data, is_rgb = imagej_pixels(stack.data), stack.data.ndim == 6
    metadata: dict[str, Any] = {
        "axes": "TZCYXS"[: data.ndim],
        "unit": "micron" if stack.unit == "µm" else stack.unit,
    }
    if len(stack.spacing) == 3:
        metadata["spacing"] = stack.spacing[0]
    if stack.limits is not None:
        metadata["min"], metadata["max"] = stack.limits
        if data.shape[2] > 1:
            metadata["Ranges"] = tuple(map(float, stack.limits)) * data.shape[2]
    if rois:
        metadata["Overlays"] = list(rois)
    with warnings.catch_warnings():
        # Past 4 GB only the first page gets a directory, as in ImageJ's own files.
        warnings.filterwarnings("ignore", ".*truncating ImageJ file")
        tifffile.imwrite(
            path,
            data,
            imagej=True,
            photometric="rgb" if is_rgb else "minisblack",
            resolution=(1 / stack.spacing[-1], 1 / stack.spacing[-2]),
            metadata=metadata,
        )
