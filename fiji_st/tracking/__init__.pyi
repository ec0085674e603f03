# Made by python -m tools.make_stubs. Change the code, not this file.
"""Streamlines along the fibers, and their filtering against the image."""

from collections.abc import Sequence
from fiji_st.tracking._commit import TrackFit as TrackFit
from fiji_st.tracking._evaluate import Scores
from fiji_st.tracking._evaluate import compare_tracks as compare_tracks
from fiji_st.tracking._tracks import Tracks as Tracks
from numpy.typing import ArrayLike
from typing import Any
from typing import Literal
import os

__all__ = [
    "TrackFit",
    "Tracks",
    "compare_tracks",
    "evaluate_filtering",
    "filter_tracks",
    "read_tracks",
    "track_fibers",
]

def evaluate_filtering(
    truth: Tracks,
    candidates: Tracks | None = None,
    *,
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
    algorithm: Literal['rk2', 'fact', 'interpolated', 'tensorline'] = 'rk2',
    per_slice: bool = False,
    block_size: float | Sequence[float] | None = None,
    step: float | None = None,
    seeds: int = 5000,
    seed_on: Literal['centres', 'anywhere', 'anisotropy'] = 'centres',
    random_seed: int = 0,
    seed_mask: str | os.PathLike[str] | None = None,
    seed_intensity: float | None = None,
    seed_anisotropy: float | None = None,
    stop_intensity: float | None = None,
    stop_anisotropy: float | None = None,
    max_planarity: float = 1.0,
    max_angle: float | None = None,
    min_length: float | None = None,
    max_length: float | None = None,
    include: str | os.PathLike[str] | None = None,
    exclude: str | os.PathLike[str] | None = None,
    include_spheres: float | Sequence[float] | None = None,
    exclude_spheres: float | Sequence[float] | None = None,
    background: float | None = None,
    fiber_sigma: float | None = None,
    significance: float = 3.0,
    short_penalty: float = 0.0,
    keep_percent: float = 100.0,
    synthetic_binning: int = 1,
    synthetic_blur: float = 0.0,
    synthetic_noise: float = 0.0,
    subsets: int = 20,
    sweep_percents: float | Sequence[float] = (),
) -> dict[str, Scores]:
    """Make an image from true streamlines, track it, filter the result, and score it.

    Parameters
    ----------
    truth
        The image is their length in each voxel.
    candidates
        The streamlines to filter, in place of those tracked on that image.

    Returns
    -------
    dict
        The scores of `compare_tracks` for "truth", "all" candidates and the "filtered" ones; then
        "random_mean", "random_best" and "random_sd" over random subsets as large as the filtered
        one; and "p_value", the chance that such a subset does as well. Each of `sweep_percents`
        adds the last five again, as in "filtered_at_0.5".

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
    algorithm : one of rk2, fact, interpolated, tensorline
        Second-order Runge-Kutta, which holds curves best; FACT, which takes each voxel's own
        direction; the interpolated streamline; or tensorlines, which keep some of their heading
        where the tensor is unsure.
    per_slice : on or off
        Track within each slice of a stack.
    block_size : numbers above 0 (µm or pixels)
        Track on tensors averaged over boxes of this size: one side, or z,y,x.
    step : a number above 0 (µm or pixels)
        The distance between points. Auto is half the finest side of a voxel, or a quarter of that
        of a block.
    seeds : a whole number from 1 up to 1e+08
        How many streamlines to start, at random places on the fibers.
    seed_on : one of centres, anywhere, anisotropy
        Move each seed to the centre line of its fiber; leave it anywhere in the fiber's width, as
        it always is on blocks; or seed and stop by anisotropy alone, however dark the image.
    random_seed : a whole number from 0 up to 2.14748e+09
        The same number gives the same result.
    seed_mask : a file
        Seed only inside this .roi file, RoiSet.zip, mask or label image.
    seed_intensity : a number
        Seed where the smoothed image is brighter than this. Auto sets no limit for robust, which
        finds the fibers itself, and Otsu's threshold for the tensor.
    seed_anisotropy : a number from 0 up to 1
        Seed where the tensor's anisotropy reaches this. Auto is 0 for robust and 0.4 for the
        tensor.
    stop_intensity : a number
        Stop where the smoothed image is darker than this. Auto sets no limit for robust, and for
        the tensor lies between the background and seed_intensity.
    stop_anisotropy : a number from 0 up to 1
        Stop where the tensor's anisotropy is lower. Auto is 0 for robust and 0.2 for the tensor.
    max_planarity : a number from 0 up to 1
        Stay out of sheets, where (λ1 − λ2) / (λ1 + λ2 + λ3) is above this. It is 0 in a round
        fiber and 1 in a sheet; try 0.8. It has no effect in 2D.
    max_angle : a number above 0 up to 90 (degrees)
        Stop at a sharper turn than this within the length of one voxel or block. Auto is 10; 25
        where robust finds a blur along z; and 45 for FACT and on blocks.
    min_length : a number from 0 (µm or pixels)
        Drop shorter streamlines. Auto is 10 pixels or 2 blocks, whichever is longer.
    max_length : a number above 0 (µm or pixels)
        Stop at this length. Auto is 4 times the image's diagonal.
    include : a file
        Keep streamlines that pass through every region of this .roi file, RoiSet.zip, mask or
        label image.
    exclude : a file
        Drop streamlines that touch any region of such a file.
    include_spheres : numbers (µm or pixels)
        Keep streamlines that pass through all of these: z,y,x,radius for each, or y,x,radius in
        2D, placed as in ImageJ's status bar.
    exclude_spheres : numbers (µm or pixels)
        Drop streamlines that touch any of these, given like include_spheres.
    background : a number
        The intensity with no fiber, which is subtracted first. Auto is the median of the dark
        voxels.
    fiber_sigma : a number from 0 (µm or pixels)
        The width of a fiber in the image, as the sigma of a Gaussian. 0 fits thin lines, as in
        the plain model. Auto estimates it.
    significance : a number from 0 (SD)
        A weight must be this many times its uncertainty, which follows from the misfit and is at
        least 2% of the typical weight. 0 is the plain model, where noise keeps false ones alive.
    short_penalty : a number from 0 up to 1
        Explain the image with long streamlines where they will do; try 0.1. A lone fiber is lost
        if its length times its brightness is under this share of the typical one's.
    keep_percent : a number above 0 up to 100 (%)
        Keep no more than this share of all streamlines, from the highest weight down. Those with
        no weight are never kept.
    synthetic_binning : a whole number from 1 up to 1000
        Make its voxels this many times larger along each axis. Huang's were 10 times larger.
    synthetic_blur : a number from 0 (µm or pixels)
        The sigma of a Gaussian that blurs the image made from the true streamlines.
    synthetic_noise : a number from 0
        The standard deviation of added noise, as a share of the mean intensity on the fibers.
    subsets : a whole number from 1 up to 10000
        How many random subsets to compare with.
    sweep_percents : numbers above 0 up to 100 (%)
        Repeat the test with only these shares of all streamlines, from the highest weight down.

    References
    ----------
    Huang and Barakovic, "Applying COMMIT on histological data", under Model Testing.

    Examples
    --------
    >>> from fiji_st.tracking import Tracks, evaluate_filtering
    >>> lines = Tracks([[(y, 0), (y, 31)] for y in range(2, 32, 3)], shape=(32, 32))
    >>> scores = evaluate_filtering(lines[::2], candidates=lines)
    >>> scores["all"]["binary_error"], scores["filtered"]["binary_error"]
    (160, 0)
    """

