"""The overlay as a figure to print, with its key and a scale bar."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Bundle, Colours, Lines, Picture
from fiji_st._draw.blend import blend
from fiji_st._draw.plots import round_step, telling_slice

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGER_SIDE, _KEY_SIDE, _GAP = 500, 170, 6  # in screen pixels, of which an inch has 100
_MOST_PIXELS = 3000  # along a side: twice what 300 dpi can show
_LINE_POINTS = 0.6
_BAR_THICKNESS = 5  # in screen pixels


def overlay_figure(backdrop: Any, spacing: tuple[float, ...], unit: str, bundle: Bundle) -> Picture:
    """Of a stack it shows the slice that the overview shows."""
    shape = backdrop.shape[len(spacing) - 2 : len(spacing)]
    extent = np.multiply(shape, spacing[-2:])
    height, width = np.maximum(1, extent * _LONGER_SIDE / extent.max()).tolist()
    page_width = round(width) + (0 if bundle.key is None else _GAP + _KEY_SIDE)
    page_height = round(height) if bundle.key is None else max(round(height), _KEY_SIDE)

    def panel(figure: "Figure", left: float, across: float, down: float) -> "Axes":
        size = (across / page_width, down / page_height)
        axes = figure.add_axes((left / page_width, 1 - size[1], *size))
        axes.set_axis_off()
        return axes

    def draw(figure: "Figure") -> None:
        figure.set_layout_engine("none")
        z = telling_slice(backdrop) if len(spacing) == 3 else None
        axes = panel(figure, 0, width, height)
        edges = (-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5)
        pixels = _blended_plane(backdrop, bundle.colours, shape, z)
        axes.imshow(pixels, extent=edges, aspect="auto", interpolation="none")
        _draw_lines(axes, [lines for lines in bundle.lines if lines.z in (None, z)])
        axes.set(xlim=edges[:2], ylim=edges[2:])
        _draw_scale_bar(axes, float(extent[1]), unit, _BAR_THICKNESS / height)
        if bundle.key is not None:
            key_axes = panel(figure, width + _GAP, _KEY_SIDE, _KEY_SIDE)
            key_axes.imshow(bundle.key, interpolation="none")
            key_axes.set_anchor("N")

    return Picture(draw, (page_width, page_height))


def _blended_plane(
    backdrop: Any, colours: Colours | None, shape: tuple[int, ...], z: int | None
) -> NDArray[np.uint8]:
    every = slice(None, None, math.ceil(max(shape) / _MOST_PIXELS))
    view = (every, every) if z is None else (z, every, every)
    over = colours and Colours(np.array(colours.packed[view]), colours.opacity)
    return blend(np.array(backdrop[view]), 2, over)[0]


def _draw_lines(axes: "Axes", groups: list[Lines]) -> None:
    from matplotlib.collections import LineCollection

    for lines in groups:
        polylines = np.split(lines.points[:, ::-1], lines.starts[1:])
        colour = "#{:02x}{:02x}{:02x}".format(*lines.colour)
        width = _LINE_POINTS * lines.width
        axes.add_collection(LineCollection(polylines, colors=colour, linewidths=width))


def _draw_scale_bar(axes: "Axes", extent: float, unit: str, thickness: float) -> None:
    """`extent` is the width of the axes in `unit`, and `thickness` a share of their height."""
    from matplotlib.font_manager import FontProperties
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    length = round_step(extent / 4)
    bar = AnchoredSizeBar(
        axes.transAxes,
        length / extent,
        f"{length:g} {'pixels' if unit == 'pixel' else unit}",
        "lower left",
        pad=0.4,
        borderpad=0.5,
        sep=4,
        size_vertical=thickness,
        color="white",
        label_top=True,
        fontproperties=FontProperties(size=10),
    )
    bar.size_bar.get_children()[0].set(linewidth=0, gid="scale-bar")
    bar.patch.set(facecolor="black", edgecolor="none")
    axes.add_artist(bar)
