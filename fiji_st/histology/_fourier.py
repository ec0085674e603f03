"""The angular histogram of a panel's Fourier energy.

Three things would favour the axes and diagonals of the pixel grid, and each has its remedy here:
the panel's edges (a taper), the spectrum's corners and aliases (a round band), and the uneven
number of Fourier pixels in a wedge (sampling along rays). The paper's own sum has none of them.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from fiji_st._core.errors import InputError
from fiji_st._kernels.jit import kernel
from fiji_st._options.histology import NARROWEST, FourierSettings
from fiji_st._options.settings import takes_options

Pair = tuple[float, ...]

_PAPERS_CUTOFF = 15.0  # cycles per panel, as in Nazaran et al.
_CELL = 8  # pixels: the side of the squares in which `_textured_area` looks for energy
_TAPER = 0.15  # of the narrow side, at each edge
_FEWEST_CYCLES = 4.0  # across a part that is narrower than its panel
# In cycles per pixel of the coarser axis. The band fades out between the two.
_BAND_FADES, _BAND_ENDS = 0.2, 0.45


@takes_options(FourierSettings)
def angular_histogram(
    panel: ArrayLike, spacing: Sequence[float] = (1.0, 1.0), **options: Any
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The share of a panel's Fourier energy that belongs to each fiber direction.

    With F the transform of the tapered panel, the energy at azimuth ψ is the integral of |F|² over
    the wedge of `angle_window` at right angles to ψ, above the frequency `cutoff`.

    Parameters
    ----------
    panel
        A (y, x) fiber mask or grey image.
    spacing
        The pixel size as (y, x). Only its ratio matters.

    Returns
    -------
    azimuths, shares
        The bins' centres in (-90, 90], and shares that sum to 1, or NaN for a flat panel.

    References
    ----------
    Nazaran et al., "Methodology for computing white matter nerve fiber orientation in human
    histological slices", J. Neurosci. Methods 261 (2016), 75-84, equation 1.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.histology import angular_histogram
    >>> y, x = np.mgrid[:256, :256]
    >>> azimuths, shares = angular_histogram(np.cos((x + y) / 2) > 0)
    >>> float(azimuths[shares.argmax()])
    45.0
    """
    settings, values = FourierSettings.from_values(options), np.asarray(panel)
    if values.ndim != 2 or min(values.shape) < NARROWEST or values.dtype.kind not in "buif":
        raise InputError(
            f"A panel is a 2D array of numbers, {NARROWEST} pixels wide at least, but this has the "
            f"shape {values.shape} and the type {values.dtype}."
        )
    if np.shape(spacing) != (2,) or not all(0 < side < math.inf for side in spacing):
        raise InputError(f"spacing must be two positive numbers, y and x, but it is {spacing}.")
    inside = np.isfinite(values)
    values = np.where(inside, values, 0).astype(np.float64)
    values = (values - values.mean()) / (np.ptp(values) or 1)
    pixel = relative(spacing)
    lowest = cutoff_frequency(values.shape, pixel, settings.cutoff)
    weights, width = taper(inside, pixel)
    shares, _ = energy_shares(values, weights, width, pixel, lowest, settings)
    return wedge_azimuths(settings.angle_step), shares


def relative(spacing: Sequence[float]) -> Pair:
    """(y, x) in sides of the coarser axis, the unit of length in this module."""
    return tuple(side / max(spacing[-2:]) for side in spacing[-2:])


def wedge_azimuths(step: float) -> NDArray[np.float64]:
    count = round(180 / step)
    return np.arange(1, count + 1) * (180 / count) - 90


def cutoff_frequency(size: tuple[int, ...], pixel: Pair, cutoff: float | None) -> float:
    """A panel that is not square counts as the square of its area."""
    side = math.sqrt(math.prod(size) * math.prod(pixel))
    if cutoff is None:
        return min(_PAPERS_CUTOFF / side, 1 / 16)
    if cutoff / side > 0.8 * _BAND_ENDS:
        raise InputError(
            f"cutoff is {cutoff:g}, which leaves no frequencies in panels of {size[1]} × "
            f"{size[0]}. Give at most {math.floor(0.8 * _BAND_ENDS * side)}, or larger panels."
        )
    return cutoff / side


def taper(inside: NDArray[np.bool_], pixel: Pair) -> tuple[NDArray[np.float32], float]:
    """Weights that fall smoothly to 0 at every border, and the width of what they cover."""
    box, width = _box_taper(inside.shape, pixel)
    if inside.all():
        return box, width
    depth = ndimage.distance_transform_edt(np.pad(inside, 1), sampling=pixel)[1:-1, 1:-1]
    width = 2 * float(depth.max())
    return _ramp(depth / (_TAPER * width or 1)), width


@functools.lru_cache(maxsize=4)
def _box_taper(shape: tuple[int, ...], pixel: Pair) -> tuple[NDArray[np.float32], float]:
    width = min(n * side for n, side in zip(shape, pixel, strict=True))
    rows, columns = (
        _ramp((n / 2 - np.abs(np.arange(n) + 0.5 - n / 2)) * side / (_TAPER * width))
        for n, side in zip(shape, pixel, strict=True)
    )
    return np.outer(rows, columns), width


