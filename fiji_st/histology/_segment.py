"""The fiber mask of a block, from limits that hold for the whole image."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._arrays.boxes import Box, grow, within
from fiji_st.histology._lab import to_lab

EIGHT_NEIGHBOURS = np.ones((3, 3), bool)
WIDEST_RIM = 32  # pixels; just over the default min_area


@dataclass(frozen=True)
class Thresholds:
    """Named as the options are. None is no limit; with no lightness limit, nothing is fiber."""

    lightness_min: float | None = None
    lightness_max: float | None = None
    a_min: float | None = None
    a_max: float | None = None
    b_min: float | None = None
    b_max: float | None = None
    min_area: int = 0
    white_level: float | None = None

    @property
    def finds_nothing(self) -> bool:
        return self.lightness_min is None and self.lightness_max is None

    @property
    def limits(self) -> tuple[tuple[float | None, float | None], ...]:
        lightness = (self.lightness_min, self.lightness_max)
        return lightness, (self.a_min, self.a_max), (self.b_min, self.b_max)

    def as_options(self) -> dict[str, float]:
        """The options that give this same mask, with nothing left automatic."""
        if self.finds_nothing:
            return {}
        values = {name: v for name, v in dataclasses.asdict(self).items() if v is not None}
        if self.white_level is not None and self.limits[1:] == ((None, None),) * 2:
            values["a_min"] = -128.0
        return values

    def select(self, lab: NDArray[np.float32]) -> NDArray[np.bool_]:
        """The pixels within all limits. `lab` has one channel or three."""
        chosen = np.full(lab.shape[1:], not self.finds_nothing)
        for channel, (low, high) in zip(lab, self.limits, strict=False):
            if low is not None:
                chosen &= channel >= low
            if high is not None:
                chosen &= channel <= high
        return chosen


def without_small_objects(mask: NDArray[np.bool_], min_area: int) -> NDArray[np.bool_]:
    if min_area <= 1 or not mask.any():
        return mask
    labels = np.empty(mask.shape, np.intp)
    ndimage.label(mask, EIGHT_NEIGHBOURS, output=labels)
    is_kept = np.bincount(labels.ravel()) >= min_area
    is_kept[0] = False
    return is_kept.take(labels)


def segment(
    data: Any, shape: tuple[int, ...], box: Box, thresholds: Thresholds
) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
    """The fiber mask and the lightness, as (y, x), in a `box` that is one slice thick.

    A rim is read too, so that a fiber's end is not taken for a small object where the box cuts it.
    """
    rim = min(thresholds.min_area, WIDEST_RIM)
    wide = grow(box[-2:], (rim, rim), shape[-2:])
    lab = to_lab(read_plane(data, (*box[:-2], *wide)), thresholds.white_level)
    mask = without_small_objects(thresholds.select(lab), thresholds.min_area)
    own = within(box[-2:], wide)
    return mask[own], lab[0][own]


def read_plane(data: Any, box: Box) -> NDArray[Any]:
    """The one slice in `box`, by basic slicing only, which lazy arrays have too."""
    block = np.asarray(data[box])
    return block[0] if len(box) == 3 else block
