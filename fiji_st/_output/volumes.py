"""Output images that are put together only as each box is written."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import Box, LazyArray, Source, positions, runs
from fiji_st._arrays.workspace import Workspace, workspace
from fiji_st._core.bundle import Colours
from fiji_st._draw.blend import blend
from fiji_st._draw.colours import display_range

_LEAST_MEMORY = 64e6  # a few chunks of an OME-Zarr


class Joined(Source):
    """(frames, slices, channels, y, x), and 3 more if RGB, from each frame and channel's volume.

    `volumes` go frame by frame, and have `ndim` axes of space. None is black.
    """

    def __init__(self, volumes: Sequence[Any], frames: int, ndim: int) -> None:
        first = next(volume for volume in volumes if volume is not None)
        slices, *plane = (1,) * (3 - ndim) + first.shape
        self.volumes, self.ndim, self.dtype = volumes, ndim, first.dtype
        self.shape = (frames, slices, len(volumes) // frames, *plane)
        self.grain = (1,) * len(self.shape)

    def read(self, box: Box) -> NDArray[Any]:
        shape, index = [len(run) for run in runs(box)], (box[1], *box[3:])[3 - self.ndim :]
        if shape[0] == shape[2] == 1:
            volume = self.volumes[box[0].start * self.shape[2] + box[2].start]
            return np.zeros(shape, self.dtype) if volume is None else volume[index].reshape(shape)
        out = np.zeros(shape, self.dtype)
        for (i, k), (t, c) in positions((box[0], box[2])):
            if (volume := self.volumes[t * self.shape[2] + c]) is not None:
                out[i, :, k] = volume[index]
        return out


class _Blended(Source):
    def __init__(self, backdrop: Any, ndim: int, colours: Colours | None) -> None:
        self.backdrop, self.ndim, self.colours = backdrop, ndim, colours
        is_plain = backdrop.ndim > ndim and backdrop.dtype == np.uint8
        self.limits = (0.0, 255.0) if is_plain else display_range(backdrop)
        self.shape, self.dtype = (*backdrop.shape[:ndim], 3), np.dtype(np.uint8)
        self.grain = (1,) * len(self.shape)

    def read(self, box: Box) -> NDArray[Any]:
        space, colours = box[: self.ndim], self.colours
        over = colours and Colours(colours.packed[space], colours.opacity)
        rgb = blend(self.backdrop[space], self.ndim, over, limits=self.limits)
        return (rgb if self.ndim == 3 else rgb[0])[..., box[-1]]


def blended(backdrop: Any, ndim: int, colours: Colours | None) -> LazyArray:
    """The colours laid over the image, as (..., 3)."""
    return LazyArray(_Blended(backdrop, ndim, colours))


@contextmanager
def building(path: Path, create: Callable[[Path], Any]) -> Iterator[tuple[Workspace, Path]]:
    """A workspace for writing the file or folder `path` by boxes, and where to write it.

    If the image went through the run's workspace, so does this: it is shared out and resumed too.
    """
    space = workspace()
    memory = max(space.memory, _LEAST_MEMORY)
    if space.folder is None or not space.is_used:
        create(path)
        yield Workspace(memory), path
        return
    folder = space.folder / "files" / path.name
    own, place = Workspace(memory, folder / "journal", space.cluster), folder / "file"
    if not own.is_used or not place.exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        create(place)
    yield own, place
    place.replace(path)
