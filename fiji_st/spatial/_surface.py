"""A boundary as points with normals. It is small, however large the image that it runs through."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fiji_st._arrays.boxes import Box, grow, shape_of
from fiji_st._arrays.lazy import boxes
from fiji_st._arrays.workspace import KEPT_SHARE, workspace
from fiji_st._core.errors import InputError
from fiji_st._core.progress import track

Floats = NDArray[np.float64]

# The sigma along the boundary that smooths away the steps of a digital outline, in the finest and
# the coarsest sides of a voxel. With these, the tests' discs and planes are right within 2 degrees.
_SIGMA_IN_FINEST, _SIGMA_IN_COARSEST = 5.0, 1.5
_POINTS_PER_SIGMA = 2.5
_NEIGHBOURS = {2: 24, 3: 96}  # those within 2 sigmas and more
_FLAT = 0.7  # the most variance across a patch, over the least along it; more is a speck
_NODE_STEP = {2: 2, 3: 3}  # the nearest point is sought once for this many of the finest sides
_POINTS_AT_ONCE = 2048
_BYTES_PER_POINT, _ALWAYS_AFFORDABLE = 200, 50e6


@dataclass(frozen=True, eq=False)
class Surface:
    """Points and unit normals in the tissue's lengths, with the first voxel's centre at 0.

    A point whose normal is NaN is a centre: its normal is the direction from it.
    """

    points: Floats
    normals: Floats
    spacing: tuple[float, ...]

    @classmethod
    def of_centres(cls, indices: Floats, spacing: tuple[float, ...]) -> "Surface":
        return cls(indices * spacing, np.full(indices.shape, np.nan), spacing)

    @classmethod
    def of_lines(cls, lines: Sequence[Floats], spacing: tuple[float, ...]) -> "Surface":
        """From polylines, as (y, x) indices."""
        return cls._smoothed((_along(line) * spacing for line in lines), spacing)

    @classmethod
    def of_mask(cls, mask: Any, spacing: tuple[float, ...]) -> "Surface":
        """Where inside meets outside. The edge of the image is no boundary."""
        cuts = boxes(mask, 1 << 20)
        faces = (_faces(mask, box) * spacing for box in track(cuts, "Boundary"))
        return cls._smoothed(faces, spacing)

    @classmethod
    def _smoothed(cls, batches: Iterator[Floats], spacing: tuple[float, ...]) -> "Surface":
        sigma = _sigma(spacing)
        points, counts = _thinned(batches, sigma / _POINTS_PER_SIGMA)
        if not len(points):
            raise InputError(
                "The boundary has no edge within the image: it is empty, or covers all of it."
            )
        normals, shifts = np.empty_like(points), np.empty_like(points)
        for part, near, weights in _neighbours(points, counts, sigma):
            normals[part], shifts[part] = _fit_planes(points[near] - points[part, None], weights)
        # Moving onto the planes would shrink a curve. What neighbours share of the move is undone.
        for part, near, weights in _neighbours(points.copy(), counts, sigma):
            points[part] += shifts[part] - np.einsum("nk,nki->ni", weights, shifts[near])
        return cls(points, normals, spacing)

    @functools.cached_property
    def _tree(self) -> KDTree:
        # Unbalanced cells are several times faster for queries from far away.
        return KDTree(self.points, balanced_tree=False, compact_nodes=False)

    def locate(self, box: Box) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """For each voxel, the distance to the surface, and the normal at the nearest point."""
        finest, ndim = min(self.spacing), len(self.spacing)
        steps = [max(1, round(_NODE_STEP[ndim] * finest / side)) for side in self.spacing]
        nearest = self._nearest(box, steps)
        corner = [part.start * side for part, side in zip(box, self.spacing, strict=True)]
        offsets = -(self.points - corner).astype(np.float32)[nearest]
        for axis, index in enumerate(np.indices(shape_of(box), sparse=True)):
            offsets[..., axis] += index * self.spacing[axis]
        normals = self.normals.astype(np.float32)[nearest]
        squared = np.einsum("...i,...i", offsets, offsets)
        across = np.einsum("...i,...i", offsets, normals)
        # Between the points the surface is their plane, so a short way sideways does not count.
        gap = _sigma(self.spacing) / _POINTS_PER_SIGMA + _NODE_STEP[ndim] * finest / 2
        distances = np.sqrt(np.maximum(across**2, squared - np.float32(gap**2)))
        is_centre = np.isnan(across)
        distances[is_centre] = np.sqrt(squared[is_centre])
        with np.errstate(invalid="ignore"):
            normals[is_centre] = offsets[is_centre] / distances[is_centre, None]
        return distances, normals

    def _nearest(self, box: Box, steps: Sequence[int]) -> NDArray[np.intp]:
        """The number of each voxel's nearest point. The nodes do not depend on the box."""
        nodes, members = [], []
        for part, step, side in zip(box, steps, self.spacing, strict=True):
            numbers = np.arange(part.start, part.stop) // step
            nodes.append((np.arange(numbers[0], numbers[-1] + 1) * step + (step - 1) / 2) * side)
            members.append(numbers - numbers[0])
        places = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
        return np.asarray(self._tree.query(places)[1])[np.ix_(*members)]


