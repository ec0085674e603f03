"""Starting ImageJ, macros, and showing things."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fiji_st._analysis.keeping import outcome_of
from fiji_st._analysis.result import Result
from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._core.image import Region, Scene
from fiji_st._io.arrays import as_image
from fiji_st._java import classes as java
from fiji_st._java.filters import run_filter as run_filter
from fiji_st._java.images import describe, from_java, is_java, stack_of, to_imageplus
from fiji_st._options.commands.analyze import AnalyzeSettings, MapName
from fiji_st._options.option import option
from fiji_st._options.overlay import OverlaySettings
from fiji_st._options.settings import takes_options
from fiji_st._output.outcome import Stack
from fiji_st.imagej._display import add_overlay, display_of
from fiji_st.imagej._live_host import LiveHost
from fiji_st.imagej._live_menu import start_with_menu
from fiji_st.imagej._macros import execute
from fiji_st.imagej._rois import Rois
from fiji_st.imagej._session import show as show_display


def start(fiji: str | os.PathLike[str] | None = None, *, headless: bool = True) -> Any:
    """Start ImageJ, or adopt the one that runs in this process, and give it our commands.

    The other functions call this when they need to. Call it first to choose how.

    Parameters
    ----------
    fiji
        A Fiji or ImageJ folder, "download", or "none" for plain ImageJ. The default is FIJI_DIR,
        then the usual places, then plain ImageJ.
    headless
        False opens ImageJ's window.

    Returns
    -------
    net.imagej.ImageJ or None
        The pyimagej gateway if this call or an earlier one made it.

    Examples
    --------
    >>> from fiji_st import imagej
    >>> gateway = imagej.start("/path/to/Fiji", headless=False)  # doctest: +SKIP
    """
    return start_with_menu(fiji, headless=headless)


def run_macro(code: str, argument: str = "") -> str | None:
    """Run macro `code`, which may use our commands.

    Parameters
    ----------
    code
        In ImageJ's macro language. A macro that fails raises `fiji_st.InputError`.
    argument
        What ``getArgument()`` returns.

    Returns
    -------
    str or None
        The text that the macro returns.

    Examples
    --------
    >>> from fiji_st import imagej
    >>> imagej.run_macro("return toUpperCase(getArgument());", "axon")  # doctest: +SKIP
    'AXON'
    """
    start_with_menu()
    return execute(code, argument)


@dataclass(frozen=True, kw_only=True)
class _ShowSettings(OverlaySettings):
    """Those of Analyze's options that act on a finished result. The rest are still accepted."""

    maps: tuple[MapName, ...] = option((), "Maps", "The calibrated maps to open.")


@takes_options(_ShowSettings, reads_image=False)
def show(
    image: Any,
    result: Result | None = None,
    *,
    title: str | None = None,
    spacing: float | Sequence[float] | None = None,
    **options: Any,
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

    Examples
    --------
    >>> import fiji_st as fs
    >>> from fiji_st import imagej
    >>> path = "sample_data/wavy_fibers_2d.tif"
    >>> imp = imagej.show(path, fs.analyze(path), overlay="colour")  # doctest: +SKIP
    """
    if isinstance(image, Result):
        image, result = image.energy, image
    settings = AnalyzeSettings.from_values(options)
    start_with_menu(headless=False)
    with collect_warnings():
        source = as_image(from_java(image) if is_java(image) else image, spacing=spacing)
    stack, title = stack_of(source), title or source.name
    if result is not None:
        if source.data.shape != result.shape:
            raise InputError(
                f"The image has shape {source.data.shape} and the result {result.shape}. "
                "Give the one channel and frame that was analysed."
            )
        stack = Stack(stack.data, result.spacing, result.unit)
    imp = to_imageplus(stack, title)
    imp.resetDisplayRange()
    imp.show()
    if result is not None:
        _show_result(imp, source.data, result, settings)
    return imp


def _show_result(imp: Any, data: Any, result: Result, settings: AnalyzeSettings) -> None:
    description = describe(imp)
    pages = description.outline()
    scene = Scene(data, result.spacing, pages.unit, (Region.whole(result.shape),))
    outcome = outcome_of(result, scene, settings, description.title)
    display = display_of(outcome)
    add_overlay(display, outcome, pages, (1, description.slices, 1), Rois())
    show_display(LiveHost(imp), display)
    java.IJ.showProgress(1.0)
