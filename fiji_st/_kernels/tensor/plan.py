"""Everything about a measurement that depends on the whole image, fixed before any tile."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError, warn
from fiji_st._core.threads import map_threads
from fiji_st._kernels.filters import AxisFilters, axis_filters, single_sample
from fiji_st._kernels.tensor.coarse import NARROWEST, coarse_axis

Axes = tuple[AxisFilters, AxisFilters, AxisFilters]

# Squared gradients, of pixels scaled to about 1, whose products would leave float32's range.
_UNDERFLOW = 1e-28
# What rounding alone makes of flat slices that were scaled to a mean of 1.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Plan:
    """How to measure an image, always seen as (z, y, x) with `ndim` axes in the tensor.

    The kernel sees ``(pixels - offset) * factors[z]``; `gain` takes its tensors back to the image's
    units. `has_gaps` says that some pixel is not finite. The pixels at hand start at `origin`.
    """

    axes: Axes
    ndim: int
    normalize: bool
    offset: float
    factors: NDArray[np.float64]
    floor: float
    gain: float
    has_gaps: bool
    origin: tuple[int, ...] = (0, 0, 0)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.length for axis in self.axes)


def make_plan(
    volume: NDArray[Any],
    spacing: tuple[float, ...],
    sigma_gradient: float,
    sigma_window: float,
    *,
    normalize: bool = False,
    gains: NDArray[np.float64] | None = None,
) -> Plan:
    """Plan a (z, y, x) array: in 3D, or slice by slice if `spacing` is (y, x).

    Sigmas are in the unit of `spacing`; a window of 0 averages nothing. `gains` scales each slice.
    """
    axes = plan_axes(volume.shape, spacing, sigma_gradient, sigma_window)
    return plan_values(volume, axes, spacing, normalize=normalize, gains=gains)


def plan_axes(
    shape: tuple[int, ...], spacing: tuple[float, ...], sigma_gradient: float, sigma_window: float
) -> Axes:
    ndim, finest = len(spacing), min(spacing)
    lengths = shape[-ndim:]
    _check_sizes(lengths, spacing, sigma_gradient, sigma_window)
    axes = [single_sample(shape[0])] * (3 - ndim)
    for name, length, side in zip("zyx"[-ndim:], lengths, spacing, strict=True):
        axes.append(axis_filters(length, sigma_gradient / side, sigma_window / side, finest / side))
        if axes[-1].sigma_gradient < sigma_gradient / side:
            warn(
                f"The image has only {length} samples in {name}, so sigma_gradient was narrowed "
                f"to {axes[-1].sigma_gradient * side:.3g} along it. Directions may lean away from "
                f"{name}; a smaller sigma_gradient avoids that."
            )
    if sigma_window / finest >= NARROWEST[ndim]:
        sigmas = (0.0, *(sigma_window / side for side in spacing))[-3:]
        axes = [
            replace(axis, coarse=coarse_axis(axis.length, axis.margin, sigma))
            for axis, sigma in zip(axes, sigmas, strict=True)
        ]
    return axes[0], axes[1], axes[2]


def plan_values(
    volume: NDArray[Any],
    axes: Axes,
    spacing: tuple[float, ...],
    *,
    normalize: bool,
    gains: NDArray[np.float64] | None,
    origin: tuple[int, ...] = (0, 0, 0),
) -> Plan:
    """The scale is a power of two, so parts of an image may each have their own."""
    ndim, finest = len(spacing), min(spacing)
    low, high, has_gaps = _value_ranges(volume)
    if gains is None:
        # Only types wider than float32 lose a faint pattern on a high level when converted.
        is_wide = volume.dtype.itemsize >= 4 and volume.dtype != np.float32
        offset = float(np.clip(0, low.min(), high.max())) if is_wide else 0.0
        factors = np.ones(len(volume))
    else:
        offset, factors = 0.0, np.asarray(gains, np.float64)
    peak = float((np.maximum(np.abs(low - offset), np.abs(high - offset)) * factors).max()) or 1.0
    scale = 2.0 ** math.ceil(math.log2(peak))
    if not normalize and not 1e-17 < scale / finest < 1e18:
        raise InputError(
            f"The intensities reach {peak:.3g} at a pixel size of {finest:.3g}, so their squared "
            "gradients do not fit 32-bit maps. Rescale the image, or set no-data values to NaN."
        )
    floor = _UNDERFLOW if gains is None else max(_UNDERFLOW, _ROUNDING / scale**2)
    gain = 1.0 if normalize else (scale / finest) ** 2
    return Plan(axes, ndim, normalize, offset, factors / scale, floor, gain, has_gaps, origin)


def _check_sizes(
    lengths: tuple[int, ...], spacing: tuple[float, ...], sigma_gradient: float, sigma_window: float
) -> None:
    if min(lengths) < 3:
        size = " × ".join(map(str, lengths))
        raise InputError(
            f"The image is {size}; a gradient needs at least 3 pixels along each axis."
        )
    extents = [length * side for length, side in zip(lengths, spacing, strict=True)]
    for name, sigma, limit in (
        ("sigma_gradient", sigma_gradient, min(extents[-2:]) / 2),
        ("sigma_window", sigma_window, max(extents)),
    ):
        if sigma > limit:
            raise InputError(
                f"{name} is {sigma:g}, too large for this image, where at most {limit:g} fits. "
                "Sigmas are in µm on a calibrated image, and in pixels otherwise."
            )


def _value_ranges(volume: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64], bool]:
    """Bounds on each slice's finite values, and whether there are other values too."""
    if volume.dtype.kind != "f" and volume.dtype.itemsize <= 2:
        return np.zeros(len(volume)), np.full(len(volume), 256.0**volume.dtype.itemsize), False

    def bounds(z: int) -> tuple[float, float, bool]:
        plane = np.asarray(volume[z])
        low, high = float(plane.min()), float(plane.max())
        if math.isfinite(low) and math.isfinite(high):
            return low, high, False
        finite = plane[np.isfinite(plane)]
        return (float(finite.min()), float(finite.max()), True) if finite.size else (0, 0, True)

    low, high, gaps = np.array(map_threads(bounds, range(len(volume)), "Scanning"), np.float64).T
    return low, high, bool(gaps.any())
