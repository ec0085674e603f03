"""How much to blur each slice so that the point spread function is round in the tissue."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError, warn
from fiji_st._kernels.filters import axis_filters
from fiji_st._options.corrections import CorrectionSettings


def matching_sigmas(
    shape: tuple[int, ...], spacing: tuple[float, ...], settings: CorrectionSettings
) -> NDArray[np.float64]:
    """The (y, x) sigmas in pixels for each slice. `spacing` is as acquired.

    Undoing shrinkage stretches the PSF with the tissue, so the variance that is missing in xy is
    (σz / shrink_z)² - (σxy / shrink_xy)², in the tissue's lengths. Khan's is σz² - σxy².
    """
    assert settings.psf_xy is not None and settings.psf_z is not None
    shrink_z, shrink_xy, _ = (1.0, 1.0, 1.0) if settings.psf_as_acquired else settings.shrinkage
    depths = settings.depth(np.arange(shape[0]), shape[0], spacing[0])
    acquired = settings.psf_z + settings.psf_z_slope * depths
    if acquired.min() <= 0:
        raise InputError(
            f"With psf_z_slope {settings.psf_z_slope:g}, the PSF has no width left at a depth of "
            f"{depths[acquired.argmin()]:g}. Check the slope's sign and top_depth; for a stack "
            "that runs towards the coverslip, switch on deepest_first."
        )
    axial, lateral = acquired / shrink_z, settings.psf_xy / shrink_xy
    if axial.min() < 0.9 * lateral:
        warn(
            "In the tissue the PSF is wider in xy than in z, which blurring in xy cannot mend. "
            "Check that psf_xy and psf_z are not swapped."
        )
    missing = axial**2 - lateral**2
    if hasattr(settings, "sigma_gradient") and not settings.psf_as_acquired:
        sides = np.divide(spacing, settings.shrinkage)
        sigma = (settings.sigma_gradient or sides.min()) / sides[0]
        missing += _surplus_variance(sigma, acquired / spacing[0]) * sides[0] ** 2
    missing = np.sqrt(np.maximum(missing, 0))
    sigmas = missing[:, None] * shrink_xy / np.array(spacing[1:])
    if (sigmas > np.divide(shape[1:], 4)).any():
        raise InputError(
            f"Matching this PSF takes a blur of {sigmas.max():.3g} pixels, too wide for slices of "
            f"{shape[2]} × {shape[1]}. Give psf_z as a sigma in µm (FWHM / 2.355), and check the "
            "voxel size."
        )
    return sigmas


def _surplus_variance(sigma: float, psf: NDArray[np.float64]) -> NDArray[np.float64]:
    """How much more than `sigma`² the tensor's filters smooth along a coarse z. All is in slices.

    Noise under a blur of s has a mean squared slope of 1/2s² times its variance. The filters' own
    slope and variance, under each slice's `psf`, thus give the blur that the tensor sees.
    """
    if sigma >= 1:
        return np.zeros(len(psf))
    filters = axis_filters(max(len(psf), 3), sigma, 0.0)
    omega = (np.arange(64)[:, None] + 0.5) * np.pi / 64
    phases = omega * np.arange(filters.gradient_radius + 1)
    smooth = 2 * np.cos(phases) @ filters.smooth[-1] - filters.smooth[-1, 0]
    derive = 2 * np.sin(phases) @ filters.derive[-1]
    aliases = omega[..., None] + 2 * np.pi * np.arange(-2, 2)
    widths = np.minimum(psf, 5)  # beyond that the surplus has settled
    power = np.exp(-((widths[:, None] * aliases) ** 2)).sum(axis=-1)
    seen = (smooth**2 @ power) / (2 * derive**2 @ power)
    return np.maximum(seen - widths**2 - sigma**2, 0)
