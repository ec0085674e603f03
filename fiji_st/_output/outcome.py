"""All that a command made of one image, joined over its channels and frames."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.disk_array import DiskArray
from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.rows import LazyRows
from fiji_st._core.bundle import Bundle, Picture, Plot, Row
from fiji_st._core.image import Image
from fiji_st._output.trends import trend_plots
from fiji_st._output.volumes import Joined


@dataclass(frozen=True, eq=False)
class Part:
    """One scene's bundle. `backdrop` is the scene's pixels, to draw the overlay on."""

    channel: int
    frame: int
    bundle: Bundle
    backdrop: Any = None


@dataclass(frozen=True, eq=False)
class Stack:
    """An output image in ImageJ's order: (frames, slices, channels, y, x), and 3 more if RGB.

    `data` may be lazy. `stored` is the one array on disk that holds it all, if there is one.
    """

    data: Any
    spacing: tuple[float, ...]
    unit: str
    limits: tuple[float, float] | None = None
    averages: bool = False
    stored: DiskArray | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a command made of one image, or of none. `stem` starts its outputs' names.

    `name` is the image's in the tables. The rest is for the record: whether the image's voxel size
    and `rois` were set in ImageJ, and the `settings` that it had to itself.
    """

    stem: str
    image: Image | None
    parts: list[Part]
    tables: dict[str, Sequence[Row]]
    warnings: list[str]
    name: str = ""
    from_imagej: bool = False
    rois: Sequence[bytes] = ()
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def on_disk(self) -> bool:
        """Whether maps, colours or tables are in the workspace, and so too large to show."""
        arrays = [array for part in self.parts for array in arrays_of(part.bundle)]
        return any(not isinstance(array, np.ndarray) for array in arrays) or any(
            isinstance(rows, LazyRows) for rows in self.tables.values()
        )

    def suffix(self, part: Part) -> str:
        """What tells this part's outputs from the others': "", "_c2", "_t5" or "_c2_t5"."""
        channels, frames = self._positions()
        channel = f"_c{part.channel}" if len(channels) > 1 else ""
        frame = f"_t{part.frame}" if len(frames) > 1 else ""
        return channel + frame

    def stacks(self) -> dict[str, Stack]:
        """Each map, joined over channels and frames where all of them have it in one shape."""
        channels, frames = self._positions()
        stacks = {}
        for key in dict.fromkeys(key for part in self.parts for key in part.bundle.maps):
            having = [part for part in self.parts if key in part.bundle.maps]
            shapes = {part.bundle.maps[key].data.shape for part in having}
            if len(having) == len(channels) * len(frames) and len(shapes) == 1:
                stacks[key] = self._join(key, having, len(frames))
            else:
                stacks |= {key + self.suffix(p): self._join(key, [p], 1) for p in having}
        return stacks

    def plots(self) -> dict[str, Plot]:
        """Each plot, with the curves of all channels and frames."""
        plots: dict[str, Plot] = {}
        for part in self.parts:
            tag = self.suffix(part).replace("_", " ")
            for key, plot in part.bundle.plots.items():
                old = plots.get(key, Plot(plot.x_label, plot.y_label, {}))
                curves = old.curves | {name + tag: xy for name, xy in plot.curves.items()}
                dots = (*old.dots, *(name + tag for name in plot.dots))
                plots[key] = Plot(plot.x_label, plot.y_label, curves, dots)
        return plots | trend_plots(self.tables, self.image)

    def pictures(self) -> dict[str, Picture]:
        return {
            key + self.suffix(part): picture
            for part in self.parts
            for key, picture in part.bundle.pictures.items()
        }

    def key(self) -> NDArray[np.uint8] | None:
        return next((p.bundle.key for p in self.parts if p.bundle.key is not None), None)

    def _positions(self) -> tuple[set[int], set[int]]:
        return {part.channel for part in self.parts}, {part.frame for part in self.parts}

    def _join(self, key: str, parts: list[Part], frames: int) -> Stack:
        first = parts[0].bundle.maps[key]
        ndim = first.data.ndim - first.is_rgb
        volumes = [part.bundle.maps[key].data for part in parts]
        data: Any
        if len(volumes) == 1 and isinstance(first.data, np.ndarray):
            data = first.data[(None,) * (4 - ndim)][:, :, None]
        else:
            data = LazyArray(Joined(volumes, frames, ndim))
            if all(isinstance(volume, np.ndarray) for volume in volumes):
                data = np.asarray(data)
        stored = first.data if len(volumes) == 1 and isinstance(first.data, DiskArray) else None
        spacing, unit = (
            (self.image.spacing, self.image.unit) if self.image else ((1.0,) * 3, "pixel")
        )
        spacing = (first.spacing or spacing)[-ndim:]
        return Stack(data, spacing, first.unit or unit, first.limits, first.averages, stored)


def arrays_of(bundle: Bundle) -> list[Any]:
    colours = [] if bundle.colours is None else [bundle.colours.packed]
    return [each.data for each in bundle.maps.values()] + colours
