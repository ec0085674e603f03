"""Which files of a folder are images, and in what order."""

import re
from pathlib import Path

from fiji_st._core.errors import InputError

ENDINGS = (
    *(".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk", ".svs"),
    *(".png", ".jpg", ".jpeg", ".bmp", ".nii", ".nii.gz"),
    *(".czi", ".lif", ".nd2"),
)


def list_images(folder: Path | str) -> list[Path]:
    """The image files directly in `folder`, with 2 before 10, less hidden and stray files.

    Of OME-TIFF files that hold one image between them, only the first is listed.
    """
    try:
        paths = [
            path
            for path in Path(folder).iterdir()
            if path.name.lower().endswith(ENDINGS)
            and not path.name.startswith((".", "~$"))
            and not path.is_dir()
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
