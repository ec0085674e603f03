"""An image as ImageJ describes it, and its pages as our `Image`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray
from fiji_st._core.image import Image
from fiji_st._io.arrays import from_imagej
from fiji_st._io.calibration import imagej_calibration
from fiji_st._io.colour import apply_palette


@dataclass(frozen=True)
class Description:
    """An open image without its pixels. `voxel` and `units` are along x, y and z."""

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
            data, axes, calibration, name=self.title, frame_interval=self.frame_interval
        )

    def outline(self) -> Image:
        """The image with each pixel set to its page's index, at no cost in memory."""
        count = math.prod(self.counts)
        indices = np.arange(count, dtype=np.int32)[:, None, None]
        return self.image(np.broadcast_to(indices, (count, self.height, self.width)))
