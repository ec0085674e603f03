"""Streamlines coloured by direction: as an overlay, and as a picture from three sides."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.angles import direction
from fiji_st._core.bundle import Lines, Picture, Plot
from fiji_st._draw.colours import colours_of, display_range
from fiji_st.tracking._tracks import Tracks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# ImageJ draws one slice's lines at each scroll, and holds those of all slices.
_SEGMENTS_PER_SLICE, _SEGMENTS_IN_ALL, _MOST_ELEMENTS = 40_000, 300_000, 4000
_SEGMENTS_IN_PICTURE = 30_000
_PIXELS_PER_SEGMENT = 2.0
_LONGEST_SIDE = 1024


def overlay_lines(tracks: Tracks, *, projected: bool) -> list[Lines]:
    """Each piece on the slice that it runs through, or all of them on every slice."""
    by_slice = len(tracks.shape) == 3 and not projected
    depth = tracks.shape[0] if by_slice else 1
    starts, ends, ways, joined = _segments(
        tracks, min(depth * _SEGMENTS_PER_SLICE, _SEGMENTS_IN_ALL), by_slice=by_slice
    )
    if not len(starts):
        return []
    palette = _palette(len(tracks.shape), depth)
    colours = colours_of(palette, squared=False).tolist()
    tints = np.argmax(
        np.abs(ways) @ palette.T if ways.shape[1] == 3 else (ways @ palette.T) ** 2, 1
    )
    slices = np.clip(np.round((starts[:, 0] + ends[:, 0]) / 2), 0, depth - 1).astype(np.int64)
    groups = slices * len(palette) + tints
    opens = ~joined | (np.diff(groups, prepend=-1) != 0)
    order = np.argsort(groups, kind="stable")
    lines = []
    for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        # A segment that goes on from the last adds only its end.
        wanted = np.stack([opens[members], np.ones(len(members), bool)], axis=1)
        points = np.stack([starts[members, 1:], ends[members, 1:]], axis=1)[wanted]
        first = np.flatnonzero((wanted & [True, False])[wanted])
        z, tint = divmod(int(groups[members[0]]), len(palette))
        lines.append(Lines(points, first, tuple(colours[tint]), z if by_slice else None))
    return lines


def three_views(tracks: Tracks, image: NDArray[Any]) -> Picture:
    """Over the image's maximum projections; a 2D image has one view."""
    extent = np.multiply(tracks._grid.shape_3d, tracks._grid.sides)

    def draw(figure: "Figure") -> None:
        from matplotlib.collections import LineCollection

        starts, ends, ways, _ = _segments(tracks, _SEGMENTS_IN_PICTURE)
        pieces = (np.stack([starts, ends], axis=1) + 0.5) * tracks._grid.sides
        colours = colours_of(ways, squared=False) / 255 if len(ways) else np.zeros((0, 3))
        if image.ndim == 2:
            views = [(figure.subplots(), 1, 2)]
        else:
            z, y, x = extent.tolist()
            axes = figure.subplots(2, 2, width_ratios=[x, z], height_ratios=[y, z])
            axes[1, 1].set_axis_off()
            views = [(axes[0, 0], 1, 2), (axes[0, 1], 1, 0), (axes[1, 0], 0, 2)]
        for view, down, across in views:
            hidden = 3 - down - across
            flat = image if image.ndim == 2 else np.fmax.reduce(image, axis=hidden)
            flat = flat.T if down > across else flat
            skip = math.ceil(max(flat.shape) / _LONGEST_SIDE)
            low, high = display_range(flat)
            box = (0, extent[across], extent[down], 0)
            # Dimmed, so that the colours stand out.
            view.imshow(flat[::skip, ::skip], "gray", vmin=low, vmax=2 * high - low, extent=box)
            far_first = np.argsort(-pieces[:, 0, hidden], kind="stable")
            shown: Any = pieces[far_first][..., [across, down]]
            view.add_collection(
                LineCollection(shown, colors=colours[far_first], linewidths=0.7, capstyle="round")
            )
            view.set(xlim=box[:2], ylim=box[2:], facecolor="black")
            view.set(xlabel=f"{'zyx'[across]} ({tracks.unit})")
            view.set(ylabel=f"{'zyx'[down]} ({tracks.unit})")
        figure.suptitle(f"{len(tracks):,} streamlines")

    height, width = extent[1:] + extent[0] * (image.ndim == 3)
    scale = 900 / max(height, width)
    return Picture(
        draw, (max(round(width * scale), 300) + 120, max(round(height * scale), 200) + 140)
    )


def length_plot(lengths: dict[str, NDArray[np.float64]], unit: str) -> Plot:
    edges = np.linspace(0, max(each.max(initial=0) for each in lengths.values()) or 1, 31)
    centres = (edges[1:] + edges[:-1]) / 2
    curves = {
        name: (centres, np.histogram(each, edges)[0] / max(len(each), 1))
        for name, each in lengths.items()
    }
    return Plot(f"Length ({unit})", "Share of the streamlines", curves)


def sweep_plot(sweep: dict[float, dict[str, dict[str, float]]], measure: str) -> Plot:
    """A measure against the share that is kept, as in Huang's figure S1."""
    percents = np.array(list(sweep))
    filtered, mean, spread = (
        np.array([scores[name][measure] for scores in sweep.values()])
        for name in ("filtered", "random_mean", "random_sd")
    )
    curves = {"filtered": filtered, "random": mean}
    curves |= {"random + SD": mean + spread, "random − SD": mean - spread}
    return Plot("Kept (%)", measure, {name: (percents, y) for name, y in curves.items()})


def _segments(
    tracks: Tracks, most: int, *, by_slice: bool = False
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[Any], NDArray[np.bool_]]:
    """Of a fair sample: starts, ends, unit directions, and whether each goes on from the last."""
    sides = tracks._grid.sides
    pace = sides[1:].min() * max(_PIXELS_PER_SEGMENT, max(tracks.shape[-2:]) / _LONGEST_SIDE)
    pace = min(pace, sides[0]) if by_slice else pace
    counts = np.minimum(np.ceil(tracks.lengths / pace), most).astype(np.int64)
    shuffled = np.random.default_rng(0).permutation(len(tracks))
    chosen = np.sort(shuffled[np.cumsum(counts[shuffled]) <= most])
    even = tracks[chosen]._resampled(counts[chosen] + 1)
    is_first = np.zeros(len(even._points) + 1, bool)
    is_first[even._offsets] = True
    begun = np.flatnonzero(~is_first[1:])
    starts, ends = even._points[begun], even._points[begun + 1]
    ways = ((ends - starts) * sides)[:, -len(tracks.shape) :]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True).clip(1e-30)
    return starts, ends, ways, ~is_first[begun]


def _palette(ndim: int, depth: int) -> NDArray[np.float64]:
    """Directions whose colours stand for all; fewer of them on a deep stack."""
    if ndim == 2:
        return direction(np.arange(-80, 91, 10))
    for levels in (3, 2, 1):
        mixes = np.array(
            [m for m in itertools.product(range(levels + 1), repeat=3) if sum(m) == levels]
        )
        if len(mixes) * depth <= _MOST_ELEMENTS:
            break
    return mixes / np.linalg.norm(mixes, axis=1, keepdims=True)
