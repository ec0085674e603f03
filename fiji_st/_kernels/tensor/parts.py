"""Measure an image one box at a time, from only the pixels that each box needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.simd import aligned_empty
from fiji_st._kernels.tensor.field import measure_box
from fiji_st._kernels.tensor.plan import Axes, plan_values
from fiji_st._kernels.tensor.tiles import Box


@dataclass(frozen=True, eq=False)
class PartMeasurer:
    """Holds no pixels, so it can travel to another process. `axes` come from `plan_axes`.

    Boxes are (z, y, x) in the whole image, and give what the whole image would give there.
    """

    axes: Axes
    spacing: tuple[float, ...]
    normalize: bool = False
    gains: NDArray[np.float64] | None = None

    def reach(self, box: Box) -> Box:
        """The pixels that `field` needs for `box`."""
        return tuple(
            slice(max(part.start - axis.reach, 0), min(part.stop + axis.reach, axis.length))
            for axis, part in zip(self.axes, self._off_margins(box), strict=True)
        )

    def field(self, pixels: NDArray[Any], box: Box, *, solve: bool = True) -> NDArray[np.float32]:
        """The direction field of `box`, or its tensors, from the `pixels` of ``reach(box)``."""
        reach, grown = self.reach(box), self._off_margins(box)
        plan = plan_values(
            pixels,
            self.axes,
            self.spacing,
            normalize=self.normalize,
            gains=None if self.gains is None else self.gains[reach[0]],
            origin=tuple(part.start for part in reach),
        )
        field = measure_box(pixels, plan, grown, solve=solve)
        if grown == tuple(box):
            return field
        own = (slice(b.start - g.start, b.stop - g.start) for b, g in zip(box, grown, strict=True))
        wanted = field[:, *own]
        cropped = aligned_empty(wanted.shape)
        cropped[:] = wanted
        return cropped

    def _off_margins(self, box: Box) -> Box:
        """A box that lies within a margin grows to the sample whose result it repeats."""
        return tuple(
            slice(min(part.start, axis.length - axis.margin - 1), max(part.stop, axis.margin + 1))
            for axis, part in zip(self.axes, box, strict=True)
        )
