"""Tell a peak that is a blend of two crossing populations from a true one."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fiji_st._analysis.measure import Prepared
from fiji_st._analysis.parts import Parts
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import cut, shape_of, whole, within
from fiji_st._arrays.workspace import workspace
from fiji_st._core import angles
from fiji_st._core.image import Region, Scene
from fiji_st._prep.pipeline import Corrections
from fiji_st._stats.peaks import Peaks
from fiji_st.crossing._sample import liveliest_part, populations_of, sample_of
from fiji_st.crossing._streamed import CorrectedPixels
from fiji_st.distributions._distribution import Distribution, count_votes
from fiji_st.distributions._votes import VOTING_BYTES

_SMALLEST_CHECKED = 16  # pixels
_GOOD_FIT = 0.3
_OFF_THE_FIBERS = 8.0  # degrees


@dataclass(frozen=True, eq=False)
class BlendCheck:
    """`scene` is corrected, but for the gains. `votes_of` counts a small region of it."""

    scene: Scene
    gains_only: Corrections
    per_slice: bool
    votes_of: Callable[[Region], Distribution]

    @classmethod
    def of_result(cls, prepared: Prepared, result: Result) -> "BlendCheck":
        shape = prepared.scene.shape
        scene = dataclasses.replace(prepared.scene, data=prepared.volume.reshape(shape))
        gains_only = Corrections(shape, prepared.spacing, gains=prepared.gains)
        return cls(scene, gains_only, prepared.settings.per_slice, partial(count_votes, result))

    @classmethod
    def of_parts(cls, scene: Scene, parts: Parts) -> "BlendCheck":
        data: Any = CorrectedPixels(scene.data, parts.corrections)
        gains_only = dataclasses.replace(parts.corrections, steps=())
        scene = dataclasses.replace(scene, data=data)
        return cls(scene, gains_only, parts.settings.per_slice, partial(_votes_by_boxes, parts))

    def __call__(self, peaks: Peaks, region: Region) -> bool:
        """Whether a sample has the region's highest peak too, between two populations that fit."""
        if not len(peaks.shares) or min(region.inside.shape[-2:]) < _SMALLEST_CHECKED:
            return False
        part = liveliest_part(self.scene, region)
        found = populations_of(sample_of(self.scene, part, self.gains_only, self.per_slice))
        is_alike = found.directions.shape[1] == peaks.directions.shape[1]
        if found.count < 2 or found.unexplained > _GOOD_FIT or not is_alike:
            return False
        highest = [*peaks.directions[:1], *self.votes_of(part).peaks().directions[:1]]
        off = angles.angle_between(np.array(highest)[:, None], found.directions)
        apart = angles.angle_between(*found.directions)
        return bool(off.min() > _OFF_THE_FIBERS and off.max() < apart)


def _votes_by_boxes(parts: Parts, region: Region) -> Distribution:
    votes = Distribution(parts.ndim)
    for box in cut(region.box, parts.shape, parts.cost(VOTING_BYTES), workspace().memory):
        own = Region("", whole(shape_of(box)), region.inside[within(box, region.box)])
        votes += count_votes(parts.result(box), own)
    return votes
