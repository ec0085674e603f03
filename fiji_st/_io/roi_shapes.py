"""The pixels of a ROI, for areas by ImageJ's own rules.

Coordinates here are ImageJ's (x, y), in which pixel (0, 0) spans (0, 0) to (1, 1). General-purpose
polygon fillers settle ties differently, and traced outlines consist of little but ties.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

Points = NDArray[np.float64]
Box = tuple[slice, slice]

LINE_TYPES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE)
_AREA_TYPES = (ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
# The steps of a composite's path are move, line, quadratic, cubic and close.
_MOVE, _CLOSE = 0, 4
_POINTS_IN_STEP = {0: 1, 1: 1, 2: 2, 3: 3, 4: 0}
_FLATNESS = 0.01  # pixels by which a curve may stray from its chords
_QUARTER_CIRCLE = 4 * (math.sqrt(2) - 1) / 3
_MOST_SPLINE_POINTS = 1_000_000
_NARROWEST_BAND = 3  # pixels; a line drawn by hand strays by one from its fiber's crest
_POINT_DIAMETER = 11  # pixels; a click lands within 5 of the fiber that it means

PathStep = tuple[int, Points]


def is_area(roi: ImagejRoi) -> bool:
    if roi.multi_coordinates is not None:
        # A vector overlay is a composite too, but of open strokes.
        return any(kind == _CLOSE for kind, _ in _steps(roi.multi_coordinates))
    return roi.roitype in _AREA_TYPES and roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)


@dataclass(frozen=True, eq=False)
class RoiShape:
    """`outlines` to fill, a band along `spine`, or else the rectangle or oval of its `bounds`."""

    bounds: tuple[int, int, int, int]  # left, top, right, bottom
    outlines: list[Points] | None = None
    is_oval: bool = False
    spine: Points | None = None
    radius: float = 0.0

    @property
    def is_rectangle(self) -> bool:
        return self.outlines is None and self.spine is None and not self.is_oval

    def box(self, shape: tuple[int, ...]) -> Box:
        """Its bounds within a (y, x) image."""
        return _clip(*self.bounds, shape)

    def fill(self, box: Box) -> NDArray[np.bool_]:
        """Which pixels are inside, in a box within its bounds."""
        if self.outlines is not None:
            return _fill(self.outlines, box)
        if self.spine is not None:
            return _band(self.spine, self.radius, box)
        rows, columns = box
        y, x = np.ogrid[rows, columns]
        if not self.is_oval:
            return np.broadcast_to(True, (y.size, x.size))
        left, top, right, bottom = self.bounds
        width, height = right - left, bottom - top
        dy, dx = y - top - (height - 1) / 2, x - left - (width - 1) / 2
        return dx**2 / (width / 2) ** 2 + dy**2 / (height / 2) ** 2 <= 1


def is_mark(roi: ImagejRoi) -> bool:
    """Whether it is a line or a point. An arrow only points at something."""
    return roi.roitype in (*LINE_TYPES, ROI_TYPE.POINT) and roi.subtype != ROI_SUBTYPE.ARROW


def figure_of(roi: ImagejRoi) -> RoiShape:
    """An area itself, a band as wide as a line is drawn, or a disc about a single point."""
    if roi.roitype == ROI_TYPE.POINT:
        return _around(vertices(roi), _POINT_DIAMETER / 2)
    if roi.roitype in LINE_TYPES:
        width = roi.float_stroke_width or roi.stroke_width
        return _around(vertices(roi), max(width, _NARROWEST_BAND) / 2)
    if roi.multi_coordinates is not None:
        return _outlined(_outlines(_steps(roi.multi_coordinates)))
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return _outlined([vertices(roi)])
    left, top, width, height = roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top
    if roi.subpixelrect:
        left, top = int(roi.xd), int(roi.yd)
        width, height = math.ceil(roi.widthd), math.ceil(roi.heightd)
    width, height = max(width, 1), max(height, 1)
    if roi.roitype == ROI_TYPE.RECT and roi.rounded_rect_arc_size > 0:
        (outline,) = _outlines(_rounded(width, height, roi.rounded_rect_arc_size))
        return _outlined([outline + np.array([left, top])])
    return RoiShape((left, top, left + width, top + height), is_oval=roi.roitype == ROI_TYPE.OVAL)


def vertices(roi: ImagejRoi) -> Points:
    """The points of a polygon or a line, along its spline if one is fitted."""
    points = np.asarray(roi.coordinates(), np.float64)
    if ROI_OPTIONS.SPLINE_FIT in roi.options and len(points) > 2:
        return _spline(points, closed=roi.roitype in _AREA_TYPES)
    return points


def _clip(left: int, top: int, right: int, bottom: int, shape: tuple[int, ...]) -> Box:
    height, width = shape
    return (
        slice(min(max(top, 0), height), min(max(bottom, 0), height)),
        slice(min(max(left, 0), width), min(max(right, 0), width)),
    )


def _outlined(outlines: list[Points]) -> RoiShape:
    points = np.concatenate(outlines)
    if not len(points):
        return RoiShape((0, 0, 0, 0))
    (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
    return RoiShape(
        (math.floor(left), math.floor(top), math.ceil(right), math.ceil(bottom)), outlines
    )


def _around(spine: Points, radius: float) -> RoiShape:
    if not len(spine):
        return RoiShape((0, 0, 0, 0))
    left, top = np.floor(spine.min(axis=0) - radius).astype(int).tolist()
    right, bottom = np.ceil(spine.max(axis=0) + radius + 1).astype(int).tolist()
    return RoiShape((left, top, right, bottom), spine=spine, radius=radius)


def _band(spine: Points, radius: float, box: Box) -> NDArray[np.bool_]:
    """Square at its ends and round at its bends. Lines put whole numbers at pixel centres."""
    rows, columns = box
    inside = np.zeros((rows.stop - rows.start, columns.stop - columns.start), bool)
    spine = spine - (columns.start, rows.start)
    segments = itertools.pairwise(spine) if len(spine) > 1 else [(spine[0], spine[0])]
    for index, (start, end) in enumerate(segments):
        near = _around(np.array([start, end]), radius).box(inside.shape)
        y, x = np.ogrid[near]
        dx, dy, length = x - start[0], y - start[1], math.dist(start, end)
        if index or not length:
            inside[near] |= dx**2 + dy**2 <= radius**2
        if length:
            cosine, sine = (end - start) / length
            along, across = dx * cosine + dy * sine, dy * cosine - dx * sine
            inside[near] |= (abs(2 * along - length) <= length) & (abs(across + 1e-6) < radius)
    return inside


def _fill(outlines: list[Points], box: Box) -> NDArray[np.bool_]:
    """Even-odd filling. A pixel centre on an edge is inside if the edge is a right or lower one."""
    start = np.concatenate(outlines)
    end = np.concatenate([np.roll(outline, -1, axis=0) for outline in outlines])
    rows, columns = box

    ends = np.floor(np.sort([start[:, 1], end[:, 1]], axis=0) + 0.5)
    first, last = ends.clip(rows.start, rows.stop).astype(np.intp)
    counts = last - first
    edge = np.repeat(np.arange(len(start)), counts)
    row = np.arange(len(edge)) + np.repeat(last - np.cumsum(counts), counts)
    run, rise = (end - start)[edge].T
    crossing = start[edge, 0] + (row + 0.5 - start[edge, 1]) * (run / rise)
    column = np.floor(crossing + 0.5 + 1e-8).clip(columns.start, columns.stop).astype(np.intp)

    flips = np.zeros((rows.stop - rows.start, columns.stop - columns.start + 1), bool)
    np.logical_xor.at(flips, (row - rows.start, column - columns.start), True)
    return np.logical_xor.accumulate(flips[:, :-1], axis=1)


def _spline(nodes: Points, closed: bool) -> Points:
    """A centripetal natural spline. ImageJ closes one by repeating up to 7 nodes at each end."""
    from scipy.interpolate import CubicSpline

    count = len(nodes)
    overlap = min(7, count) if closed else 0
    path = nodes[np.arange(-overlap, count + overlap + closed) % count]
    chords = np.linalg.norm(np.diff(path, axis=0), axis=1)
    knots = np.concatenate([[0], np.cumsum(np.maximum(np.sqrt(chords), 0.001))])
    samples = np.clip(chords[overlap : len(chords) - overlap].sum() / 2, 100, _MOST_SPLINE_POINTS)
    along = np.linspace(knots[overlap], knots[-1 - overlap], int(samples))
    return CubicSpline(knots, path, bc_type="natural")(along)


def _steps(path: NDArray[np.float32]) -> list[PathStep]:
    numbers, steps, at = path.astype(np.float64), [], 0
    while at < len(numbers):
        kind = int(numbers[at])
        count = _POINTS_IN_STEP[kind]
        steps.append((kind, numbers[at + 1 : at + 1 + 2 * count].reshape(count, 2)))
        at += 1 + 2 * count
    return steps


def _outlines(steps: list[PathStep]) -> list[Points]:
    outlines: list[list[Points]] = []
    for kind, points in steps:
        if kind == _MOVE or not outlines:
            outlines.append(list(points[-1:]))
        elif kind != _CLOSE:
            outlines[-1] += _flatten(np.vstack([outlines[-1][-1], points]))
    return [np.reshape(outline, (-1, 2)) for outline in outlines]


def _flatten(curve: Points, halvings: int = 10) -> list[Points]:
    """Halve a Bézier curve until it is flat, as Java does. Its first point is left out."""
    if len(curve) == 2 or not halvings:
        return [curve[-1]]
    chord, controls = curve[-1] - curve[0], curve[1:-1] - curve[0]
    along = (controls @ chord / max(chord @ chord, 1e-30)).clip(0, 1)
    if np.linalg.norm(controls - along[:, None] * chord, axis=1).max() < _FLATNESS:
        return [curve[-1]]
    levels = [curve]
    while len(levels[-1]) > 1:
        levels.append((levels[-1][:-1] + levels[-1][1:]) / 2)
    first = np.array([level[0] for level in levels])
    second = np.array([level[-1] for level in reversed(levels)])
    return _flatten(first, halvings - 1) + _flatten(second, halvings - 1)


def _rounded(width: int, height: int, diameter: int) -> list[PathStep]:
    size = np.array([width, height], np.float64)
    radii = np.minimum(size, diameter) / 2
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float64)
    steps: list[PathStep] = []
    for i, corner in enumerate(corners):
        back, on = (corners[i - 1] - corner) * radii, (corners[(i + 1) % 4] - corner) * radii
        bend = 1 - _QUARTER_CIRCLE
        arc = corner * size + np.array([back, back * bend, on * bend, on])
        steps += [(1 if i else _MOVE, arc[:1]), (3, arc[1:])]
    return steps