def _ramp(position: NDArray[np.floating]) -> NDArray[np.float32]:
    return np.sin(np.float32(np.pi / 2) * np.clip(position, 0, 1).astype(np.float32)) ** 2


def energy_shares(
    values: NDArray[Any],
    weights: NDArray[np.float32],
    width: float,
    pixel: Pair,
    lowest: float,
    settings: FourierSettings,
) -> tuple[NDArray[np.float64], float]:
    """The histogram, and how many independent Fourier samples stand behind each degree of it.

    Both are NaN where the tapered values are flat or too narrow.
    """
    centres = wedge_azimuths(settings.angle_step)
    nothing = np.full(len(centres), np.nan), math.nan
    if width < NARROWEST:
        return nothing
    is_papers = settings.spectrum == "nazaran"
    if is_papers:
        weights = (weights > 0).astype(np.float32)
    tapered = np.multiply(values, weights, dtype=np.float32)
    tapered -= weights * np.float32(tapered.sum(dtype=np.float64) / weights.sum(dtype=np.float64))
    if np.abs(tapered).max() < 1e-5:
        return nothing
    # Zeros make the transform's pixels square, so that interpolation blurs no direction more.
    extent = max(n * side for n, side in zip(values.shape, pixel, strict=True))
    size = [
        fft.next_fast_len(max(n, round(extent / s)), True)
        for n, s in zip(values.shape, pixel, strict=True)
    ]
    spectrum = fft.rfft2(tapered, size)
    power = spectrum.real**2 + spectrum.imag**2

    radii = np.arange(max(lowest, _FEWEST_CYCLES / width), _BAND_ENDS, 0.5 / extent)
    gains = radii * _ramp((_BAND_ENDS - radii) / (_BAND_ENDS - _BAND_FADES))
    count = 180 * max(2, math.ceil(math.pi * _BAND_ENDS * extent / 180))
    azimuths = np.radians((np.arange(count) + 0.5) * (180 / count) - 90)
    # Fibers at azimuth a, with y down, have their energy along (y, x) = ±(cos a, sin a).
    rays = np.stack([np.cos(azimuths) * np.sign(azimuths), np.abs(np.sin(azimuths))], axis=1)
    rays *= np.multiply(size, pixel)
    energy, rings = _along_rays(power, rays, radii, gains)
    if is_papers:
        energy = _equation_1(power, rays / extent, lowest * extent)
    if not energy.sum() > 0:
        return nothing
    summed = np.concatenate([[0], np.cumsum(np.tile(energy, 3))])
    edges, half = np.linspace(-270, 270, len(summed)), settings.angle_window / 2
    shares = np.interp(centres + half, edges, summed) - np.interp(centres - half, edges, summed)
    # Samples are independent when they lie one over the textured area's side apart.
    per_ring = math.radians(1) * radii * (0.5 / extent) * _textured_area(tapered) * math.prod(pixel)
    return shares / shares.sum(), float(rings.sum() ** 2 / (rings**2 / per_ring).sum())


def _equation_1(
    power: NDArray[np.float32], rays: NDArray[np.float64], cutoff: float
) -> NDArray[np.float64]:
    """Σ |F|² over the Fourier pixels of each ray, at whole radii from `cutoff` to the edge."""
    edges = np.array([len(power) // 2, power.shape[1] - 1])
    radii = np.arange(round(cutoff), math.hypot(*edges) + 1)
    places = rays[:, None] * radii[:, None]
    is_inside = np.asarray((np.abs(places) <= edges).all(axis=-1))
    rows, columns = np.rint(places * is_inside[..., None]).astype(int).transpose(2, 0, 1)
    return np.sum(power[rows, columns], axis=1, dtype=np.float64, where=is_inside)


def _textured_area(tapered: NDArray[np.float32]) -> float:
    """In pixels: the whole panel if its energy is spread evenly, and less if it lies in spots."""
    rows, columns = (n // _CELL for n in tapered.shape)
    squares = np.square(tapered[: rows * _CELL, : columns * _CELL])
    cells = squares.reshape(rows, _CELL, -1).sum(axis=1).reshape(rows, columns, _CELL).sum(axis=2)
    return _CELL**2 * max(1.0, float(cells.sum()) ** 2 / (float(np.square(cells).sum()) or 1))


@kernel
def _along_rays(
    power: NDArray[np.float32],
    rays: NDArray[np.float64],
    radii: NDArray[np.float64],
    gains: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Bilinear samples, summed by ray and by ring. Negative rows wrap round, as frequencies do."""
    sums, rings = np.zeros(len(rays)), np.zeros(len(radii))
    for ray in range(len(rays)):
        total = 0.0
        for step in range(len(radii)):
            y, x = rays[ray, 0] * radii[step], rays[ray, 1] * radii[step]
            row, column = math.floor(y), int(x)
            down, right = y - row, x - column
            upper = power[row, column] * (1 - right) + power[row, column + 1] * right
            lower = power[row + 1, column] * (1 - right) + power[row + 1, column + 1] * right
            sample = gains[step] * (upper + down * (lower - upper))
            total += sample
            rings[step] += sample
        sums[ray] = total
    return sums, rings
