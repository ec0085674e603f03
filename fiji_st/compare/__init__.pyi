# Made by python -m tools.make_stubs. Change the code, not this file.
"""Tensors for diffusion MRI tools, and comparison with measured fiber directions."""

from collections.abc import Sequence
from fiji_st.compare._api import Spacing
from fiji_st.compare._comparison import Comparison as Comparison
from numpy.typing import ArrayLike
from pathlib import Path
from typing import Any
from typing import Literal
import os

__all__ = [
    "Comparison",
    "compare_angles",
    "compare_mri",
    "export_tensors",
]

def compare_angles(
    image: Any,
    angle_map: Any,
    spacing: Spacing = None,
    *,
    intensity_map: Any = None,
    mask: Any = None,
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
    max_elevation: float = 90.0,
    angle_unit: Literal['degrees', 'radians'] = 'degrees',
    angle_clockwise: bool = False,
    angle_zero: float = 0.0,
    min_intensity: float | None = None,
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
    channel: int | None = None,
    frame: int | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Compare an image's azimuths with a measured in-plane angle map, such as an optic axis.

    The difference is ours minus the measured angle, in (-90, 90]. Where a plane of the map stands
    for several slices, ours is the peak of the column's azimuths in bins of 2°.

    Parameters
    ----------
    image, spacing, mask
        As for `fiji_st.analyze`, whose `channel`, `frame` and `settings` apply too.
    angle_map
        An array or a file, with a plane for each slice, each equal slab, or the whole stack.
    intensity_map
        What `min_intensity` applies to, such as retardance, if not the image.

    Returns
    -------
    Comparison
        The tables of ``fiji-st compare``, and the maps "difference", "azimuth", "measured" and
        "intensity" on the angle map's grid.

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
    max_elevation : a number above 0 up to 90 (degrees)
        Where only in-plane angles are compared, leave out 3D directions that rise more steeply
        from the plane.
    angle_unit : one of degrees, radians
        The unit of the angle map's values.
    angle_clockwise : on or off
        The angle map counts clockwise as it is displayed.
    angle_zero : a number from -360 up to 360 (degrees)
        The direction that the angle map calls 0, counter-clockwise from +x. 90 is up.
    min_intensity : a number
        Leave out pixels where the image, or the intensity map, is lower.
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
    channel : a whole number from 1
        Which channel to measure, counted from 1.
    frame : a whole number from 1
        Which frame to measure, counted from 1.
    settings : a file
        A settings file or a run's record. Arguments win over it.

    References
    ----------
    Wang, Lenglet and Akkin, J. Biomed. Opt. 20 (2015), section 2.5 and figure 4.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.compare import compare_angles
    >>> y, x = np.mgrid[:64, :64]
    >>> found = compare_angles(np.cos((x + y) / 2), np.full((64, 64), 40))
    >>> round(found.tables["compare"][0]["difference_mean_deg"], 1)
    5.0
    """

def compare_mri(
    image: Any,
    mri: Any = None,
    affine: ArrayLike | str | os.PathLike[str] | None = None,
    spacing: Spacing = None,
    *,
    mri_fa: Any = None,
    mask: Any = None,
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
    max_elevation: float = 90.0,
    mri_layout: Literal['mrtrix', 'fsl', 'dipy'] | None = None,
    mri_frame: Literal['world', 'fsl', 'voxel'] | None = None,
    invert_affine: bool = False,
    min_mri_fa: float = 0.0,
    min_fill: float = 0.25,
    profile_axis: Literal['x', 'y', 'z'] = 'x',
    sweep_sigmas: float | Sequence[float] = (),
    sweep_neighbourhoods: float | Sequence[float] = (),
    neighbourhood_depth: float | None = None,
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
    channel: int | None = None,
    frame: int | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Compare an image's fiber directions and anisotropy with diffusion MRI.

    The fiber directions, or with ``method="tensor"`` the structure tensors, are averaged within
    each dMRI voxel. Their direction v becomes Av / |Av|, where A is the affine's linear part, and
    the difference is its angle to the dMRI's direction.

    Parameters
    ----------
    image, spacing, mask
        As for `fiji_st.analyze`, whose `channel`, `frame` and `settings` apply too.
    mri
        A NIfTI image of tensors or directions, as a path or from nibabel. With None, the result
        holds only the profiles of `sweep_neighbourhoods`.
    affine
        The 4 × 4 matrix, or its text file, that takes a point in the frame of `export_tensors` to
        the dMRI image's world, both in mm. None is the identity.
    mri_fa
        The FA that goes with a direction image.

    Returns
    -------
    Comparison
        The tables of ``fiji-st compare``, and maps on the dMRI image's grid.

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
    max_elevation : a number above 0 up to 90 (degrees)
        Where only in-plane angles are compared, leave out 3D directions that rise more steeply
        from the plane.
    mri_layout : one of mrtrix, fsl, dipy
        The tool that wrote the dMRI image. Auto tells a tensor's layout from its values; a
        direction image needs it given.
    mri_frame : one of world, fsl, voxel
        The axes of the dMRI image's directions: the scanner's, those of FSL's bvecs, or the voxel
        axes. Auto is world for mrtrix, fsl for fsl, and voxel for dipy.
    invert_affine : on or off
        The affine takes points from the dMRI image to this one, as MRtrix's transforms do when
        this one was the moving image.
    min_mri_fa : a number from 0 up to 1
        Leave out dMRI voxels with a lower FA.
    min_fill : a number from 0 up to 1
        Leave out dMRI voxels that hold fewer of this image's voxels than this share of the
        fullest one's.
    profile_axis : one of x, y, z
        The axis of this image along which the profiles run.
    sweep_sigmas : numbers above 0 (µm or pixels)
        Repeat the comparison with these.
    sweep_neighbourhoods : numbers above 0 (µm or pixels)
        Repeat the comparison with tensors from boxes of these sides, in place of one tensor for
        each dMRI voxel. With no dMRI image, only their profiles are made.
    neighbourhood_depth : a number above 0 (µm or pixels)
        The size along z of all those boxes, for a thin section. Auto makes cubes.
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
    channel : a whole number from 1
        Which channel to measure, counted from 1.
    frame : a whole number from 1
        Which frame to measure, counted from 1.
    settings : a file
        A settings file or a run's record. Arguments win over it.

    References
    ----------
    Khan et al., "3D structure tensor analysis of light microscopy data for validating diffusion
    MRI", NeuroImage 111 (2015), 192-203.

    Examples
    --------
    >>> import nibabel, numpy as np
    >>> from fiji_st.compare import compare_mri
    >>> z, y, x = np.mgrid[:24, :24, :24]
    >>> tilted = np.ones((2, 2, 2, 1)) * [np.cos(0.1), np.sin(0.1), 0]
    >>> mri = nibabel.Nifti1Image(tilted, np.diag([16.0, 16, 16, 1]))
    >>> found = compare_mri(np.cos(z) + np.cos(y), mri, mri_layout="mrtrix")
    >>> round(found.tables["compare"][0]["difference_mean_deg"], 1)
    5.7
    """

def export_tensors(
    image: Any,
    prefix: str | os.PathLike[str],
    spacing: Spacing = None,
    *,
    mask: Any = None,
    overwrite: bool = False,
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
    voxel_size: float | Sequence[float] | None = None,
    layouts: str | Sequence[Literal['mrtrix', 'fsl']] = ('mrtrix', 'fsl'),
    colour_fa: Literal['absolute', 'squared'] = 'absolute',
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
    channel: int | None = None,
    frame: int | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> dict[str, Path]:
    """Write tensors, directions, FA and colour FA as NIfTI images that diffusion tools follow.

    Those tools follow a tensor's largest eigenvalue, and a fiber runs along the structure tensor's
    smallest. So each eigenvalue λ becomes 1 / (λ + 0.001 Σλ), scaled to a mean of 0.0007.

    Parameters
    ----------
    image, spacing, mask
        As for `fiji_st.analyze`, whose `channel`, `frame` and `settings` apply too.
    prefix
        The start of the files' paths: "out/cortex" gives out/cortex_fa.nii.gz and the others.
    overwrite
        Replace files that exist.

    Returns
    -------
    dict
        The paths by name, such as "tensor_mrtrix", "v1_fsl", "fa" and "colour_fa".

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
    voxel_size : numbers above 0 (µm or pixels)
        Average the tensors into voxels of this size of tissue: one side, or z,y,x. Auto keeps the
        image's own grid.
    layouts : any of mrtrix, fsl
        The tools for which to write a tensor image and a direction image.
    colour_fa : one of absolute, squared
        Red, green and blue are the exported FA times the direction's absolute x, y and z, as in
        diffusion MRI; or the structure tensor's FA times their squares, as in Khan et al.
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
    channel : a whole number from 1
        Which channel to measure, counted from 1.
    frame : a whole number from 1
        Which frame to measure, counted from 1.
    settings : a file
        A settings file or a run's record. Arguments win over it.

    References
    ----------
    Wang, Lenglet and Akkin, "Structure tensor analysis of serial optical coherence scanner images
    for mapping fiber orientations and tractography in the brain", J. Biomed. Opt. 20 (2015).

    Examples
    --------
    >>> import tempfile, nibabel, numpy as np
    >>> from fiji_st.compare import export_tensors
    >>> z, y, x = np.mgrid[:24, :24, :24]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = export_tensors(np.cos(z) + np.cos(y), f"{folder}/rods", voxel_size=12)
    ...     nibabel.load(paths["v1_mrtrix"]).get_fdata()[0, 0, 0].round(2) + 0
    array([1., 0., 0.])
    """
