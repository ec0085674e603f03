"""Open any supported file or folder."""

import contextlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.pages import Whole
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._io.folders import FOREIGN_ENDINGS, is_image_folder
from fiji_st._io.layout import Stored, build_image, override
from fiji_st._io.limits import (
    ForeignFormat,
    allowing,
    choose,
    damaged,
    decoding,
    require_level,
    require_memory,
)
from fiji_st._io.raw import File
from fiji_st._io.sequence import read_sequence
from fiji_st._io.vendor import read_czi, read_lif, read_nd2
from fiji_st._options.input import InputSettings

_VENDORS = {"czi": read_czi, "lif": read_lif, "nd2": read_nd2}
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "png": (b"\x89PNG",),
    "jpeg": (b"\xff\xd8\xff",),
    "bmp": (b"BM",),
}
_DICOM_MARK = slice(128, 132)

#: ``read(path, series, level)``, which gives None if it has no means to try.
Fallback = Callable[[Path, int | None, int], Stored | None]


def read_image(
    path: str | os.PathLike[str],
    *,
    spacing: float | Sequence[float] | None = None,
    axes: str | None = None,
    series: int | None = None,
    level: int = 0,
) -> Image:
    """Read an image with its axes and voxel size.

    Parameters
    ----------
    path
        A TIFF (ImageJ, OME, LSM, MetaMorph, ScanImage and others), PNG, JPEG, BMP or NIfTI file,
        or a folder of slices. CZI, LIF and ND2 files need the ``vendor`` extra, and OME-Zarr the
        ``large`` extra.
    spacing
        The voxel size in µm as (z, y, x) or (y, x), in place of the file's.
    axes
        What the stored dimensions are, in place of the file's labels: "ZYX" makes slices of
        frames, and "ZC2YX" splits pages into slices of 2 channels.
    series
        Which of the file's images to read, counted from 1.
    level
        The pyramid level. 0 is full resolution.

    Returns
    -------
    Image
        Its `data` is in the order TCZYXS, less the axes of length 1, and from 64 MiB is a
        read-only map of the file where that allows it. Its `warnings` say what had to be assumed.

    Raises
    ------
    InputError
        If the file is missing, damaged or of an unknown kind, or an option does not fit it.

    See Also
    --------
    analyze : Takes a path too, and reads other formats through the Bio-Formats of a Fiji.

    Examples
    --------
    >>> import tempfile, numpy, tifffile
    >>> from fiji_st import read_image
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tifffile.imwrite(
    ...         f"{folder}/stack.tif", numpy.zeros((5, 8, 8), "uint8"), imagej=True,
    ...         resolution=(2, 2), metadata={"axes": "ZYX", "unit": "um", "spacing": 2},
    ...         compression="zlib",
    ...     )
    ...     image = read_image(f"{folder}/stack.tif")
    >>> image.axes, image.spacing, image.unit
    ('ZYX', (2.0, 0.5, 0.5), 'µm')
    """
    values = {"spacing": spacing, "axes": axes, "series": series, "level": level}
    return read_for(path, InputSettings.from_values(values))


def read_for(
    path: str | os.PathLike[str],
    settings: InputSettings,
    *,
    lazy_above: int | None = None,
    memory: int | None = None,
    fallback: Fallback | None = None,
) -> Image:
    """Read an image as a command's settings ask.

    Pixels of more than `lazy_above` bytes come as a `LazyArray`. What cannot be read in part is
    then read whole all the same, or refused if it has more than `memory` bytes. The `fallback`
    gets the formats that are not read here.
    """
    path = Path(path).expanduser()
    with allowing(memory):
        stored = read_stored(
            path, settings.series, settings.level, lazy_above=lazy_above, fallback=fallback
        )
    image = build_image(stored, path.absolute().name, settings.axes)
    return override(image, settings.spacing, None)


def read_stored(
    path: Path,
    series: int | None = None,
    level: int = 0,
    *,
    labels: bool = False,
    lazy_above: int | None = None,
    fallback: Fallback | None = None,
) -> Stored:
    """Read by content, whatever the ending. `labels` keeps palette indices as they are."""
    reader = _Reader(series, level, labels, fallback)
    stored = reader(path, lazy_above)
    is_large = lazy_above is not None and stored.data.nbytes > lazy_above
    if isinstance(stored.data, LazyArray) and not is_large:
        require_memory(path, stored.data.shape, stored.data.dtype)
        return replace(stored, data=np.asarray(stored.data))
    if is_large and not isinstance(stored.data, LazyArray):
        return replace(stored, data=LazyArray(Whole(stored.data, _pixels, (File.at(path), reader))))
    return stored


@dataclass(frozen=True)
class _Reader:
    series: int | None
    level: int
    labels: bool
    fallback: Fallback | None

    def __call__(self, path: Path, lazy_above: int | None) -> Stored:
        if path.is_dir() and not is_image_folder(path):
            return read_sequence(path, self, lazy_above)
        try:
            return self._read("zarr" if path.is_dir() else _kind(path), path, lazy_above)
        except ForeignFormat as refusal:
            if self.fallback and (stored := self.fallback(path, self.series, self.level)):
                return stored
            if isinstance(refusal, _Dicom):  # Some are a whole TIFF as well.
                with contextlib.suppress(InputError):
                    return self._read("tiff", path, lazy_above)
            raise

    def _read(self, kind: str, path: Path, lazy_above: int | None) -> Stored:
        series, level, labels = self.series, self.level, self.labels
        with decoding(path):
            if kind == "zarr":
                from fiji_st._io.ome_zarr import read_zarr

                return read_zarr(path, series, level)
            if kind == "tiff":
                from fiji_st._io.tiff import read_tiff

                return read_tiff(
                    path, series=series, level=level, labels=labels, lazy_above=lazy_above
                )
            require_level(path, level, 1)
            if kind in _VENDORS:
                return _VENDORS[kind](path, series)
            choose(path, ["the image"], series)
            if kind == "nifti":
                from fiji_st._io.nifti import read_nifti

                return read_nifti(path, lazy_above)
            from fiji_st._io.pictures import read_picture

            return read_picture(path, kind, labels=labels)


class _Dicom(ForeignFormat):
    pass


def _pixels(file: File, reader: _Reader) -> NDArray[Any]:
    file.require_unchanged()
    return reader(file.path, None).data


def _kind(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file.")
        with path.open("rb") as file:
            start = file.read(_DICOM_MARK.stop)
    except FileNotFoundError:
        raise InputError(f"There is no file or folder {path}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not start:
        raise damaged(path, "it is empty")
    ending = path.suffix.lower()
    if start[_DICOM_MARK] == b"DICM":
        raise _Dicom(f"{path.name} is a DICOM file, which fiji-st does not read itself.")
    for kind, signatures in _SIGNATURES.items():
        # The TIFF with which a .vsi file begins is only its thumbnail.
        if start.startswith(signatures) and ending not in FOREIGN_ENDINGS:
            return kind
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return "nifti"
    if ending[1:] in _VENDORS:
        return ending[1:]
    if ending in (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".lsm"):
        raise damaged(path, f"it does not begin as a {path.suffix} file does")
    raise ForeignFormat(f"{path.name} is in no format that fiji-st reads itself.")
