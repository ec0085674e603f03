"""An image as ImageJ describes it, and its pages as our `Image`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import tifffile
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._io.arrays import from_imagej
from fiji_st._io.calibration import imagej_calibration
from fiji_st._io.colour import apply_palette


class ImageClosed(InputError):
    def __init__(self) -> None:
        super().__init__("The image was closed before it could be measured.")


@dataclass(frozen=True)
class Description:
    """An open image without its pixels. `voxel` and `units` are along x, y and z.

    `file` is the one that it was opened from, and `mark` is set if it is a result of ours.
    `info` is the text of Image > Show Info, in which Bio-Formats gives the optics.
    """

    title: str
    width: int
    height: int
    channels: int
    slices: int
    frames: int
    channel: int
    voxel: tuple[float, ...]
    units: tuple[str, ...]
    frame_interval: float
    is_signed: bool
    is_rgb: bool = False
    identifier: int = 0
    file: str = ""
    mark: str = ""
    info: str = ""

    @classmethod
    def from_texts(cls, texts: Sequence[str]) -> Self:
        """As an ImageJ in another process sends it."""
        title, *units, sizes, numbers, file, mark = texts
        width, height, channels, slices, frames, channel, identifier = map(int, sizes.split())
        *voxel, interval, is_signed, is_rgb = map(float, numbers.split())
        return cls(
            title, width, height, channels, slices, frames, channel, tuple(voxel), tuple(units),
            interval, bool(is_signed), bool(is_rgb), identifier, file, mark,
        )  # fmt: skip

    def image(self, pages: NDArray[Any], palette: NDArray[np.uint8] | None = None) -> Image:
        """`pages` is the stack as ImageJ stores it: (page, y, x), and 3 more if RGB."""
        return self._labelled(self._values(pages).reshape(*self.counts, *pages.shape[1:]), palette)

    def lazy_image(
        self, page: Callable[[int], NDArray[Any]], palette: NDArray[np.uint8] | None = None
    ) -> Image:
        """Like `image`, for a stack whose pages are read only as they are needed."""
        first = self._values(page(0))
        data = LazyArray.from_pages(
            lambda index: self._values(page(index)), self.counts, first.shape, first.dtype
        )
        return self._labelled(data, palette)

    @property
    def counts(self) -> tuple[int, int, int]:
        return self.frames, self.slices, self.channels

    def _values(self, stored: NDArray[Any]) -> NDArray[Any]:
        is_shifted = self.is_signed and stored.dtype.kind == "u"
        return (stored ^ np.uint16(0x8000)).view(np.int16) if is_shifted else stored

    def _labelled(self, data: Any, palette: NDArray[np.uint8] | None) -> Image:
        if palette is not None and self.channels == 1:
            data = apply_palette(data, palette)
        calibration = imagej_calibration(*self.voxel, *self.units)  # type: ignore[arg-type]
        axes = "TZCYXS"[: data.ndim]
        return from_imagej(
            data,
            axes,
            calibration,
            name=self.title,
            frame_interval=self.frame_interval,
            info=self.info,
        )

    def outline(self) -> Image:
        """The image with each pixel set to its page's index, at no cost in memory."""
        count = math.prod(self.counts)
        indices = np.arange(count, dtype=np.int32)[:, None, None]
        pages = np.broadcast_to(indices, (count, self.height, self.width))
        return replace(self, info="").image(pages)


def read_tiff_pages(
    source: Path | IO[bytes], page: int | None = None
) -> tuple[NDArray[Any], NDArray[np.uint8] | None]:
    """The pages of a TIFF that ImageJ wrote, as (page, y, x[, 3]), and its palette."""
    with tifffile.TiffFile(source) as file:
        pixels, first = file.asarray(page), file.pages.first
        palette = None if first.colormap is None else (first.colormap.T >> 8).astype(np.uint8)
        return pixels.reshape(-1, *first.shape), palette
