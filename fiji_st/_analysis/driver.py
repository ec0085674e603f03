"""Choose how a scene is worked through: as one box in memory, or as many.

Inside `driving`, a command hands its task to ``workspace().map_boxes`` or ``workspace().fill``, and
need not know which it is, or whether the boxes go to a cluster.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, overlap, within
from fiji_st._arrays.workspace import Workspace, working_in, workspace
from fiji_st._core.image import Region, Scene
from fiji_st._io.scenes import in_memory


@contextmanager
def driving(scene: Scene, bytes_at_once: float | None) -> Iterator[Scene]:
    """The scene to work on: read into memory, if the workspace has room for `bytes_at_once`.

    None asks for memory in any case.
    """
    space = workspace()
    if bytes_at_once is not None and space.streams(bytes_at_once):
        yield scene
    else:
        with working_in(Workspace(space.memory, at_once=True)):
            yield in_memory(scene)


def regions_in(regions: Sequence[Region], box: Box) -> list[Region]:
    """The regions that reach into `box`, as regions of an image of that box alone."""
    return [
        Region(r.name, within(common, box), np.asarray(r.inside[within(common, r.box)]))
        for r in regions
        if (common := overlap(r.box, box)) is not None
    ]


def union_of(regions: Sequence[Region], shape: tuple[int, ...]) -> NDArray[np.bool_] | None:
    """None stands for everywhere."""
    if any(region.is_whole(shape) for region in regions):
        return None
    inside = np.zeros(shape, bool)
    for region in regions:
        inside[region.box] |= region.inside
    return inside
