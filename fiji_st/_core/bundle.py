"""What a command returns. ImageJ shows a bundle; the file side writes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, str | int | float]


def rows_of(columns: Mapping[str, NDArray[Any]]) -> list[Row]:
    """A row for each element of arrays that are equally large."""
    values = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in values]


@dataclass(frozen=True, eq=False)
class Map:
    """An output image: (y, x) or (z, y, x), and (..., 3) uint8 if `is_rgb`.

    `spacing` and `unit` default to the input's; a command that takes no image gives them.
    `limits` is the display range. `data` is an ndarray, or from `Workspace.array`. An OME-Zarr's
    coarser levels pick voxels, which is right for angles too, unless the map `averages`.
    """

    data: Any
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    limits: tuple[float, float] | None = None
    is_rgb: bool = False
    averages: bool = False


@dataclass(frozen=True, eq=False)
class Colours:
    """A colour for each voxel of the input, as uint32 0xRRGGBB. Black is transparent.

    `packed` is an ndarray, or from `Workspace.array`.
    """

    packed: Any
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Lines:
    """Polylines of one colour on one slice, drawn as one overlay element.

    `points` is (n, 2) as (y, x) array indices, so (0, 0) is the first pixel's centre. Line i starts
    at ``points[starts[i]]``. `z` counts from 0; None draws on every slice. Keep a bundle to a few
    thousand of these, by rounding colours: the number of lines in each is no burden.
    """

    points: NDArray[np.floating]
    starts: NDArray[np.integer]
    colour: tuple[int, int, int] = (255, 255, 0)
    z: int | None = None
    width: float = 1.0


@dataclass(frozen=True, eq=False)
class Plot:
    """Labelled (x, y) curves. ImageJ shows them in a plot window, from which they can be listed."""

    x_label: str
    y_label: str
    curves: dict[str, tuple[NDArray[Any], NDArray[Any]]]
    dots: tuple[str, ...] = ()  # the curves to draw as dots


@dataclass(frozen=True, eq=False)
class Picture:
    """Anything that matplotlib draws into an empty figure of `size` pixels (width, height)."""

    draw: Callable[["Figure"], None]
    size: tuple[int, int] = (640, 480)


@dataclass(eq=False)
class Bundle:
    """A command's output for one scene.

    Each table becomes ``OUT/<key>.csv``, over all images of a run, with image, channel and frame
    columns put in front; the first is ImageJ's Results table. Maps, plots and pictures become
    ``OUT/<image>_<key>.tif`` or ``.png``, or windows titled ``<image>_<key>``. `files` maps an
    ending such as ".tck" or "_fa.nii.gz" to a function that writes ``OUT/<image><ending>``, given
    a temporary path with that ending. `key` explains the colours, as (y, x, 3) uint8. `used` holds
    values that the command worked out, such as automatic thresholds, for the run's record.
    """

    tables: dict[str, Sequence[Row]] = field(default_factory=dict)
    maps: dict[str, Map] = field(default_factory=dict)
    colours: Colours | None = None
    lines: list[Lines] = field(default_factory=list)
    key: NDArray[np.uint8] | None = None
    plots: dict[str, Plot] = field(default_factory=dict)
    pictures: dict[str, Picture] = field(default_factory=dict)
    files: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    used: dict[str, Any] = field(default_factory=dict)
