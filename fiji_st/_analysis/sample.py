"""A few boxes that stand for an image or a region, so that a first look is quick."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, within
from fiji_st._arrays.workspace import Workspace, working_in
from fiji_st._core.errors import collect_warnings
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening
from fiji_st._prep.pipeline import Corrections

_PLACES = 4  # along each axis
_WORTH_CUTTING = 1.4  # an axis is taken whole unless it is this many times too long
_SAMPLE_SIZES = {2: (384, 384), 3: (48, 160, 160)}


class Patch(NamedTuple):
    """The pixels of a box, and which of them count."""

    pixels: NDArray[np.float64]
    inside: NDArray[np.bool_]

    @classmethod
    def of(cls, pixels: NDArray[Any], mask: Any, box: Box) -> "Patch":
        """`pixels` are those of `box`, and `mask` is the image's, or None."""
        inside = np.ones(pixels.shape, bool) if mask is None else np.array(mask[box])
        return cls(np.array(pixels, np.float64), inside)

    @property
    def values(self) -> NDArray[np.float64]:
        return self.pixels[self.inside & np.isfinite(self.pixels)]

    def slice_contrasts(self) -> NDArray[np.float64]:
        return np.where(self.inside & np.isfinite(self.pixels), self.pixels, 0).std(axis=(1, 2))


def boxes_of_most_contrast(
    read: Callable[[Box], Patch], bounds: Box, sizes: Sequence[int], count: int
) -> list[Box]:
    """The `count` best of a few boxes of about `sizes` that are spread over `bounds`."""
    along = []
    for part, wanted in zip(bounds, sizes, strict=True):
        length = part.stop - part.start
        size = length if length < _WORTH_CUTTING * wanted else wanted
        offsets = np.linspace(0, length - size, min(_PLACES, -(-length // size))).astype(int)
        along.append([slice(start, start + size) for start in (part.start + offsets).tolist()])

    def contrast(box: Box) -> float:
        values = read(box).values
        with np.errstate(over="ignore"):
            return float(values.std() * values.size) if values.size else 0.0

    boxes = list(itertools.product(*along))
    return boxes if len(boxes) <= count else sorted(boxes, key=contrast)[-count:]


def sample_of(scene: Scene, region: Region) -> Region:
    """A box of the region that is quick to measure, within the scene's mask."""

    def read(box: Box) -> Patch:
        pixels, inside = Patch.of(np.asarray(scene.data[box]), scene.mask, box)
        return Patch(pixels, inside & region.inside[within(box, region.box)])

    (box,) = boxes_of_most_contrast(read, region.box, _SAMPLE_SIZES[len(scene.shape)], 1)
    return Region(region.name, box, read(box).inside)


def corrected_patch(data: Any, sample: Region, corrections: Corrections, per_slice: bool) -> Patch:
    """The sample after all corrections. With `per_slice`, its slice with the most contrast."""
    patch = Patch(np.array(corrections.read(data, sample.box), np.float64), sample.inside)
    if corrections.gains is not None:
        patch.pixels[:] *= corrections.gains[sample.box[0], None, None]
    if patch.pixels.ndim == 3 and (per_slice or len(patch.pixels) < 3):
        z = patch.slice_contrasts().argmax()
        return Patch(patch.pixels[z], patch.inside[z])
    return patch


@contextmanager
def aside() -> Iterator[None]:
    """For work on a sample: in memory, with no part in the run's warnings, progress or journal."""
    with collect_warnings(), listening(None), working_in(Workspace(at_once=True)):
        yield
