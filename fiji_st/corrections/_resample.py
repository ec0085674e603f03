"""Resample to isotropic voxels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from fiji_st._core.errors import InputError
from fiji_st._core.threads import map_threads

_LARGEST_GROWTH = 32
_PIECE = 1 << 17  # voxels


def to_isotropic(
    data: NDArray[np.float32], spacing: tuple[float, ...], ndim: int
) -> tuple[NDArray[np.float32], tuple[float, ...]]:
    """Bring the last `ndim` axes to the finest side among them. The image keeps its centre."""
    finest = min(spacing[-ndim:])
    growth = np.prod(np.divide(spacing[-ndim:], finest))
    if growth > _LARGEST_GROWTH:
        raise InputError(
            f"Isotropic voxels would make the image {growth:.0f} times as large. Check the voxel "
            "size, or switch on keep_grid."
        )
    for axis in range(-ndim, 0):
        factor = spacing[axis] / finest
        if data.shape[axis] > 1 and (factor - 1) * data.shape[axis] > 0.01:
            data = _stretch_axis(data, axis, factor)
    return data, (*spacing[:-ndim], *(finest,) * ndim)


def _stretch_axis(data: NDArray[np.float32], axis: int, factor: float) -> NDArray[np.float32]:
    length = data.shape[axis]
    count = round(length * factor)
    positions = (np.arange(count) - (count - 1) / 2) / factor + (length - 1) / 2
    columns = np.moveaxis(data, axis, 0)
    source = columns.reshape(length, -1)
    out = np.empty((count, source.shape[1]), np.float32)
    low, high = np.fmin.reduce(source, axis=None), np.fmax.reduce(source, axis=None)
    # A cubic spline would carry a gap along its whole column.
    spline: dict[str, Any] = {"k": 1} if np.isnan(source.min()) else {"k": 3, "bc_type": "natural"}
    width = max(1, _PIECE // length)

    def interpolate(start: int) -> None:
        piece = source[:, start : start + width]
        curve = make_interp_spline(np.arange(length), piece, check_finite=False, **spline)
        out[:, start : start + width] = np.clip(curve(positions), low, high)

    map_threads(interpolate, range(0, source.shape[1], width), "Resampling")
    return np.moveaxis(out.reshape(count, *columns.shape[1:]), 0, axis)
