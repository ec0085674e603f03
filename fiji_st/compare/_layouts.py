"""How diffusion tools store a tensor: the order of its six values, and the axes they refer to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: The row and column, in (x, y, z), of each stored value.
ORDERS = {
    "mrtrix": ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)),
    "fsl": ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)),
    "dipy": ((0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)),
}
FRAMES = {"mrtrix": "world", "fsl": "fsl", "dipy": "voxel"}


def frame_axes(frame: str, affine: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rotation or mirror that takes a direction stored in `frame` to the world."""
    if frame == "world":
        return np.eye(3)
    left, _, right = np.linalg.svd(affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0))
    axes = left @ right
    # FSL's axes are always left-handed: it flips x in an image whose own are not.
    return axes * (-1, 1, 1) if frame == "fsl" and np.linalg.det(axes) > 0 else axes


def as_matrices(values: NDArray[Any], layout: str) -> NDArray[np.float64]:
    """From (..., 6) to (..., 3, 3)."""
    matrices = np.empty((*values.shape[:-1], 3, 3))
    for k, (row, column) in enumerate(ORDERS[layout]):
        matrices[..., row, column] = matrices[..., column, row] = values[..., k]
    return matrices


def fractional_anisotropy(eigenvalues: NDArray[Any]) -> NDArray[Any]:
    """Khan's equation 5, for (..., 3)."""
    spread = ((eigenvalues - np.roll(eigenvalues, 1, axis=-1)) ** 2).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.sqrt(0.5 * spread / (eigenvalues**2).sum(axis=-1))
