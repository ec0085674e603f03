"""Work through the panels of a scene that is not in memory."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from fiji_st._arrays.boxes import BOX_SHARE, grow
from fiji_st._arrays.window import Window
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._core.memory import size_text
from fiji_st._core.threads import map_threads, thread_count
from fiji_st.histology._layout import Panel
from fiji_st.histology._segment import WIDEST_RIM

R = TypeVar("R")

_ROW_SHARE = 0.1  # of the memory


def require_panel_room(size: int) -> None:
    if size > BOX_SHARE * (memory := workspace().memory):
        raise InputError(
            f"One panel does not fit in {size_text(memory)} of memory. Choose a smaller "
            f"panel_size, or give {size_text(1.01 * size / BOX_SHARE)} (--memory)."
        )


def by_rows(
    work: Callable[[Scene, Panel], R], scene: Scene, panels: Sequence[Panel], size: int
) -> list[R]:
    """`work` for each panel, which takes `size` bytes, on as many threads as fit.

    Neighbours in a row are read together, or a slide's strips would be decoded for each of them.
    """
    memory, found = workspace().memory, list[R]()
    threads = int(max(1, min(BOX_SHARE * memory / size, thread_count())))
    pixel = scene.data.dtype.itemsize * (3 if scene.is_rgb else 1) + 1
    rim = (0, WIDEST_RIM, WIDEST_RIM)[-len(scene.shape) :]
    for _, neighbours in itertools.groupby(panels, lambda p: (id(p.region), p.box[:-1])):
        row = list(neighbours)
        each = pixel * (row[0].shape[0] + 2 * WIDEST_RIM) * row[0].shape[1]
        for run in _batches(row, int(max(threads, min(_ROW_SHARE * memory / each, len(row))))):
            across = slice(run[0].box[-1].start, run[-1].box[-1].stop)
            box = grow((*run[0].box[:-1], across), rim, scene.shape)
            data: Any = Window.of(scene.data, box)
            mask: Any = None if scene.mask is None else Window.of(scene.mask, box)
            near = partial(work, dataclasses.replace(scene, data=data, mask=mask))
            for batch in _batches(run, len(run) if threads == thread_count() else threads):
                found += map_threads(near, batch, "Panels")
    return found


def _batches(panels: list[Panel], count: int) -> list[list[Panel]]:
    return [panels[k : k + count] for k in range(0, len(panels), count)]
