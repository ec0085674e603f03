"""Each region as a cell: its shape in its row, and its fibers as one line in the overlay."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.result import Result
from fiji_st._arrays.lazy import scan, view
from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Lines, Row
from fiji_st._core.image import Region
from fiji_st._options.overlay import OverlaySettings

Floats = NDArray[np.float64]

_MANY_CELLS = 5  # from which on their own lines stand in for the grid of lines
_LEAST_ASPECT_RATIO = 1.05  # of a cell with a long axis; pixels alone make a small disc this oblong
_REACH = 1.7  # standard deviations: a rectangle ends at √3 of them, and an ellipse at 2
_SHORTEST_LINE = 0.2  # of the longest, so that a cell with no order still shows its line
_LINE_WIDTH = 2.0
_WHITE, _YELLOW = (255, 255, 255), (255, 255, 0)  # yellow tells them from the grid's lines


@dataclass(frozen=True, eq=False)
class _Shape:
    """In array indices. A region that is the same on every slice is taken as its outline in 2D."""

    voxels: float
    centroid: Floats
    covariance: Floats

    @classmethod
    def of(cls, region: Region) -> "_Shape":
        inside, box = region.inside, region.box
        is_prism = len(box) == 3 and (len(inside) == 1 or not inside.strides[0])
        if is_prism:
            inside, box = view(inside, 0), box[1:]
        # The sums of the products of each two of 1, z, y and x, counted from the region's corner.
        sums = np.zeros((len(box) + 1,) * 2)
        for part, values in scan(inside, "Shapes"):
            sums += _moments(values, part)
        means = sums / (sums[0, 0] or math.nan)
        # A voxel is a box, not a point, which adds 1/12 along each axis.
        covariance = means[1:, 1:] - np.outer(means[0, 1:], means[0, 1:]) + np.eye(len(box)) / 12
        return cls(sums[0, 0], means[0, 1:] + [part.start for part in box], covariance)


def _moments(values: NDArray[np.bool_], box: tuple[slice, ...]) -> Floats:
    sums = np.empty((len(box) + 1,) * 2)
    places = [np.arange(part.start, part.stop, dtype=np.float64) for part in box]
    for i, j in itertools.combinations(range(len(box)), 2):
        counts = values.sum(axis=tuple(set(range(len(box))) - {i, j}))
        sums[i + 1, j + 1] = sums[j + 1, i + 1] = places[i] @ (counts @ places[j])
        for k, along in ((i, counts.sum(axis=1)), (j, counts.sum(axis=0))):
            sums[0, 0] = along.sum()
            sums[0, k + 1] = sums[k + 1, 0] = along @ places[k]
            sums[k + 1, k + 1] = along @ places[k] ** 2
    return sums


def add_cells(
    bundle: Bundle, regions: Sequence[Region], model: Result, settings: OverlaySettings
) -> None:
    """To a bundle whose summary has a row for each region. The whole image is no cell."""
    if [region.name for region in regions] == ["all"]:
        return
    bundle.tables["summary"], ends = _measure_cells(regions, bundle.tables["summary"], model)
    if settings.overlay not in ("both", "vectors"):
        return
    if len(regions) >= _MANY_CELLS and settings.vector_spacing is None:
        bundle.lines = []
    colour = _YELLOW if bundle.lines else _WHITE
    for z, own in ends.items():
        points = np.concatenate(own).astype(np.float32)
        bundle.lines.append(Lines(points, 2 * np.arange(len(own)), colour, z, _LINE_WIDTH))


def _measure_cells(
    regions: Sequence[Region], rows: Sequence[Row], model: Result
) -> tuple[list[Row], dict[int | None, list[Floats]]]:
    """The summary's `rows` with each region's shape, and the ends of their lines by slice."""
    measured: list[Row] = []
    ends: dict[int | None, list[Floats]] = {}
    for region, row in zip(regions, rows, strict=True):
        shape = _Shape.of(region)
        elevation = row["elevation_deg"] if model.ndim == 3 else None
        fibers = angles.direction(row["azimuth_deg"], elevation)
        measured.append(row | _columns(shape, fibers, model))
        if np.isfinite(fibers).all():
            line = _line(shape, fibers, float(row["order_parameter"]), model)
            for z in _slices(region, model):
                ends.setdefault(z, []).append(line)
    return measured, ends


def _columns(shape: _Shape, fibers: Floats, model: Result) -> Row:
    """Places and sizes are as acquired, like ImageJ's. Directions are the tissue's."""
    own = len(shape.centroid)
    centroid = (shape.centroid + 0.5) * model.spacing[-own:]
    row: Row = {f"centroid_{a}": float(at) for a, at in zip("xyz", centroid[::-1], strict=False)}
    row["area" if own == 2 else "volume"] = float(shape.voxels * math.prod(model.spacing[-own:]))
    ndim = min(own, model.ndim)
    axis, aspect_ratio = np.full(ndim, math.nan), math.nan
    if shape.voxels:
        sides = model.tissue_spacing[-ndim:]
        variances, axes = np.linalg.eigh(shape.covariance[-ndim:, -ndim:] * np.outer(sides, sides))
        aspect_ratio = math.sqrt(variances[-1] / variances[-2])
        axis = axes[:, -1] if aspect_ratio >= _LEAST_ASPECT_RATIO else axis
    row["long_axis_deg"] = float(angles.azimuth(axis))
    if ndim == 3:
        row["long_axis_elevation_deg"] = float(angles.elevation(axis))
    in_space = np.concatenate([np.zeros(model.ndim - ndim), axis])
    row["aspect_ratio"] = aspect_ratio
    row["angle_to_long_axis_deg"] = float(angles.angle_between(fibers, in_space))
    return row


def _line(shape: _Shape, fibers: Floats, order: float, model: Result) -> Floats:
    """Its two ends, as (y, x). Parallel fibers in the plane draw a line nearly across the cell."""
    sides = np.array(model.tissue_spacing[-2:])
    covariance = shape.covariance[-2:, -2:] * np.outer(sides, sides)
    along = fibers[-2:] / (np.linalg.norm(fibers[-2:]) or 1)
    radius = _REACH / (math.sqrt(along @ np.linalg.solve(covariance, along)) or math.inf)
    half = fibers[-2:] * radius * max(order, _SHORTEST_LINE) / sides
    return shape.centroid[-2:] + np.array([-half, half])


def _slices(region: Region, model: Result) -> Sequence[int | None]:
    if len(model.shape) == 2:
        return [None]
    return range(region.box[0].start, region.box[0].stop)
