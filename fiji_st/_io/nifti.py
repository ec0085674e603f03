"""NIfTI, whose (x, y, z) voxels are our (z, y, x) array transposed."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fiji_st._arrays.lazy import LazyArray, pixelwise
from fiji_st._core.errors import InputError
from fiji_st._io.calibration import ABOUT_SPACING, Calibration, calibrate
from fiji_st._io.layout import ABOUT_AXES, Stored
from fiji_st._io.limits import MAP_FROM, damaged, require_memory
from fiji_st._io.raw import File, Raw

_BEST_DEFLATE_RATIO = 1032


def read_nifti(path: Path, lazy_above: int | None = None) -> Stored:
    import nibabel

    volume: Any = nibabel.load(path, mmap="r" if path.stat().st_size >= MAP_FROM else False)
    shape, dtype = volume.shape, volume.get_data_dtype()
    if not 2 <= len(shape) <= 5:
        raise InputError(f"{path.name} has {len(shape)} dimensions, but an image has 2 to 5.")
    room = path.stat().st_size
    if is_packed := path.suffix.lower() == ".gz":
        require_memory(path, shape, dtype)
        room *= _BEST_DEFLATE_RATIO
    if math.prod(map(int, shape)) * dtype.itemsize > room:
        raise damaged(path, f"it is too short for {' × '.join(map(str, shape))} voxels")
    is_large = lazy_above is not None and math.prod(shape) * dtype.itemsize > lazy_above
    data = _lazy(path, volume) if is_large and not is_packed else np.asarray(volume.dataobj).T
    axes = "CTZYX"[-len(shape) :]
    if dtype.names:
        data, axes = pixelwise(data, _samples), axes + "S"

    unit = volume.header.get_xyzt_units()[0]
    width, height, depth = (float(size) for size in volume.header["pixdim"][1:4])
    if unit != "unknown":
        calibration = calibrate((depth, height, width), [unit] * 3)
    elif width == height == depth == 1.0:
        calibration = Calibration()
    else:
        calibration = replace(
            calibrate((depth, height, width), ["mm"] * 3),
            warnings=(
                "the file states no unit, so mm is assumed. If not, give the spacing option.",
            ),
        )
    warnings = []
    columns = volume.affine[:3, :3] / np.linalg.norm(volume.affine[:3, :3], axis=0).clip(1e-30)
    if np.abs(np.triu(columns.T @ columns, 1)).max() > 0.002:
        warnings.append(
            "The file's voxel grid is sheared, but angles are measured as if it were rectangular. "
            "Resample it first."
        )
    lengths = np.linalg.norm(volume.affine[:3, : min(len(shape), 3)], axis=0)
    if not np.allclose(lengths, np.abs([width, height, depth][: len(lengths)]), rtol=0.002, atol=0):
        warnings.append(
            f"{ABOUT_SPACING}the file's affine disagrees with its pixdim, which is used. "
            "Give the spacing option to settle it."
        )
    if len(shape) == 4 and shape[2] == 1 and shape[3] > 1:
        warnings.append(
            f"{ABOUT_AXES}the file holds {shape[3]} frames of one slice. If they are the slices of "
            "a volume, give axes=ZYX."
        )
    return Stored(data, axes, calibration, tuple(warnings))


def _lazy(path: Path, volume: Any) -> LazyArray:
    from nibabel.volumeutils import apply_read_scaling

    stored = volume.dataobj
    raw = Raw(File.at(path), int(stored.offset), tuple(map(int, stored.shape[::-1])), stored.dtype)
    if (stored.slope, stored.inter) == (1, 0):
        return LazyArray(raw)
    slope, inter = stored.slope, stored.inter
    return pixelwise(LazyArray(raw), partial(apply_read_scaling, slope=slope, inter=inter))


def _samples(records: Any) -> Any:
    return np.stack([records[name] for name in records.dtype.names], axis=-1)
