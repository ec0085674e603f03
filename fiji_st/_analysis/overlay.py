"""The overlay of Analyze Fibers, made box by box: a colour for each voxel, and a grid of lines."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, as_3d, grow, within
from fiji_st._arrays.workspace import KEPT_SHARE, workspace
from fiji_st._core.bundle import Bundle, Colours, Lines, Map
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._draw.colours import Levels, colour_fibers, colour_field
from fiji_st._draw.key import colour_key
from fiji_st._draw.projection import orthogonal_picture, project
from fiji_st._draw.vectors import SUMS, cell_sums, vector_lines, vector_step
from fiji_st._options.overlay import OverlaySettings

#: For a voxel's packed colour, its light, its vote, and whether it is in a region.
OVERLAY_BYTES = 16
_BYTES_PER_LINE = 200
_ALWAYS_AFFORDABLE = 100e6  # bytes
_SURROUNDINGS = 2.0  # fiber widths each way; by eye, on vessels and a stained section
_USUAL_WIDTH = 4.5  # pixels, for the methods that measure none
_WHITE, _BLACK = (255, 255, 255), (0, 0, 0)


@dataclass(frozen=True, eq=False)
class Painter:
    """Colours any box. `light` is the image that sets the brightness, by its `levels`."""

    squared: bool
    colourblind: bool
    light: Any = None
    levels: Levels | None = None
    is_inverted: bool = False

    @classmethod
    def of(cls, scene: Scene | None, settings: OverlaySettings) -> "Painter":
        """With no `scene`, as for blocks, the anisotropy sets the brightness."""
        palette = settings.colour_mix == "squared", settings.colour_map == "colourblind"
        if scene is None or settings.brightness != "image":
            return cls(*palette)
        return cls(*palette, scene.data, Levels.of(scene.data), scene.shows_bright_fibers)

    def paint(self, result: Result, box: Box) -> NDArray[np.uint32]:
        palette = {"squared": self.squared, "colourblind": self.colourblind}
        if self.levels is None:
            return colour_field(result._field, **palette).reshape(result.shape)
        are_dark = not self.is_inverted and _are_dark(result, self.levels)
        packed = colour_fibers(
            result._field,
            np.asarray(self.light[box]),
            self.levels,
            result._typical_energy,
            surroundings=self._surroundings(result, box) if are_dark else None,
            is_inverted=self.is_inverted,
            **palette,
        )
        return packed.reshape(result.shape)

    def _surroundings(self, result: Result, box: Box) -> NDArray[np.float32]:
        """The mean about each pixel, in its plane. An edge's bright side is no dark fiber."""
        pixel = result.tissue_spacing[-1]
        width = result._used.get("fiber_width", _USUAL_WIDTH * pixel) / pixel
        reach = round(_SURROUNDINGS * width)
        rim = (0, reach, reach)[-len(box) :]
        held = grow(box, rim, self.light.shape)
        pixels = np.nan_to_num(np.asarray(self.light[held], np.float32))
        mean = ndimage.uniform_filter(pixels, [2 * each + 1 for each in rim])
        return np.ascontiguousarray(mean[within(box, held)])

    def key(self, ndim: int) -> NDArray[np.uint8]:
        return colour_key(ndim, self.squared, self.colourblind)


def _are_dark(result: Result, levels: Levels) -> bool:
    """The tensor does not tell bright fibers from dark ones, but the field about them does."""
    found = result._used.get("fibers")
    return levels.is_bright_field if found is None else bool(found == "dark")


@dataclass(frozen=True, eq=False)
class LineGrid:
    """The cells that may each get a line, `step` pixels a side: (z, rows, columns) of them.

    Only voxels to which `fibers` gives a colour count, so that no line lies on the background.
    """

    step: int
    shape: tuple[int, int, int]
    fibers: Painter

    @classmethod
    def of(cls, scene: Scene, settings: OverlaySettings, painter: Painter) -> "LineGrid":
        step = vector_step(scene.shape, settings.vector_spacing)
        rows, columns = (math.ceil(length / step) for length in scene.shape[-2:])
        shape = (math.prod(scene.shape[:-2]), rows, columns)
        count = math.prod(shape)
        if count * _BYTES_PER_LINE > max(KEPT_SHARE * workspace().memory, _ALWAYS_AFFORDABLE):
            raise InputError(
                f"The overlay would have {count:,} lines, too many for the memory. Set "
                f"vector_spacing well above {step}, or overlay to colour."
            )
        if painter.levels is None:
            painter = Painter.of(scene, OverlaySettings())
        return cls(step, shape, painter)

    def sample(
        self,
        result: Result,
        box: Box,
        inside: NDArray[np.bool_] | None,
        colours: NDArray[np.uint32] | None,
    ) -> NDArray[Any]:
        """What the lines in `box` are drawn from. `colours`, if at hand, are 0 but `inside`."""
        if colours is None:
            colours = self.fibers.paint(result, box)
            if inside is not None:
                colours *= inside
        painted, corner = colours.reshape(result._field.shape[1:]), (box[-2].start, box[-1].start)
        return cell_sums(result._field, result._votes_of, painted, corner, self.step)

    def lines(self, samples: list[tuple[Box, Any]], model: Result) -> list[Lines]:
        """From the `sample` of each box."""
        sums = np.zeros((*self.shape, SUMS))
        for box, part in samples:
            slices, top, left = (
                as_3d(box)[0],
                box[-2].start // self.step,
                box[-1].start // self.step,
            )
            sums[slices, top : top + part.shape[1], left : left + part.shape[2]] += part
        assert self.fibers.levels is not None
        colour = _BLACK if self.fibers.levels.is_bright_field else _WHITE
        return vector_lines(sums, self.step, model.tissue_spacing, colour)


def add_views(bundle: Bundle, scene: Scene, colours: Colours, settings: OverlaySettings) -> None:
    if len(scene.shape) == 2:
        warn("views are for stacks, and this image has one slice.")
        return
    views = project(scene.data, colours)
    if "projection" in settings.views:
        bundle.maps["projection"] = Map(views.along_z, scene.spacing[-2:], is_rgb=True)
    if "orthogonal" in settings.views:
        bundle.pictures["orthogonal"] = orthogonal_picture(views, scene.spacing, scene.unit)
