"""From the arguments of a public function to one scene and its settings."""

import dataclasses
import os
import sys
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray, broadcast, pixelwise, view
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image, Scene
from fiji_st._io.arrays import as_image, is_chunked
from fiji_st._io.read import read_for
from fiji_st._io.scenes import in_memory, scenes
from fiji_st._options.files import read_settings
from fiji_st._options.input import InputSettings
from fiji_st._options.settings import Settings, refuse_unknown

S = TypeVar("S", bound=Settings)


def prepare(
    image: Any,
    settings: type[S],
    arguments: Mapping[str, Any],
    *,
    keep_rgb: bool = False,
    lazy: bool = False,
) -> tuple[Scene, S]:
    """Check a call such as ``analyze(image, **arguments)``.

    Besides the options of `settings` and those for reading, `arguments` may hold `mask` (an array
    or a file), `channel`, `frame`, and `settings` (a settings file). A Dask or zarr array is read
    whole, unless the caller can take a `lazy` scene.
    """
    values = dict(arguments)
    own, reading = settings.options(), InputSettings.options()
    refuse_unknown(values, {*own, *reading, "channel", "frame", "settings"} - {"regions"})
    if (file := values.pop("settings", None)) is not None:
        saved = read_settings(file, {*own, *reading}).values
        values = saved | {name: value for name, value in values.items() if value is not None}
    channel, frame = values.pop("channel", None), values.pop("frame", None)
    is_file = isinstance(values.get("mask"), str | os.PathLike)
    mask = None if is_file else values.pop("mask", None)
    if channel is not None:
        values["channels"] = channel
    chosen = settings.from_values({name: values[name] for name in values if name in own})
    implied = {name: v for name, v in settings.implied(chosen.to_json()).items() if name in reading}
    inputs = InputSettings(**implied | {name: values[name] for name in values if name in reading})

    scene = _only_scene(_image_of(image, inputs), inputs, frame, keep_rgb)
    if mask is not None:
        inside = as_mask(mask, scene.shape, "mask")
        if scene.mask is not None:
            both = LazyArray.wrap(inside).map(np.logical_and, bool, scene.mask)
            inside = both if isinstance(scene.data, LazyArray) else np.asarray(both)
        scene = dataclasses.replace(scene, mask=inside)
    return scene if lazy else in_memory(scene), chosen


def as_mask(mask: Any, shape: tuple[int, ...], name: str) -> Any:
    """Non-zero is inside. A (y, x) mask serves every slice. A Dask or zarr mask stays lazy."""
    mask = mask.data if isinstance(mask, Image) else mask
    array = (
        LazyArray.wrap(mask)
        if isinstance(mask, LazyArray) or is_chunked(mask)
        else np.asarray(mask)
    )
    if array.dtype.kind not in "buif":
        raise InputError(f"The {name} must be an array of booleans or numbers, not {array.dtype}.")
    if array.shape not in (shape, shape[-2:], (1, *shape)):
        raise InputError(
            f"The {name} has shape {array.shape}, but the image has {shape}. "
            "Give one of the image's shape, or of the shape of one slice."
        )
    inside = array if array.dtype == bool else pixelwise(array, _is_inside)
    return broadcast(view(inside, 0) if inside.ndim > len(shape) else inside, shape)


def _is_inside(values: NDArray[Any]) -> NDArray[np.bool_]:
    return (values != 0) & (values == values)


def _image_of(source: Any, inputs: InputSettings) -> Image:
    if isinstance(source, str | os.PathLike):
        return read_for(source, inputs)
    jpype = sys.modules.get("jpype")
    if jpype is not None and isinstance(source, jpype.JObject):
        from fiji_st._java.images import from_java

        return from_java(source)
    return as_image(source, spacing=inputs.spacing, axes=getattr(inputs, "axes", None))


def _only_scene(image: Image, inputs: InputSettings, frame: int | None, keep_rgb: bool) -> Scene:
    found: Scene | None = None
    for scene in scenes(image, inputs, keep_rgb=keep_rgb):
        if found is not None and scene.frame == found.frame:
            raise InputError("The image has several channels. Choose one with channel=1, 2 ...")
        if found is not None and frame is None:
            raise InputError("The image has several frames. Choose one with frame=1, 2 ...")
        if found is not None:
            break
        if frame in (None, scene.frame):
            found = scene
    if found is None:
        raise InputError(f"The image has no frame {frame}. Frames are counted from 1.")
    return found
