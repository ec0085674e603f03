"""Resample to isotropic voxels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from fiji_st._arrays.boxes import Box
from fiji_st._core.errors import InputError
from fiji_st._core.progress import track

ValueRange = tuple[float, float, bool]  # the lowest, the highest, and whether there is NaN

_LARGEST_GROWTH = 32
_RUN = 32  # output samples that share one spline
_RIM = 10  # samples; a cubic spline's weights have fallen to 2e-6 there


@dataclass(frozen=True)
class Resampler:
    """Stretches an image of `shape` by `factors` to voxels of `spacing`. It keeps its centre."""

    shape: tuple[int, ...]
    factors: tuple[float, ...]
    spacing: tuple[float, ...]

    @classmethod
    def isotropic(
        cls, shape: tuple[int, ...], spacing: tuple[float, ...], ndim: int
    ) -> "Resampler":
        """Bring the last `ndim` axes to the finest side among them."""
        kept = len(shape) - ndim
        new = (*spacing[:kept], *(min(spacing[kept:], default=0.0),) * ndim)
        factors = np.divide(spacing, new)
        if factors.prod() > _LARGEST_GROWTH:
            raise InputError(
                f"Isotropic voxels would make the image {factors.prod():.0f} times as large. "
                "Check the voxel size, or switch on keep_grid."
            )
        matters = np.greater(shape, 1) & ((factors - 1) * shape > 0.01)
        return cls(shape, tuple(np.where(matters, factors, 1.0).tolist()), new)

    @property
    def changes(self) -> bool:
        return any(factor != 1 for factor in self.factors)

    @property
    def new_shape(self) -> tuple[int, ...]:
        return tuple(round(n * f) for n, f in zip(self.shape, self.factors, strict=True))

    def rim(self, beyond: tuple[int, ...]) -> tuple[int, ...]:
        """In new voxels, the reach of `source` and of `beyond` old voxels more."""
        return tuple(
            math.ceil((more + _RIM * (factor != 1)) * factor)
            for more, factor in zip(beyond, self.factors, strict=True)
        )

    def source(self, box: Box) -> Box:
        """The old voxels that a box of new ones needs."""
        return tuple(
            part if factor == 1 else _knots(self._positions(axis)[part], self.shape[axis])
            for axis, (part, factor) in enumerate(zip(box, self.factors, strict=True))
        )

    def apply(
        self, pixels: NDArray[np.float32], box: Box, values: ValueRange | None = None
    ) -> NDArray[np.float32]:
        """`box`, from the `pixels` of ``source(box)``. A part needs the whole image's `values`."""
        for axis, part in enumerate(self.source(box)):
            if self.factors[axis] != 1:
                values = values or value_range(pixels)
                positions = self._positions(axis)[box[axis]] - part.start
                pixels = _stretch_axis(pixels, axis, positions, values)
        return pixels

    def _positions(self, axis: int) -> NDArray[np.float64]:
        count, middle = self.new_shape[axis], (self.shape[axis] - 1) / 2
        return (np.arange(count) - (count - 1) / 2) / self.factors[axis] + middle


def value_range(data: NDArray[np.float32]) -> ValueRange:
    low, high = np.fmin.reduce(data, axis=None), np.fmax.reduce(data, axis=None)
    return float(low), float(high), bool(np.isnan(data.min()))


def _knots(positions: NDArray[np.float64], length: int) -> slice:
    return slice(max(int(positions[0]) - _RIM, 0), min(int(positions[-1]) + _RIM, length))


def _stretch_axis(
    data: NDArray[np.float32], axis: int, positions: NDArray[np.float64], values: ValueRange
) -> NDArray[np.float32]:
    length, count = data.shape[axis], len(positions)
    columns = np.moveaxis(data, axis, 0)
    source = columns.reshape(length, -1)
    out = np.empty((count, source.shape[1]), np.float32)
    low, high, has_gaps = values
    for start in track(range(0, count, _RUN), "Resampling"):
        wanted, target = positions[start : start + _RUN], out[start : start + _RUN]
        if has_gaps:  # a spline would spread them
            for k, position in enumerate(wanted):
                below = min(max(int(position), 0), length - 2)
                target[k] = source[below] + (position - below) * (source[below + 1] - source[below])
        else:
            near = _knots(wanted, length)
            knots = np.arange(near.start, near.stop)
            weights = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(wanted)
            np.matmul(weights.astype(np.float32), source[near], out=target)
        np.clip(target, np.float32(low), np.float32(high), out=target)
    return np.moveaxis(out.reshape(count, *columns.shape[1:]), 0, axis)
