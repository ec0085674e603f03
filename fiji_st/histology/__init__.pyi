# Made by python -m tools.make_stubs. Change the code, not this file.
"""Fiber directions in stained sections, panel by panel (Nazaran et al. 2016)."""

from collections.abc import Sequence
from fiji_st.histology._estimate import mean_orientation as mean_orientation
from fiji_st.histology._result import Panels as Panels
from numpy.typing import ArrayLike
from numpy.typing import NDArray
from typing import Any
from typing import Literal
import numpy as np
import os

__all__ = [
    "Panels",
    "angular_histogram",
    "fiber_mask",
    "mean_orientation",
    "panels",
]

def angular_histogram(
    panel: ArrayLike,
    spacing: Sequence[float] = (1.0, 1.0),
    *,
    spectrum: Literal['round', 'nazaran'] = 'round',
    cutoff: float | None = None,
    angle_window: float = 2.0,
    angle_step: float = 1.0,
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

    Other Parameters
    ----------------
    spectrum : one of round, nazaran
        Sum a round band of the tapered panel's spectrum, which favours no direction; or follow
        Nazaran's equation 1, with no taper and out to the corners.
    cutoff : a number above 0 (cycles per panel)
        Lower frequencies are left out. Auto is 15, or a sixteenth of the side of a panel under
        240 pixels.
    angle_window : a number from 0.1 up to 90 (degrees)
        The width of the wedge that each bin of the histogram sums.
    angle_step : a number from 0.1 up to 30 (degrees)
        The distance between the bins. It must divide 180 and be at most the window.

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

def fiber_mask(
    image: Any,
    *,
    mask: Any = None,
    lightness_min: float | None = None,
    lightness_max: float | None = None,
    a_min: float | None = None,
    a_max: float | None = None,
    b_min: float | None = None,
    b_max: float | None = None,
    min_area: int = 30,
    white_level: float | None = None,
    channels: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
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
) -> NDArray[np.bool_]:
    """Segment the fibers of a stained section in CIELAB.

    A pixel is fiber if lightness_min ≤ L* ≤ lightness_max, if a* and b* are within their limits,
    and if it is part of an object of `min_area` pixels or more.

    Parameters
    ----------
    image
        A (y, x, 3) RGB array, or anything that `fiji_st.analyze` takes.
    mask
        Only its non-zero pixels can be fiber.

    Returns
    -------
    ndarray
        Booleans of the image's shape, True on the fibers.

    Other Parameters
    ----------------
    lightness_min : a number
        Darker pixels are not fiber. Lightness is L*, from 0 to 100, or the value of a grey image.
        Once one lightness limit is given, auto leaves the other open.
    lightness_max : a number
        Lighter pixels are not fiber. Auto takes the dark side of Otsu's threshold in an RGB
        image, and the bright side in a grey one.
    a_min : a number from -128 up to 128
        Greener pixels are not fiber. -128 keeps every colour. The four colour limits are
        automatic only while all are auto.
    a_max : a number from -128 up to 128
        Redder pixels, such as violet nuclei among blue fibers, are not fiber. The four colour
        limits are automatic only while all are auto.
    b_min : a number from -128 up to 128
        Bluer pixels are not fiber.
    b_max : a number from -128 up to 128
        Yellower pixels are not fiber.
    min_area : a whole number from 0 (pixels)
        Objects of fewer pixels are removed from the fiber mask.
    white_level : a number above 0
        The value of full white in an RGB image. Auto is 255 for 8 bits, and else the top of the
        smallest usual bit depth that holds the values.
    spacing : numbers above 0 (µm)
        Voxel size as z,y,x or y,x. It overrides the image's own calibration.
    axes : text
        What the stored dimensions are, slowest first, in place of the image's own labels: T
        frames, Z slices, C channels, Y, X, and S for RGB. ZYX makes slices of frames or channels,
        and ZC2YX splits pages into slices of 2 channels.
    series : a whole number from 1
        Which image to read from a file of several, counted from 1.
    level : a whole number from 0
        The level to read from a pyramid. 0 is full resolution.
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
    Nazaran et al., J. Neurosci. Methods 261 (2016), 75-84, section 2.1.1.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.histology import fiber_mask
    >>> section = np.full((64, 64, 3), 230, "uint8")
    >>> section[30:33] = (40, 80, 170)
    >>> int(fiber_mask(section).sum())
    192
    """

def panels(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    tracings: str | os.PathLike[str] | Sequence[ArrayLike] | None = None,
    confidence: Sequence[float] | None = None,
    lightness_min: float | None = None,
    lightness_max: float | None = None,
    a_min: float | None = None,
    a_max: float | None = None,
    b_min: float | None = None,
    b_max: float | None = None,
    min_area: int = 30,
    white_level: float | None = None,
    spectrum: Literal['round', 'nazaran'] = 'round',
    cutoff: float | None = None,
    angle_window: float = 2.0,
    angle_step: float = 1.0,
    panel_size: int | Sequence[int] = (512,),
    min_fraction: float = 0.005,
    max_peaks: int = 3,
    tracing_weights: Literal['equal', 'confidence', 'certainty'] = 'equal',
    min_confidence: float = 0.0,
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
) -> Panels:
    """Measure the fiber direction in each panel of a stained section.

    Each panel is segmented as by `fiber_mask`. The mask's `angular_histogram` gives the direction
    and its uncertainty through `mean_orientation`.

    Parameters
    ----------
    image
        A (y, x, 3) RGB array, or anything that `fiji_st.analyze` takes. A stack is measured slice
        by slice.
    spacing
        The pixel size in µm as (y, x). It overrides the image's own.
    mask
        Only its non-zero pixels are measured.
    tracings
        What to compare with: a file of ImageJ line ROIs, a list of (n, 2) arrays of (y, x) points,
        or a CSV file of an expert's angles with the columns panel, azimuth_deg and confidence.
    confidence
        The tracer's confidence in each of those arrays, from 0 to 1.

    Returns
    -------
    Panels
        A row and a histogram for each panel, and a summary of each region.

    Other Parameters
    ----------------
    lightness_min : a number
        Darker pixels are not fiber. Lightness is L*, from 0 to 100, or the value of a grey image.
        Once one lightness limit is given, auto leaves the other open.
    lightness_max : a number
        Lighter pixels are not fiber. Auto takes the dark side of Otsu's threshold in an RGB
        image, and the bright side in a grey one.
    a_min : a number from -128 up to 128
        Greener pixels are not fiber. -128 keeps every colour. The four colour limits are
        automatic only while all are auto.
    a_max : a number from -128 up to 128
        Redder pixels, such as violet nuclei among blue fibers, are not fiber. The four colour
        limits are automatic only while all are auto.
    b_min : a number from -128 up to 128
        Bluer pixels are not fiber.
    b_max : a number from -128 up to 128
        Yellower pixels are not fiber.
    min_area : a whole number from 0 (pixels)
        Objects of fewer pixels are removed from the fiber mask.
    white_level : a number above 0
        The value of full white in an RGB image. Auto is 255 for 8 bits, and else the top of the
        smallest usual bit depth that holds the values.
    spectrum : one of round, nazaran
        Sum a round band of the tapered panel's spectrum, which favours no direction; or follow
        Nazaran's equation 1, with no taper and out to the corners.
    cutoff : a number above 0 (cycles per panel)
        Lower frequencies are left out. Auto is 15, or a sixteenth of the side of a panel under
        240 pixels.
    angle_window : a number from 0.1 up to 90 (degrees)
        The width of the wedge that each bin of the histogram sums.
    angle_step : a number from 0.1 up to 30 (degrees)
        The distance between the bins. It must divide 180 and be at most the window.
    panel_size : whole numbers from 32 up to 8192 (pixels)
        The side of a panel, or its height and width as y,x.
    min_fraction : a number from 0 up to 1
        A panel with a smaller share of fiber pixels is empty, and has no angle.
    max_peaks : a whole number from 1 up to 10
        The most peaks to report for a panel.
    tracing_weights : one of equal, confidence, certainty
        How panels count in the RMS difference from traced fibers: alike, by the tracer's
        confidence (in a line's name, as in confidence=0.8), or by the automatic certainty.
    min_confidence : a number from 0 up to 1
        Panels traced with a lower confidence stay out of the RMS difference.
    axes : text
        What the stored dimensions are, slowest first, in place of the image's own labels: T
        frames, Z slices, C channels, Y, X, and S for RGB. ZYX makes slices of frames or channels,
        and ZC2YX splits pages into slices of 2 channels.
    series : a whole number from 1
        Which image to read from a file of several, counted from 1.
    level : a whole number from 0
        The level to read from a pyramid. 0 is full resolution.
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
    Nazaran et al., "Methodology for computing white matter nerve fiber orientation in human
    histological slices", J. Neurosci. Methods 261 (2016), 75-84.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.histology import panels
    >>> y, x = np.mgrid[:256, :512]
    >>> is_fiber = np.cos((x + y) / 3) > 0.5
    >>> section = np.where(is_fiber[..., None], (40, 80, 170), (220, 220, 230)).astype("uint8")
    >>> result = panels(section, panel_size=256)
    >>> result["x"].tolist(), result["azimuth_deg"].round().tolist()
    ([0, 256], [45.0, 45.0])
    """
