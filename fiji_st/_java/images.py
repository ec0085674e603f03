"""Pixels between NumPy and an ImageJ in this process."""

from typing import Any

import jpype
import jpype.nio
import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._core.progress import track
from fiji_st._draw.colours import pack, unpack
from fiji_st._java import classes as java
from fiji_st._java.description import Description, ImageClosed
from fiji_st._java.imglib import from_imglib
from fiji_st._output.outcome import Stack
from fiji_st._output.rois import MARK
from fiji_st._output.tiff import imagej_pixels

_TYPES = {8: np.uint8, 16: np.uint16, 24: np.uint32, 32: np.float32}


class Gate:
    """A plane that both sides can see. Copying through it runs at memory speed."""

    def __init__(self, shape: tuple[int, ...], dtype: Any) -> None:
        self.plane: NDArray[Any] = np.empty(shape, dtype)
        buffer = jpype.nio.convertToDirectBuffer(self.plane.reshape(-1).view(np.uint8))
        buffer.order(java.ByteOrder.nativeOrder())
        self._buffer, self._element = {
            "B": lambda: (buffer, jpype.JByte),
            "H": lambda: (buffer.asShortBuffer(), jpype.JShort),
            "f": lambda: (buffer.asFloatBuffer(), jpype.JFloat),
        }.get(self.plane.dtype.char, lambda: (buffer.asIntBuffer(), jpype.JInt))()

    def receive(self, pixels: Any) -> NDArray[Any]:
        self._buffer.clear().put(pixels)
        return self.plane

    def send(self) -> Any:
        """A new Java array with the plane's bits."""
        pixels = self._element[self.plane.size]
        self._buffer.clear().get(pixels)
        return pixels


def describe(imp: Any) -> Description:
    scale, origin = imp.getCalibration(), imp.getOriginalFileInfo()
    return Description(
        str(imp.getTitle()),
        width=int(imp.getWidth()),
        height=int(imp.getHeight()),
        channels=int(imp.getNChannels()),
        slices=int(imp.getNSlices()),
        frames=int(imp.getNFrames()),
        channel=int(imp.getC()),
        voxel=(float(scale.pixelWidth), float(scale.pixelHeight), float(scale.pixelDepth)),
        units=(str(scale.getXUnit()), str(scale.getYUnit()), str(scale.getZUnit())),
        frame_interval=float(scale.frameInterval),
        is_signed=bool(scale.isSigned16Bit()),
        is_rgb=imp.getBitDepth() == 24,
        identifier=int(imp.getID()),
        file=f"{origin.directory}{origin.fileName}" if origin and origin.directory else "",
        mark=str(imp.getProp(MARK) or ""),
        info=str(imp.getInfoProperty() or ""),
    )


def read_pages(imp: Any) -> NDArray[Any]:
    """A copy of the stack as (page, y, x), and 3 more if RGB."""
    stack, depth = imp.getStack(), int(imp.getBitDepth())
    gate = Gate((imp.getHeight(), imp.getWidth()), _TYPES[depth])
    shape = (int(stack.getSize()), *gate.plane.shape)
    pages = np.empty((*shape, 3), np.uint8) if depth == 24 else np.empty(shape, _TYPES[depth])
    for index in track(range(len(pages)), "Reading"):
        plane = gate.receive(_page(imp, stack, index))
        pages[index] = unpack(plane) if depth == 24 else plane
    return pages


def _page(imp: Any, stack: Any, index: int) -> Any:
    pixels = stack.getPixels(index + 1) if imp.getProcessor() is not None else None
    if pixels is None:
        raise ImageClosed
    return pixels


def from_imageplus(imp: Any, *, lazy: bool = False) -> Image:
    palette = None
    if imp.getBitDepth() == 8 and (table := imp.getProcessor().getLut()) is not None:
        colours = np.asarray(table.getBytes()).view(np.uint8).reshape(3, -1).T
        palette = None if imp.isInvertedLut() else colours
    if not lazy:
        return describe(imp).image(read_pages(imp), palette)
    stack, depth = imp.getStack(), int(imp.getBitDepth())
    gate = Gate((imp.getHeight(), imp.getWidth()), _TYPES[depth])

    @java.attached()
    def page(index: int) -> NDArray[Any]:
        plane = gate.receive(_page(imp, stack, index))
        return unpack(plane) if depth == 24 else plane.copy()

    return describe(imp).lazy_image(page, palette)


def is_java(source: Any) -> bool:
    return isinstance(source, jpype.JObject) and not isinstance(source, jpype.JArray)


def from_java(source: Any, axes: str | None = None) -> Image:
    """`axes` are for an image of ImgLib2 that has none of its own."""
    if isinstance(source, java.ImageStack | java.ImageProcessor):
        source = java.ImagePlus("image", source)
    if isinstance(source, java.ImagePlus):
        return from_imageplus(source)
    source = source.getData() if hasattr(source, "getProjector") else source  # a DatasetView
    if not (hasattr(source, "randomAccess") and hasattr(source, "dimension")):
        raise InputError(
            f"A Java {type(source).__name__} is no image. Give an ImagePlus or a Dataset."
        )
    return from_imglib(source, axes)


def stack_of(image: Image) -> Stack:
    data = image.data[tuple(slice(None) if axis in image.axes else None for axis in "TCZYX")]
    return Stack(data.swapaxes(1, 2), image.spacing, image.unit)


def to_imageplus(stack: Stack, title: str) -> Any:
    frames, slices, channels, height, width = stack.data.shape[:5]
    is_rgb = stack.data.ndim == 6
    if is_rgb and stack.data.dtype != np.uint8:
        raise InputError("ImageJ's RGB is 8-bit. Pass the colours as channels, with the axes YXC.")
    pages, gate = java.ImageStack(width, height), None
    for index in np.ndindex(frames, slices, channels):
        plane = pack(stack.data[index]) if is_rgb else imagej_pixels(stack.data[index])
        gate = gate or Gate(plane.shape, plane.dtype)
        gate.plane[:] = plane
        pages.addSlice("", gate.send())
    imp = java.ImagePlus(title, pages)
    imp.setDimensions(channels, slices, frames)
    if channels > 1 and not is_rgb:
        imp = java.CompositeImage(imp, java.CompositeImage.GRAYSCALE)
    imp.setOpenAsHyperStack(sum(size > 1 for size in (frames, slices, channels)) > 1)
    scale = imp.getCalibration()
    scale.pixelDepth, scale.pixelHeight, scale.pixelWidth = (1.0, *stack.spacing)[-3:]
    scale.setUnit("micron" if stack.unit == "µm" else stack.unit)
    for channel in range(channels if stack.limits else 0, 0, -1):
        imp.setPositionWithoutUpdate(channel, 1, 1)
        imp.setDisplayRange(*map(float, stack.limits or ()))
    return imp
