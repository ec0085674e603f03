"""How much more a stack is blurred along z than in the plane.

Fibers that run along z and blur along z both take power from the waves that run along z. But
direction takes the same share at every wavelength, and blur takes more of the short ones. So the
logarithm of the power spectrum is fitted as a(direction) + b(wavenumber) - excess × kz², with a
and b left free. `excess` is then σz² - σxy², whatever the fibers' directions and profile.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from fiji_st._analysis.survey.patches import Patches
from fiji_st._core.image import Optics
from fiji_st._core.threads import map_threads

# Wavenumbers in radians per pixel. Longer waves show the fibers' ends and bends.
_BAND = (0.17, 1.0)
_RINGS, _CONES = 8, 6
# A real PSF is no Gaussian, and the part that matters is the top three decades of the power.
_FAINTEST = 1e-3
_AMPLE_COUNT = 100  # in a cell; beyond it the tissue's own scatter is the larger
_FEWEST_CELLS = 15
_SHORTEST_DEPTH = 20  # pixels; the taper of a thinner stack blurs its spectrum too much
_WIDEST = 12.0  # pixels
# Fibers along z in a stack with a round PSF give up to this excess, in square pixels.
_UNCERTAINTY = 2.5
# A regular lattice has a spectrum of a few spikes, which fits nothing. It is told by the scatter of
# the logarithms about the fit, which was at most 0.3 in tissue; or by the mean square of the power
# over its squared mean in a ring, which was at most 8.
_MISFIT = (0.35, 0.5)
_SPIKIEST = 100.0
_TAPERED = 0.3  # of each axis, at either end
_USUAL_WAVELENGTH = 0.52  # µm


def blur_from_image(patches: Patches, spacing: tuple[float, ...]) -> float | None:
    """√(σz² - σxy²) in the unit of `spacing`, or None if the image does not tell."""
    shape, sides = patches.pixels[0].shape, np.divide(spacing, spacing[-1])
    if shape[0] * sides[0] < _SHORTEST_DEPTH:
        return None
    sizes = [fft.next_fast_len(length, True) for length in shape]
    powers = map_threads(lambda pixels: _power(pixels, sizes), patches.pixels, "Blur")
    power = sum(powers) / len(powers)
    along = (fft.fftfreq, fft.fftfreq, fft.rfftfreq)
    kz, ky, kx = (2 * np.pi * f(n, side) for f, n, side in zip(along, sizes, sides, strict=True))
    ring = np.asarray(power)[
        np.abs(np.sqrt(kz[:, None, None] ** 2 + ky[:, None] ** 2 + kx**2) - 0.65) < 0.2
    ]
    if not ring.size:
        return None
    if np.square(ring, dtype=np.float64).mean() > _SPIKIEST * float(ring.mean()) ** 2:
        return 0.0
    # Average about the z axis first, which leaves a small table.
    step = 2 * np.pi / (sizes[2] * sides[2])
    circle = np.rint(np.hypot(ky[:, None], kx) / step).astype(int).ravel()
    counts = np.bincount(circle)
    table = np.array([np.bincount(circle, plane.ravel()) for plane in np.asarray(power)])
    kz, across, counts = np.broadcast_arrays(kz[:, None], np.arange(len(counts)) * step, counts)
    unaliased = np.abs(kz) < 0.8 * np.pi / sides[0]
    spectrum = kz[unaliased], across[unaliased], table[unaliased], counts[unaliased]

    fit = _fit(*spectrum, patches.noise_power, _BAND[0])
    if fit is not None and fit[0] > (0.6 / _BAND[0]) ** 2:
        # A wide blur is over before the band begins.
        fit = _fit(*spectrum, patches.noise_power, 0.6 / math.sqrt(fit[0])) or fit
    if fit is None:
        return None
    # Too little blur does less harm than too much, so what is uncertain is left out.
    excess, misfit = fit
    excess = max(excess, 0.0) ** 3 / (excess**2 + _UNCERTAINTY**2)
    return math.sqrt(excess * float(np.interp(misfit, _MISFIT, (1, 0)))) * spacing[-1]


def blur_from_optics(optics: Optics, shrinkage: tuple[float, ...]) -> float:
    """The least that diffraction allows a confocal microscope, in µm of the tissue.

    The widths at half maximum are 0.64 λ / (n - √(n² - NA²)) along z and 0.37 λ / NA across.
    """
    aperture, wavelength = optics.numerical_aperture, optics.wavelength_um or _USUAL_WAVELENGTH
    index = max(optics.refractive_index or (1.0 if aperture < 1 else 1.515), aperture)
    axial = 0.64 * wavelength / (index - math.sqrt(index**2 - aperture**2)) / shrinkage[0]
    lateral = 0.37 * wavelength / aperture / shrinkage[-1]
    return math.sqrt(max(axial**2 - lateral**2, 0)) / 2.355


def _power(pixels: NDArray[np.float32], sizes: list[int]) -> NDArray[np.float32]:
    """White noise of variance 1 has a power of 1."""
    known = np.isfinite(pixels)
    if not known.any():
        return np.zeros((*sizes[:2], sizes[2] // 2 + 1), np.float32)
    values = pixels - pixels.mean() if known.all() else _bridged(pixels, known)
    for axis, length in enumerate(values.shape):
        inwards = np.minimum(np.arange(length) + 1, np.arange(length, 0, -1))
        taper = np.sin(np.pi / 2 * np.minimum(inwards / (_TAPERED * length), 1)) ** 2
        taper /= np.sqrt(np.square(taper).sum())
        values *= taper.astype(np.float32).reshape(-1, *(1,) * (2 - axis))
    waves = fft.rfftn(values, sizes)
    return np.square(waves.real) + np.square(waves.imag)


def _bridged(pixels: NDArray[np.float32], known: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Less their mean. A blank slice would be a sharp sheet, so its neighbours stand in for it."""
    values = np.where(known, pixels - pixels[known].mean(), np.float32(0))
    has_data = known.any(axis=(1, 2))
    present = np.flatnonzero(has_data)
    for z in np.flatnonzero(~has_data):
        place = float(np.interp(z, present, np.arange(len(present))))
        before, after = values[present[[math.floor(place), math.ceil(place)]]]
        values[z] = before + place % 1 * (after - before)
    return values


