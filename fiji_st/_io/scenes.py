"""Split an image into the scenes that a command measures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray, scan, view
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Image, Scene
from fiji_st._io.calibration import NO_Z_SPACING
from fiji_st._io.colour import invert, is_stain, to_grey
from fiji_st._io.layout import SINGLE_SLICE, optics_of, override
from fiji_st._io.regions import Selection
from fiji_st._options.input import InputSettings


def scene_layout(image: Image, settings: InputSettings) -> Image:
    """The image with the axes and spacing options applied: what `scenes` measures."""
    return override(image, settings.spacing, settings.axes)


def scenes(
    image: Image, settings: InputSettings, *, rois: Sequence[bytes] = (), keep_rgb: bool = False
) -> Iterator[Scene]:
    """Yield each chosen channel of each frame. `rois` are those chosen in ImageJ."""
    image = scene_layout(image, settings)
    channels = _channels(image, settings)
    for message in (*image.warnings, *_option_warnings(image, settings)):
        if not (getattr(settings, "per_slice", False) and NO_Z_SPACING in message):
            warn(message)
    is_rgb = keep_rgb and "S" in image.axes
    is_stained = "S" in image.axes and is_stain(settings.grey_from, settings.stain_vectors)
    selection = Selection(image, settings, rois)
    for frame in range(image.size("T")):
        regions = selection.regions(frame)
        for channel in channels if regions else ():
            position = {"T": frame, "C": channel - 1}
            data = _native(
                view(image.data, tuple(position.get(a, slice(None)) for a in image.axes))
            )
            yield Scene(
                data=data if is_rgb else _grey(data, "S" in image.axes, settings),
                spacing=image.spacing,
                unit=image.unit,
                regions=regions,
                mask=selection.mask(frame),
                is_rgb=is_rgb,
                rois=selection.rois,
                channel=channel,
                frame=frame + 1,
                shows_bright_fibers=settings.dark_fibers or is_stained,
                optics=optics_of(image, channel),
            )


def warn_of_file_options(settings: InputSettings) -> None:
    """For an image that was read already."""
    if settings.series not in (None, 1) or settings.level:
        warn("series and level choose from a file, so they do not apply to an image that is open.")


def in_memory(scene: Scene) -> Scene:
    """The scene with its pixels, mask and regions read. Whoever calls this knows that they fit."""
    return replace(
        scene,
        data=_read(scene.data),
        mask=None if scene.mask is None else _read(scene.mask),
        regions=tuple(replace(region, inside=_read(region.inside)) for region in scene.regions),
    )


def _read(data: Any) -> NDArray[Any]:
    if not isinstance(data, LazyArray):
        return data
    if 0 in data.strides:  # What repeats takes no room.
        return np.asarray(data)
    out = np.empty(data.shape, data.dtype)
    for box, part in scan(data, "Reading"):
        out[box] = part
    return out


def _channels(image: Image, settings: InputSettings) -> Sequence[int]:
    count = image.size("C")
    for channel in settings.channels or ():
        if channel > count:
            advice = " For one colour of an RGB image, use grey_from." if "S" in image.axes else ""
            raise InputError(f"channels asks for {channel}, but {image.name} has {count}.{advice}")
    return list(dict.fromkeys(settings.channels or range(1, count + 1)))


def _option_warnings(image: Image, settings: InputSettings) -> Iterator[str]:
    if "S" not in image.axes and (settings.grey_from != "luminance" or settings.stain_vectors):
        yield (
            "The image is not RGB, so grey_from and stain_vectors do not apply. If its 3 channels "
            "are red, green and blue, put S for C in the axes option, as in SYX."
        )
    if image.axes in ("YX", "YXS") and len(settings.spacing or ()) == 3:
        yield SINGLE_SLICE
    elif "Z" not in image.axes and len(settings.spacing or ()) == 3:
        yield (
            f"The image has the axes {image.axes} and no slices, so the z of spacing is not used. "
            "If its frames or channels are slices, give the axes option, such as ZYX."
        )


def _native(data: NDArray[Any]) -> NDArray[Any]:
    """A type that compiled kernels take, copying only where there is no other way."""
    if data.dtype == bool:
        return data.astype(np.uint8)
    if data.dtype.kind == "f" and data.dtype.itemsize not in (4, 8):
        return data.astype(np.float32 if data.dtype.itemsize < 4 else np.float64)
    return data.astype(data.dtype.newbyteorder("="), copy=False)


def _grey(data: NDArray[Any], has_colour: bool, settings: InputSettings) -> NDArray[Any]:
    if has_colour:
        data = to_grey(data, settings.grey_from, settings.stain_vectors)
        if is_stain(settings.grey_from, settings.stain_vectors):
            return data
    return invert(data) if settings.dark_fibers else data
