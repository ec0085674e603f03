# Made by python -m tools.make_stubs. Change the code, not this file.
"""ImageJ from Python: its filters and macros, and our results in its windows.

This is the only part of fiji-st that touches Java. It uses the ImageJ that is running in this
process, such as your own pyimagej gateway, and otherwise starts one on first use.
"""

from collections.abc import Sequence
from fiji_st._analysis.result import Result
from fiji_st._java.filters import run_filter as run_filter
from fiji_st.imagej._api import run_macro as run_macro
from fiji_st.imagej._api import start as start
from typing import Any
from typing import Literal

__all__ = [
    "run_filter",
    "run_macro",
    "show",
    "start",
]

def show(
    image: Any,
    result: Result | None = None,
    *,
    title: str | None = None,
    spacing: float | Sequence[float] | None = None,
    overlay: Literal['both', 'colour', 'vectors', 'none'] = 'both',
    brightness: Literal['anisotropy', 'image'] = 'image',
    views: str | Sequence[Literal['projection', 'orthogonal']] = (),
    colour_map: Literal['hue', 'colourblind'] = 'hue',
    colour_mix: Literal['squared', 'absolute'] = 'squared',
    opacity: float = 0.85,
    vector_spacing: int | None = None,
    maps: str | Sequence[Literal['azimuth', 'elevation', 'anisotropy', 'energy', 'vectors', 'eigenvalues', 'colour']] = (),
) -> Any:
    """Show a copy of an image in ImageJ, with the overlay, histogram and table of its `result`.

    Parameters
    ----------
    image
        An array, an xarray, a path, or an image in Java such as a Dataset or a slice of one. A
        Result alone is shown over its energy.
    result
        What `fiji_st.analyze` made of that image.
    title
        The window's title, if it is not the image's name.
    spacing
        The voxel size in µm as (z, y, x), in place of the image's own.

    Returns
    -------
    ij.ImagePlus
        The image that is shown.

    Other Parameters
    ----------------
    overlay : one of both, colour, vectors, none
        Colour the fibers, draw short lines along them, or both.
    brightness : one of anisotropy, image
        With image, only fibers take colour, as bright as they are. With anisotropy, every voxel
        that has a direction does.
    views : any of projection, orthogonal
        Also show all coloured slices at once: projected along z, or along each of x, y and z.
    colour_map : one of hue, colourblind
        Colourblind has colours that readers who confuse red and green can tell apart.
    colour_mix : one of squared, absolute
        Red, green and blue follow the squares of the direction's x, y and z, as in Khan et al.,
        or their absolute values, as in diffusion MRI.
    opacity : a number above 0 up to 1
        How much the colours hide the image.
    vector_spacing : a whole number from 2 (pixels)
        The distance between the lines. Auto gives about 24 across the image.
    maps : any of azimuth, elevation, anisotropy, energy, vectors, eigenvalues, colour
        The calibrated maps to open.

    Examples
    --------
    >>> import fiji_st as fs
    >>> from fiji_st import imagej
    >>> path = "sample_data/wavy_fibers_2d.tif"
    >>> imp = imagej.show(path, fs.analyze(path), overlay="colour")  # doctest: +SKIP
    """
