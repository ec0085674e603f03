"""Panels as overlay lines and polar histograms."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._core import angles
from fiji_st._core.bundle import Lines, Picture
from fiji_st._draw.colours import colours_of
from fiji_st._draw.figures import plain
from fiji_st.histology._estimate import certainty
from fiji_st.histology._measure import Measured
from fiji_st.histology._result import Panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST, _SHORTEST = 0.9, 0.02  # of the panel's side
_MOST_REGIONS = 8
_MANY_ROSES, _FEWEST_ROSE_POINTS = 2500, 36  # each is then a few pixels wide
_ROSE_SMOOTHING = 1.5  # degrees


def panel_lines(result: Panels, spacing: tuple[float, ...]) -> list[Lines]:
    """Yellow on a black edge, which shows on any stain."""
    ends: dict[int | None, list[NDArray[np.float64]]] = {}
    for m in _with_angle(result):
        on_screen = angles.direction(m.azimuth) / spacing[-2:]
        # Real tissue seldom passes a certainty of a half, so the low end gets more of the range.
        sureness = 1 - (1 - float(certainty(m.uncertainty))) ** 2
        length = min(m.panel.shape) * max(_LONGEST * sureness, _SHORTEST)
        half = on_screen / np.linalg.norm(on_screen) * length / 2
        ends.setdefault(m.panel.z, []).extend([m.centre - half, m.centre + half])
    width = max(1, round(max((min(m.panel.size) for m in result._measured), default=0) / 64))
    return [
        Lines(np.array(points), np.arange(0, len(points), 2), colour, z, thickness)
        for z, points in ends.items()
        for colour, thickness in (((0, 0, 0), 2 * width), ((255, 255, 0), width))
    ]


def polar_picture(result: Panels, shape: tuple[int, ...], spacing: tuple[float, ...]) -> Picture:
    """Each panel's histogram in its place, and each region's. Of a stack, the middle slice's."""

    def draw(figure: "Figure") -> None:
        grid = figure.add_gridspec(1, 2, width_ratios=[1.5, 1])
        draw_roses(figure.add_subplot(grid[0]), result, shape, spacing)
        _draw_regions(figure.add_subplot(grid[1], projection="polar"), result)

    across = max((max(shape[-2:]) / min(m.panel.size) for m in result._measured), default=1)
    height = int(np.clip(40 * across, 600, 2000))
    return Picture(draw, (round(1.7 * height), height))


def draw_roses(
    axes: "Axes", result: Panels, shape: tuple[int, ...], spacing: tuple[float, ...]
) -> None:
    from matplotlib.collections import PolyCollection

    shown = _with_angle(result)
    z = shown[len(shown) // 2].panel.z if shown else None
    shown = [m for m in shown if m.panel.z == z]
    aspect = spacing[-2] / spacing[-1]
    around = angles.direction(np.concatenate([result.azimuths, result.azimuths + 180]))
    step = max(1, len(around) // _FEWEST_ROSE_POINTS) if len(shown) > _MANY_ROSES else 1
    roses = []
    for m in shown:
        radii = np.tile(_smoothed(m.shares), 2)
        reach = 0.47 * min(m.panel.shape[0] * aspect, m.panel.shape[1]) / radii.max()
        outline = (around * radii[:, None])[::step]
        roses.append((m.centre + outline * reach / (aspect, 1))[:, ::-1])
    if shown:
        colours = colours_of(angles.direction([m.azimuth for m in shown])) / 255
        axes.add_collection(PolyCollection(roses, facecolors=colours, edgecolors="k", lw=0.5))
    axes.set(xlim=(0, shape[-1]), ylim=(shape[-2], 0), aspect=aspect)
    axes.set(xlabel="x (pixel)", ylabel="y (pixel)")
    axes.set_title("Panels" if z is None else f"Panels of slice {z + 1}")


def region_curves(result: Panels) -> dict[str, NDArray[np.float64]]:
    """The Fourier and the traced shares of each region, by a name for the legend."""
    curves = {}
    for region, members in result._members.items():
        prefix = "" if region == "all" else f"{region} "
        curves[f"{prefix}Fourier"] = result._pooled(region)
        if result.traced_histograms is not None and result.traced_histograms[members].any():
            lengths = result.traced_histograms[members].sum(axis=0)
            curves[f"{prefix}traced"] = lengths / lengths.sum()
    return curves


def _draw_regions(axes: Any, result: Panels) -> None:
    turn = np.radians(np.concatenate([result.azimuths, result.azimuths + 180, result.azimuths[:1]]))
    curves = region_curves(result)
    for name, shares in curves.items():
        radii = _smoothed(shares)
        axes.plot(turn, np.concatenate([radii, radii, radii[:1]]), label=plain(name))
    ticks = np.arange(0, 360, 30)
    axes.set_thetagrids(ticks, [f"{angle:g}°" for angle in angles.wrap(ticks)])
    axes.set(yticklabels=[], title="All panels")
    if len(curves) <= _MOST_REGIONS:
        axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=2)


def _with_angle(result: Panels) -> list[Measured]:
    return [m for m in result._measured if not math.isnan(m.azimuth)]


def _smoothed(shares: NDArray[np.float64]) -> NDArray[np.float64]:
    return ndimage.gaussian_filter1d(shares, _ROSE_SMOOTHING * len(shares) / 180, mode="wrap")
