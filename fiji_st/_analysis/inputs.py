"""From the arguments of a public function to one scene and its settings."""

import dataclasses
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray, broadcast, pixelwise, view
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Image, Scene
from fiji_st._io.arrays import as_image, is_chunked
from fiji_st._io.lazy_regions import Union
from fiji_st._io.read import read_for
from fiji_st._io.recorded import as_recorded
from fiji_st._io.scenes import in_memory, scenes, warn_of_file_options
from fiji_st._java.bioformats import read_through_fiji
from fiji_st._options.combine import combine
from fiji_st._options.input import CallSettings, CallWithMarks
from fiji_st._options.settings import Settings, refuse_unknown

S = TypeVar("S", bound=Settings)


def prepare(
    image: Any,
    settings: type[S],
    arguments: Mapping[str, Any],
    *,
    keep_rgb: bool = False,
    lazy: bool = False,
    uses_regions: bool = False,
) -> tuple[Scene, S]:
    """Check a call such as ``analyze(image, **arguments)``.

    `arguments` may hold the options of `settings` and of `CallSettings`, and `mask` may be an
    array. The scene's regions become part of its mask, unless the caller `uses_regions` itself.
    A Dask or zarr array is read whole, unless the caller can take a `lazy` scene.
    """
    values = dict(arguments)
    is_file = isinstance(values.get("mask"), str | os.PathLike)
    mask = None if is_file else values.pop("mask", None)
    path = Path(image).expanduser() if isinstance(image, str | os.PathLike) else None
    name = path.name if path else getattr(image, "name", "")
    chosen, inputs = _settings_of(settings, values, name, path)
    if mask is not None:
        inputs = dataclasses.replace(inputs, mask=None)
    for note in inputs.origin.notes:
        warn(note)

    layout, rois = as_recorded(_image_of(image, path, inputs), inputs, path)
    scene = _only_scene(layout, dataclasses.replace(inputs, axes=None), rois or (), keep_rgb)
    if mask is not None:
        scene = _masked(scene, as_mask(mask, scene.shape, "mask"))
    if not uses_regions and not any(region.is_whole(scene.shape) for region in scene.regions):
        if len(scene.regions) > 1:
            warn(f"The {len(scene.regions)} regions are measured together, as one mask.")
        inside = LazyArray(Union(scene.shape, [(r.box, r.inside) for r in scene.regions]))
        scene = _masked(scene, inside if isinstance(scene.data, LazyArray) else np.asarray(inside))
    return scene if lazy else in_memory(scene), chosen


def _settings_of(
    settings: type[S], arguments: Mapping[str, Any], name: str, path: Path | None
) -> tuple[S, CallSettings]:
    own, reading = settings.options(), CallSettings.options()
    refuse_unknown(arguments, own | reading)
    # None is how a function passes on an argument that it was not given.
    given = {key: value for key, value in arguments.items() if value is not None}
    if "channel" in given:
        given["channels"] = given["channel"]
    call = CallSettings.from_values({key: given[key] for key in given if key in reading})
    values, origin, _ = combine(
        settings, reading | own, given, call.settings, trusted=call.trust_settings
    )
    values |= origin.settings_of(name, path)
    chosen = settings.from_values({key: values[key] for key in values if key in own}, origin)
    values = settings.implied(chosen.to_json()) | values
    for_reading = CallWithMarks if settings.uses_marks else CallSettings
    return chosen, for_reading.from_values({k: values[k] for k in values if k in reading}, origin)


def _masked(scene: Scene, inside: Any) -> Scene:
    if scene.mask is not None:
        both = LazyArray.wrap(inside).map(np.logical_and, bool, scene.mask)
        inside = both if isinstance(scene.data, LazyArray) else np.asarray(both)
    return dataclasses.replace(scene, mask=inside)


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


def _image_of(source: Any, path: Path | None, inputs: CallSettings) -> Image:
    if path is not None:
        return read_for(path, inputs, fallback=read_through_fiji)
    warn_of_file_options(inputs)
    jpype = sys.modules.get("jpype")
    if jpype is not None and isinstance(source, jpype.JObject):
        from fiji_st._java.images import from_java

        return from_java(source, inputs.axes)
    return as_image(source, spacing=inputs.spacing, axes=inputs.axes)


def _only_scene(image: Image, inputs: CallSettings, rois: Sequence[bytes], keep_rgb: bool) -> Scene:
    frame = inputs.frame
    found: Scene | None = None
    for scene in scenes(image, inputs, rois=rois, keep_rgb=keep_rgb):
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
