"""Fibers traced by hand, as length-weighted histograms of the same panels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from skimage.measure import approximate_polygon

from fiji_st._core import angles
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st.histology._estimate import mean_orientation
from fiji_st.histology._layout import Panel, selected_pixels

# In pixels. A freehand line climbs stairs of this height, whose steps all lie at 0°, 45° or 90°.
_STAIR = 1.0


@dataclass(frozen=True, eq=False)
class Trace:
    """A line through (n, 2) points as (y, x), on slice `z` or on all."""

    points: NDArray[np.float64]
    confidence: float | None = None
    z: int | None = None


@dataclass(frozen=True)
class Rating:
    """An expert's angle for a whole panel, which is numbered from 1."""

    panel: int
    azimuth: float
    confidence: float | None = None


Tracings = Sequence[Trace] | Sequence[Rating]


@dataclass(frozen=True, eq=False)
class Traced:
    """What was traced in one panel. `histogram` holds lengths, or 1 for each rating."""

    histogram: NDArray[np.float64]
    length: float
    azimuth: float
    uncertainty: float
    confidence: float


def trace_panels(
    tracings: Tracings, panels: Sequence[Panel], scene: Scene, centres: NDArray[np.float64]
) -> list[Traced]:
    """Each panel gets its ratings, or the parts of the lines that lie in it and in its region."""
    if ratings := [each for each in tracings if isinstance(each, Rating)]:
        return _rated(ratings, len(panels), centres)
    pieces = np.concatenate([_pieces(each, scene) for each in tracings if isinstance(each, Trace)])
    pieces = pieces[np.argsort(pieces[:, 0])]
    rows, traced = np.ascontiguousarray(pieces[:, 0]), []
    for panel in panels:
        (top, left), (height, width) = panel.corner, panel.shape
        own = pieces[slice(*np.searchsorted(rows, [top, top + height]))]
        own = own[(own[:, 1] >= left) & (own[:, 1] < left + width)]
        own = own[(own[:, 2] < 0) | (own[:, 2] == (panel.z or 0))]
        if len(own):
            y, x = (own[:, :2] - panel.corner).astype(int).T
            own = own[selected_pixels(scene, panel.region, panel.box)[y, x]]
        traced.append(_summarised(own[:, 3:], centres))
    return traced


def _rated(ratings: list[Rating], count: int, centres: NDArray[np.float64]) -> list[Traced]:
    votes: list[list[tuple[float, float, float]]] = [[] for _ in range(count)]
    for rating in ratings:
        if rating.panel > count:
            raise InputError(
                f"The table rates panel {rating.panel}, but there are only {count}. Use the "
                "panel_size and the regions with which the panels were numbered."
            )
        confidence = 1.0 if rating.confidence is None else rating.confidence
        votes[rating.panel - 1].append((rating.azimuth, 1.0, confidence))
    found = (_summarised(np.reshape(own, (-1, 3)), centres) for own in votes)
    return [replace(each, length=math.nan, uncertainty=math.nan) for each in found]


def _summarised(votes: NDArray[np.float64], centres: NDArray[np.float64]) -> Traced:
    """From rows of azimuth, length and confidence."""
    azimuth, length, confidence = votes.T
    # Sharing a vote between the two nearest bins keeps the mean exact.
    below, beyond = np.divmod((azimuth - centres[0]) * len(centres) / 180, 1)
    histogram = np.zeros(len(centres))
    np.add.at(histogram, below.astype(int) % len(centres), length * (1 - beyond))
    np.add.at(histogram, (below.astype(int) + 1) % len(centres), length * beyond)
    mean_confidence = float(np.average(confidence, weights=length)) if len(votes) else math.nan
    mean, spread = mean_orientation(centres, histogram)
    return Traced(histogram, float(length.sum()), mean, spread, mean_confidence)


def _pieces(trace: Trace, scene: Scene) -> NDArray[np.float64]:
    """Bits of about a pixel, as rows of pixel row, column, slice, azimuth, length, confidence."""
    points = approximate_polygon(trace.points, _STAIR) if len(trace.points) > 2 else trace.points
    steps = np.diff(points, axis=0)
    # A line that strays far outside the image must not cost in proportion.
    counts = np.minimum(np.ceil(np.linalg.norm(steps, axis=1)), 4 * max(scene.shape)).astype(int)
    segment = np.repeat(np.arange(len(steps)), counts)
    firsts = np.cumsum(counts) - counts
    along = (np.arange(len(segment)) - firsts[segment] + 0.5) / counts[segment]
    pieces = np.empty((len(segment), 6))
    pieces[:, :2] = np.floor(points[segment] + along[:, None] * steps[segment] + 0.5)
    pieces[:, 2] = -1 if trace.z is None else trace.z
    physical = steps[segment] * scene.spacing[-2:]
    pieces[:, 3] = angles.azimuth(physical)
    pieces[:, 4] = np.linalg.norm(physical, axis=1) / counts[segment]
    pieces[:, 5] = 1.0 if trace.confidence is None else trace.confidence
    return pieces
