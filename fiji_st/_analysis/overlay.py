"""The overlay of Analyze Fibers, made box by box: a colour for each voxel, and a grid of lines."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, as_3d
from fiji_st._arrays.workspace import KEPT_SHARE, workspace
from fiji_st._core.bundle import Lines
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._draw.colours import colour_field, display_range
from fiji_st._draw.vectors import vector_grid, vector_lines
from fiji_st._kernels.simd import aligned_empty
from fiji_st._options.overlay import OverlaySettings

#: For a voxel's packed colour, its light, and whether it is in a region.
OVERLAY_BYTES = 10
_BYTES_PER_LINE = 100
_ALWAYS_AFFORDABLE = 50e6  # bytes


@dataclass(frozen=True, eq=False)
class Painter:
    """Colours any box. `light` is the image that sets the brightness, between `limits`."""

    squared: bool
    light: Any = None
    limits: tuple[float, float] | None = None

    @classmethod
    def of(cls, scene: Scene, settings: OverlaySettings) -> "Painter":
        squared = settings.colour_mix == "squared"
        if settings.brightness != "image":
            return cls(squared)
        return cls(squared, scene.data, display_range(scene.data))

    def paint(self, result: Result, box: Box) -> NDArray[np.uint32]:
        light = None if self.light is None else np.asarray(self.light[box])
        packed = colour_field(result._field, image=light, squared=self.squared, limits=self.limits)
        return packed.reshape(result.shape)


@dataclass(frozen=True, eq=False)
class LineGrid:
    """The voxels at which the overlay has a line."""

    depth: int
    step: int
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]

    @classmethod
    def of(cls, scene: Scene, settings: OverlaySettings) -> "LineGrid":
        depth = math.prod(scene.shape[:-2])
        grid = cls(depth, *vector_grid(scene.shape[-2:], settings.vector_spacing))
        count = depth * len(grid.rows) * len(grid.columns)
        if count * _BYTES_PER_LINE > max(KEPT_SHARE * workspace().memory, _ALWAYS_AFFORDABLE):
            raise InputError(
                f"The overlay would have {count:,} lines, too many for the memory. Set "
                f"vector_spacing well above {grid.step}, or overlay to colour."
            )
        return grid

    def sample(self, result: Result, box: Box, inside: NDArray[np.bool_] | None) -> NDArray[Any]:
        """What the lines in `box` are drawn from."""
        in_plane = zip((self.rows, self.columns), box[-2:], strict=True)
        y, x = (slice((at[0] - part.start) % self.step, None, self.step) for at, part in in_plane)
        sample = result._field[..., y, x].copy()
        if inside is not None:
            sample[:, ~inside.reshape(result._field.shape[1:])[..., y, x]] = np.nan
        return sample

    def lines(self, samples: list[tuple[Box, Any]], model: Result, energy: float) -> list[Lines]:
        """From the `sample` of each box."""
        joined = aligned_empty((2 * model.ndim, self.depth, len(self.rows), len(self.columns)))
        for box, sample in samples:
            in_plane = zip((self.rows, self.columns), box[-2:], strict=True)
            place = [slice(*np.searchsorted(at, (part.start, part.stop))) for at, part in in_plane]
            joined[:, as_3d(box)[0], *place] = sample
        spacing = model.tissue_spacing
        return vector_lines(joined, self.rows, self.columns, self.step, spacing, energy)
