"""A command's overlay for the part of the image that is in view."""

import dataclasses
from dataclasses import dataclass

from fiji_st._core.bundle import Colours, Lines
from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._core.image import Image
from fiji_st._options.command import Command
from fiji_st._options.input import InputSettings
from fiji_st._options.settings import Settings
from fiji_st._run.scenes import run_on_image

_LONGEST_SIDE = {2: 2048, 3: 512}
_SLICES_EACH_WAY = 16


@dataclass(frozen=True)
class View:
    """The rectangle on screen, and the position in the stack counted from 0."""

    left: int
    top: int
    width: int
    height: int
    z: int
    frame: int


@dataclass(frozen=True, eq=False)
class Preview:
    """For the slice in view. The colours start at `left` and `top`."""

    left: int
    top: int
    colours: Colours | None
    lines: list[Lines]


def preview_of(command: Command, image: Image, settings: Settings, view: View) -> Preview:
    assert isinstance(settings, InputSettings)
    if settings.axes:
        raise InputError("There is no preview while the axes option is set.")
    side = _LONGEST_SIDE[len(image.spacing)]
    left, top = (
        view.left + max(0, view.width - side) // 2,
        view.top + max(0, view.height - side) // 2,
    )
    first = max(0, view.z - _SLICES_EACH_WAY)
    parts = {
        "T": slice(view.frame, view.frame + 1),
        "Z": slice(first, view.z + _SLICES_EACH_WAY + 1),
        "Y": slice(top, top + min(view.height, side)),
        "X": slice(left, left + min(view.width, side)),
    }
    crop = image.data[tuple(parts.get(axis, slice(None)) for axis in image.axes)]
    channel = (settings.channels or (1,))[:1]
    settings = dataclasses.replace(settings, channels=channel, regions=None, mask=None)
    with collect_warnings():
        outcome = run_on_image(
            command, dataclasses.replace(image, data=crop), settings, function=command.preview
        )
    bundle, z = outcome.parts[0].bundle, view.z - first
    colours = bundle.colours
    if colours is not None and colours.packed.ndim == 3:
        colours = Colours(colours.packed[z], colours.opacity)
    lines = [
        dataclasses.replace(lines, points=lines.points + [top, left])  # noqa: RUF005
        for lines in bundle.lines
        if lines.z in (None, z) and len(lines.points)
    ]
    return Preview(left, top, colours, lines)
