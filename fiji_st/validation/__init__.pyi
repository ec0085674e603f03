# Made by python -m tools.make_stubs. Change the code, not this file.
"""Phantoms with known directions, and the error of the structure tensor on them."""

from collections.abc import Sequence
from fiji_st.validation._kmeans import axial_kmeans as axial_kmeans
from fiji_st.validation._kmeans import direction_error as direction_error
from fiji_st.validation._phantoms import line_phantom as line_phantom
from fiji_st.validation._suggest import Suggestion as Suggestion
from typing import Any
from typing import Literal
import os

__all__ = [
    "Suggestion",
    "axial_kmeans",
    "direction_error",
    "line_phantom",
    "suggest_settings",
]

def suggest_settings(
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
    fiber_width: float | None = None,
    per_slice: bool = False,
    normalize: bool = False,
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
) -> Suggestion:
    """Suggest the sigmas of the structure tensor for an image, with the error to expect.

    Phantoms get the image's fiber width, spacing, directions, noise and voxel proportions. Of the
    sigmas that measure them about best, those nearest to 1 and 2 profile sigmas are suggested. To
    their error on the phantoms is added how far they are from the default method on the image.

    Giving a sigma to `fiji_st.analyze` selects the tensor. A `FiberWarning` says when that would
    be worse than the default, which needs no sigmas.

    Parameters
    ----------
    image
        A (y, x) or (z, y, x) array, a path, or anything else that `fiji_st.analyze` takes.
    spacing
        The voxel size in µm, in the array's axis order. It overrides the image's own.
    mask
        Only its non-zero voxels count. A (y, x) mask serves every slice.
    channel, frame
        Which to measure, counted from 1, if the image has several.

    Returns
    -------
    Suggestion
        The sigmas, their errors, and the method to use.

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
    fiber_width : a number above 0 (µm or pixels)
        The fibers' full width at half maximum, as imaged. Auto measures it.
    per_slice : on or off
        Suggest for measuring slices in 2D.
    normalize : on or off
        Suggest for normalised gradients.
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
    Gray et al., "Validation of structure tensor analysis for orientation estimation in brain
    tissue microscopy", J Neurosci Methods 423, 110539 (2025), section 2.4.

    Examples
    --------
    >>> from fiji_st.validation import line_phantom, suggest_settings
    >>> image, spacing = line_phantom([(1, 2)], width=2, period=24, noise=0.3)
    >>> round(suggest_settings(image).fiber_width)
    5
    """
