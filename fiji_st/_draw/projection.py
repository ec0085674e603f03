"""A coloured stack as seen from above and from its sides."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Colours, Picture
from fiji_st._core.progress import track
from fiji_st._draw.blend import blend
from fiji_st._draw.colours import display_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURE_SIDE, _MARGIN = 620, 80  # pixels
_HALO = 1.3  # a coloured voxel shows in front of a grey one that is up to this much brighter


@dataclass(frozen=True, eq=False)
class Projections:
    """RGB as (y, x, 3), (z, x, 3) and (z, y, 3): along each line of sight, the brightest voxel."""

    along_z: NDArray[np.uint8]
    along_y: NDArray[np.uint8]
    along_x: NDArray[np.uint8]


def project(backdrop: Any, colours: Colours | None, step: int = 1) -> Projections:
    """One slice is read at a time, and of it every `step`th pixel each way."""
    is_plain = backdrop.ndim == 4 and backdrop.dtype == np.uint8
    limits = (0.0, 255.0) if is_plain else display_range(backdrop)
    above, front, side = None, [], []
    for z in track(range(backdrop.shape[0]), "Projecting"):
        view = np.s_[z, ::step, ::step]
        over = colours and Colours(np.asarray(colours.packed[view]), colours.opacity)
        ranked = _ranked(blend(np.asarray(backdrop[view]), 2, over, limits=limits)[0], over)
        above = ranked if above is None else np.maximum(above, ranked)
        front.append(ranked.max(axis=0))
        side.append(ranked.max(axis=1))
    assert above is not None
    return Projections(*(_colour(np.asarray(view)) for view in (above, front, side)))


def _ranked(rgb: NDArray[np.uint8], over: Colours | None) -> NDArray[np.uint64]:
    """Each pixel's colour in its low bytes, under its brightness, so that a maximum keeps both."""
    brightness = np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2]).astype(np.float32)
    if over is not None:
        brightness[over.packed != 0] *= _HALO
    ranked = np.zeros((*brightness.shape, 8), np.uint8)
    ranked[..., :3] = rgb
    ranked.view("<u4")[..., 1] = brightness
    return ranked.view("<u8")[..., 0]


def _colour(ranked: NDArray[np.uint64]) -> NDArray[np.uint8]:
    return ranked.astype("<u8")[..., None].view(np.uint8)[..., :3].copy()


def orthogonal_picture(views: Projections, spacing: tuple[float, ...], unit: str) -> Picture:
    """The three views in their true proportions."""
    shape = (len(views.along_y), *views.along_z.shape[:2])
    depth, height, width = np.multiply(shape, spacing).tolist()
    unit = "pixels" if unit == "pixel" else unit

    def draw(figure: "Figure") -> None:
        axes = figure.subplots(2, 2, width_ratios=[width, depth], height_ratios=[height, depth])
        panels = (
            (axes[0, 0], views.along_z, width, height),
            (axes[0, 1], views.along_x.swapaxes(0, 1), depth, height),
            (axes[1, 0], views.along_y, width, depth),
        )
        for panel, pixels, across, down in panels:
            skip = math.ceil(max(pixels.shape) / (3 * _PICTURE_SIDE))
            panel.imshow(pixels[::skip, ::skip], extent=(0, across, down, 0))
        axes[0, 0].set(ylabel=f"y ({unit})")
        axes[1, 0].set(xlabel=f"x ({unit})", ylabel=f"z ({unit})")
        axes[0, 1].set(xlabel=f"z ({unit})", yticklabels=[])
        axes[1, 1].set_axis_off()

    scale = _PICTURE_SIDE / (max(width, height) + depth)
    across, down = (max(round((side + depth) * scale), 120) + _MARGIN for side in (width, height))
    return Picture(draw, (across, down))
