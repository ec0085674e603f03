"""The intensities that part bright fibers from their background."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._core.threads import map_threads

_SAMPLE = 500_000
_SLAB = 32
_SEED_NOISE, _STOP_NOISE = 5.0, 3.0  # standard deviations above the background
_SD_PER_MAD = 1.4826


@dataclass(frozen=True)
class Intensities:
    background: float
    stop: float
    seed: float
    looks_inverted: bool = False


def intensities(volume: NDArray[Any], gains: NDArray[np.float64] | None) -> NDArray[np.float32]:
    """A copy with the fading corrected, on the scale of the image's median slice."""
    values = np.array(volume, np.float32, order="C")
    if gains is not None:
        values *= (gains / np.median(gains)).astype(np.float32)[:, None, None]
    return values


def smooth(values: NDArray[np.float32], sigmas: NDArray[np.float64]) -> NDArray[np.float32]:
    out, reach = np.empty_like(values), math.ceil(3 * sigmas[0])
    thickness = max(_SLAB, 4 * reach)

    def blur(z: int) -> None:
        low = max(z - reach, 0)
        slab = ndimage.gaussian_filter(values[low : z + thickness + reach], sigmas, truncate=3)
        out[z : z + thickness] = slab[z - low : z - low + thickness]

    map_threads(blur, range(0, len(values), thickness), "Smoothing")
    return out


def sample(values: NDArray[Any], mask: NDArray[np.bool_] | None = None) -> NDArray[np.float64]:
    """Finite values from all over the image, at places that no regular pattern can follow."""
    chosen = values.ravel() if mask is None else values[mask]
    if chosen.size > _SAMPLE:
        places = np.random.default_rng(0).integers(chosen.size, size=_SAMPLE)
        chosen = chosen[np.sort(places.astype(np.min_scalar_type(chosen.size)))]
    return chosen[np.isfinite(chosen)].astype(np.float64)


def smoothed_noise(values: NDArray[np.float32], sigmas: NDArray[np.float64]) -> float:
    """What `smooth` leaves of white noise, from the finest detail within slices (Immerkær)."""
    planes = values[:: max(1, values.size // _SAMPLE)]
    with np.errstate(invalid="ignore"):
        detail = sample(np.diff(np.diff(planes, 2, axis=1), 2, axis=2))
    # Padding and clipped voxels are free of noise, and say nothing of the others.
    noisy = np.abs(detail[detail != 0])
    if len(noisy) <= len(detail) / 4:
        return 0.0
    noise = _SD_PER_MAD * np.median(noisy) / 6
    for sigma in sigmas[sigmas > 0]:
        taps = np.exp(-0.5 * (np.arange(-math.ceil(3 * sigma), 3 * sigma + 1) / sigma) ** 2)
        noise *= np.linalg.norm(taps / taps.sum())
    return float(noise)


def outside_padding(values: NDArray[np.float32]) -> NDArray[np.bool_] | None:
    """Stitching and rotating fill gaps with one value, far below the true background."""
    some = sample(values)
    rest = some[some > some.min(initial=np.inf)]
    if not len(some) / 4 < len(rest) < 0.99 * len(some):
        return None
    noise = smoothed_noise(values, np.zeros(3))
    return values > some.min() if 0 < 3 * noise < np.percentile(rest, 1) - some.min() else None


def find_levels(values: NDArray[np.float64], noise: float) -> Intensities:
    """Otsu's split of a `sample`, raised where it would only cut the noise in two."""
    from skimage.filters import threshold_otsu

    if not len(values) or values.min() == values.max():
        level = float(values[0]) if len(values) else 0.0
        return Intensities(level, level, level)
    # A few cell bodies or hot pixels must not lift the threshold over the fibers.
    low, middle, high = np.percentile(values, [1, 50, 99])
    lit = values[values > middle + _SEED_NOISE * noise]
    ceiling = np.percentile(lit, 98) if len(lit) else values.max()
    clipped = np.clip(values, low, ceiling)
    split = float(threshold_otsu(clipped))
    background = float(np.median(values[clipped <= split]))
    seed = max(split, background + _SEED_NOISE * noise)
    stop = max(background + (split - background) / 3, background + _STOP_NOISE * noise)
    return Intensities(background, stop, seed, bool(middle - low > 2 * (high - middle) + 2 * noise))
