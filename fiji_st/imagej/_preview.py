"""A command's overlay for the part of the image that is in view."""

import dataclasses

import numpy as np

from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._options.command import Command
from fiji_st._options.input import InputSettings
from fiji_st._options.settings import Settings
from fiji_st._output.rois import encode_colours, encode_lines
from fiji_st._run.scenes import run_on_image
from fiji_st.imagej._forms import View

_EVERYWHERE, _ONE_PAGE = (0, 0, 0), (1, 1, 1)


def preview_of(command: Command, settings: Settings, view: View) -> list[bytes]:
    """Overlay elements for the slice in view."""
    assert isinstance(settings, InputSettings)
    if settings.axes:
        raise InputError("There is no preview while the axes option is set.")
    channel = (settings.channels or (1,))[:1]
    settings = dataclasses.replace(settings, channels=channel, regions=None, mask=None)
    with collect_warnings():
        outcome = run_on_image(command, view.crop, settings, function=command.preview)
    bundle, corner, elements = outcome.parts[0].bundle, (view.top, view.left), []
    if (colours := bundle.colours) is not None:
        plane = np.asarray(colours.packed[view.z] if colours.packed.ndim == 3 else colours.packed)
        elements.append(encode_colours(plane, colours.opacity, _EVERYWHERE, _ONE_PAGE, corner))
    for lines in bundle.lines:
        if lines.z in (None, view.z) and len(lines.points):
            moved = dataclasses.replace(lines, points=lines.points + corner)
            elements.append(encode_lines(moved, _EVERYWHERE, _ONE_PAGE))
    return elements
