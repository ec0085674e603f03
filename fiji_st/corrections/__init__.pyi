# Made by python -m tools.make_stubs. Change the code, not this file.
"""Corrections that remove the microscope and the preparation from the measurement."""

from collections.abc import Sequence
from fiji_st._core.image import Image
from fiji_st.corrections._en_face import EnFace as EnFace
from fiji_st.corrections._measure_psf import PSF as PSF
from typing import Any
from typing import Literal
import os

__all__ = [
    "EnFace",
    "PSF",
    "en_face",
    "measure_psf",
    "preprocess",
]

def en_face(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    method: Literal['robust', 'tensor', 'orientationj'] = 'robust',
    fiber_width: float | None = None,
    sigma_gradient: float | None = None,
    sigma_window: float | None = None,
    normalize: bool = False,
    preset: Literal['none', 'confocal', 'cleared', 'oct', 'brightfield', 'khan', 'wang', 'gray', 'huang'] = 'none',
    detrend: bool = False,
    shrink_xy: float = 1.0,
    shrink_z: float = 1.0,
    cut_thickness: float | None = None,
    mounted_thickness: float | None = None,
    detrend_method: Literal['mean', 'smooth', 'exponential'] = 'mean',
    dark_level: float = 0.0,
    remove_stripes: Literal['none', 'rows', 'columns', 'both'] = 'none',
    flat_field: Literal['none', 'subtract', 'divide'] = 'none',
    flat_field_sigma: float | None = None,
    median_radius: float = 0.0,
    stretch: float | None = None,
    despeckle: bool = False,
    despeckle_length: float | None = None,
    despeckle_window: float | None = None,
    psf_xy: float | None = None,
    psf_z: float | None = None,
    psf_z_slope: float = 0.0,
    psf_as_acquired: bool = False,
    top_depth: float = 0.0,
    deepest_first: bool = False,
    filters: str = '',
    per_slice: bool = False,
    min_energy: float = 0.01,
    min_anisotropy: float = 0.0,
    weighting: Literal['contrast', 'equal'] = 'contrast',
    block_size: float | Sequence[float] | None = None,
    plain_count: bool = False,
    slab_thickness: float | None = None,
    angle_bin: float = 2.0,
    holds_angles: bool = False,
    channels: int | Sequence[int] | None = None,
    axes: str | None = None,
    series: int | None = None,
    level: int = 0,
    grey_from: Literal['luminance', 'red', 'green', 'blue', 'hematoxylin', 'eosin', 'dab', 'methyl_blue', 'aniline_blue', 'alcian_blue', 'pas'] = 'luminance',
    stain_vectors: float | Sequence[float] | None = None,
    dark_fibers: bool = False,
    regions: str | os.PathLike[str] | None = None,
    stored_rois: bool = False,
    roi_positions: bool = False,
    trust_settings: bool = False,
    settings: str | os.PathLike[str] | None = None,
) -> EnFace:
    """Project slabs of a stack along z: the mean intensity, and the commonest azimuth.

    The directions of `fiji_st.analyze` in each column of a slab are counted in bins of azimuth. A
    voxel's vote is its usual weight times cos²(elevation), since a steep fiber has little azimuth.
    With `plain_count` all vote alike, as in the paper. The result is the mean of the azimuths in
    the fullest bin.

    Parameters
    ----------
    image, spacing, mask, channel, frame
        As for `fiji_st.analyze`.

    Returns
    -------
    EnFace
        The mean intensity and the peak azimuth of each slab.

    Other Parameters
    ----------------
    method : one of robust, tensor, orientationj
        robust follows the fibers' crests and counts their length. tensor is the papers' structure
        tensor, and is implied by a sigma, weighting or normalize. orientationj gives that
        plugin's numbers, in 2D.
    fiber_width : a number above 0 (µm or pixels)
        For robust: the width of the fibers to look for. Auto takes it from each image.
    sigma_gradient : a number above 0 (µm or pixels)
        The tensor's scale of derivatives, best near the fibers' radius. Auto is the finest pixel
        side.
    sigma_window : a number above 0 (µm or pixels)
        The neighbourhood that the tensor averages. Auto is twice the finest pixel side.
    normalize : on or off
        For the tensor: scale every gradient to length 1, so that faint and bright fibers count
        alike. Noise then counts as much: give a mask.
    preset : one of none, confocal, cleared, oct, brightfield, khan, wang, gray, huang
        The usual corrections for confocal sections, cleared tissue, OCT or bright-field
        histology; or the method of a paper, by its first author. Options that you give win.
    detrend : on or off
        Divide each slice by its brightness.
    shrink_xy : a number from 0.05 up to 10
        In-plane size after preparation over the size before it.
    shrink_z : a number from 0.05 up to 10
        Thickness after preparation over the thickness before it.
    cut_thickness : a number above 0 (µm)
        The section's thickness at the microtome. With mounted_thickness, it replaces shrink_z.
    mounted_thickness : a number above 0 (µm)
        The section's thickness as measured under the microscope.
    detrend_method : one of mean, smooth, exponential
        For detrend: the slice's mean; a robust smooth fit to the tissue's brightness, where
        tissue fills the slices unevenly; or a robust exponential fit, for bleaching.
    dark_level : a number
        What the detector reads with no light. It is subtracted before any other correction.
    remove_stripes : one of none, rows, columns, both
        Subtract light-sheet stripes, scan noise and tile seams. Long fibers within about 2° of
        that axis go with them.
    flat_field : one of none, subtract, divide
        Even out the lighting: subtract a blurred copy from each slice (a high-pass filter), or
        divide by it.
    flat_field_sigma : a number above 0 (µm or pixels)
        The blur for flat_field, well above the fibers' width. Auto is 20 pixels.
    median_radius : a number from 0 up to 10 (pixels)
        Radius of a median filter against hot pixels and shot noise. 0 is off.
    stretch : a number from 0 up to 50 (%)
        Scale the intensities to 0 to 1 and saturate this share of the voxels, half at each end.
    despeckle : on or off
        Smooth along the fibers by coherence-enhancing diffusion. It raises the anisotropy.
    despeckle_length : a number above 0 (µm or pixels)
        The sigma of the smoothing along a fiber. Auto is 5 pixels.
    despeckle_window : a number above 0 (µm or pixels)
        The sigma of the neighbourhood that steers the diffusion. Auto is 5 pixels in 2D and 3 in
        3D.
    psf_xy : a number from 0 (µm or pixels)
        The lateral sigma of the point spread function, as acquired. With psf_z, each slice is
        blurred until the resolution is the same along all axes, so that fibers do not lean
        towards z.
    psf_z : a number above 0 (µm or pixels)
        The axial sigma of the point spread function at the coverslip, as acquired.
    psf_z_slope : a number from -1 up to 1 (µm per µm)
        How much psf_z grows per unit of depth.
    psf_as_acquired : on or off
        Blur by Khan's variance of psf_z² − psf_xy², which leaves out that undoing shrinkage
        stretches the PSF too.
    top_depth : a number (µm or pixels)
        How far the shallowest slice lies below the coverslip, for the PSF's widening.
    deepest_first : on or off
        The stack runs towards the coverslip.
    filters : text
        ImageJ commands to run on a copy before anything else, as in Median...: radius=1; Subtract
        Background...: rolling=20
    per_slice : on or off
        Measure each slice of a stack in 2D.
    min_energy : a number from 0 (× mean)
        A voxel below this multiple of the mean energy has no orientation. robust takes the energy
        of the fibers' crests.
    min_anisotropy : a number from 0 up to 1
        A voxel below this anisotropy has no orientation.
    weighting : one of contrast, equal
        How the tensor's voxels vote in summaries and histograms: by the gap between the two
        smallest eigenvalues, so that noise and sheets count little, or all alike.
    plain_count : on or off
        Every voxel of a column has one vote for its azimuth, as in Wang et al. Otherwise faint
        and steep fibers count less.
    slab_thickness : a number above 0 (µm or pixels)
        The depth of tissue that each projection covers, rounded to whole slices.
    angle_bin : a number from 0.5 up to 45 (degrees)
        The width of the bins in which each column's azimuths are counted.
    holds_angles : on or off
        The pixels are azimuths in degrees, such as measured optic axes. Only their histogram peak
        is taken.
    axes : text
        What the stored dimensions are, slowest first, in place of the image's own labels: T
        frames, Z slices, C channels, Y, X, and S for RGB. ZYX makes slices of frames or channels,
        and ZC2YX splits pages into slices of 2 channels.
    series : a whole number from 1
        Which image to read from a file of several, counted from 1.
    level : a whole number from 0
        The level to read from a pyramid. 0 is full resolution.
    grey_from : one of luminance, red, green, blue, hematoxylin, eosin, dab, methyl_blue, aniline_blue, alcian_blue, pas
        What to measure in an RGB image: its luminance, one colour, or a stain by colour
        deconvolution.
    stain_vectors : numbers from 0
        Your own stains for colour deconvolution, in place of grey_from: the red, green and blue
        optical density of the stain to measure, then of up to two stains to remove.
    dark_fibers : on or off
        Invert the image first, so that steps which look for bright fibers find dark ones.
    regions : a file
        A .roi file, RoiSet.zip, mask or label image. Each region gets its own row.
    stored_rois : on or off
        Take regions from the selection and overlay saved in an ImageJ TIFF.
    roi_positions : on or off
        Measure each ROI only on the slice and frame that it was drawn on, not on all of them.
        ROIs drawn on different slices or frames keep theirs anyway.
    trust_settings : on or off
        The filters of a settings file may be any ImageJ commands, macros included, and not only
        image filters. Read the file first.
    settings : a file
        A settings file or a run's record. Arguments win over it.

    References
    ----------
    Wang, Lenglet and Akkin, "Structure tensor analysis of serial optical coherence scanner images
    for mapping fiber orientations and tractography in the brain", J. Biomed. Opt. 20 (2015).

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.corrections import en_face
    >>> z, y, x = np.mgrid[:20, :32, :32]
    >>> fibers = np.cos((x + y) / 2) + np.cos(z / 2)  # they rise to the right
    >>> azimuth = en_face(fibers, slab_thickness=10).azimuth
    >>> azimuth.shape, round(float(np.nanmedian(azimuth)))
    ((2, 32, 32), 45)
    """

