"""Images from what a Python caller holds: arrays, labelled arrays, paths and ImageJ's planes."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._io.calibration import ABOUT_SPACING, Calibration, calibrate, imagej_calibration
from fiji_st._io.layout import (
    ABOUT_AXES,
    SINGLE_SLICE,
    Stored,
    build_image,
    imagej_axis_warnings,
    override,
)
from fiji_st._io.optics import info_optics
from fiji_st._io.read import read_for
from fiji_st._options.input import InputSettings

_LETTER_OF = {
    name: letter
    for letter, names in {
        "X": "x col cols column columns",
        "Y": "y row rows",
        "Z": "z pln plane planes slice slices depth",
        "C": "c ch channel channels",
        "T": "t time frame frames",
        "S": "s rgb rgba sample samples",
    }.items()
    for name in names.split()
}


def as_image(
    obj: Any,
    *,
    spacing: float | Sequence[float] | None = None,
    axes: str | None = None,
    lazy_above: int | None = None,
) -> Image:
    """An `Image` from an array, an xarray DataArray, a path or an `Image`, without copying.

    A bare array is (y, x) or (z, y, x) unless `axes` says otherwise. Masked values become NaN.
    Dask and zarr arrays, and any pixels of more than `lazy_above` bytes, come as a `LazyArray`.
    """
    given = InputSettings.from_values({"spacing": spacing, "axes": axes})
    if isinstance(obj, str | os.PathLike):
        return read_for(obj, given, lazy_above=lazy_above)
    image = _of_array(obj, given)
    if lazy_above is not None and image.data.nbytes > lazy_above:
        return replace(image, data=LazyArray.wrap(image.data))  # type: ignore[arg-type]
    return image


def _of_array(obj: Any, given: InputSettings) -> Image:
    if isinstance(obj, Image):
        obj = replace(obj, data=_pixels(obj.data)) if is_chunked(obj.data) else obj
        return override(obj, given.spacing, given.axes)
    if hasattr(obj, "dims") and hasattr(obj, "coords"):
        stored, name = _labelled(obj, given.axes), str(getattr(obj, "name", None) or "image")
    else:
        stored, name = _bare(_pixels(obj), given.axes), "image"
    return override(build_image(stored, name, given.axes), given.spacing, None)


def from_imagej(
    data: Any,
    axes: str,
    calibration: Calibration,
    *,
    name: str,
    frame_interval: float = 0.0,
    rois: Sequence[bytes] = (),
    info: str = "",
) -> Image:
    """An image open in ImageJ, as its saved TIFF would be read. `axes` is TZCYX or TZCYXS.

    `data` is an ndarray, or a `LazyArray` for a virtual stack. `info` is its Info property.
    """
    warnings = imagej_axis_warnings(data, axes, calibration, frame_interval)
    return build_image(
        Stored(data, axes, calibration, warnings, tuple(rois), info_optics(info)), name
    )


def is_chunked(obj: Any) -> bool:
    """Whether `obj` is an array such as Dask's or zarr's, of which NumPy would read everything."""
    return getattr(obj, "chunks", None) is not None and hasattr(obj, "dtype")


def _pixels(obj: Any) -> NDArray[Any]:
    if is_chunked(obj) and any(map(math.isnan, obj.shape)):
        raise InputError("The Dask array has an unknown shape. Call its compute_chunk_sizes().")
    if np.ma.isMaskedArray(obj) and np.ma.is_masked(obj) and obj.dtype.kind in "buif":
        return np.ma.filled(obj.astype(np.result_type(obj.dtype, np.float32)), np.nan)
    try:
        is_lazy = is_chunked(obj) or isinstance(obj, LazyArray)
        data: Any = LazyArray.wrap(obj) if is_lazy else np.asarray(obj)
    except (TypeError, ValueError) as error:
        raise InputError(f"This {type(obj).__name__} is not an array of pixels: {error}") from None
    if data.ndim < 2:
        raise InputError(
            f"An image is an array of 2 or more dimensions, or a path, but this "
            f"{type(obj).__name__} has the shape {data.shape}."
        )
    return data


def _bare(data: NDArray[Any], axes: str | None) -> Stored:
    if data.ndim > 3 and axes is None:
        raise InputError(
            f"An array of shape {data.shape} could hold channels, frames or colours. Name its "
            "dimensions with the axes option, such as CZYX, TZYX or ZYXS (S for RGB)."
        )
    warnings = []
    if data.ndim == 3 and data.shape[-1] in (3, 4):
        warnings.append(
            f"{ABOUT_AXES}the array of shape {data.shape} is taken as (z, y, x), but looks like "
            "RGB. If it is, give axes=YXS."
        )
    if data.ndim == 3 and len(data) == 1 and (axes or "Z").upper().startswith("Z"):
        warnings.append(SINGLE_SLICE)
    return Stored(data, "ZYX".rjust(data.ndim, "Q")[-data.ndim :], warnings=tuple(warnings))


def _labelled(array: Any, axes: str | None) -> Stored:
    data, dims = _pixels(array.data if is_chunked(array) else array.values), list(array.dims)
    letters = "".join(_LETTER_OF.get(str(dim).lower(), "Q") for dim in dims)
    if all(str(dim).startswith("dim_") for dim in dims):  # xarray's names for unnamed dimensions
        return _bare(data, axes)
    long = [letter for letter, n in zip(letters, data.shape, strict=True) if n > 1]
    unclear = "Q" in long or len(set(long)) < len(long) or set("YX") - set(letters)
    if axes is None and unclear:
        raise InputError(
            f"The dimensions {tuple(dims)} are not all among t, c (ch), z (pln), y (row) and "
            "x (col). Rename them, or give the axes option, such as ZYX."
        )
    chosen = axes.upper() if axes is not None and len(axes) == len(dims) else letters
    attributes = getattr(array, "attrs", {})
    steps, units, warnings = [], [], []
    for letter in "ZYX":
        dim = dims[chosen.index(letter)] if letter in chosen else None
        # Coordinates of time or of channels are no lengths, whatever the axes option says.
        spatial = dim is not None and letters[dims.index(dim)] in "ZYXQ" and dim in array.coords
        values = np.asarray(array.coords[dim].values) if spatial else np.empty(0)
        step = None
        if values.size > 1 and values.dtype.kind in "uif":
            gaps = np.diff(values.astype(np.float64))
            step = float(gaps.mean())
            if np.ptp(gaps) > 0.02 * abs(step):
                warnings.append(
                    f"{ABOUT_SPACING}the coordinates of {dim} are uneven, and their mean step, "
                    f"{abs(step):g}, is used. Resample the array, or give the spacing option."
                )
        steps.append(step)
        own = array.coords[dim].attrs if spatial else {}
        units.append(own.get("units") or own.get("unit") or _imagej_unit(attributes, letter))
    if any(units) or steps[1:] == [None, None]:
        calibration = calibrate(steps, [unit or next(filter(None, units), "") for unit in units])
    else:
        # pyimagej drops units. Coordinates that only count pixels are no calibration.
        depth, height, width = (step or 1.0 for step in steps)
        unit = "pixel" if height == width == 1.0 else "µm"
        calibration = imagej_calibration(width, height, depth, unit)
        if unit == "µm":
            warnings.append(
                f"{ABOUT_SPACING}the coordinates have no units and are taken as µm. Give them a "
                "units attribute, or give the spacing option."
            )
    return Stored(data, letters, calibration, tuple(warnings))


def _imagej_unit(attributes: Mapping[Any, Any], letter: str) -> str | None:
    """The unit in the axis records that some versions of pyimagej attach."""
    metadata = attributes.get("imagej")
    for record in metadata.get("axes", ()) if isinstance(metadata, Mapping) else ():
        if _LETTER_OF.get(str(record.get("label")).lower()) == letter and record.get("unit"):
            return str(record["unit"])
    return None
