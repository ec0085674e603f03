"""OME-Zarr up to version 0.5, and plain zarr arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import Box, LazyArray, Source
from fiji_st._core.errors import InputError
from fiji_st._core.extras import require
from fiji_st._io.calibration import Calibration, calibrate, contradicted, reduction
from fiji_st._io.folders import natural_key
from fiji_st._io.layout import Stored
from fiji_st._io.limits import choose, decoding, require_level, require_memory

_LETTER_OF_TYPE = {"time": "T", "channel": "C"}
_PLATE_DEPTH = 3  # rows, columns, fields


def read_zarr(path: Path, series: int | None, level: int) -> Stored:
    """The pixels are always lazy."""
    zarr = require("zarr", f"The OME-Zarr image {path.name}")
    if not any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray")):
        raise InputError(
            f"{path.name} lacks the file zarr.json or .zgroup, so it is unfinished or no OME-Zarr "
            "image. If it was copied, copy its hidden files too."
        )
    root = zarr.open(path.absolute(), mode="r")
    if isinstance(root, zarr.Array):
        choose(path, ["the image"], series)
        require_level(path, level, 1)
        names = getattr(root.metadata, "dimension_names", None)
        return Stored(
            _pixels(path, root), _letters(names or root.attrs.get("_ARRAY_DIMENSIONS"), root)
        )
    images = _images(root, _PLATE_DEPTH)
    if not images:
        raise InputError(
            f"{path.name} lists no image (it has no multiscales record), so it is unfinished or "
            "no OME-Zarr image. To read a plain zarr array, name the array's own folder."
        )
    names = [group.path or str(record.get("name") or "the image") for group, record in images]
    chosen, warnings = choose(path, names, series)
    group, record = images[chosen]
    require_level(path, level, len(record["datasets"]))
    array = group[record["datasets"][level]["path"]]
    axes = record.get("axes", "tczyx")  # Versions before 0.3 have all five, unnamed.
    letters = _letters(axes, array)
    units = [axis.get("unit") if isinstance(axis, Mapping) else None for axis in axes]
    calibration = _calibration(record, level, letters, units)
    if level:
        full = group[record["datasets"][0]["path"]]
        shapes = [_volume_shape(each, letters) for each in (full, array)]
        calibration = _checked(calibration, _calibration(record, 0, letters, units), *shapes)
    return Stored(_pixels(path, array), letters, calibration, tuple(warnings))


def _images(group: Any, depth: int) -> list[tuple[Any, Mapping[str, Any]]]:
    """The group's own images, or else those below it, as in plates and bioformats2raw's output."""
    records = group.attrs.get("ome", group.attrs).get("multiscales")
    if records or not depth:
        return [(group, record) for record in records or ()]
    folder = Path(group.store.root, group.path)
    names = sorted(
        (
            each.parent.name
            for name in ("zarr.json", ".zgroup")
            for each in folder.glob(f"*/{name}")
        ),
        key=natural_key,
    )
    below = [group[name] for name in dict.fromkeys(names)]
    return [
        image for each in below if hasattr(each, "groups") for image in _images(each, depth - 1)
    ]


def _letters(axes: Any, array: Any) -> str:
    if not axes:
        return "ZYX"[-array.ndim :] if array.ndim <= 3 else "YX".rjust(array.ndim, "Q")
    if len(axes) != array.ndim:
        raise ValueError(f"it names {len(axes)} axes for {array.ndim} dimensions")
    letters = ""
    for axis in axes:
        described = axis if isinstance(axis, Mapping) else {"name": axis}
        name = _LETTER_OF_TYPE.get(described.get("type", ""), str(described["name"]).upper())
        letters += name if name in set("TCZYX") - set(letters) else "Q"
    return letters if {"Y", "X"} <= set(letters) else "YX".rjust(array.ndim, "Q")


def _scale(record: Mapping[str, Any], level: int) -> NDArray[np.float64] | None:
    """The level's own scale times that of the whole image."""
    steps = (
        *record["datasets"][level].get("coordinateTransformations", ()),
        *(record.get("coordinateTransformations") or ()),
    )
    scales = [step["scale"] for step in steps if "scale" in step]
    return np.prod(np.array(scales, np.float64), axis=0) if scales else None


def _calibration(
    record: Mapping[str, Any], level: int, letters: str, units: list[str | None]
) -> Calibration:
    scale, finest = _scale(record, level), _scale(record, 0)
    if scale is None or finest is None:
        warning = (
            "the level states no scale, so its proportions are unknown. Give the spacing option."
        )
        return Calibration(warnings=(warning,) if level else ())
    at = [letters.find(letter) for letter in "ZYX"]
    if "Q" in letters and at[0] < 0 and units[-3]:  # It may prove to be z, by the axes option.
        at[0] = len(letters) - 3 if letters[-3] == "Q" else -1
    sizes = [float(scale[i]) if i >= 0 else None for i in at]
    calibration = calibrate(sizes, [units[i] if i >= 0 else None for i in at])
    if not any(units[i] for i in at if i >= 0) and all(finest[i] == 1 for i in at if i >= 0):
        # The format demands a scale, so writers put 1 for what they do not know.
        return replace(calibration, source="none", depth_known=False)
    return calibration


def _volume_shape(array: Any, letters: str) -> list[int]:
    return [array.shape[letters.index(letter)] if letter in letters else 1 for letter in "ZYX"]


def _checked(
    stated: Calibration, finest: Calibration, full: list[int], level: list[int]
) -> Calibration:
    """A level's calibration, unless its shape shows that it was shrunk otherwise."""
    if stated.warnings:
        return stated
    sides = np.array([[each.depth, each.height, each.width] for each in (stated, finest)])
    factors = sides[0] / sides[1]
    if finest.unit != "µm":  # Only proportions are stated.
        factors *= reduction(full[2], level[2])
    # Each halving may round a side by a pixel.
    is_off = np.abs(np.divide(full, factors) - level) > np.maximum(1.5, 0.01 * np.array(level))
    if not is_off[np.greater(full, 1)].any():
        return stated
    cause = "the level's scale does not fit its shape, so it is worked out from that of level 0"
    return contradicted(finest.reduced(full, level), cause)


def _pixels(path: Path, array: Any) -> LazyArray:
    if array.ndim < 2:
        raise InputError(
            f"{path.name} has the shape {array.shape}, but an image has 2 or more axes."
        )
    require_memory(path, array.chunks, array.dtype, "a chunk of ")
    return LazyArray(_Chunks(path, array))


@dataclass(eq=False)
class _Chunks(Source):
    path: Path
    array: Any

    def __post_init__(self) -> None:
        self.shape, self.dtype, self.grain = self.array.shape, self.array.dtype, self.array.chunks

    def read(self, box: Box) -> NDArray[Any]:
        # zarr takes a chunk that is not there as empty, so a store that is gone would read as 0.
        if not Path(self.array.store.root, self.array.path).is_dir():
            raise InputError(
                f"{self.path.name} cannot be found. It must stay in place during the run, and "
                f"every worker of a cluster must find it as {self.array.store.root}."
            )
        with decoding(self.path):
            return self.array[box]