def measure_psf(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    top_depth: float = 0.0,
    deepest_first: bool = False,
    bead_diameter: float = 0.0,
    bead_threshold: float = 8.0,
    channels: int | Sequence[int] | None = None,
    axes: str | None = None,
    series: int | None = None,
    level: int = 0,
    grey_from: Literal['luminance', 'red', 'green', 'blue', 'hematoxylin', 'eosin', 'dab', 'methyl_blue', 'aniline_blue', 'alcian_blue', 'pas'] = 'luminance',
    stain_vectors: float | Sequence[float] | None = None,
    dark_fibers: bool = False,
    regions: str | os.PathLike[str] | None = None,
    stored_rois: bool = False,
    roi_positions: bool = False,
    trust_settings: bool = False,
    settings: str | os.PathLike[str] | None = None,
) -> PSF:
    """Measure the point spread function from a stack of fluorescent beads.

    Each bead is fitted with b + a exp(-Σ (xᵢ - cᵢ)² / 2σᵢ²). Clumped, clipped and saturated beads
    are left out, and a line through the rest gives σz(d) = psf_z + psf_z_slope × d at depth d.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`.
    mask
        Only beads inside it are measured.

    Returns
    -------
    PSF
        The sigmas, their growth with depth, and a row for each bead.

    Other Parameters
    ----------------
    top_depth : a number (µm or pixels)
        How far the shallowest slice lies below the coverslip, for the PSF's widening.
    deepest_first : on or off
        The stack runs towards the coverslip.
    bead_diameter : a number from 0 (µm or pixels)
        The beads' own size, which is taken out of the sigmas. 0 treats them as points.
    bead_threshold : a number from 3 (× noise)
        How far a bead must rise above the background, after slight smoothing.
    axes : text
        What the stored dimensions are, slowest first, in place of the image's own labels: T
        frames, Z slices, C channels, Y, X, and S for RGB. ZYX makes slices of frames or channels,
        and ZC2YX splits pages into slices of 2 channels.
    series : a whole number from 1
        Which image to read from a file of several, counted from 1.
    level : a whole number from 0
        The level to read from a pyramid. 0 is full resolution.
    grey_from : one of luminance, red, green, blue, hematoxylin, eosin, dab, methyl_blue, aniline_blue, alcian_blue, pas
        What to measure in an RGB image: its luminance, one colour, or a stain by colour
        deconvolution.
    stain_vectors : numbers from 0
        Your own stains for colour deconvolution, in place of grey_from: the red, green and blue
        optical density of the stain to measure, then of up to two stains to remove.
    dark_fibers : on or off
        Invert the image first, so that steps which look for bright fibers find dark ones.
    regions : a file
        A .roi file, RoiSet.zip, mask or label image. Each region gets its own row.
    stored_rois : on or off
        Take regions from the selection and overlay saved in an ImageJ TIFF.
    roi_positions : on or off
        Measure each ROI only on the slice and frame that it was drawn on, not on all of them.
        ROIs drawn on different slices or frames keep theirs anyway.
    trust_settings : on or off
        The filters of a settings file may be any ImageJ commands, macros included, and not only
        image filters. Read the file first.
    settings : a file
        A settings file or a run's record. Arguments win over it.

    References
    ----------
    Khan et al., "3D structure tensor analysis of light microscopy data for validating diffusion
    MRI", NeuroImage 111 (2015), 192-203.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from fiji_st.corrections import measure_psf
    >>> points = np.zeros((100, 32, 32))
    >>> points[10::20, 16, 16] = [5, 4, 3, 2, 1]
    >>> psf = measure_psf(gaussian_filter(points, (2.5, 1.5, 1.5)), spacing=(0.4, 0.2, 0.2))
    >>> round(psf.psf_xy, 2), round(psf.psf_z, 2)
    (0.3, 1.0)
    """

