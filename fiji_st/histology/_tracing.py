"""Fibers traced by hand, as length-weighted histograms of the same panels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from skimage.measure import approximate_polygon

from fiji_st._core import angles
from fiji_st._core.image import Scene
from fiji_st.histology._estimate import mean_orientation
from fiji_st.histology._layout import Panel, inside_of

# In pixels. A freehand line climbs stairs of this height, whose steps all lie at 0°, 45° or 90°.
_STAIR = 1.0


@dataclass(frozen=True, eq=False)
class Trace:
    """A line through (n, 2) points as (y, x), on slice `z` or on all."""

    points: NDArray[np.float64]
    confidence: float | None = None
    z: int | None = None


@dataclass(frozen=True, eq=False)
class Traced:
    """What was traced in one panel. `lengths` is the histogram, in the scene's unit."""

    lengths: NDArray[np.float64]
    azimuth: float
    uncertainty: float
    confidence: float


def trace_panels(
    traces: Sequence[Trace], panels: Sequence[Panel], scene: Scene, centres: NDArray[np.float64]
) -> list[Traced]:
    """Each panel gets the parts of the lines that lie in it and in its region."""
    pieces = np.concatenate([np.zeros((0, 6)), *(_pieces(trace, scene) for trace in traces)])
    pieces = pieces[np.argsort(pieces[:, 0])]
    rows, step, traced = np.ascontiguousarray(pieces[:, 0]), 180 / len(centres), []
    for panel in panels:
        (top, left), (height, width) = panel.corner, panel.shape
        own = pieces[slice(*np.searchsorted(rows, [top, top + height]))]
        own = own[(own[:, 1] >= left) & (own[:, 1] < left + width)]
        own = own[(own[:, 2] < 0) | (own[:, 2] == (panel.z or 0))]
        if len(own):
            y, x = (own[:, :2] - panel.corner).astype(int).T
            own = own[inside_of(scene, panel.region, panel.box)[y, x]]
        azimuth, length, confidence = own[:, 3:].T
        # Sharing a piece between the two nearest bins keeps the mean exact.
        below, beyond = np.divmod((azimuth - centres[0]) / step, 1)
        lengths = np.zeros(len(centres))
        np.add.at(lengths, below.astype(int) % len(centres), length * (1 - beyond))
        np.add.at(lengths, (below.astype(int) + 1) % len(centres), length * beyond)
        trust = float(np.average(confidence, weights=length)) if len(own) else math.nan
        traced.append(Traced(lengths, *mean_orientation(centres, lengths), trust))
    return traced


def _pieces(trace: Trace, scene: Scene) -> NDArray[np.float64]:
    """Bits of about a pixel, as rows of pixel row, column, slice, azimuth, length, confidence."""
    points = approximate_polygon(trace.points, _STAIR) if len(trace.points) > 2 else trace.points
    steps = np.diff(points, axis=0)
    # A line that strays far outside the image must not cost in proportion.
    counts = np.minimum(np.ceil(np.linalg.norm(steps, axis=1)), 4 * max(scene.shape)).astype(int)
    segment = np.repeat(np.arange(len(steps)), counts)
    along = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment] + 0.5) / counts[
        segment
    ]
    pieces = np.empty((len(segment), 6))
    pieces[:, :2] = np.floor(points[segment] + along[:, None] * steps[segment] + 0.5)
    pieces[:, 2] = -1 if trace.z is None else trace.z
    physical = steps[segment] * scene.spacing[-2:]
    pieces[:, 3] = angles.azimuth(physical)
    pieces[:, 4] = np.linalg.norm(physical, axis=1) / counts[segment]
    pieces[:, 5] = 1.0 if trace.confidence is None else trace.confidence
    return pieces
