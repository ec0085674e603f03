"""Polar histograms, and equal-area views of the hemisphere."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fiji_st._core import angles
from fiji_st._core.bundle import Picture
from fiji_st._draw.colours import colours_of
from fiji_st._draw.figures import plain
from fiji_st._stats.bins import CIRCLE_BINS, sphere_bins
from fiji_st._stats.peaks import Floats, Peaks
from fiji_st.distributions._distribution import Distribution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 12
_PANEL = (460, 420)
_BINS_PER_BAR = 3
_RASTER = 400


def distribution_picture(regions: Mapping[str, tuple[Distribution, Peaks]]) -> Picture:
    shown = list(regions.items())[:MOST_PANELS]
    columns = min(len(shown), 4 if len(shown) > 6 else 3)
    rows = math.ceil(len(shown) / columns)

    def draw(figure: "Figure") -> None:
        for k, (name, (found, peaks)) in enumerate(shown):
            axes = figure.add_subplot(rows, columns, k + 1, polar=found.ndim == 2)
            (draw_rose if found.ndim == 2 else draw_hemisphere)(axes, found, peaks)
            axes.set_title(plain(name) if found.weight else f"{plain(name)}: no votes")

    return Picture(draw, (columns * _PANEL[0], rows * _PANEL[1]))


def draw_rose(axes: Any, found: Distribution, peaks: Peaks) -> None:
    """The share per degree, all round the circle, with the peaks marked on the rim."""
    heights = np.nan_to_num(np.roll(found.shares, -1)).reshape(-1, _BINS_PER_BAR).mean(axis=1)
    middles = np.roll(found.directions, -1, axis=0)[_BINS_PER_BAR // 2 :: _BINS_PER_BAR]
    rim, turns = 1.1 * heights.max() or 1.0, np.radians(angles.azimuth(peaks.directions))
    for half in (0, np.pi):
        axes.bar(
            np.radians(angles.azimuth(middles)) + half,
            heights,
            width=np.pi * _BINS_PER_BAR / CIRCLE_BINS,
            color=colours_of(middles) / 300,
        )
        axes.plot(turns + half, np.full(len(turns), rim), "ko", clip_on=False)
    ticks = np.arange(0, 360, 45)
    axes.set_thetagrids(ticks, [f"{angles.wrap(tick):g}°" for tick in ticks])
    axes.set(ylim=(0, rim), yticklabels=[])
    axes.grid(alpha=0.3)


def draw_hemisphere(axes: Any, found: Distribution, peaks: Peaks) -> None:
    """Lambert's projection, looking along z: the rim is the image's plane."""
    from matplotlib.colors import PowerNorm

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
    axes.set_axis_off()


def _project(vectors: Floats) -> Floats:
    deeper = np.where(vectors[:, :1] < 0, -vectors, vectors)
    return deeper[:, 1:] / np.sqrt(1 + deeper[:, :1])
