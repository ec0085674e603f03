"""OrientationJ's Dominant Direction and Measure: the mean tensor of cubic-spline gradients.

Each pixel points across its gradient and votes by the gradient's square. The mean axis of these
votes is then the mean tensor's direction, and their order parameter its coherency.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._arrays.boxes import Box, within

# The derivative of the cubic spline through the samples, at a sample (Unser 1999). Its taps fall
# by a factor of 2 - √3 each, to 1e-7 at this radius.
_RADIUS = 12
_HALF = -3 * (3**0.5 - 2) ** np.arange(1, _RADIUS + 1)
_DERIVATIVE = np.concatenate([-_HALF[::-1], [0], _HALF])
_WEIGHT, _PIXEL = 4, 5


@dataclass(frozen=True, eq=False)
class OrientationJ:
    """`shape` is the image's as (z, y, x), and `spacing` is (y, x)."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    gains: NDArray[np.float64] | None
    rim = (0, _RADIUS, _RADIUS)

    @property
    def used(self) -> dict[str, Any]:
        return {}

    def measure(self, pixels: NDArray[Any], held: Box, box: Box, out: NDArray[np.float32]) -> None:
        """Replace the tensor's directions in `out`, and add the votes and the pixels."""
        values = pixels.astype(np.float64)
        if self.gains is not None:
            values *= self.gains[held[0], None, None]
        own = within(box, held)
        out[0], out[1], out[_WEIGHT] = (each[own] for each in _votes(values, self.spacing))
        out[_PIXEL] = values[own]
        # Dominant Direction leaves out the image's outermost pixels.
        for axis in (1, 2):
            positions = np.arange(box[axis].start, box[axis].stop)
            out[_WEIGHT].swapaxes(0, axis)[np.isin(positions, (0, self.shape[axis] - 1))] = 0


def as_cropped(values: NDArray[np.float32], spacing: tuple[float, ...]) -> None:
    """Vote again in a copy of a region's box, as Measure does: it crops first, and then mirrors."""
    is_masked = np.isnan(values[_WEIGHT])
    values[0], values[1], values[_WEIGHT] = _votes(values[_PIXEL].astype(np.float64), spacing)
    values[:2, is_masked] = np.nan


def _votes(pixels: NDArray[np.float64], spacing: tuple[float, ...]) -> tuple[NDArray[Any], ...]:
    """The direction as y and x, and the weight."""
    gy, gx = (
        ndimage.correlate1d(pixels, _DERIVATIVE / side, axis, mode="mirror")
        for axis, side in zip((1, 2), spacing, strict=True)
    )
    weight = gy**2 + gx**2
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = np.where(np.where(gy != 0, gy, gx) < 0, -1, 1) / np.sqrt(weight)
        return -gx * scale + 0.0, gy * scale + 0.0, weight
