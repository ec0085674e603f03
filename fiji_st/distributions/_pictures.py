"""Rose plots, equal-area views of the hemisphere, and histograms."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fiji_st._core import angles
from fiji_st._core.bundle import Picture
from fiji_st._draw.colours import colours_of
from fiji_st._draw.figures import COLUMN_SIZE, plain
from fiji_st._draw.plots import CURVE_COLOURS
from fiji_st._stats.bins import sphere_bins
from fiji_st._stats.peaks import Floats, Peaks
from fiji_st.distributions._distribution import Distribution
from fiji_st.distributions._watson import FittedPeaks, Mixture, expected_shares

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
_ROSE_SIZE = (420, 500)
_RASTER = 400
_CURVE = np.linspace(-90, 90, 720, endpoint=False)  # the azimuths at which a fit is drawn


class Panel(NamedTuple):
    name: str
    votes: Distribution
    peaks: Peaks
    fitted: FittedPeaks


def rose_picture(panels: Sequence[Panel], bin_width: float) -> Picture:
    """In 3D it is the hemisphere."""
    return _picture(panels, partial(_draw_directions, bin_width), _ROSE_SIZE, polar_in_2d=True)


def histogram_picture(panels: Sequence[Panel], bin_width: float) -> Picture:
    return _picture(panels, partial(_draw_histogram, bin_width), COLUMN_SIZE)


def _picture(
    panels: Sequence[Panel],
    draw_panel: Callable[[Any, Panel], None],
    size: tuple[int, int],
    polar_in_2d: bool = False,
) -> Picture:
    shown = panels[:MOST_PANELS]
    columns = min(len(shown), 4 if len(shown) > 6 else 3)
    rows = math.ceil(len(shown) / columns)

    def draw(figure: "Figure") -> None:
        for k, panel in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, k, polar=polar_in_2d and panel.votes.ndim == 2)
            draw_panel(axes, panel)
            if not panel.votes.weight:
                axes.set_title(f"{plain(panel.name)}: no votes")
            elif panel.name != "all":
                axes.set_title(plain(panel.name))

    return Picture(draw, (columns * size[0], rows * size[1]))


def _draw_histogram(bin_width: float, axes: Any, panel: Panel) -> None:
    names: Any = ("azimuth", "elevation")[: panel.votes.ndim - 1]
    for name, colour in zip(names, CURVE_COLOURS, strict=False):
        centres, shares = panel.votes.histogram(bin_width, name)
        # The bin around 90° shows at both ends.
        edges = np.append(-90 - bin_width / 2, np.append(-90, centres) + bin_width / 2)
        heights = 100 * np.nan_to_num(np.append(shares[-1], shares))
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.6, label=name)
    if panel.votes.ndim == 3:
        axes.legend(frameon=False)
    elif len(panel.fitted.shares):
        axes.plot(_CURVE, _fitted_curve(panel.fitted, bin_width), "k", linewidth=1)
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylabel=_scale_label(bin_width))
    axes.set_xlabel("Angle (degrees)" if panel.votes.ndim == 3 else "Azimuth (degrees)")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_directions(bin_width: float, axes: Any, panel: Panel) -> None:
    if panel.votes.ndim == 3:
        _draw_hemisphere(axes, panel)
    else:
        _draw_rose(bin_width, axes, panel)


def _draw_rose(bin_width: float, axes: Any, panel: Panel) -> None:
    """A bar's length is its share. It shows on both sides, since a fiber has two ends."""
    from matplotlib.ticker import MaxNLocator

    centres, shares = panel.votes.histogram(bin_width)
    heights, colours = 100 * np.nan_to_num(shares), colours_of(angles.direction(centres)) / 300
    for half in (0, 180):
        axes.bar(np.radians(centres + half), heights, np.radians(bin_width), color=colours)
    if len(panel.fitted.shares):
        curve = np.tile(_fitted_curve(panel.fitted, bin_width), 2)
        axes.plot(np.radians([*_CURVE, *(_CURVE + 180)]), curve, "k", linewidth=1)
    ticks = np.arange(0, 360, 45)
    axes.set_thetagrids(ticks, [f"{angles.wrap(tick):g}°" for tick in ticks])
    axes.set_ylim(0, 1.1 * heights.max() or 1.0)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], prune="lower"))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}%")
    # The scale goes where the bars are shortest, between two spokes.
    places = ticks[:4] + 22.5
    lengths = np.interp(places, centres, heights, period=180)
    axes.set_rlabel_position(places[lengths.argmin()])
    axes.grid(alpha=0.4)
    axes.set_xlabel("\n".join([_scale_label(bin_width), *_captions(panel.fitted)]))


