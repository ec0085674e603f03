"""Cut an image into boxes that fit in memory with their rims."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._core.memory import size_text

#: A slice for each axis, with its start and stop given.
Box = tuple[slice, ...]

#: The share of the memory that one box may take. The rest is for buffers, caches and results.
BOX_SHARE = 0.75
# Short rows are slow to read and to write, so a cut across x counts as a wider rim would.
_COST_OF_A_CUT = (1, 16, 1024)
# Beyond this a box is no faster, and more is lost with it when a run is stopped.
_AMPLE_VOXELS = 1 << 24
_AMPLE_RIMS = 12
_FEWEST_ROWS = 16


@dataclass(frozen=True)
class Cost:
    """The bytes that a task needs for each voxel of its box, and for each of the box with its rim.

    `rim` is the voxels read beyond each face. Cuts fall on multiples of `multiple`.
    """

    own: float
    with_rim: float = 0.0
    rim: tuple[int, ...] = ()
    multiple: tuple[int, ...] = ()

    def of(self, sizes: Sequence[int], shape: Sequence[int]) -> float:
        rims = self.rim or (0,) * len(shape)
        wide = (min(s + 2 * r, n) for s, r, n in zip(sizes, rims, shape, strict=True))
        return self.own * math.prod(sizes) + self.with_rim * math.prod(wide)


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, length) for length in shape)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def as_3d(box: Box) -> Box:
    """A (y, x) box as the one slice of a stack."""
    return (slice(0, 1), *box)[-3:]


def bounding_box(mask: Any) -> Box:
    """Of a mask in memory that is not empty."""
    axes = range(mask.ndim)
    along = (mask.any(axis=tuple(k for k in axes if k != axis)).nonzero()[0] for axis in axes)
    return tuple(slice(int(found[0]), int(found[-1]) + 1) for found in along)


def grow(box: Box, rim: Sequence[int], shape: Sequence[int]) -> Box:
    return tuple(
        slice(max(part.start - r, 0), min(part.stop + r, length))
        for part, r, length in zip(box, rim, shape, strict=True)
    )


def within(box: Box, outer: Box) -> Box:
    """`box` as an index into an array that holds `outer`."""
    return tuple(
        slice(b.start - o.start, b.stop - o.start) for b, o in zip(box, outer, strict=True)
    )


def overlap(first: Box, second: Box) -> Box | None:
    common = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return common if all(part.start < part.stop for part in common) else None


def grid(box: Box, sizes: Sequence[int]) -> list[Box]:
    """Boxes of `sizes` that cover `box`, in C order."""
    pieces = (
        [slice(k, min(k + size, part.stop)) for k in range(part.start, part.stop, size)]
        for part, size in zip(box, sizes, strict=True)
    )
    return list(itertools.product(*pieces))


def even_grid(box: Box, largest: Sequence[int], fewest: int = 1) -> list[Box]:
    """Boxes of nearly one size that cover `box`: at least `fewest`, if it has the rows."""
    lengths = shape_of(box)
    counts = [-(-length // side) for length, side in zip(lengths, largest, strict=True)]
    across = math.prod(counts) // counts[-2]
    counts[-2] = max(counts[-2], min(-(-fewest // across), lengths[-2] // _FEWEST_ROWS))
    return grid(box, [-(-length // count) for length, count in zip(lengths, counts, strict=True)])


def cut(box: Box, shape: Sequence[int], cost: Cost, memory: float) -> list[Box]:
    """Boxes that cover `box`, a part of an image of `shape`, each within its share of `memory`."""
    ndim, lengths = len(shape), shape_of(box)
    rims, units = cost.rim or (0,) * ndim, cost.multiple or (1,) * ndim
    waste = [2 * r + c for r, c in zip(rims, _COST_OF_A_CUT[-ndim:], strict=True)]
    counts, sizes = [1] * ndim, list(lengths)
    while True:
        needed = cost.of(sizes, shape) / BOX_SHARE
        if needed <= memory and math.prod(sizes) <= _AMPLE_VOXELS:
            break
        # A box much thinner than its rim would spend nearly all its time on the rim.
        least = [r * _AMPLE_RIMS if needed <= memory else r // 2 for r in rims]
        axes = [k for k in range(ndim) if sizes[k] > max(least[k], units[k])]
        if not axes and needed <= memory:
            break
        if not axes:
            raise InputError(
                f"{size_text(memory)} of memory is too little. The filters reach "
                f"{' × '.join(map(str, rims))} voxels beyond a box, so the smallest useful box "
                f"needs {size_text(needed * 1.01)}. Give that much (--memory), or choose smaller "
                "sigmas or a binned image."
            )
        axis = min(axes, key=lambda k: waste[k] / sizes[k])
        counts[axis] += 1 + counts[axis] // 16
        sizes[axis] = -(-lengths[axis] // (counts[axis] * units[axis])) * units[axis]
    return grid(box, sizes)
