"""ImageJ's commands as functions on arrays."""

import contextlib
import difflib
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jpype
import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import Cancelled, InputError, collect_warnings
from fiji_st._io.arrays import as_image
from fiji_st._io.layout import override
from fiji_st._java import classes as java
from fiji_st._java.images import describe, from_java, is_java, read_pages, to_imageplus
from fiji_st._java.layout import Layout, labelled
from fiji_st._java.macro_text import format_options
from fiji_st._java.option_names import check_option_names
from fiji_st._java.start import ensure_started
from fiji_st._options.input import InputSettings
from fiji_st._output.outcome import Stack

# ImageJ's current image and batch mode are global.
_one_at_a_time = threading.RLock()


def run_filter(
    array: Any,
    command: str,
    spacing: float | Sequence[float] | str | None = None,
    *,
    axes: str | None = None,
    **options: Any,
) -> Any:
    """Run an ImageJ command on a copy of an image, on every slice.

    Parameters
    ----------
    array
        A NumPy array, an xarray, or an image in Java: an ImagePlus, a Dataset, an ImgPlus, an op's
        output or a slice of one.
    command
        The command's name in ImageJ's menu, with or without its dots.
    spacing
        The voxel size in µm, for commands that work in calibrated units. A text in this place is
        the command's options, as the Recorder writes them.
    axes
        The array's axes, as in "ZCYX", if they are not YX or ZYX.
    **options
        The command's options by their names in the Recorder. True ticks a box. A misspelt name
        raises `fiji_st.InputError`, and one that the command does not seem to have gives a warning.

    Returns
    -------
    numpy.ndarray or xarray.DataArray
        The filtered image, or the new one if the command makes one. An xarray or an image in Java
        gives an xarray with its calibration. The axes and the type are kept, unless the command
        changes them. Types that ImageJ lacks are filtered as float32 and converted back.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st import imagej
    >>> blurred = imagej.run_filter(np.eye(64), "Gaussian Blur...", "sigma=2")  # doctest: +SKIP
    >>> blurred = imagej.run_filter(np.eye(64), "Gaussian Blur...", sigma=2)  # doctest: +SKIP
    """
    text = options_text(options)
    if isinstance(spacing, str) and not re.fullmatch(r"[\d\s.,;e+-]+", spacing):
        text, spacing = f"{spacing} {text}", None
    with collect_warnings():
        if is_java(array):
            found = override(from_java(array, axes), InputSettings(spacing=spacing).spacing, None)  # type: ignore[arg-type]
            array, spacing, axes = labelled(found), None, None
        image = as_image(array, spacing=spacing, axes=axes)  # type: ignore[arg-type]
    layout = Layout.of(array, image, axes)
    return layout.restore(apply_commands(layout.stack, [(command, text)], strict=True))


def options_text(keywords: Mapping[str, Any]) -> str:
    """To ImageJ, a box is unticked by leaving its name out."""
    values = {
        name: True if isinstance(value, bool | np.bool_) else str(value)
        for name, value in keywords.items()
        if value is not None and not (isinstance(value, bool | np.bool_) and not value)
    }
    return format_options(values)


def filter_scene(
    data: NDArray[Any], spacing: tuple[float, ...], unit: str, steps: str
) -> NDArray[Any]:
    """Apply ``Command: options; Command: options`` to a (y, x) or (z, y, x) array."""
    commands = [step.partition(":")[::2] for step in steps.split(";") if step.strip()]
    volume = data[None] if data.ndim == 2 else data
    result = apply_commands(Stack(volume[None, :, None], spacing, unit), commands).data
    if result.shape != (1, len(volume), 1, *volume.shape[1:]):
        raise InputError("The filters changed the image's shape, so the maps would not fit it.")
    return result.reshape(data.shape)