def _fit(
    kz: NDArray[np.float64],
    across: NDArray[np.float64],
    powers: NDArray[np.float64],
    counts: NDArray[np.int64],
    noise_power: float,
    lowest: float,
) -> tuple[float, float] | None:
    """The excess, and the scatter about the fit. `powers` are sums over `counts` waves."""
    wavenumber = np.hypot(kz, across)
    used = (wavenumber > lowest) & (wavenumber < _BAND[1])
    kz, wavenumber, powers, counts = kz[used], wavenumber[used], powers[used], counts[used]
    ring = np.log(wavenumber / lowest) / math.log(_BAND[1] / lowest) * _RINGS
    cone = np.minimum(np.abs(kz) / wavenumber * _CONES, _CONES - 1)
    cell = ring.astype(int) * _CONES + cone.astype(int)

    def sums(values: NDArray[np.number]) -> NDArray[np.float64]:
        return np.bincount(cell, values, _RINGS * _CONES).astype(np.float64)

    count = np.maximum(sums(counts), 1)
    signal = sums(powers) / count - noise_power
    floor = np.maximum(noise_power * np.maximum(0.5, 4 / np.sqrt(count)), _FAINTEST * signal.max())
    kept = np.flatnonzero((count > 5) & (signal > floor))
    if len(kept) < _FEWEST_CELLS:
        return None
    count, signal = count[kept], signal[kept]
    weights = np.sqrt(np.minimum(count, _AMPLE_COUNT)) * signal / (signal + noise_power)
    free = np.hstack([np.eye(_RINGS)[kept // _CONES], np.eye(_CONES)[kept % _CONES]])
    excess = 0.0
    for _ in range(3):  # kz varies within a cell, so the fit is not quite linear
        passed = counts * np.exp(-excess * kz**2)
        mean_kz_squared = sums(passed * kz**2)[kept] / sums(passed)[kept]
        design = np.column_stack([free, -mean_kz_squared]) * weights[:, None]
        residual = np.log(signal * count / sums(passed)[kept]) * weights
        solution = np.linalg.lstsq(design, residual, rcond=None)[0]
        excess = float(np.clip(excess + solution[-1], -1, _WIDEST**2))
    return excess, float(np.linalg.norm(residual - design @ solution) / np.linalg.norm(weights))
