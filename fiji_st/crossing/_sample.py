"""A quick look at the liveliest part of a region, for other commands."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray, view
from fiji_st._core.errors import collect_warnings
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening
from fiji_st._options.crossing import DirectionSettings
from fiji_st._prep.pipeline import Corrections
from fiji_st.crossing._measure import Finder, Populations
from fiji_st.crossing._moments import Box
from fiji_st.crossing._survey import liveliest_boxes

_SIZES = {2: (384, 384), 3: (48, 160, 160)}


@dataclass(frozen=True, eq=False)
class _Crop:
    """The pixels of a region's box, which are read only when sliced."""

    data: Any
    region: Region

    @property
    def shape(self) -> tuple[int, ...]:
        return self.region.inside.shape

    def in_image(self, part: Box) -> Box:
        starts = (side.start for side in self.region.box)
        return tuple(slice(s + p.start, s + p.stop) for s, p in zip(starts, part, strict=True))

    def __getitem__(self, part: Box) -> NDArray[Any]:
        return np.asarray(self.data[self.in_image(part)])


def liveliest_part(scene: Scene, region: Region) -> Region:
    """A box of the region that is quick to measure, within the scene's mask."""
    inside = LazyArray.wrap(region.inside)
    if scene.mask is not None:
        inside = inside.map(np.logical_and, bool, view(scene.mask, region.box))
    crop = _Crop(scene.data, region)
    (part,) = liveliest_boxes(crop, _SIZES[len(scene.shape)], inside, 1)
    return Region(region.name, crop.in_image(part), np.array(inside[part]))


def sample_of(scene: Scene, part: Region, corrections: Corrections, per_slice: bool) -> Scene:
    """The part as a corrected scene with the tissue's voxel size. `per_slice` makes it 2D."""
    box, spacing = part.box, corrections.spacing
    pixels, mask = np.array(corrections.read(scene.data, box), np.float64), part.inside
    if corrections.gains is not None:
        pixels *= corrections.gains[box[0], None, None]
    if pixels.ndim == 3 and (per_slice or len(pixels) < 3):
        z = slice_contrasts(pixels, mask).argmax()
        pixels, mask, spacing = pixels[z], mask[z], spacing[1:]
    return Scene(pixels, spacing, scene.unit, (Region.whole(pixels.shape),), mask)


def slice_contrasts(pixels: NDArray[np.float64], inside: NDArray[np.bool_]) -> NDArray[np.float64]:
    return np.where(inside & np.isfinite(pixels), pixels, 0).std(axis=(1, 2))


def populations_of(sample: Scene) -> Populations:
    with collect_warnings(), listening(None):
        return Finder(sample, DirectionSettings()).region(sample.regions[0])
