"""The local corrections.

Each takes a (z, y, x) box and the place of its first voxel, and returns a new float32 box. A voxel
of the result depends only on those within `reach` of it.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.blur import blur_radius, blur_slices

Volume = NDArray[np.float32]


class Step(Protocol):
    @property
    def reach(self) -> tuple[int, ...]: ...

    def __call__(self, volume: NDArray[Any], origin: tuple[int, ...], /) -> Volume: ...


@dataclass(frozen=True, eq=False)
class Rescale:
    """Subtract each slice's offset and multiply by its gain."""

    offsets: NDArray[np.float64]
    gains: NDArray[np.float64]
    reach = (0, 0, 0)

    def __call__(self, volume: NDArray[Any], origin: tuple[int, ...]) -> Volume:
        out = np.empty(volume.shape, np.float32)

        def rescale(z: int) -> None:
            offset, gain = self.offsets[origin[0] + z], self.gains[origin[0] + z]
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

    def __call__(self, volume: Volume, origin: tuple[int, ...]) -> Volume:
        light = blur_slices(volume, np.tile(self.sigmas, (len(volume), 1)), "Flat-field")
        if self.floor is None:
            return np.subtract(volume, light, out=light)
        return np.divide(volume, np.maximum(light, self.floor, out=light), out=light)


@dataclass(frozen=True)
class Stretch:
    low: float
    high: float
    reach = (0, 0, 0)

    def __call__(self, volume: Volume, origin: tuple[int, ...]) -> Volume:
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

    def __call__(self, volume: NDArray[Any], origin: tuple[int, ...]) -> Volume:
        own = slice(origin[0], origin[0] + len(volume))
        return blur_slices(volume, self.sigmas[own], "Matching the PSF", self.gains[own])
