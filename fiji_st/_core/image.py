"""Images as they were read, and the scenes that commands measure."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Unit = Literal["µm", "pixel"]
SpacingSource = Literal["file", "file, z assumed", "option", "none"]


@dataclass(frozen=True)
class Optics:
    """What a file states of the objective, its immersion medium and the emitted light."""

    numerical_aperture: float
    refractive_index: float | None = None
    wavelength_um: float | None = None


@dataclass(frozen=True, eq=False)
class Image:
    """An image with its axes and calibration.

    `read_image` makes one, and every function that takes an array takes one too. Its fields
    cannot be set: use `dataclasses.replace`.

    Parameters
    ----------
    data
        The pixel values.
    axes
        One letter for each dimension of `data`, in the order TCZYXS: frames, channels, slices,
        rows, columns, RGB samples. Y and X are always there, the others only if longer than 1.
    spacing
        The voxel size along (z, y, x), or (y, x) if there are no slices, in `unit`.
    unit
        "µm", or "pixel" for an image with no calibration.
    spacing_source
        Where `spacing` comes from.
    name
        The file's name or the window's title.
    warnings
        What was assumed while reading.
    rois
        The selection and overlay stored with the image, each in ImageJ's .roi encoding.
    optics
        The numerical aperture, refractive index and wavelength, if the file states them.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st import Image
    >>> image = Image(np.zeros((2, 5, 8, 8)), "CZYX", spacing=(2, 0.5, 0.5), unit="µm")
    >>> image.size("Z"), image.size("T")
    (5, 1)
    """

    data: NDArray[Any]
    axes: str
    spacing: tuple[float, ...]
    unit: Unit = "pixel"
    spacing_source: SpacingSource = "none"
    name: str = "image"
    warnings: tuple[str, ...] = ()
    rois: tuple[bytes, ...] = field(default=(), repr=False)
    optics: Optics | None = None

    def size(self, axis: str) -> int:
        """The length along one axis.

        Parameters
        ----------
        axis
            A letter, as in `axes`.

        Returns
        -------
        int
            1 if the image lacks that axis.

        Examples
        --------
        >>> from fiji_st import read_image
        >>> read_image("sample_data/wavy_fibers_2d.tif").size("Z")
        1
        """
        return self.data.shape[self.axes.index(axis)] if axis in self.axes else 1


@dataclass(frozen=True, eq=False)
class Region:
    """A named part of a scene: `inside` is shaped like ``scene.data[box]``, perhaps as a view."""

    name: str
    box: tuple[slice, ...]
    inside: NDArray[np.bool_]

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> "Region":
        return cls("all", tuple(slice(0, n) for n in shape), np.broadcast_to(True, shape))

    def is_whole(self, shape: tuple[int, ...]) -> bool:
        uniform = self.inside.shape == shape and not any(self.inside.strides)
        return uniform and bool(self.inside.flat[0])

    def full_mask(self, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        mask = np.zeros(shape, dtype=bool)
        mask[self.box] = self.inside
        return mask


@dataclass(frozen=True, eq=False)
class Scene:
    """One channel of one frame: what a command measures.

    `data` is (y, x) or (z, y, x), with a last axis of 3 if `is_rgb`. It may be the user's own
    array, so it is never written to. `regions` is never empty; each gets its rows in the tables.
    `mask` is True where the scene is to be measured, or None for everywhere. `rois` are the chosen
    ROIs in ImageJ's encoding, lines and points included. `stem` starts the names of its outputs.
    It `shows_bright_fibers` for certain if the user had it inverted or a stain taken from it.
    """

    data: NDArray[Any]
    spacing: tuple[float, ...]
    unit: Unit
    regions: tuple[Region, ...]
    mask: NDArray[np.bool_] | None = None
    is_rgb: bool = False
    rois: tuple[bytes, ...] = field(default=(), repr=False)
    channel: int = 1
    frame: int = 1
    stem: str = "image"
    shows_bright_fibers: bool = False
    optics: Optics | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape[: len(self.spacing)]
