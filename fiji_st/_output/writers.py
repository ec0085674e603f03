"""The files that an outcome becomes."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from fiji_st._core.bundle import Picture
from fiji_st._output.rois import encode_lines
from fiji_st._output.tiff import write_stack
from fiji_st._present.blend import blend
from fiji_st._present.figures import plot_picture, render
from fiji_st._present.overview import overview
from fiji_st._run.outcome import Outcome, Stack

Writer = Callable[[Path], None]


def writers_for(outcome: Outcome) -> dict[str, Writer]:
    """A function to write each file, by the file's name. Tables are the whole run's."""
    stem, image = outcome.stem, outcome.image
    writers: dict[str, Writer] = {}
    for key, stack in outcome.stacks().items():
        writers[f"{stem}_{key}.tif"] = partial(write_stack, stack=stack)
    pictures = {key: plot_picture(plot) for key, plot in outcome.plots().items()}
    drawn = [p for p in outcome.parts if p.bundle.colours is not None or p.bundle.lines]
    first = (drawn or outcome.parts)[0]
    if image is not None and first.backdrop is not None and (drawn or first.bundle.key is not None):
        writers[f"{stem}_overlay.tif"] = partial(_write_overlay, outcome=outcome)
        title = image.name + outcome.suffix(first).replace("_", " ")
        if len(outcome.parts) == 1 and pictures:
            del pictures[next(iter(pictures))]  # the overview has it
        pictures["overview"] = overview(
            title, first.backdrop, image.spacing, image.unit, first.bundle
        )
    for key, picture in (pictures | outcome.pictures()).items():
        writers[f"{stem}_{key}.png"] = partial(write_picture, picture=picture)
    for part in outcome.parts:
        for ending, writer in part.bundle.files.items():
            writers[stem + outcome.suffix(part) + ending] = writer
    return writers


def write_picture(path: Path, picture: Picture) -> None:
    Image.fromarray(render(picture)).save(path, compress_level=1)


def _write_overlay(path: Path, outcome: Outcome) -> None:
    """The colours laid over the image as RGB, with the lines as an ImageJ overlay."""
    image = outcome.image
    assert image is not None
    channels = list(dict.fromkeys(part.channel for part in outcome.parts))
    frames = list(dict.fromkeys(part.frame for part in outcome.parts))
    sizes = (len(channels), image.size("Z"), len(frames))
    rgb = np.zeros((*sizes[::-1], image.size("Y"), image.size("X"), 3), np.uint8)
    rois = []
    for part in outcome.parts:
        c, t = channels.index(part.channel), frames.index(part.frame)
        assert part.backdrop is not None
        blend(part.backdrop, len(image.spacing), part.bundle.colours, rgb[t, :, c])
        for lines in part.bundle.lines:
            if len(lines.points):
                position = (c + 1, 0 if lines.z is None else lines.z + 1, t + 1)
                rois.append(encode_lines(lines, position, sizes))
    write_stack(path, Stack(rgb, image.spacing, image.unit), rois)