def filter_tracks(
    image: Any,
    tracks: Tracks | str | os.PathLike[str],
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
    filters: str = '',
    background: float | None = None,
    fiber_sigma: float | None = None,
    significance: float = 3.0,
    short_penalty: float = 0.0,
    keep_percent: float = 100.0,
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
) -> TrackFit:
    """Remove the streamlines that the image does not support, by COMMIT's volume-fraction model.

    The weights x minimise ‖A x − (image − background)‖² with x ≥ 0, where A holds each streamline's
    length in each voxel. With ``significance=0, fiber_sigma=0`` that is all. Otherwise each weight
    must also stand out from the misfit, and the survivors are fitted again at the fibers' width.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`. The fibers must be bright.
    tracks
        `Tracks` on the image's grid, whose voxel size then holds; or a .tck or .trk file.
    mask
        Only its non-zero voxels are fitted.

    Returns
    -------
    TrackFit
        A weight for each streamline, those that are kept, and the image that they make.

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
    filters : text
        ImageJ commands to run on a copy before anything else, as in Median...: radius=1; Subtract
        Background...: rolling=20
    background : a number
        The intensity with no fiber, which is subtracted first. Auto is the median of the dark
        voxels.
    fiber_sigma : a number from 0 (µm or pixels)
        The width of a fiber in the image, as the sigma of a Gaussian. 0 fits thin lines, as in
        the plain model. Auto estimates it.
    significance : a number from 0 (SD)
        A weight must be this many times its uncertainty, which follows from the misfit and is at
        least 2% of the typical weight. 0 is the plain model, where noise keeps false ones alive.
    short_penalty : a number from 0 up to 1
        Explain the image with long streamlines where they will do; try 0.1. A lone fiber is lost
        if its length times its brightness is under this share of the typical one's.
    keep_percent : a number above 0 up to 100 (%)
        Keep no more than this share of all streamlines, from the highest weight down. Those with
        no weight are never kept.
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
    Huang and Barakovic, "Applying COMMIT on histological data".

    Examples
    --------
    >>> from fiji_st.tracking import Tracks, filter_tracks
    >>> tracks = Tracks([[(4, 0), (4, 15)], [(0, 9), (15, 9)]], shape=(16, 16))
    >>> image = tracks.density(weights=[5, 0])  # only the first is real
    >>> filter_tracks(image, tracks).weights.round(3)
    array([5., 0.])
    """

