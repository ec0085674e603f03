"""A dMRI image and its affine, from files or from what a Python caller holds."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError, warn
from fiji_st._io.limits import damaged
from fiji_st._io.number_tables import read_matrix
from fiji_st._options.compare import MriSettings
from fiji_st.compare._layouts import FRAMES, ORDERS, as_matrices, fractional_anisotropy

_MM_PER_UNIT = {"micron": 1e-3, "meter": 1e3}
_MOST_TRIED = 20_000  # voxels


@dataclass(frozen=True, eq=False)
class Mri:
    """`values` is (i, j, k, 6) tensors or (i, j, k, 3) directions. `affine` leads to mm."""

    values: NDArray[np.float32]
    affine: NDArray[np.float64]
    layout: str
    frame: str
    fa: NDArray[np.float32] | None

    def at(self, voxels: NDArray[np.intp]) -> tuple[NDArray[np.float64], ...]:
        """For (n, 3) indices: directions as stored, FA, and eigenvalues from the largest down."""
        values = self.values[*voxels.T].astype(np.float64)
        is_known = np.isfinite(values).all(axis=-1) & values.any(axis=-1)
        directions, eigenvalues = np.full((2, len(voxels), 3), np.nan)
        if values.shape[-1] == 3:
            known = values[is_known]
            directions[is_known] = known / np.linalg.norm(known, axis=-1, keepdims=True)
        else:
            sizes, axes = np.linalg.eigh(as_matrices(values[is_known], self.layout))
            directions[is_known], eigenvalues[is_known] = axes[..., -1], sizes[:, ::-1]
            # An isotropic tensor has no direction, whatever the solver returns.
            directions[~(eigenvalues[:, 0] - eigenvalues[:, 1] > 1e-6 * eigenvalues[:, 0])] = np.nan
        if self.fa is None:
            return directions, fractional_anisotropy(np.maximum(eigenvalues, 0)), eigenvalues
        return directions, self.fa[*voxels.T].astype(np.float64), eigenvalues


def read_mri(source: Any, fa_source: Any, settings: MriSettings) -> Mri:
    values, affine, name = _read_nifti(source)
    if values.ndim == 5 and values.shape[3] == 1:  # the NIfTI standard's own shape for both kinds
        values = values[:, :, :, 0]
    if values.ndim != 4 or values.shape[3] not in (3, 6):
        raise InputError(
            f"{name} has the size {' × '.join(map(str, values.shape))}, but a tensor image has 6 "
            "volumes and a direction image 3. Fit tensors first, with dtifit --save_tensor, "
            "dwi2tensor or dipy_fit_dti."
        )
    layout = _layout(values, name, settings)
    frame = settings.mri_frame or FRAMES[layout]
    if settings.mri_frame is None and frame == "voxel" and np.linalg.det(affine) > 0:
        warn(
            f"The directions in {name} were taken along its voxel axes. If DIPY was given FSL's "
            "bvecs unchanged, their x is flipped in this image: set mri_frame to fsl."
        )
    fa = None
    if fa_source is not None:
        fa, fa_affine, fa_name = _read_nifti(fa_source)
        slack = 0.01 * np.linalg.norm(affine[:3, :3], axis=0).min()
        if fa.shape != values.shape[:3] or not np.allclose(fa_affine, affine, 1e-4, slack):
            raise InputError(
                f"{fa_name} is not on the grid of {name}. Give the FA of the same fit."
            )
        if (fa > 1.3).mean() > 0.01:  # A fit with negative eigenvalues reaches 1.22.
            raise InputError(f"{fa_name} has values far above 1, so it is no FA image.")
    elif values.shape[3] == 3 and settings.min_mri_fa:
        raise InputError(f"min_mri_fa needs an FA, and {name} holds only directions. Give mri_fa.")
    return Mri(values, affine, layout, frame, fa)


def read_affine(source: Any, invert: bool) -> NDArray[np.float64]:
    """The (4, 4) matrix from our frame to the dMRI image's world. None is the identity."""
    if source is None:
        return np.eye(4)
    is_file = isinstance(source, str | os.PathLike)
    name = Path(source).name if is_file else "The affine"
    matrix = read_matrix(Path(source).expanduser()) if is_file else np.array(source, np.float64)
    if matrix.shape not in ((3, 4), (4, 4)) or not np.isfinite(matrix).all():
        raise InputError(
            f"{name} holds {' × '.join(map(str, matrix.shape))} numbers, but an affine is 3 or 4 "
            "rows of 4 finite numbers."
        )
    if len(matrix) == 4 and not np.allclose(matrix[3], (0, 0, 0, 1), atol=1e-6):
        raise InputError(
            f"{name} must end with the row 0 0 0 1. If the shift is in that row, transpose it."
        )
    if not np.linalg.cond(matrix[:3, :3]) < 1e6:
        raise InputError(f"{name} flattens space: each of its first three columns needs an axis.")
    matrix = np.vstack([matrix[:3], (0, 0, 0, 1)])
    return np.asarray(np.linalg.inv(matrix) if invert else matrix, np.float64)