def _scale_label(bin_width: float) -> str:
    return f"% of the votes in each {bin_width:g}°"


def _fitted_curve(fitted: FittedPeaks, bin_width: float) -> Floats:
    """Percent in a bin, at each azimuth of `_CURVE`."""
    mixture = Mixture(fitted.directions, 2 * fitted.kappas, fitted.shares)
    shares = expected_shares(mixture, angles.direction(_CURVE))
    return 100 * shares * len(_CURVE) * bin_width / 180


def _captions(fitted: FittedPeaks) -> list[str]:
    lines = []
    for k, (direction, kappa, share) in enumerate(zip(*fitted[:3], strict=True), 1):
        centre = f"{angles.azimuth(direction):z.0f}°"
        if len(direction) == 3:
            centre = f"azimuth {centre}, elevation {angles.elevation(direction):z.0f}°"
        lines.append(f"Fit {k}: {centre}, κ {kappa:.{0 if kappa >= 10 else 1}f}, {share:.0%}")
    return lines


def _draw_hemisphere(axes: Any, panel: Panel) -> None:
    """Lambert's projection, looking along z: the rim is the image's plane."""
    from matplotlib.colors import PowerNorm

    _, found, peaks, fitted = panel
    y, x = np.meshgrid(*[np.linspace(-1, 1, _RASTER)] * 2, indexing="ij")
    square = np.minimum(y * y + x * x, 1)
    vectors = np.stack([1 - square, y * np.sqrt(2 - square), x * np.sqrt(2 - square)], axis=-1)
    density = len(found.shares) * np.nan_to_num(found.shares)[sphere_bins(vectors.reshape(-1, 3))]
    image = axes.imshow(
        np.where(square < 1, density.reshape(square.shape), np.nan),
        extent=(-1, 1, 1, -1),
        cmap="magma",
        norm=PowerNorm(0.4, 0, max(density.max(), 1)),
        interpolation="nearest",
    )
    axes.figure.colorbar(image, ax=axes, shrink=0.7, label="× uniform")
    turn = np.linspace(0, 2 * np.pi, 120)
    for elevation in (30, 60):
        radius = math.sqrt(1 - math.sin(math.radians(elevation)))
        axes.plot(radius * np.cos(turn), radius * np.sin(turn), color="0.5", linewidth=0.5)
        axes.text(-0.71 * radius, 0.71 * radius, f"{elevation}°", color="0.7", fontsize=8)
    for number, (row, column) in enumerate(_project(peaks.directions), 1):
        axes.plot(column, row, "o", markersize=16, fillstyle="none", color="c", clip_on=False)
        axes.annotate(str(number), (column, row), (9, 9), textcoords="offset points", color="c")
    for label, place in {"x": (1.13, 0), "y": (0, 1.13)}.items():
        axes.text(*place, label, ha="center", va="center")
    axes.set(xlim=(-1.2, 1.2), ylim=(1.2, -1.2))
    axes.set(xticks=[], yticks=[], frame_on=False, xlabel="\n".join(_captions(fitted)))


def _project(vectors: Floats) -> Floats:
    deeper = np.where(vectors[:, :1] < 0, -vectors, vectors)
    return deeper[:, 1:] / np.sqrt(1 + deeper[:, :1])
