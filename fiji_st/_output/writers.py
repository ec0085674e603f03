"""The files that an outcome becomes."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from fiji_st._arrays.lazy import LazyArray
from fiji_st._core.bundle import Picture
from fiji_st._draw.figures import plot_picture, render
from fiji_st._draw.overview import Overview
from fiji_st._io.results import RESULT_MARK
from fiji_st._output.folder import PlainCopy
from fiji_st._output.outcome import Outcome, Stack
from fiji_st._output.print_figures import figure_writers
from fiji_st._output.rois import encode_lines
from fiji_st._output.tiff import write_stack
from fiji_st._output.volumes import Joined, blended
from fiji_st._output.zarr import write_zarr

Writer = Callable[[Path], None]


def writers_for(
    outcome: Outcome, command: str, format: str = "tiff", figures: Sequence[str] = ()
) -> dict[str, Writer]:
    """A function to write each file, by the file's name. Tables are the whole run's."""
    stem, image = outcome.stem, outcome.image
    extension, write = (".ome.zarr", write_zarr) if format == "zarr" else (".tif", write_stack)
    # Several commands draw an overlay, and they may share a folder.
    own = "" if command == "analyze" else f"{command.replace('-', '_')}_"
    writers: dict[str, Writer] = {}
    for key, stack in outcome.stacks().items():
        is_plain = format == "tiff" and isinstance(stack.data, np.ndarray)
        bind = PlainCopy if is_plain else partial
        writers[f"{stem}_{key}{extension}"] = bind(write, stack=stack)
    pictures: dict[str, Picture | Overview] = {
        key: plot_picture(plot) for key, plot in outcome.plots().items()
    }
    drawn = [p for p in outcome.parts if p.bundle.colours is not None or p.bundle.lines]
    first = (drawn or outcome.parts)[0]
    if image is not None and first.backdrop is not None and (drawn or first.bundle.key is not None):
        writers[f"{stem}_{own}overlay{extension}"] = partial(_write_overlay, outcome, format)
        title = image.name + outcome.suffix(first).replace("_", " ")
        if len(outcome.parts) == 1 and pictures:
            del pictures[next(iter(pictures))]  # the overview has it
        pictures[f"{own}overview"] = Overview(
            title, first.backdrop, image.spacing, image.unit, first.bundle
        )
    for key, picture in (pictures | outcome.pictures()).items():
        writers[f"{stem}_{key}.png"] = partial(write_picture, picture=picture)
    for part in outcome.parts:
        for ending, writer in part.bundle.files.items():
            is_ending = ending[0] in "_."  # or else a whole name
            writers[stem + outcome.suffix(part) + ending if is_ending else ending] = writer
    return writers | figure_writers(outcome, own, figures) if figures else writers


def write_picture(path: Path, picture: Picture | Overview) -> None:
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Software", RESULT_MARK)
    Image.fromarray(render(picture)).save(path, compress_type=zlib.Z_RLE, pnginfo=notes)


def _write_overlay(outcome: Outcome, format: str, path: Path) -> None:
    """The colours laid over the image as RGB, and in a TIFF the lines as an ImageJ overlay."""
    image = outcome.image
    assert image is not None
    ndim = len(image.spacing)
    channels = list(dict.fromkeys(part.channel for part in outcome.parts))
    frames = list(dict.fromkeys(part.frame for part in outcome.parts))
    sizes = (len(channels), image.size("Z"), len(frames))
    volumes: list[LazyArray | None] = [None] * (len(frames) * len(channels))
    rois = []
    for part in outcome.parts:
        c, t = channels.index(part.channel), frames.index(part.frame)
        assert part.backdrop is not None
        volumes[t * len(channels) + c] = blended(part.backdrop, ndim, part.bundle.colours)
        for lines in part.bundle.lines:
            if len(lines.points):
                position = (c + 1, 0 if lines.z is None else lines.z + 1, t + 1)
                rois.append(encode_lines(lines, position, sizes))
    stack = Stack(LazyArray(Joined(volumes, len(frames), ndim)), image.spacing, image.unit)
    if format == "zarr":
        write_zarr(path, stack)
    else:
        write_stack(path, stack, rois)
