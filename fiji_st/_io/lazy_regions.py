"""Regions and masks that are worked out for one box at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import Box, Shape, Source, boxes, part_between, runs, scan
from fiji_st._io.roi_shapes import RoiShape

_AT_ONCE = 1 << 20


class Filled(Source):
    """The pixels of a ROI, within its `bounds` on the image."""

    def __init__(self, figure: RoiShape, bounds: Box) -> None:
        self.figure, self.corner = figure, [side.start for side in bounds]
        self.shape = tuple(side.stop - side.start for side in bounds)
        self.dtype, self.grain = np.dtype(bool), (1, 1)

    def read(self, box: Box) -> NDArray[Any]:
        (top, left), (rows, columns) = self.corner, runs(box)
        out = np.empty((len(rows), len(columns)), bool)
        across = slice(left + columns.start, left + columns.stop)
        count = max(1, _AT_ONCE // (rows.step * (columns.stop - columns.start)))
        for first in range(0, len(rows), count):
            band = rows[first : first + count]
            filled = self.figure.fill((slice(top + band[0], top + band[-1] + 1), across))
            out[first : first + count] = filled[:: rows.step, :: columns.step]
        return out


@dataclass(eq=False)
class Union(Source):
    """True inside any of `parts`, each a box and what is inside there."""

    shape: Shape
    parts: list[tuple[Box, Any]]

    def __post_init__(self) -> None:
        self.dtype, self.grain = np.dtype(bool), (1,) * len(self.shape)

    def read(self, box: Box) -> NDArray[Any]:
        out = np.zeros([len(run) for run in runs(box)], bool)
        for bounds, inside in self.parts:
            cuts = [part_between(a, b.start, b.stop) for a, b in zip(box, bounds, strict=True)]
            if all(cuts):
                here, there = zip(*filter(None, cuts), strict=True)
                out[here] |= inside[there]
        return out


def has_any(data: Any) -> bool:
    return any(data[box].any() for box in boxes(data))


def label_bounds(labels: Any, most: int) -> dict[Any, Box]:
    """Each non-zero value, in order, and the box around it. It gives up beyond `most` values."""
    from scipy import ndimage

    found: dict[Any, list[tuple[int, int]]] = {}
    for box, part in scan(labels, "Finding regions", _AT_ONCE):
        inside = part != 0
        values = np.unique(part[inside])
        # Labels may be huge or negative, so they are renumbered for find_objects.
        ranks = np.zeros(part.shape, np.min_scalar_type(len(values)))
        ranks[inside] = np.searchsorted(values, part[inside]) + 1
        values = values[: most + 1]
        for value, local in zip(values, ndimage.find_objects(ranks, len(values)), strict=False):
            ends = [(a.start + b.start, a.start + b.stop) for a, b in zip(box, local, strict=True)]
            pairs = zip(ends, found.get(value, ends), strict=True)
            found[value] = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in pairs]
        if len(found) > most:
            break
    return {value: tuple(slice(*ends) for ends in found[value]) for value in sorted(found)}
