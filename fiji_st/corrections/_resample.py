"""Resample to isotropic voxels."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from fiji_st._core.errors import InputError
from fiji_st._core.progress import track

_LARGEST_GROWTH = 32
_RUN = 32  # output samples that share one spline
_RIM = 10  # samples; a cubic spline's weights have fallen to 2e-6 there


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
    has_gaps = np.isnan(source.min())
    for start in track(range(0, count, _RUN), "Resampling"):
        wanted, target = positions[start : start + _RUN], out[start : start + _RUN]
        if has_gaps:  # a spline would spread them
            for k, position in enumerate(wanted):
                below = min(max(int(position), 0), length - 2)
                target[k] = source[below] + (position - below) * (source[below + 1] - source[below])
        else:
            knots = np.arange(max(int(wanted[0]) - _RIM, 0), min(int(wanted[-1]) + _RIM, length))
            weights = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(wanted)
            np.matmul(weights.astype(np.float32), source[knots[0] : knots[-1] + 1], out=target)
        np.clip(target, low, high, out=target)
    return np.moveaxis(out.reshape(count, *columns.shape[1:]), 0, axis)
