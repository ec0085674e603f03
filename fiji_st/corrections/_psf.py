"""How much to blur each slice so that the point spread function is round in the tissue."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError, warn
from fiji_st.corrections._settings import CorrectionSettings


def matching_sigmas(
    shape: tuple[int, ...], spacing: tuple[float, ...], settings: CorrectionSettings
) -> NDArray[np.float64]:
    """The (y, x) sigmas in pixels for each slice. `spacing` is as acquired.

    Undoing shrinkage stretches the PSF with the tissue, so the variance that is missing in xy is
    (σz / shrink_z)² - (σxy / shrink_xy)², in the tissue's lengths.
    """
    assert settings.psf_xy is not None and settings.psf_z is not None
    shrink_z, shrink_xy, _ = settings.shrinkage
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
    missing = np.sqrt(np.maximum(axial**2 - lateral**2, 0))
    sigmas = missing[:, None] * shrink_xy / np.array(spacing[1:])
    if (sigmas > np.divide(shape[1:], 4)).any():
        raise InputError(
            f"Matching this PSF takes a blur of {sigmas.max():.3g} pixels, too wide for slices of "
            f"{shape[2]} × {shape[1]}. Give psf_z as a sigma in µm (FWHM / 2.355), and check the "
            "voxel size."
        )
    return sigmas