def _sigma(spacing: tuple[float, ...]) -> float:
    return max(_SIGMA_IN_FINEST * min(spacing), _SIGMA_IN_COARSEST * max(spacing))


def _along(line: Floats) -> Floats:
    """Points every half pixel."""
    lengths = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])
    stations = np.linspace(0, lengths[-1], int(2 * lengths[-1]) + 1)
    return np.stack([np.interp(stations, lengths, column) for column in line.T], axis=-1)


def _faces(mask: Any, box: Box) -> Floats:
    """The indices of the midpoints between a voxel of `box` and a next one of the other kind."""
    found = []
    for axis, unit in enumerate(np.eye(len(box), dtype=int)):
        wider = grow(box, unit.tolist(), mask.shape)[axis]
        held = (*box[:axis], slice(box[axis].start, wider.stop), *box[axis + 1 :])
        changes = np.argwhere(np.diff(np.asarray(mask[held]), axis=axis))
        found.append(changes + [part.start for part in box] + unit / 2)
    return np.concatenate(found)


def _thinned(batches: Iterator[Floats], side: float) -> tuple[Floats, Floats]:
    """The mean and the count of the points in each cube of this side."""
    most = max(KEPT_SHARE * workspace().memory, _ALWAYS_AFFORDABLE) / _BYTES_PER_POINT
    pieces, total = [], 0
    for points in batches:
        # The nudge keeps points that lie on a cube's face from falling either way by rounding.
        cubes = np.floor(points / side + 1e-6).astype(np.int64)
        pieces.append(_summed(cubes, np.column_stack([points, np.ones(len(points))])))
        if (total := total + len(pieces[-1][0])) > most:
            raise InputError(
                "The boundary is too long for the memory. Smooth the mask and clear its specks, "
                "or give more memory (--memory)."
            )
    _, sums = _summed(*map(np.concatenate, zip(*pieces, strict=True)))
    return sums[:, :-1] / sums[:, -1:], sums[:, -1]


def _summed(keys: NDArray[np.int64], values: Floats) -> tuple[NDArray[np.int64], Floats]:
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    sums = np.zeros((len(distinct), values.shape[1]))
    np.add.at(sums, which.ravel(), values)
    return distinct, sums


def _neighbours(
    points: Floats, counts: Floats, sigma: float
) -> Iterator[tuple[slice, NDArray[np.intp], Floats]]:
    """For some points at a time: their neighbours' numbers, and Gaussian weights that sum to 1."""
    tree, ranks = KDTree(points), range(1, min(_NEIGHBOURS[points.shape[1]], len(points)) + 1)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        distances, near = tree.query(points[part], list(ranks))
        weights = counts[near] * np.exp(-0.5 * (distances / sigma) ** 2)
        yield part, near, weights / weights.sum(axis=1, keepdims=True)


def _fit_planes(offsets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The normal of the plane through each point's neighbours, and the way onto that plane."""
    means = np.einsum("nk,nki->ni", weights, offsets)
    centred = offsets - means[:, None]
    variances, frames = np.linalg.eigh((centred * weights[..., None]).swapaxes(1, 2) @ centred)
    is_flat = variances[:, 0] < _FLAT * variances[:, 1]
    normals = np.where(is_flat[:, None], frames[..., 0], np.nan)
    shifts = normals * (normals * means).sum(axis=1, keepdims=True)
    return normals, np.nan_to_num(shifts)