def apply_commands(
    stack: Stack, commands: Sequence[tuple[str, str]], *, strict: bool = False
) -> Stack:
    """If `strict`, a misspelt option is an error and not only a warning."""
    ensure_started()
    for command, options in commands:
        check_option_names(*_look_up(command.strip(), options), options, strict=strict)
    with _one_at_a_time, _hidden_images():
        imp = to_imageplus(stack, "array")
        java.Interpreter.addBatchModeImage(imp)
        for command, options in commands:
            imp = _run(imp, command.strip(), options.strip())
        description, pages = describe(imp), read_pages(imp)
    sizes = (description.frames, description.slices, description.channels)
    return Stack(pages.reshape(*sizes, *pages.shape[1:]), description.voxel[::-1], stack.unit)


@contextlib.contextmanager
def _hidden_images() -> Iterator[None]:
    """Batch mode for the block, after which its images are gone and the caller's are as before."""
    manager, interpreter = java.WindowManager, java.Interpreter
    was_batch, current = interpreter.batchMode, manager.getTempCurrentImage()
    before = set(interpreter.getBatchModeImageIDs())
    interpreter.batchMode = True
    try:
        yield
    finally:
        for identifier in set(interpreter.getBatchModeImageIDs()) - before:
            interpreter.removeBatchModeImage(interpreter.getBatchModeImage(identifier))
        interpreter.batchMode = was_batch
        manager.setTempCurrentImage(current)


def _run(imp: Any, command: str, options: str) -> Any:
    """As IJ.run does, except that an error is raised: IJ.run would only log it."""
    command, plugin, argument = _look_up(command, options)
    if imp.getStackSize() > 1:
        options += " stack process_all"  # the two words by which commands take every slice
    thread = java.Thread.currentThread()
    failures: list[Any] = []
    name, outer_options = thread.getName(), java.Macro.getOptions()
    running = java.private_field(java.IJ, "macroRunning")
    caller = java.private_field(java.IJ, "macroInterpreter")
    was_running, outer_macro = running.getBoolean(None), caller.get(None)
    java.WindowManager.setTempCurrentImage(imp)
    java.IJ.getErrorMessage()
    java.IJ.resetEscape()  # After Esc a filter stops short, and says nothing.
    java.IJ.redirectErrorMessages(True)
    java.IJ.setExceptionHandler(jpype.JProxy("ij.IJ$ExceptionHandler", {"handle": failures.append}))
    thread.setName("Run$_fiji-st")
    java.Macro.setOptions(options + " ")
    running.setBoolean(None, True)
    caller.set(None, None)
    try:
        java.IJ.runPlugIn(command, plugin, argument)
    except java.Throwable as error:
        failures.append(error)
    finally:
        reported = java.IJ.getErrorMessage()
        running.setBoolean(None, was_running)
        caller.set(None, outer_macro)
        java.private_field(java.Macro, "abort").setBoolean(None, False)
        java.Macro.setOptions(outer_options)
        thread.setName(name)
        java.IJ.setExceptionHandler(None)
        java.IJ.redirectErrorMessages(False)
    if java.IJ.escapePressed():
        raise Cancelled
    if problem := reported or next(iter(failures), None):
        raise InputError(f"ImageJ's {command} failed: {' '.join(str(problem).split())}")
    return java.WindowManager.getCurrentImage() or imp


def _look_up(command: str, options: str) -> tuple[str, str, str]:
    """The command's exact name, its class and the class's argument."""
    table = java.Menus.getCommands()
    names = {str(name).rstrip(". ").lower(): str(name) for name in table.keySet()}
    if options.strip() and table.containsKey(f"{command}..."):
        command += "..."  # "Median" is another command, for binary images and with no options
    exact = command if table.containsKey(command) else names.get(command.rstrip(". ").lower())
    if exact is None:
        close = difflib.get_close_matches(command.rstrip(". ").lower(), names, n=1)
        remedy = f"Did you mean {names[close[0]]!r}?" if close else "Use its name in the menu."
        raise InputError(f"This ImageJ has no command {command!r}. {remedy}")
    plugin, _, argument = str(table.get(exact)).partition('("')
    return exact, plugin, argument.removesuffix('")')
