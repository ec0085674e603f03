"""One picture to check a run by: the image, its overlay, the key and the first plot."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Bundle, Colours, Picture
from fiji_st._present.blend import blend
from fiji_st._present.figures import draw_plot, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST_SIDE = 1024
_PANEL_POINTS = 290


def overview(
    title: str, backdrop: NDArray[Any], spacing: tuple[float, ...], unit: str, bundle: Bundle
) -> Picture:
    """Of a stack, the slice with the most contrast among those in its middle half."""
    z = _telling_slice(backdrop) if len(spacing) == 3 else None
    step = math.ceil(max(backdrop.shape[len(spacing) - 2 : len(spacing)]) / _LONGEST_SIDE)
    view: Any = (*(() if z is None else (z,)), slice(None, None, step), slice(None, None, step))
    plane, (dy, dx) = backdrop[view], spacing[-2:]
    colours = bundle.colours and Colours(bundle.colours.packed[view], bundle.colours.opacity)
    extent = (0, plane.shape[1] * step * dx, plane.shape[0] * step * dy, 0)

    def draw(figure: "Figure") -> None:
        plot = next(iter(bundle.plots.values()), None)
        side = ["key"] * (bundle.key is not None) + ["plot"] * (plot is not None)
        rows: Any = [["image", "overlay", name] for name in side] or [["image", "overlay"]]
        axes = figure.subplot_mosaic(rows, width_ratios=[1, 1, 0.8][: len(rows[0])])
        figure.suptitle(plain(title if z is None else f"{title}, slice {z + 1}"))
        for name, over in (("image", None), ("overlay", colours)):
            axes[name].imshow(blend(plane, 2, over)[0], extent=extent)
            axes[name].set(xlabel=f"x ({unit})", xlim=extent[:2], ylim=extent[2:])
        axes["image"].set_ylabel(f"y ({unit})")
        _draw_lines(axes["overlay"], bundle, z, (dx, dy), _PANEL_POINTS * dx / max(extent[1:3]))
        if bundle.key is not None:
            axes["key"].imshow(bundle.key)
            axes["key"].set_axis_off()
        if plot is not None:
            draw_plot(axes["plot"], plot)

    return Picture(draw, (1300, 520))


def _telling_slice(stack: NDArray[Any]) -> int:
    candidates = np.unique(np.linspace(len(stack) // 4, 3 * len(stack) // 4, 9).astype(int))
    step = max(1, max(stack.shape[1:3]) // 128)
    samples = (np.asarray(stack[z, ::step, ::step], np.float64) for z in candidates)
    spreads = [np.nan_to_num(sample, posinf=0, neginf=0).std() for sample in samples]
    return int(candidates[np.argmax(spreads)])


def _draw_lines(
    axes: "Axes", bundle: Bundle, z: int | None, pixel: tuple[float, float], points_per_pixel: float
) -> None:
    for lines in bundle.lines:
        if lines.z in (None, z):
            points = np.insert((lines.points[:, ::-1] + 0.5) * pixel, lines.starts, np.nan, axis=0)
            axes.plot(
                *points.T,
                color=np.divide(lines.colour, 255),
                linewidth=max(0.8, lines.width * points_per_pixel),
            )
