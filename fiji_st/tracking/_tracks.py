"""Streamlines on an image's grid."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError
from fiji_st._core.memory import size_text
from fiji_st.tracking import _geometry
from fiji_st.tracking._geometry import Offsets, Points
from fiji_st.tracking._voxel_lengths import length_matrices


def require_room_for(needed: float, task: str, remedy: str) -> None:
    """Streamlines are held whole, so too many for the run's memory are refused."""
    if needed > (memory := workspace().memory):
        raise InputError(
            f"{task} takes about {size_text(needed)}, more than the {size_text(memory)} allowed. "
            f"{remedy}, or give {size_text(1.1 * needed)} (--memory)."
        )


@dataclass(frozen=True)
class Grid:
    """An image's shape, and the size of its voxels in the tissue."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    unit: str

    @property
    def shape_3d(self) -> tuple[int, ...]:
        return (1, *self.shape)[-3:]

    @property
    def sides(self) -> NDArray[np.float64]:
        """The voxel size as (z, y, x)."""
        return np.array((min(self.spacing), *self.spacing)[-3:], np.float64)


class Tracks:
    """A sequence of streamlines, each an (n, ndim) array of (z, y, x) or (y, x) array indices.

    ``tracks[3]`` is one streamline. A slice, a list of numbers or a boolean array gives new Tracks.

    Parameters
    ----------
    streamlines
        The points of each. (0, 0, 0) is the centre of the first voxel.
    shape
        The shape of the image that they lie in.
    spacing
        Its voxel size in µm, with shrinkage undone. Without it, lengths are in pixels.

    Examples
    --------
    >>> from fiji_st.tracking import Tracks
    >>> tracks = Tracks([[(0, 0), (3, 0), (3, 4)]], shape=(8, 8), spacing=(0.5, 0.5))
    >>> tracks.lengths, tracks.tortuosity
    (array([3.5]), array([1.4]))
    """

    def __init__(
        self,
        streamlines: Iterable[ArrayLike],
        shape: Sequence[int],
        spacing: float | Sequence[float] | None = None,
    ) -> None:
        ndim = len(shape)
        if ndim not in (2, 3) or min(shape) < 1:
            raise InputError(f"shape is {tuple(shape)}. Give the image's (y, x) or (z, y, x).")
        sides = np.array(1.0 if spacing is None else spacing, np.float64)
        if sides.shape not in ((), (ndim,)) or not (np.isfinite(sides) & (sides > 0)).all():
            raise InputError(f"spacing is {spacing}. Give {ndim} sizes above 0, or one for all.")
        lines = [np.asarray(line, np.float32) for line in streamlines]
        for number, line in enumerate(lines):
            if line.shape[1:] != (ndim,) or not len(line) or not np.isfinite(line).all():
                raise InputError(
                    f"Streamline {number} must be one or more rows of {ndim} finite numbers, but "
                    f"it has the shape {line.shape} or is not finite."
                )
        self._offsets = _geometry.offsets_of([len(line) for line in lines])
        self._points: Points = np.zeros((self._offsets[-1], 3), np.float32)
        if lines:
            self._points[:, -ndim:] = np.concatenate(lines)
        unit = "pixel" if spacing is None else "µm"
        self._grid = Grid(tuple(map(int, shape)), tuple((sides * np.ones(ndim)).tolist()), unit)

    @classmethod
    def _from_points(cls, points: Points, offsets: Offsets, grid: Grid) -> "Tracks":
        tracks = cls.__new__(cls)
        tracks._points, tracks._offsets, tracks._grid = points, offsets, grid
        return tracks

    def __repr__(self) -> str:
        return f"<Tracks: {len(self):,} streamlines in {' × '.join(map(str, self.shape))}>"

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __iter__(self) -> Iterator[Points]:
        return (self[number] for number in range(len(self)))

    @overload
    def __getitem__(self, which: int) -> Points: ...
    @overload
    def __getitem__(self, which: slice | Sequence[int] | NDArray[Any]) -> "Tracks": ...
    def __getitem__(self, which: Any) -> Any:
        starts, stops = self._offsets[:-1][which], self._offsets[1:][which]
        if np.ndim(starts) == 0:
            line = self._points[starts:stops, -len(self.shape) :]
            line.flags.writeable = False
            return line
        return Tracks._from_points(*_geometry.gather(self._points, starts, stops), self._grid)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the image."""
        return self._grid.shape

    @property
    def spacing(self) -> tuple[float, ...]:
        """The voxel size in the tissue, in `unit`."""
        return self._grid.spacing

    @property
    def unit(self) -> str:
        """Either "µm" or "pixel"."""
        return self._grid.unit

    @cached_property
    def lengths(self) -> NDArray[np.float64]:
        """The length of each streamline, in `unit`."""
        return _geometry.lengths(self._points, self._offsets, self._grid.sides)

    @cached_property
    def tortuosity(self) -> NDArray[np.float64]:
        """Length over the distance between the ends; NaN if they meet."""
        chords = self._points[self._offsets[1:] - 1] - self._points[self._offsets[:-1]]
        distances = np.linalg.norm(chords * self._grid.sides, axis=1)
        return self.lengths / np.where(distances > 0, distances, np.nan)

    def density(self, weights: ArrayLike | None = None, *, count: bool = False) -> NDArray[Any]:
        """The length of streamline in each voxel.

        Parameters
        ----------
        weights
            How much each streamline counts.
        count
            Give the number of streamlines that cross each voxel instead.

        Returns
        -------
        numpy.ndarray
            Of the image's shape. Lengths are in `unit`.

        Examples
        --------
        >>> from fiji_st.tracking import Tracks
        >>> tracks = Tracks([[(0, 0), (0, 2)], [(1, 0), (1, 1)]], shape=(2, 3))
        >>> tracks.density().tolist()
        [[0.5, 1.0, 0.5], [0.5, 0.5, 0.0]]
        """
        factors = np.ones(len(self)) if weights is None else np.asarray(weights, np.float64)
        if factors.shape != (len(self),):
            raise InputError(f"There are {len(self)} streamlines, but {factors.size} weights.")
        summed = np.zeros(int(np.prod(self.shape)))
        for first, part in self._length_matrices():
            values = factors[first : first + part.shape[0]].repeat(np.diff(part.indptr))
            np.add.at(summed, part.indices, values if count else values * part.data)
        return summed.astype(np.float32).reshape(self.shape)

    def passes_through(self, mask: ArrayLike) -> NDArray[np.bool_]:
        """Whether each streamline enters a region.

        Parameters
        ----------
        mask
            Its non-zero voxels are the region. A (y, x) mask serves every slice.

        Returns
        -------
        numpy.ndarray
            A boolean for each streamline.

        Examples
        --------
        >>> from fiji_st.tracking import Tracks
        >>> tracks = Tracks([[(0, 0), (0, 2)], [(1, 0), (1, 1)]], shape=(2, 3))
        >>> tracks.passes_through([[0, 0, 1], [0, 0, 1]]).tolist()
        [True, False]
        """
        from fiji_st._analysis.inputs import as_mask

        inside = as_mask(mask, self.shape, "mask").ravel()
        hits = np.zeros(len(self), bool)
        for first, part in self._length_matrices():
            rows = np.arange(part.shape[0]).repeat(np.diff(part.indptr))
            hits[first + rows[inside[part.indices]]] = True
        return hits

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the streamlines in the frame of our NIfTI maps.

        Parameters
        ----------
        path
            A .tck or .trk file. Any that is there is replaced.

        Examples
        --------
        >>> import tempfile
        >>> from fiji_st.tracking import Tracks, read_tracks
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Tracks([[(0, 0), (0, 2)]], shape=(2, 3)).save(f"{folder}/one.trk")
        ...     len(read_tracks(f"{folder}/one.trk"))
        1
        """
        from fiji_st._output.folder import OutputFolder
        from fiji_st.tracking._write import WRITERS

        path = Path(path).expanduser()
        if (write := WRITERS.get(path.suffix.lower())) is None:
            raise InputError(f"{path.name} must end in .tck or .trk.")
        OutputFolder(path.parent, overwrite=True).write({path.name: lambda to: write(to, self)})

    def _length_matrices(self) -> Iterator[tuple[int, Any]]:
        grid = self._grid
        return length_matrices(self._points, self._offsets, grid.shape_3d, grid.sides)

    def _binned(self, factor: int) -> "Tracks":
        """The same streamlines on voxels `factor` times as large, from the same corner."""
        if factor == 1:
            return self
        points = self._points.copy()
        measured = points[:, -len(self.shape) :]
        measured[:] = (measured + 0.5) / factor - 0.5
        shape = tuple(-(-length // factor) for length in self.shape)
        spacing = tuple(side * factor for side in self.spacing)
        return Tracks._from_points(points, self._offsets, Grid(shape, spacing, self.unit))

    def _resampled(self, counts: ArrayLike) -> "Tracks":
        """With this many evenly spaced points on each streamline, its two ends among them."""
        offsets = _geometry.offsets_of(np.broadcast_to(counts, len(self)))
        points = _geometry.resample(self._points, self._offsets, self._grid.sides, offsets)
        return Tracks._from_points(points, offsets, self._grid)