def preprocess(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    preset: Literal['none', 'confocal', 'cleared', 'oct', 'brightfield', 'khan', 'wang', 'gray', 'huang'] = 'none',
    detrend: bool = False,
    shrink_xy: float = 1.0,
    shrink_z: float = 1.0,
    cut_thickness: float | None = None,
    mounted_thickness: float | None = None,
    detrend_method: Literal['mean', 'smooth', 'exponential'] = 'mean',
    dark_level: float = 0.0,
    remove_stripes: Literal['none', 'rows', 'columns', 'both'] = 'none',
    flat_field: Literal['none', 'subtract', 'divide'] = 'none',
    flat_field_sigma: float | None = None,
    median_radius: float = 0.0,
    stretch: float | None = None,
    despeckle: bool = False,
    despeckle_length: float | None = None,
    despeckle_window: float | None = None,
    psf_xy: float | None = None,
    psf_z: float | None = None,
    psf_z_slope: float = 0.0,
    psf_as_acquired: bool = False,
    top_depth: float = 0.0,
    deepest_first: bool = False,
    keep_grid: bool = False,
    per_slice: bool = False,
    channels: int | Sequence[int] | None = None,
    axes: str | None = None,
    series: int | None = None,
    level: int = 0,
    grey_from: Literal['luminance', 'red', 'green', 'blue', 'hematoxylin', 'eosin', 'dab', 'methyl_blue', 'aniline_blue', 'alcian_blue', 'pas'] = 'luminance',
    stain_vectors: float | Sequence[float] | None = None,
    dark_fibers: bool = False,
    regions: str | os.PathLike[str] | None = None,
    stored_rois: bool = False,
    roi_positions: bool = False,
    trust_settings: bool = False,
    settings: str | os.PathLike[str] | None = None,
) -> Image:
    """Apply the corrections of `fiji_st.analyze`, and resample to isotropic voxels of tissue.

    The order is fixed: dark level, detrending, stripes, flat-field, median, contrast stretch,
    speckle, PSF, resampling. Detrending divides slice z by its brightness. The PSF step blurs it in
    xy with the variance (σz(z) / shrink_z)² - (σxy / shrink_xy)², in the tissue's lengths.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`.
    mask
        Where brightness and contrast are measured. The whole image is corrected.

    Returns
    -------
    Image
        float32, with the tissue's voxel size. Pass it to `analyze` with no further corrections.

    Other Parameters
    ----------------
    preset : one of none, confocal, cleared, oct, brightfield, khan, wang, gray, huang
        The usual corrections for confocal sections, cleared tissue, OCT or bright-field
        histology; or the method of a paper, by its first author. Options that you give win.
    detrend : on or off
        Divide each slice by its brightness.
    shrink_xy : a number from 0.05 up to 10
        In-plane size after preparation over the size before it.
    shrink_z : a number from 0.05 up to 10
        Thickness after preparation over the thickness before it.
    cut_thickness : a number above 0 (µm)
        The section's thickness at the microtome. With mounted_thickness, it replaces shrink_z.
    mounted_thickness : a number above 0 (µm)
        The section's thickness as measured under the microscope.
    detrend_method : one of mean, smooth, exponential
        For detrend: the slice's mean; a robust smooth fit to the tissue's brightness, where
        tissue fills the slices unevenly; or a robust exponential fit, for bleaching.
    dark_level : a number
        What the detector reads with no light. It is subtracted before any other correction.
    remove_stripes : one of none, rows, columns, both
        Subtract light-sheet stripes, scan noise and tile seams. Long fibers within about 2° of
        that axis go with them.
    flat_field : one of none, subtract, divide
        Even out the lighting: subtract a blurred copy from each slice (a high-pass filter), or
        divide by it.
    flat_field_sigma : a number above 0 (µm or pixels)
        The blur for flat_field, well above the fibers' width. Auto is 20 pixels.
    median_radius : a number from 0 up to 10 (pixels)
        Radius of a median filter against hot pixels and shot noise. 0 is off.
    stretch : a number from 0 up to 50 (%)
        Scale the intensities to 0 to 1 and saturate this share of the voxels, half at each end.
    despeckle : on or off
        Smooth along the fibers by coherence-enhancing diffusion. It raises the anisotropy.
    despeckle_length : a number above 0 (µm or pixels)
        The sigma of the smoothing along a fiber. Auto is 5 pixels.
    despeckle_window : a number above 0 (µm or pixels)
        The sigma of the neighbourhood that steers the diffusion. Auto is 5 pixels in 2D and 3 in
        3D.
    psf_xy : a number from 0 (µm or pixels)
        The lateral sigma of the point spread function, as acquired. With psf_z, each slice is
        blurred until the resolution is the same along all axes, so that fibers do not lean
        towards z.
    psf_z : a number above 0 (µm or pixels)
        The axial sigma of the point spread function at the coverslip, as acquired.
    psf_z_slope : a number from -1 up to 1 (µm per µm)
        How much psf_z grows per unit of depth.
    psf_as_acquired : on or off
        Blur by Khan's variance of psf_z² − psf_xy², which leaves out that undoing shrinkage
        stretches the PSF too.
    top_depth : a number (µm or pixels)
        How far the shallowest slice lies below the coverslip, for the PSF's widening.
    deepest_first : on or off
        The stack runs towards the coverslip.
    keep_grid : on or off
        Do not resample to isotropic voxels. Shrinkage then changes only the calibration.
    per_slice : on or off
        Filter each slice of a stack alone, and keep the slices.
    axes : text
        What the stored dimensions are, slowest first, in place of the image's own labels: T
        frames, Z slices, C channels, Y, X, and S for RGB. ZYX makes slices of frames or channels,
        and ZC2YX splits pages into slices of 2 channels.
    series : a whole number from 1
        Which image to read from a file of several, counted from 1.
    level : a whole number from 0
        The level to read from a pyramid. 0 is full resolution.
    grey_from : one of luminance, red, green, blue, hematoxylin, eosin, dab, methyl_blue, aniline_blue, alcian_blue, pas
        What to measure in an RGB image: its luminance, one colour, or a stain by colour
        deconvolution.
    stain_vectors : numbers from 0
        Your own stains for colour deconvolution, in place of grey_from: the red, green and blue
        optical density of the stain to measure, then of up to two stains to remove.
    dark_fibers : on or off
        Invert the image first, so that steps which look for bright fibers find dark ones.
    regions : a file
        A .roi file, RoiSet.zip, mask or label image. Each region gets its own row.
    stored_rois : on or off
        Take regions from the selection and overlay saved in an ImageJ TIFF.
    roi_positions : on or off
        Measure each ROI only on the slice and frame that it was drawn on, not on all of them.
        ROIs drawn on different slices or frames keep theirs anyway.
    trust_settings : on or off
        The filters of a settings file may be any ImageJ commands, macros included, and not only
        image filters. Read the file first.
    settings : a file
        A settings file or a run's record. Arguments win over it.

    References
    ----------
    Khan et al., "3D structure tensor analysis of light microscopy data for validating diffusion
    MRI", NeuroImage 111 (2015), 192-203.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.corrections import preprocess
    >>> stack = np.ones((50, 8, 8)) * np.linspace(200, 100, 50)[:, None, None]
    >>> fixed = preprocess(stack, 0.25, detrend=True, shrink_xy=0.9, shrink_z=0.625)
    >>> fixed.data.shape, bool(np.allclose(fixed.data, 1))
    ((72, 8, 8), True)
    """
