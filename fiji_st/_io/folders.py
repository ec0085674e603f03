"""Which files of a folder are images, and in what order."""

import re
from pathlib import Path

from fiji_st._core.errors import InputError

ENDINGS = (
    *(".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk", ".svs"),
    *(".png", ".jpg", ".jpeg", ".bmp", ".nii", ".nii.gz"),
    *(".czi", ".lif", ".nd2"),
)


def is_image_folder(path: Path) -> bool:
    """Whether `path` is a zarr store: one image, not a batch or a sequence."""
    return path.is_dir() and (
        path.suffix.lower() == ".zarr"
        or any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
    )


def list_images(folder: Path | str) -> list[Path]:
    """The images directly in `folder`, with 2 before 10, less hidden and stray files.

    Of OME-TIFF files that hold one image between them, only the first is listed.
    """
    try:
        paths = [
            path
            for path in Path(folder).iterdir()
            if path.name.lower().endswith(".zarr" if path.is_dir() else ENDINGS)
            and not path.name.startswith((".", "~$"))
        ]
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read: {error.strerror}.") from None
    images, covered = [], set[str]()
    for path in sorted(paths, key=lambda path: natural_key(path.name)):
        if path.name in covered:
            continue
        images.append(path)
        if ".ome." in path.name.lower() and path.is_file():
            from fiji_st._io.ome import files_of_same_image

            covered |= files_of_same_image(path)
    return images


def natural_key(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name
