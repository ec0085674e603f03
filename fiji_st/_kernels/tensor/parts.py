"""The structure tensor of one box, from only the pixels that the box needs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.blocks import blocks_touched
from fiji_st._arrays.boxes import Box, shape_of, within
from fiji_st._kernels.simd import aligned_copy
from fiji_st._kernels.tensor.blocks import tensor_sums
from fiji_st._kernels.tensor.field import measure_box
from fiji_st._kernels.tensor.plan import Axes, Plan, plan_values


@dataclass(frozen=True, eq=False)
class StructureTensor:
    """Holds no pixels, so it can travel to another process. `axes` come from `plan_axes`.

    Boxes are (z, y, x) in the whole image, and give what the whole image would give there.
    """

    axes: Axes
    spacing: tuple[float, ...]
    normalize: bool = False
    gains: NDArray[np.float64] | None = None

    @property
    def rim(self) -> tuple[int, ...]:
        return tuple(axis.reach + axis.margin for axis in self.axes)

    def without_window(self) -> "StructureTensor":
        z, y, x = (axis.without_window() for axis in self.axes)
        return replace(self, axes=(z, y, x))

    def plan(self, pixels: NDArray[Any], held: Box) -> Plan:
        """For `pixels` that fill the box `held`."""
        gains = None if self.gains is None else self.gains[held[0]]
        origin = tuple(part.start for part in held)
        return plan_values(
            pixels, self.axes, self.spacing, normalize=self.normalize, gains=gains, origin=origin
        )

    def field(
        self, pixels: NDArray[Any], plan: Plan, box: Box, *, solve: bool = True, spare: int = 0
    ) -> NDArray[np.float32]:
        """The direction field of `box`, or its tensors, and then `spare` unwritten values."""
        grown = self._off_margins(box)
        field = measure_box(pixels, plan, grown, solve=solve, spare=spare)
        return field if grown == tuple(box) else aligned_copy(field[:, *within(box, grown)])

    def block_sums(
        self, pixels: NDArray[Any], plan: Plan, box: Box, block: tuple[int, ...], inside: Any
    ) -> NDArray[np.float64]:
        grown = self._off_margins(box)
        if grown != tuple(box):
            own, inside = inside, np.zeros(shape_of(grown), bool)
            inside[within(box, grown)] = True if own is None else own
        sums = tensor_sums(pixels, plan, grown, block, inside)
        return sums[:, *within(blocks_touched(box, block), blocks_touched(grown, block))]

    def _off_margins(self, box: Box) -> Box:
        """A box that lies within a margin grows to the sample whose result it repeats."""
        return tuple(
            slice(min(part.start, axis.length - axis.margin - 1), max(part.stop, axis.margin + 1))
            for axis, part in zip(self.axes, box, strict=True)
        )
