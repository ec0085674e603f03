"""The overlay laid over the image, as ImageJ shows it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Colours
from fiji_st._core.threads import map_threads
from fiji_st._draw.colours import display_range
from fiji_st._kernels.jit import kernel

_ROWS = 512


def blend(
    backdrop: NDArray[Any],
    ndim: int,
    colours: Colours | None,
    limits: tuple[float, float] | None = None,
) -> NDArray[np.uint8]:
    """RGB as (z, y, x, 3). `backdrop` has `ndim` axes, and one more if it is RGB.

    `limits` are its black and white, for a part that must match the rest of its image.
    """
    is_rgb = backdrop.ndim > ndim
    is_screen_ready = is_rgb and backdrop.dtype == np.uint8
    low, high = (0.0, 255.0) if is_screen_ready else limits or display_range(backdrop)
    volume = backdrop[(None,) * (3 - ndim)]
    shape = volume.shape[:3]
    packed = None if colours is None else colours.packed.reshape(shape)
    rgb = np.empty((*shape, 3), np.uint8)

    def paint(item: tuple[int, int]) -> None:
        rows = (item[0], slice(item[1], item[1] + _ROWS))
        with np.errstate(over="ignore", invalid="ignore"):
            grey = np.subtract(volume[rows], low, dtype=np.float32, order="C").ravel()
        over = np.zeros(0, np.uint32) if packed is None else packed[rows].ravel()
        opacity = np.float32(colours.opacity if colours else 0)
        _mix(grey, np.float32(255 / (high - low)), over, opacity, rgb[rows].reshape(-1))

    map_threads(
        paint, [(z, y) for z in range(shape[0]) for y in range(0, shape[1], _ROWS)], "Overlay"
    )
    return rgb


@kernel
def _mix(
    grey: NDArray[np.float32],
    gain: np.float32,
    packed: NDArray[np.uint32],
    opacity: np.float32,
    rgb: NDArray[np.uint8],
) -> None:
    is_rgb, none = len(grey) == len(rgb), np.float32(0)
    for pixel in range(len(rgb) // 3):
        colour = np.int32(packed[pixel]) if len(packed) else np.int32(0)
        cover = opacity if colour else none
        for k in range(3):
            level = (grey[3 * pixel + k] if is_rgb else grey[pixel]) * gain
            level = min(level, np.float32(255)) if level > 0 else none
            tint = np.float32(colour >> (16 - 8 * k) & 255)
            rgb[3 * pixel + k] = np.int32(level + cover * (tint - level) + np.float32(0.5))
