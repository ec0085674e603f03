"""Plots and pictures, drawn by matplotlib without a window."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Picture, Plot
from fiji_st._draw.overview import Overview
from fiji_st._draw.plots import MOST_LEGEND_ENTRIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DPI = 100


def render(picture: Picture | Overview) -> NDArray[np.uint8]:
    """The picture as (y, x, 3)."""
    if isinstance(picture, Overview):
        return picture.pixels()
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    width, height = picture.size
    figure = Figure((width / _DPI, height / _DPI), dpi=_DPI, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    picture.draw(figure)
    with matplotlib.rc_context({"agg.path.chunksize": 20_000}):
        canvas.draw()
    pixels = np.array(canvas.buffer_rgba())[..., :3]
    figure.clear()
    return pixels


def plain(text: str) -> str:
    """Users' text, kept from being read as a formula."""
    return text.replace("$", r"\$")


def draw_plot(axes: "Axes", plot: Plot) -> None:
    for name, (x, y) in plot.curves.items():
        axes.plot(x, y, "." if name in plot.dots else "-", label=plain(name))
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    if not any(np.any(np.less(y, 0)) for _, y in plot.curves.values()):
        axes.set_ylim(bottom=0)
    if 0 < len(plot.curves) <= MOST_LEGEND_ENTRIES:
        axes.legend(frameon=False)


def plot_picture(plot: Plot) -> Picture:
    return Picture(lambda figure: draw_plot(figure.subplots(), plot))
