"""The first pass: settle the scale and the grey levels from a few patches of the image."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.sample import Patch, boxes_of_most_contrast
from fiji_st._arrays.boxes import Box, whole
from fiji_st._core.errors import InputError, warn
from fiji_st._options.crossing import DirectionSettings
from fiji_st.crossing._moments import (
    Moments,
    as_sums,
    cell_products,
    misfit_and_energy,
    read_levels,
    weigh,
)
from fiji_st.crossing._probe import Floats, GreyScale, Probe

_PATCH_SIDES = {2: 192, 3: 72}
_KEPT = {2: 4, 3: 2}
_SCALES = (1.0, 1.5, 2.25, 3.5, 5.0, 8.0)  # in finest pixel sides
_SIGMAS_ACROSS = 30
# Shares of the energy that two directions leave. Simulated fibers with little noise stay below the
# first. With clean cells, noise cannot reach the second, and a third population does.
_CLEAN, _POOR = 0.02, 0.2
# What a coarser scale may leave of the misfit. Real collagen gains 10% a step until its speckle is
# gone. In 3D such small gains come from the blur along z, which passes for fibers at coarse scales.
_WORTH_A_COARSER_SCALE, _WORTH_LESS_SPECKLE = 0.6, 0.95
_SPECKLE = 2.25  # the scale beyond which no speckle is left
_WORTH_A_LOGARITHM = 0.8  # what it may leave of the misfit
_VEIL = 0.05  # of the range: what is taken to shine through the darkest place


def survey(
    read: Callable[[Box], Patch],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    settings: DirectionSettings,
    gains: Floats | None = None,
) -> Probe:
    """Of the scales and grey levels left open, choose those that two directions explain best."""
    sigma, is_legacy = settings.sigma, settings.method == "tensor"
    _check_sizes(shape, spacing, sigma)
    widest = max(min(spacing), min(np.multiply(shape, spacing)[-2:]) / _SIGMAS_ACROSS)
    scales = [sigma] if sigma else [s * min(spacing) for s in _SCALES if s * min(spacing) <= widest]
    sizes = [max(_PATCH_SIDES[len(shape)], round(16 * (sigma or 0) / side)) for side in spacing]
    patches = []
    for box in boxes_of_most_contrast(read, whole(shape), sizes, _KEPT[len(shape)]):
        patches.append(read(box))
        if gains is not None:
            patches[-1].pixels[:] *= gains[box[0], None, None]
    values = np.concatenate([patch.values for patch in patches])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    if low == high:
        return Probe(shape, spacing, scales[0], GreyScale(low, abs(low) or 1.0), gains)

    linear, logarithms = [GreyScale(low, high - low)], _logarithms(low, high)
    by_mixing = {"auto": linear + logarithms, "add": linear, "multiply": logarithms}
    candidates = by_mixing[settings.mixing]
    finest = Probe(shape, spacing, scales[0], candidates[0])
    best, least = _choose_scale(finest, scales[1:], patches, is_legacy)
    bar = _WORTH_A_LOGARITHM * least
    for levels in candidates[1:]:
        if bar > 1e-5:
            probe, misfit = _try(Probe(shape, spacing, best.sigma, levels), patches)
            if misfit < bar:
                best, bar = probe, misfit
    sharpness = _sharpness(best, patches)
    return dataclasses.replace(
        best, gains=gains, has_third=min(best.radii) > 1, sharpness=sharpness, is_legacy=is_legacy
    )


def _choose_scale(
    finest: Probe, coarser: list[float], patches: list[Patch], is_legacy: bool
) -> tuple[Probe, float]:
    """Go up in scale while that leaves less unexplained. Returns what `_try` does."""
    best, least = _try(finest, patches)
    for scale in coarser:
        # Beyond clean cells, a coarser scale may fit the outlines of bundles, and not their fibers.
        # It cannot help if the directions differ from place to place, or once the fibers fade.
        is_clean = best.clutter < _CLEAN and not is_legacy
        if least <= _CLEAN or (is_clean and least > _POOR):
            break
        probe, misfit = _try(dataclasses.replace(finest, sigma=scale), patches)
        if is_clean and probe.clutter > _CLEAN:
            break
        is_gentle = not is_legacy and finest.ndim == 2 and scale <= _SPECKLE * finest.sigma
        worthwhile = _WORTH_LESS_SPECKLE if is_gentle else _WORTH_A_COARSER_SCALE
        if misfit < worthwhile * least:
            best, least = probe, misfit
    return best, least


def _sharpness(probe: Probe, patches: list[Patch]) -> float:
    """Only an undersampled image has more energy at the sampling limit than below it."""
    if min(probe.shape) < 5 or not probe.energy:
        return 0.0

    def top_band(pixels: NDArray[np.float32], axis: int) -> NDArray[np.float32]:
        return np.diff(pixels, 4, axis) / np.float32(70**0.5)

    def energy(values: NDArray[np.float32]) -> float:
        finite = values[np.isfinite(values)]
        return float(np.square(finite, dtype=np.float64).mean()) if finite.size else 0.0

    excess = []
    for patch in patches:
        pixels = read_levels(patch.pixels, probe, (slice(None),) * probe.ndim)
        pixels[~patch.inside] = np.nan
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


def _logarithms(low: float, high: float) -> list[GreyScale]:
    """Absorbing fibers multiply. The image may have been shifted or inverted since."""
    span = high - low
    true_zero = [GreyScale(0.0, high, low / high / 2)] if low > 0 else []
    shifted = GreyScale(low - _VEIL * span, span, _VEIL / 2)
    inverted = GreyScale(high + _VEIL * span, -span, _VEIL / 2)
    return [*true_zero, shifted, inverted]


def _try(probe: Probe, patches: list[Patch]) -> tuple[Probe, float]:
    """The probe with its energy and clutter filled in, and the share that it leaves unexplained."""
    found = []
    for patch in patches:
        edges = tuple(
            np.linspace(radius, n - radius, max(1, (n - 2 * radius) // cell) + 1).astype(np.int64)
            for n, radius, cell in zip(patch.pixels.shape, probe.radii, probe.cell, strict=True)
        )
        counted = patch.inside[*(slice(e[0], e[-1]) for e in edges)].copy()
        sums = cell_products(patch.pixels, probe, edges, counted)
        found.append(sums.reshape(-1, sums.shape[-1]))
    cells = np.concatenate(found)
    least, mean, voxels = misfit_and_energy(as_sums(cells, probe), probe)
    energy = mean * voxels
    if not energy.sum() > 0:
        return probe, 1.0
    # The square root keeps both empty ground and a few bright seams from setting the standard.
    shares, votes = least / np.maximum(mean, 1e-300), np.sqrt(mean) * voxels
    clutter = float(np.quantile(shares, 0.25, weights=votes, method="inverted_cdf"))
    probe = dataclasses.replace(probe, energy=float(energy.sum() / voxels.sum()), clutter=clutter)
    # Each patch may have directions of its own.
    pooled = Moments(probe, np.array([weigh(part, probe).sum(axis=0) for part in found]))
    least, mean, voxels = misfit_and_energy(pooled.weighted, probe)
    return probe, float(least @ voxels / (mean @ voxels))