def read_tracks(
    path: str | os.PathLike[str],
    image: Any = None,
    spacing: float | Sequence[float] | None = None,
    *,
    reference: str | os.PathLike[str] | None = None,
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
    mask: str | os.PathLike[str] | None = None,
    trust_settings: bool = False,
    channel: int | None = None,
    frame: int | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> Tracks:
    """Read a .tck or .trk file.

    Parameters
    ----------
    path
        The file.
    image, spacing
        The image that the streamlines lie in, as for `fiji_st.analyze`. Our .tck files and all
        .trk files state their grid, and need none.
    reference
        A NIfTI file that covers the same box as the image, in whose world the streamlines are.
        Without it they are in the frame of our NIfTI maps.

    Returns
    -------
    Tracks
        The streamlines as array indices of the image.

    Other Parameters
    ----------------
    shrink_xy : a number from 0.05 up to 10
        In-plane size after preparation over the size before it.
    shrink_z : a number from 0.05 up to 10
        Thickness after preparation over the thickness before it.
    cut_thickness : a number above 0 (µm)
        The section's thickness at the microtome. With mounted_thickness, it replaces shrink_z.
    mounted_thickness : a number above 0 (µm)
        The section's thickness as measured under the microscope.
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
    mask : a file
        An image of the same size. Only its non-zero pixels are measured.
    trust_settings : on or off
        The filters of a settings file may be any ImageJ commands, macros included, and not only
        image filters. Read the file first.
    channel : a whole number from 1
        Which channel to measure, counted from 1.
    frame : a whole number from 1
        Which frame to measure, counted from 1.
    settings : a file
        A settings file or a run's record. Arguments win over it.

    Examples
    --------
    >>> import tempfile
    >>> from fiji_st.tracking import Tracks, read_tracks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Tracks([[(1, 1), (1, 7)]], shape=(8, 8), spacing=0.5).save(f"{folder}/one.tck")
    ...     read_tracks(f"{folder}/one.tck").lengths.round(3)
    array([3.])
    """

def track_fibers(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    seed_points: ArrayLike | None = None,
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
    algorithm: Literal['rk2', 'fact', 'interpolated', 'tensorline'] = 'rk2',
    per_slice: bool = False,
    block_size: float | Sequence[float] | None = None,
    step: float | None = None,
    seeds: int = 5000,
    seed_on: Literal['centres', 'anywhere', 'anisotropy'] = 'centres',
    random_seed: int = 0,
    seed_mask: str | os.PathLike[str] | None = None,
    seed_intensity: float | None = None,
    seed_anisotropy: float | None = None,
    stop_intensity: float | None = None,
    stop_anisotropy: float | None = None,
    max_planarity: float = 1.0,
    max_angle: float | None = None,
    min_length: float | None = None,
    max_length: float | None = None,
    include: str | os.PathLike[str] | None = None,
    exclude: str | os.PathLike[str] | None = None,
    include_spheres: float | Sequence[float] | None = None,
    exclude_spheres: float | Sequence[float] | None = None,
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
) -> Tracks:
    """Follow the fibers of an image with streamlines.

    From each seed, dr/ds = ±v(r) is integrated both ways, where v is the direction that
    `fiji_st.analyze` measures and the sign is the one that turns least.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`.
    mask
        Streamlines stay within its non-zero voxels.
    seed_points
        (n, ndim) array indices to start from, in place of random seeds.

    Returns
    -------
    Tracks
        The streamlines, as array indices of the image.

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
    algorithm : one of rk2, fact, interpolated, tensorline
        Second-order Runge-Kutta, which holds curves best; FACT, which takes each voxel's own
        direction; the interpolated streamline; or tensorlines, which keep some of their heading
        where the tensor is unsure.
    per_slice : on or off
        Track within each slice of a stack.
    block_size : numbers above 0 (µm or pixels)
        Track on tensors averaged over boxes of this size: one side, or z,y,x.
    step : a number above 0 (µm or pixels)
        The distance between points. Auto is half the finest side of a voxel, or a quarter of that
        of a block.
    seeds : a whole number from 1 up to 1e+08
        How many streamlines to start, at random places on the fibers.
    seed_on : one of centres, anywhere, anisotropy
        Move each seed to the centre line of its fiber; leave it anywhere in the fiber's width, as
        it always is on blocks; or seed and stop by anisotropy alone, however dark the image.
    random_seed : a whole number from 0 up to 2.14748e+09
        The same number gives the same result.
    seed_mask : a file
        Seed only inside this .roi file, RoiSet.zip, mask or label image.
    seed_intensity : a number
        Seed where the smoothed image is brighter than this. Auto sets no limit for robust, which
        finds the fibers itself, and Otsu's threshold for the tensor.
    seed_anisotropy : a number from 0 up to 1
        Seed where the tensor's anisotropy reaches this. Auto is 0 for robust and 0.4 for the
        tensor.
    stop_intensity : a number
        Stop where the smoothed image is darker than this. Auto sets no limit for robust, and for
        the tensor lies between the background and seed_intensity.
    stop_anisotropy : a number from 0 up to 1
        Stop where the tensor's anisotropy is lower. Auto is 0 for robust and 0.2 for the tensor.
    max_planarity : a number from 0 up to 1
        Stay out of sheets, where (λ1 − λ2) / (λ1 + λ2 + λ3) is above this. It is 0 in a round
        fiber and 1 in a sheet; try 0.8. It has no effect in 2D.
    max_angle : a number above 0 up to 90 (degrees)
        Stop at a sharper turn than this within the length of one voxel or block. Auto is 10; 25
        where robust finds a blur along z; and 45 for FACT and on blocks.
    min_length : a number from 0 (µm or pixels)
        Drop shorter streamlines. Auto is 10 pixels or 2 blocks, whichever is longer.
    max_length : a number above 0 (µm or pixels)
        Stop at this length. Auto is 4 times the image's diagonal.
    include : a file
        Keep streamlines that pass through every region of this .roi file, RoiSet.zip, mask or
        label image.
    exclude : a file
        Drop streamlines that touch any region of such a file.
    include_spheres : numbers (µm or pixels)
        Keep streamlines that pass through all of these: z,y,x,radius for each, or y,x,radius in
        2D, placed as in ImageJ's status bar.
    exclude_spheres : numbers (µm or pixels)
        Drop streamlines that touch any of these, given like include_spheres.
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
    Wang et al., "Structure tensor analysis of serial optical coherence scanner images for mapping
    fiber orientations and tractography in the brain", J. Biomed. Opt. 20 (2015), section 2.6.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.tracking import track_fibers
    >>> y, x = np.mgrid[:64, :64]
    >>> ring = np.exp(-((np.hypot(y - 32, x - 32) - 20) ** 2) / 4)
    >>> tracks = track_fibers(ring, seed_points=[(12, 32)])
    >>> round(float(tracks.lengths[0]) / (2 * np.pi))
    20
    """
