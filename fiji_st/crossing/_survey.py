"""The first pass: settle the scale and the grey levels from a few windows of the image."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError, warn
from fiji_st.crossing._moments import (
    Box,
    Moments,
    cell_sums,
    misfit_and_energy,
    read_levels,
    unpack,
    weigh,
)
from fiji_st.crossing._probe import Floats, Levels, Probe

Mixing = Literal["auto", "add", "multiply"]

_WINDOWS = {2: 192, 3: 72}
_PLACES = 4  # along each axis
_KEPT = {2: 4, 3: 2}
_SCALES = (1.0, 1.5, 2.25, 3.5, 5.0, 8.0)  # in finest pixel sides
_SIGMAS_ACROSS = 30
# Shares of the energy that two directions leave. Simulated fibers with little noise stay below.
_CLEAN, _CLEAN_CELLS = 0.02, 0.02
# What a coarser scale may leave of the misfit. Real collagen gains 10% a step until its speckle is
# gone. In 3D such small gains come from the blur along z, which passes for fibers at coarse scales.
_WORTH_A_COARSER_SCALE, _WORTH_LESS_SPECKLE = 0.6, 0.95
_SPECKLE = 2.25  # the scale beyond which no speckle is left
_WORTH_A_LOGARITHM = 0.8
_VEIL = 0.05  # of the range: what is taken to shine through the darkest place


@dataclass(frozen=True, eq=False)
class _Window:
    pixels: Floats
    inside: NDArray[np.bool_]

    @property
    def values(self) -> Floats:
        return self.pixels[self.inside & np.isfinite(self.pixels)]


def survey(
    volume: Any,
    spacing: tuple[float, ...],
    *,
    sigma: float | None = None,
    mixing: Mixing = "auto",
    gains: Floats | None = None,
    mask: NDArray[np.bool_] | None = None,
    is_legacy: bool = False,
) -> Probe:
    """Of the scales and grey levels left open, choose those that two directions explain best."""
    shape = tuple(volume.shape)
    _check_sizes(shape, spacing, sigma)
    widest = max(min(spacing), min(np.multiply(shape, spacing)[-2:]) / _SIGMAS_ACROSS)
    scales = [sigma] if sigma else [s * min(spacing) for s in _SCALES if s * min(spacing) <= widest]
    sizes = [max(_WINDOWS[len(shape)], round(16 * (sigma or 0) / side)) for side in spacing]
    boxes = liveliest_boxes(volume, sizes, mask, _KEPT[len(shape)])
    windows = [_window(volume, box, gains, mask) for box in boxes]
    values = np.concatenate([window.values for window in windows])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if low == high:
        return Probe(shape, spacing, scales[0], Levels(low, abs(low) or 1.0), gains)

    linear = [Levels(low, high - low)] * (mixing != "multiply")
    logarithms = _logarithms(low, high) * (mixing != "add")
    finest = Probe(shape, spacing, scales[0], (linear + logarithms)[0])
    best, least = _choose_scale(finest, scales[1:], windows, is_legacy)
    bar = _WORTH_A_LOGARITHM * least
    for levels in (linear + logarithms)[1:]:
        if bar > 1e-5:
            probe, misfit = _try(Probe(shape, spacing, best.sigma, levels), windows)
            if misfit < bar:
                best, bar = probe, misfit
    sharpness = _sharpness(best, windows)
    return dataclasses.replace(
        best, gains=gains, has_third=min(best.radii) > 1, sharpness=sharpness, is_legacy=is_legacy
    )


def _choose_scale(
    finest: Probe, coarser: list[float], windows: list[_Window], is_legacy: bool
) -> tuple[Probe, float]:
    """Go up in scale while that leaves less unexplained. Returns what `_try` does."""
    best, least = _try(finest, windows)
    for scale in coarser:
        # If the cells fit cleanly and the whole does not, the directions differ from place to
        # place. A coarser scale would then fit the outlines of bundles, and not their fibers.
        cells_are_clean = best.clutter < _CLEAN_CELLS and not is_legacy
        if least <= _CLEAN or cells_are_clean:
            break
        probe, misfit = _try(dataclasses.replace(finest, sigma=scale), windows)
        is_gentle = not is_legacy and finest.ndim == 2 and scale <= _SPECKLE * finest.sigma
        worthwhile = _WORTH_LESS_SPECKLE if is_gentle else _WORTH_A_COARSER_SCALE
        if misfit < worthwhile * least:
            best, least = probe, misfit
    return best, least


def _sharpness(probe: Probe, windows: list[_Window]) -> float:
    """Only an undersampled image has more energy at the sampling limit than below it."""
    if min(probe.shape) < 5 or not probe.energy:
        return 0.0

    def top_band(pixels: NDArray[np.float32], axis: int) -> NDArray[np.float32]:
        return np.diff(pixels, 4, axis) / np.float32(70**0.5)

    def energy(values: NDArray[np.float32]) -> float:
        finite = values[np.isfinite(values)]
        return float(np.square(finite, dtype=np.float64).mean()) if finite.size else 0.0

    excess = []
    for window in windows:
        pixels = read_levels(window.pixels, probe, (slice(None),) * probe.ndim)
        pixels[~window.inside] = np.nan
        with np.errstate(invalid="ignore"):
            noise = energy(functools.reduce(top_band, range(probe.ndim), pixels))
            excess.append(max(energy(top_band(pixels, axis)) for axis in range(probe.ndim)) - noise)
    return max(0.0, float(np.mean(excess)) / probe.energy)


def _check_sizes(shape: tuple[int, ...], spacing: tuple[float, ...], sigma: float | None) -> None:
    if min(shape) < 3:
        size = " × ".join(map(str, shape))
        raise InputError(f"The image is {size}; second derivatives need 3 pixels along each axis.")
    limit = max(min(np.multiply(shape, spacing)[-2:]) / 8, min(spacing))
    if sigma is not None and sigma > limit:
        raise InputError(
            f"sigma is {sigma:g}, too large for this image, where at most {limit:g} fits. "
            "It is in µm on a calibrated image, and in pixels otherwise."
        )
    if min(shape[-2:]) < 7:
        warn(f"The image is only {min(shape[-2:])} pixels across, so directions are rough.")


def _logarithms(low: float, high: float) -> list[Levels]:
    """Absorbing fibers multiply. The image may have been shifted or inverted since."""
    span = high - low
    true_zero = [Levels(0.0, high, low / high / 2)] if low > 0 else []
    shifted = Levels(low - _VEIL * span, span, _VEIL / 2)
    inverted = Levels(high + _VEIL * span, -span, _VEIL / 2)
    return [*true_zero, shifted, inverted]


def liveliest_boxes(volume: Any, sizes: Sequence[int], mask: Any, count: int) -> list[Box]:
    """Of a few boxes of about `sizes` spread over the image, those with the most contrast."""
    along = []
    for length, wanted in zip(volume.shape, sizes, strict=True):
        size = length if length < 1.4 * wanted else wanted
        places = np.linspace(0, length - size, min(_PLACES, -(-length // size))).astype(int)
        along.append([slice(start, start + size) for start in places.tolist()])

    def liveliness(box: Box) -> float:
        values = _window(volume, box, None, mask).values
        with np.errstate(over="ignore"):
            return float(values.std() * values.size) if values.size else 0.0

    boxes = list(itertools.product(*along))
    return boxes if len(boxes) <= count else sorted(boxes, key=liveliness)[-count:]


def _window(volume: Any, box: Box, gains: Floats | None, mask: Any) -> _Window:
    pixels = np.array(volume[box], np.float64)
    if gains is not None:
        pixels *= gains[box[0], None, None]
    return _Window(pixels, np.ones(pixels.shape, bool) if mask is None else np.array(mask[box]))


def _try(probe: Probe, windows: list[_Window]) -> tuple[Probe, float]:
    """The probe with its energy and clutter filled in, and the share that it leaves unexplained."""
    found = []
    for window in windows:
        edges = tuple(
            np.linspace(radius, n - radius, max(1, (n - 2 * radius) // cell) + 1).astype(np.int64)
            for n, radius, cell in zip(window.pixels.shape, probe.radii, probe.cell, strict=True)
        )
        counted = window.inside[*(slice(e[0], e[-1]) for e in edges)].copy()
        sums = cell_sums(window.pixels, probe, edges, counted)
        found.append(sums.reshape(-1, sums.shape[-1]))
    cells = np.concatenate(found)
    least, mean, voxels = misfit_and_energy(unpack(cells, probe), probe)
    energy = mean * voxels
    if not energy.sum() > 0:
        return probe, 1.0
    # The square root keeps both empty ground and a few bright seams from setting the standard.
    shares, votes = least / np.maximum(mean, 1e-300), np.sqrt(mean) * voxels
    clutter = float(np.quantile(shares, 0.25, weights=votes, method="inverted_cdf"))
    probe = dataclasses.replace(probe, energy=float(energy.sum() / voxels.sum()), clutter=clutter)
    # Each window may have directions of its own.
    pooled = Moments(probe, np.array([weigh(part, probe).sum(axis=0) for part in found]))
    least, mean, voxels = misfit_and_energy(pooled.weighted, probe)
    return probe, float(least @ voxels / (mean @ voxels))
