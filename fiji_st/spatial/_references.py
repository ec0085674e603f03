"""What fibers are measured against. Each reference gives a box's distances and angles."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, shape_of
from fiji_st.spatial._surface import Surface

Floats = NDArray[np.float32]
#: "distance", "relative_angle" and perhaps "helix_angle", each shaped like the box.
Maps = dict[str, Floats]

_IN_PLANE = 0.1  # of a normal; with less, the surface runs too nearly along the slice


class Reference(Protocol):
    @property
    def name(self) -> str: ...

    def measure(self, box: Box, vectors: Floats) -> Maps: ...


@dataclass(frozen=True, eq=False)
class Boundary:
    """A 2D `surface` runs through all slices. Distances are negative where `inside`, if given."""

    name: str
    surface: Surface
    inside: Any = None

    def measure(self, box: Box, vectors: Floats) -> Maps:
        distances, normals = self.locate(box)
        if normals.shape[-1] > vectors.shape[-1]:  # slices in 2D meet the surface in a curve
            length = np.linalg.norm(normals[..., 1:], axis=-1, keepdims=True)
            length[length < _IN_PLANE] = np.nan
            normals = normals[..., 1:] / length
        across = _dot(vectors[..., -normals.shape[-1] :], normals)
        return {"distance": distances, "relative_angle": _arcsine(across)}

    def locate(self, box: Box) -> tuple[Floats, Floats]:
        own = box[-len(self.surface.spacing) :]
        distances, normals = self.surface.locate(own)
        if self.inside is not None:
            # The mask decides the side, even for a voxel that the smoothed surface runs through.
            distances = np.maximum(distances, np.finfo(np.float32).tiny)
            distances = np.where(self.inside[own], -distances, distances)
        return np.broadcast_to(distances, shape_of(box)), normals


@dataclass(frozen=True, eq=False)
class Direction:
    """A unit vector. Distances are from the `line` that it was drawn as, or else NaN."""

    name: str
    vector: NDArray[np.float64]
    line: Boundary | None = None

    def measure(self, box: Box, vectors: Floats) -> Maps:
        along = _dot(vectors[..., -len(self.vector) :], self.vector.astype(np.float32))
        nowhere = np.broadcast_to(np.float32(np.nan), along.shape)
        distances = nowhere if self.line is None else self.line.locate(box)[0]
        return {"distance": distances, "relative_angle": 90 - _arcsine(along)}


@dataclass(frozen=True, eq=False)
class Helix:
    """An axis through `point`, in the tissue's lengths. Distances are from it, or from `wall`."""

    point: NDArray[np.float64]
    axis: NDArray[np.float64]
    spacing: tuple[float, ...]
    wall: Boundary | None = None
    name: str = "axis"

    def measure(self, box: Box, vectors: Floats) -> Maps:
        axis = self.axis.astype(np.float32)
        outward = np.empty(vectors.shape, np.float32)
        for k, index in enumerate(np.ogrid[box]):
            outward[..., k] = index * self.spacing[k] - self.point[k]
        outward -= _dot(outward, axis)[..., None] * axis
        radii = np.sqrt(_dot(outward, outward))
        outward /= np.where(radii > 0, radii, np.nan)[..., None]
        # With x to the right, y down and z away from the viewer, (z, y, x) is left-handed. So this
        # is the way round in which a right-handed helix rises.
        around = _dot(vectors, np.cross(outward, axis))
        rising = _dot(vectors, axis) * np.where(around < 0, np.float32(-1), np.float32(1))
        return {
            "distance": radii if self.wall is None else self.wall.locate(box)[0],
            "relative_angle": _arcsine(_dot(vectors, outward)),
            "helix_angle": np.degrees(np.arctan2(rising, np.abs(around))),
        }


def _dot(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    return np.einsum("...i,...i", first, second)


def _arcsine(values: Floats) -> Floats:
    return np.degrees(np.arcsin(np.minimum(np.abs(values), 1)))