def _read_nifti(source: Any) -> tuple[NDArray[np.float32], NDArray[np.float64], str]:
    import nibabel

    is_file = isinstance(source, str | os.PathLike)
    path = Path(source if is_file else "the dMRI image").expanduser()
    if is_file and not path.is_file():
        raise InputError(f"There is no file {path}.")
    if is_file and not path.name.lower().endswith((".nii", ".nii.gz")):
        raise InputError(f"{path.name} is not .nii or .nii.gz. Convert it, as with mrconvert.")
    if not is_file and not isinstance(source, nibabel.Nifti1Pair):
        raise InputError("A dMRI image is a path or a nibabel NIfTI image, which has its affine.")
    try:
        image: Any = nibabel.load(path) if is_file else source
        values = np.asarray(image.dataobj, np.float32)
    except MemoryError:
        raise
    except Exception as error:  # nibabel and gzip meet damage with errors of many types.
        raise damaged(path, str(error)[:200]) from error
    affine = image.affine
    if affine is None or not np.isfinite(affine).all() or not np.linalg.det(affine):
        raise InputError(f"{path.name} has no usable affine in its header.")
    if not image.header["sform_code"] and not image.header["qform_code"]:
        warn(f"{path.name} does not say where it lies, so it was centred on 0 with x flipped.")
    scale = _MM_PER_UNIT.get(image.header.get_xyzt_units()[0], 1.0)
    return values, np.diag([scale, scale, scale, 1]) @ affine, path.name


def _layout(values: NDArray[np.float32], name: str, settings: MriSettings) -> str:
    given = settings.mri_layout
    if values.shape[3] == 3:
        if given is None and settings.mri_frame is None:
            raise InputError(
                f"{name} holds directions, whose axes differ between tools. Set mri_layout to the "
                "one that wrote it: mrtrix, fsl or dipy."
            )
        return given or "mrtrix"
    # Read in the wrong order, a diffusion tensor has negative eigenvalues.
    known = values[np.isfinite(values).all(axis=-1) & values.any(axis=-1)]
    if not len(known):
        raise InputError(f"{name} holds only zeros or NaN.")
    tried = known[:: 1 + len(known) // _MOST_TRIED]
    fit = {k: np.mean(np.linalg.eigvalsh(as_matrices(tried, k))[:, 0] > 0) for k in ORDERS}
    second, best = sorted(fit, key=fit.__getitem__)[1:]
    is_clear = 1 - fit[second] > 1.5 * (1 - fit[best]) + 0.1
    if given is None and not is_clear:
        raise InputError(
            f"The values in {name} do not show their order. Check that it holds diffusion tensors, "
            "and set mri_layout to mrtrix, fsl or dipy."
        )
    if given is not None and is_clear and given != best:
        raise InputError(
            f"mri_layout is {given}, but {name} holds valid tensors only in the order of {best}. "
            f"Set mri_layout to {best}, and mri_frame if its axes are not {FRAMES[best]}."
        )
    return given or best
