"""Which files of a folder are images, and in what order."""

import re
from collections.abc import Iterable
from pathlib import Path

from fiji_st._core.errors import InputError

ENDINGS = (
    *(".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk", ".svs", ".ndpi", ".scn", ".qptiff"),
    *(".png", ".jpg", ".jpeg", ".bmp", ".nii", ".nii.gz"),
    *(".czi", ".lif", ".nd2"),
)
#: Images that only Bio-Formats reads, though some of them begin as a TIFF does.
FOREIGN_ENDINGS = (
    *(".oir", ".oib", ".oif", ".vsi", ".ims", ".lof", ".xlef", ".lei", ".zvi", ".dv", ".r3d"),
    *(".ics", ".pic", ".sld", ".mvd2", ".obf", ".msr", ".ipl", ".sif", ".dcimg", ".sdt", ".flex"),
    *(".dm3", ".dm4", ".mrc", ".nrrd", ".dcm", ".dicom", ".txm", ".jp2", ".gif", ".pgm", ".avi"),
)


def is_image_folder(path: Path) -> bool:
    """Whether `path` is a zarr store: one image, not a batch or a sequence."""
    return path.is_dir() and (
        path.suffix.lower() == ".zarr"
        or any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
    )


def is_image(path: Path) -> bool:
    """By its name, and whether or not it can be read here."""
    if path.is_dir():
        return is_image_folder(path)
    return path.name.lower().endswith(ENDINGS + FOREIGN_ENDINGS)


def folder_entries(folder: Path | str) -> list[Path]:
    """What a folder holds, with 2 before 10, less what the system hides."""
    try:
        paths = [
            path
            for path in Path(folder).iterdir()
            if not path.name.startswith((".", "~$"))
            and path.name.lower() not in ("thumbs.db", "desktop.ini", "__macosx")
        ]
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read: {error.strerror}.") from None
    return sorted(paths, key=lambda path: natural_key(path.name))


def list_images(folder: Path | str) -> list[Path]:
    """The images directly in `folder`, in natural order."""
    return one_of_each_set(filter(is_image, folder_entries(folder)))


def one_of_each_set(paths: Iterable[Path]) -> list[Path]:
    """Of OME-TIFF files that hold one image between them, only the first."""
    images, covered = [], set[Path]()
    for path in paths:
        if path in covered:
            continue
        images.append(path)
        if ".ome." in path.name.lower() and path.is_file():
            from fiji_st._io.ome import files_of_same_image

            covered |= {path.parent / name for name in files_of_same_image(path)}
    return images


def natural_key(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
