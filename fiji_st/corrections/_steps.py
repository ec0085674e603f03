"""The local corrections.

Each takes a (z, y, x) box and the number of its first slice, and returns a new float32 box. A voxel
of the result depends only on those within `reach` of it.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st.corrections._blur import blur_radius, blur_slices

Volume = NDArray[np.float32]

_MEDIAN_PIECE = 1 << 19  # voxels


class Step(Protocol):
    @property
    def reach(self) -> tuple[int, ...]: ...

    def __call__(self, volume: NDArray[Any], first_slice: int, /) -> Volume: ...


@dataclass(frozen=True, eq=False)
class Rescale:
    """Subtract each slice's offset and multiply by its gain."""

    offsets: NDArray[np.float64]
    gains: NDArray[np.float64]
    reach = (0, 0, 0)

    def __call__(self, volume: NDArray[Any], first_slice: int) -> Volume:
        out = np.empty(volume.shape, np.float32)

        def rescale(z: int) -> None:
            offset, gain = self.offsets[first_slice + z], self.gains[first_slice + z]
            pixels = volume[z] - offset if offset else volume[z]
            np.multiply(pixels, gain, out=out[z], casting="same_kind")
            if volume.dtype.kind == "f":
                out[z][np.isinf(out[z])] = np.nan

        map_threads(rescale, range(len(volume)), "Scaling slices")
        return out


@dataclass(frozen=True)
class FlatField:
    """Subtract a blurred copy; or, given a `floor`, divide by the copy but by no less than that."""

    sigmas: tuple[float, ...]
    floor: float | None = None

    @property
    def reach(self) -> tuple[int, ...]:
        return (0, *map(blur_radius, self.sigmas))

    def __call__(self, volume: Volume, first_slice: int) -> Volume:
        light = blur_slices(volume, np.tile(self.sigmas, (len(volume), 1)), "Flat-field")
        if self.floor is None:
            return np.subtract(volume, light, out=light)
        return np.divide(volume, np.maximum(light, self.floor, out=light), out=light)


@dataclass(frozen=True, eq=False)
class Median:
    footprint: NDArray[np.bool_]

    @classmethod
    def ball(cls, radius: float, sides: tuple[float, ...]) -> "Median":
        """A ball in the tissue, or a disc for (y, x). As in ImageJ, radius 1 is 3 × 3."""
        limit = np.sqrt(radius**2 + 1) * (1 + 1e-6)
        axes = [side * np.arange(-(limit // side), limit // side + 1) for side in sides]
        inside = sum(axis**2 for axis in np.ix_(*axes)) <= limit**2
        return cls(np.array(inside, ndmin=3))

    @property
    def reach(self) -> tuple[int, ...]:
        return tuple(n // 2 for n in self.footprint.shape)

    def __call__(self, volume: Volume, first_slice: int) -> Volume:
        from scipy import ndimage

        out = np.empty(volume.shape, np.float32)
        axis = int(len(volume) < volume.shape[1] and (self.reach[0] > 0 or len(volume) == 1))
        length, rim = volume.shape[axis], self.reach[axis]
        size = max(_MEDIAN_PIECE * length // volume.size, 16 * rim, 1)
        before = (slice(None),) * axis

        def filter_piece(start: int) -> None:
            first = max(start - rim, 0)
            piece = volume[*before, first : start + size + rim]
            median = ndimage.median_filter(piece, footprint=self.footprint, mode="nearest")
            if (gaps := np.isnan(piece)).any():
                near_gap = ndimage.maximum_filter(gaps, footprint=self.footprint, mode="nearest")
                median[near_gap] = piece[near_gap]
            out[*before, start : start + size] = median[*before, start - first :][*before, :size]

        map_threads(filter_piece, range(0, length, size), "Median filter")
        return out


@dataclass(frozen=True)
class Stretch:
    low: float
    high: float
    reach = (0, 0, 0)

    def __call__(self, volume: Volume, first_slice: int) -> Volume:
        out = np.subtract(volume, self.low)
        out /= self.high - self.low
        return np.clip(out, 0, 1, out=out)


@dataclass(frozen=True, eq=False)
class MatchPsf:
    """Blur each slice by its own (y, x) sigmas. It can apply `gains` on the way, to save a copy."""

    sigmas: NDArray[np.float64]
    gains: NDArray[np.float64]

    @property
    def reach(self) -> tuple[int, ...]:
        return (0, *map(blur_radius, self.sigmas.max(axis=0)))

    def __call__(self, volume: NDArray[Any], first_slice: int) -> Volume:
        own = slice(first_slice, first_slice + len(volume))
        return blur_slices(volume, self.sigmas[own], "Matching the PSF", self.gains[own])
