"""Plots and pictures, drawn by matplotlib without a window: for the screen, and to print."""

import threading
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Picture, Plot
from fiji_st._draw.fonts import fallback_families, legible
from fiji_st._draw.overview import Overview
from fiji_st._draw.plots import CURVE_COLOURS, MOST_LEGEND_ENTRIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SCREEN_DPI, _PRINT_DPI = 100, 300
#: In screen pixels. At a journal's column of 85 mm, its 10 point text is still 8 points.
COLUMN_SIZE = (420, 315)
_LONG_PATHS: Any = {"agg.path.chunksize": 20_000}
_EDITABLE_SVG: dict[str, Any] = {"svg.fonttype": "none", "svg.hashsalt": ""}
# With no date in it, a repeated run gives the same file.
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_ONE_AT_A_TIME = threading.RLock()  # matplotlib's settings and caches are global.


def render(picture: Picture | Overview) -> NDArray[np.uint8]:
    """The picture as (y, x, 3)."""
    if isinstance(picture, Overview):
        return picture.pixels()
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    with _ONE_AT_A_TIME:
        figure, _ = _figure_of(picture)
        canvas = FigureCanvasAgg(figure)
        with matplotlib.rc_context(_LONG_PATHS):
            canvas.draw()
        pixels = np.array(canvas.buffer_rgba())[..., :3]
        figure.clear()
    return pixels


def save_figure(file: Path | IO[bytes], picture: Picture, format: str) -> None:
    """Write "svg" or "pdf", whose text stays editable, or "png" at 300 dots to the inch."""
    import matplotlib

    with _ONE_AT_A_TIME:
        figure, has_fallbacks = _figure_of(picture)
        # Journals ask for TrueType (42), but only Type 3 can embed every kind of system font.
        style = _EDITABLE_SVG | {"pdf.fonttype": 3 if has_fallbacks else 42}
        with matplotlib.rc_context(_LONG_PATHS | style):
            figure.savefig(file, format=format, dpi=_PRINT_DPI, metadata=_UNDATED[format])
        figure.clear()


def _figure_of(picture: Picture) -> tuple["Figure", bool]:
    """The drawn figure, and whether its text needs the system's fonts."""
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    inches = (picture.size[0] / _SCREEN_DPI, picture.size[1] / _SCREEN_DPI)
    figure = Figure(inches, dpi=_SCREEN_DPI, layout="constrained")
    picture.draw(figure)
    texts = figure.findobj(Text)
    fallbacks = fallback_families("".join(text.get_text() for text in texts))
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
    return figure, bool(fallbacks)


def plain(text: str) -> str:
    """Users' text, kept from being read as a formula or drawn as boxes."""
    return legible(text).replace("$", r"\$")


def draw_plot(axes: "Axes", plot: Plot) -> None:
    lines = []
    for index, (name, (x, y)) in enumerate(plot.curves.items()):
        colour = CURVE_COLOURS[index % len(CURVE_COLOURS)]
        lines += axes.plot(x, y, "." if name in plot.dots else "-", color=colour)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.spines[["top", "right"]].set_visible(False)
    if not any(np.any(np.less(y, 0)) for _, y in plot.curves.values()):
        axes.set_ylim(bottom=0)
    if 0 < len(plot.curves) <= MOST_LEGEND_ENTRIES:
        axes.legend(lines, [plain(name) for name in plot.curves], frameon=False)


def plot_picture(plot: Plot, size: tuple[int, int] = (640, 480)) -> Picture:
    return Picture(lambda figure: draw_plot(figure.subplots(), plot), size)
