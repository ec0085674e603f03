"""Stripes along the rows or the columns: light-sheet shadows, scan noise and tile seams."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.blur import blur_radius, blur_slices
from fiji_st._stats.percentiles import sorted_percentiles

# What counts as a stripe for removal, as sigmas in pixels: it keeps to a row for longer than most
# fibers do, and is narrower than the changes of the lighting.
_ALONG, _ACROSS = 48.0, 8.0
_SIGMAS = {"rows": (0.0, _ALONG), "columns": (_ALONG, 0.0)}

# Detection compares the gradient energy exactly along an axis with that of the directions beside
# it. Simulated fibers within 2° of an axis gave up to 15 times as much, and stripes 18 or more.
# Fainter stripes are told by their sharpness: fibers gave at most 3.5 times the nearest direction.
_LEAST_RATIO, _LEAST_SHARP_RATIO = 20.0, 5.0
_LEAST_SHARE = 0.02  # of all gradient energy; less turns the mean by under a degree
_BESIDE = slice(2, 6)  # cycles over the image's length
_SMALLEST_SIDE = 64
_FAINTEST_LINE = 0.2  # of the strongest line's slope


@dataclass(frozen=True)
class Destripe:
    """A correction step that subtracts what is constant along the "rows" or the "columns"."""

    along: str

    @property
    def reach(self) -> tuple[int, ...]:
        return (0, *(blur_radius(sigma or _ACROSS) for sigma in _SIGMAS[self.along]))

    def __call__(self, volume: NDArray[Any], origin: tuple[int, ...]) -> NDArray[np.float32]:
        sigmas, stage = np.tile(_SIGMAS[self.along], (len(volume), 1)), "Removing stripes"
        stripes = blur_slices(volume, sigmas, stage)
        stripes -= blur_slices(stripes, np.where(sigmas > 0, 0.0, _ACROSS), stage)
        return np.subtract(volume, stripes, out=stripes)


def find_stripes(planes: NDArray[np.float32]) -> dict[str, NDArray[np.intp]]:
    """Which of "rows" and "columns" have stripes, and at which indices, in (n, y, x) planes."""
    if min(planes.shape[1:]) < _SMALLEST_SIDE:
        return {}
    found = {}
    slopes = [np.diff(planes, axis=1), np.diff(planes, axis=2).swapaxes(1, 2)]
    slopes = [each[:, 2:] + 2 * each[:, 1:-1] + each[:, :-2] for each in slopes]  # against noise
    for each in slopes:
        each[~np.isfinite(each)] = 0
    # As in the votes, no short, strong edge may outweigh the rest.
    samples = (np.sort(np.abs(each[:, ::3, ::3]), axis=None) for each in slopes)
    strong = max(sorted_percentiles(each, (98,))[0] for each in samples) or np.inf
    slopes = [np.clip(each, -strong, strong, out=each) for each in slopes]
    total = sum(float(np.square(each).mean()) for each in slopes)
    for name, across in zip(("rows", "columns"), slopes, strict=True):
        length = across.shape[2]
        phases = np.outer(np.arange(length), np.arange(_BESIDE.stop)) * (2 * np.pi / length)
        waves = np.array([np.cos(phases.T), np.sin(phases.T)], np.float32) / np.float32(length)
        # Not by BLAS, whose threads spin long after a call and so take a core from the kernels.
        cosines, sines = np.einsum("nyx,wkx->wnyk", np.ascontiguousarray(across), waves)
        power = (cosines**2 + sines**2).mean(axis=(0, 1))
        beside = power[_BESIDE].mean()
        stands_out = power[0] > min(
            _LEAST_RATIO * beside, _LEAST_SHARP_RATIO * max(beside, power[1])
        )
        if stands_out and power[0] - beside > _LEAST_SHARE * total:
            strength = np.abs(cosines[..., 0]).max(axis=0)
            found[name] = np.flatnonzero(strength > _FAINTEST_LINE * strength.max())
    return found
