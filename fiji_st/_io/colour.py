"""From palettes to values, and from colour to the one value in which fibers are measured."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import pixelwise, scan, view
from fiji_st._core.errors import InputError

_LUMINANCE = (0.299, 0.587, 0.114)  # ITU-R BT.601, as in ImageJ's weighted conversion
_SAMPLES = ("red", "green", "blue")
# Each stain's unmixing matrix in skimage.color, and its column there.
_STAINS = {
    "hematoxylin": ("hed_from_rgb", 0),
    "eosin": ("hed_from_rgb", 1),
    "dab": ("hdx_from_rgb", 1),
    "methyl_blue": ("bpx_from_rgb", 0),
    "aniline_blue": ("bro_from_rgb", 0),
    "alcian_blue": ("ahx_from_rgb", 0),
    "pas": ("hpx_from_rgb", 1),
}


def apply_palette(indices: NDArray[Any], palette: NDArray[np.uint8]) -> NDArray[Any]:
    """Look indices up in an (n, 3) palette, unless that is only a display table such as Fire.

    Colours add a last axis of 3.
    """
    if (palette == np.arange(len(palette))[:, None]).all():
        return indices
    used = palette[: int(_brightest(indices)) + 1].astype(np.int16)
    if (used == used[:, :1]).all():
        is_ramp = np.abs(used - np.linspace(used[0], used[-1], len(used))).max() <= 1
        return indices if is_ramp else pixelwise(indices, partial(_look_up, palette[:, 0]))
    if len(used) > 2:
        # A display table is made of gentle ramps. The palette of a photograph zigzags, if only by
        # a little in a pale section, and its indices would show edges that are not there.
        steps, bends = (np.abs(np.diff(used, n, axis=0)).max(axis=1) for n in (1, 2))
        if steps.mean() <= 16 and np.percentile(bends, 75) <= 1:
            return indices
    return pixelwise(indices, partial(_look_up, palette))


def _look_up(palette: NDArray[np.uint8], indices: NDArray[Any]) -> NDArray[np.uint8]:
    return palette.take(indices, axis=0, mode="clip")


def to_grey(rgb: NDArray[Any], method: str, stain_vectors: Sequence[float] | None) -> NDArray[Any]:
    """One value for each pixel of a (..., 3) array. A stain is bright where there is much of it."""
    if stain_vectors is not None:
        return _stain(rgb, _unmixing(stain_vectors))
    if method in _SAMPLES:
        return view(rgb, (..., _SAMPLES.index(method)))
    if method in _STAINS:
        from skimage import color

        matrix, column = _STAINS[method]
        return _stain(rgb, getattr(color, matrix)[:, column])
    return pixelwise(rgb, _luminance, takes=1)


def _luminance(rgb: NDArray[Any]) -> NDArray[Any]:
    grey = np.zeros(rgb.shape[:-1], np.result_type(rgb.dtype, np.float32))
    with np.errstate(invalid="ignore"):
        for sample, weight in enumerate(_LUMINANCE):
            grey += rgb[..., sample] * grey.dtype.type(weight)
    return grey


def is_stain(method: str, stain_vectors: Sequence[float] | None) -> bool:
    return stain_vectors is not None or method in _STAINS


def invert(data: NDArray[Any]) -> NDArray[Any]:
    """Make dark fibers bright, on a background near zero."""
    if data.dtype.kind == "i":
        data = data.astype(np.result_type(data.dtype, np.float32))
    return pixelwise(data, partial(np.subtract, _brightest(data)))


def _brightest(data: NDArray[Any]) -> Any:
    return _brightest_samples(view(data, (..., None)))[0]


def _brightest_samples(data: NDArray[Any]) -> NDArray[Any]:
    """The highest finite value, or else 0, for each index of the last axis."""
    is_float = data.dtype.kind == "f"
    limits = np.finfo(data.dtype) if is_float else np.iinfo(data.dtype)
    tops = np.full(data.shape[-1], -np.inf if is_float else limits.min, data.dtype)
    for box, part in scan(data, "Finding the brightest value"):
        for sample, values in enumerate(np.moveaxis(part, -1, 0), box[-1].start):
            finite = np.isfinite(values) if is_float else True
            tops[sample] = values.max(where=finite, initial=tops[sample])
        if (tops == limits.max).all():  # A bright field saturates early on.
            break
    return np.where(np.isfinite(tops), tops, 0)


def _unmixing(stain_vectors: Sequence[float]) -> NDArray[np.float64]:
    """The weights on the three optical densities that give the first stain and cancel the rest."""
    stains = np.reshape(stain_vectors, (-1, 3))
    lengths = np.linalg.norm(stains, axis=1, keepdims=True)
    if not lengths.all() or np.linalg.cond(stains / lengths) > 1e3:
        raise InputError(
            "stain_vectors cannot be told apart: one is zero or a mixture of the others. "
            "Give the red, green and blue optical density of each different stain."
        )
    return np.linalg.pinv(stains / lengths)[:, 0]


def _stain(rgb: NDArray[Any], weights: NDArray[np.float64]) -> NDArray[np.float32]:
    """Colour deconvolution (Ruifrok and Johnston 2001), for any bit depth and lamp colour."""
    whites = [max(float(top), 1e-30) for top in _brightest_samples(rgb).astype(np.float32)]
    return pixelwise(rgb, partial(_amount, weights, whites), takes=1)


def _amount(
    weights: NDArray[np.float64], whites: list[float], rgb: NDArray[Any]
) -> NDArray[np.float32]:
    amount = np.zeros(rgb.shape[:-1], np.float32)
    for sample, (weight, white) in enumerate(zip(weights, whites, strict=True)):
        light = rgb[..., sample].astype(np.float32)
        light[np.isinf(light)] = np.nan
        # Below one 8-bit step, the logarithm would turn noise into strong edges.
        amount -= np.float32(weight) * np.log10(np.maximum(light / white, 1 / 255))
    return amount
