"""From sRGB to CIELAB under D65.

scikit-image's conversion gives the same values, but alone takes most of a panel's time.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import kernel

_STEPS = 4095
# Each row is divided by the white point, so that white is (1, 1, 1).
_XYZ_FROM_RGB = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
) / np.array([[0.95047], [1.0], [1.08883]])
_MIX = (_XYZ_FROM_RGB * _STEPS).astype(np.float32)


def _linear_light(levels: int) -> NDArray[np.float32]:
    value = np.linspace(0, 1, levels)
    light = np.where(value > 0.04045, ((value + 0.055) / 1.055) ** 2.4, value / 12.92)
    return light.astype(np.float32)


def _lab_curve() -> NDArray[np.float32]:
    value = np.arange(_STEPS + 3) / _STEPS
    return np.where(value > 0.008856, np.cbrt(value), 7.787 * value + 16 / 116).astype(np.float32)


_LINEAR_8, _LINEAR_16, _CURVE = _linear_light(256), _linear_light(65536), _lab_curve()


def to_lab(block: NDArray[Any], white: float | None) -> NDArray[np.float32]:
    """L*, a* and b* as (3, y, x) from (y, x, 3); a grey (y, x) block is its own lightness.

    The lightness of a pixel that is not finite is NaN.
    """
    if block.ndim == 2:
        with np.errstate(over="ignore"):
            lab = block.astype(np.float32)[None]
    else:
        assert white is not None
        lab = np.empty((3, *block.shape[:2]), np.float32)
        if block.dtype == np.uint8 and white == 255:
            levels, linear = np.array(block, order="C"), _LINEAR_8
        else:
            scaled = np.nan_to_num(np.clip(block / np.float32(white), 0, 1)) * 65535 + 0.5
            levels, linear = scaled.astype(np.uint16, order="C"), _LINEAR_16
        _convert(levels.reshape(-1, 3), linear, _MIX, _CURVE, lab.reshape(3, -1))
        if block.dtype.kind == "f":
            lab[0, ~np.isfinite(block).all(axis=-1)] = np.nan
    if block.dtype.kind == "f":
        lab[0, np.isinf(lab[0])] = np.nan
    return lab


@kernel
def _convert(
    levels: NDArray[Any],
    linear: NDArray[np.float32],
    mix: NDArray[np.float32],
    curve: NDArray[np.float32],
    lab: NDArray[np.float32],
) -> None:
    def bend(row: int, red: float, green: float, blue: float) -> float:
        position = mix[row, 0] * red + mix[row, 1] * green + mix[row, 2] * blue
        index = np.uint32(position)
        below, above = curve[index], curve[index + np.uint32(1)]
        return below + (position - np.float32(index)) * (above - below)

    for pixel in range(len(levels)):
        red, green = linear[levels[pixel, 0]], linear[levels[pixel, 1]]
        blue = linear[levels[pixel, 2]]
        x, y, z = bend(0, red, green, blue), bend(1, red, green, blue), bend(2, red, green, blue)
        lab[0, pixel] = np.float32(116) * y - np.float32(16)
        lab[1, pixel] = np.float32(500) * (x - y)
        lab[2, pixel] = np.float32(200) * (y - z)
