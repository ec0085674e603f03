"""The one frame of our NIfTI, .tck and .trk files.

World x, y and z run along the image's columns, rows and slices, in mm of the tissue, from the
centre of the first voxel. With y down the screen and z into it, that is right-handed. A pixel with
no calibration counts as 1 mm, and a 2D image is one slice as thick as its finest pixel side.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def world_affine(
    spacing: tuple[float, ...], unit: str, cell: tuple[float, ...] | None = None
) -> NDArray[np.float64]:
    """From (x, y, z) voxel indices to the world, for the image's tissue `spacing` (z, y, x).

    With `cell`, the indices are those of blocks of that many voxels.
    """
    sides = np.array((min(spacing), *spacing)[-3:][::-1]) * (1e-3 if unit == "µm" else 1.0)
    voxels = np.array((1, 1, 1, *(cell or ()))[-3:][::-1])
    affine = np.diag([*(sides * voxels), 1.0])
    affine[:3, 3] = sides * (voxels - 1) / 2
    return affine


def write_nifti(path: Path, data: NDArray[Any], affine: NDArray[np.float64], unit: str) -> None:
    """`data` is (z, y, x) or (z, y, x, values). The values are stored in the order given."""
    import nibabel

    kind = nibabel.Nifti2Image if max(data.shape) > 32767 else nibabel.Nifti1Image
    image = kind(np.swapaxes(data, 0, 2), affine)
    image.set_qform(affine, code=1)
    image.set_sform(affine, code=1)
    image.header.set_xyzt_units("mm" if unit == "µm" else "unknown")
    nibabel.save(image, path)
