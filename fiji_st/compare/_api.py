"""Export and comparison for Python callers."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from fiji_st._analysis.inputs import prepare
from fiji_st._options.compare import AngleSettings, ExportSettings, MriSettings
from fiji_st._options.settings import takes_options
from fiji_st._output.folder import OutputFolder
from fiji_st.compare._against_angles import against_angles
from fiji_st.compare._against_mri import against_mri
from fiji_st.compare._comparison import Comparison
from fiji_st.compare._export import export
from fiji_st.compare._mri_input import read_affine, read_mri

Spacing = float | Sequence[float] | None


@takes_options(ExportSettings)
def export_tensors(
    image: Any,
    prefix: str | os.PathLike[str],
    spacing: Spacing = None,
    *,
    mask: Any = None,
    overwrite: bool = False,
    **options: Any,
) -> dict[str, Path]:
    """Write tensors, directions, FA and colour FA as NIfTI images that diffusion tools follow.

    Those tools follow a tensor's largest eigenvalue, and a fiber runs along the structure tensor's
    smallest. So each eigenvalue λ becomes 1 / (λ + 0.001 Σλ), scaled to a mean of 0.0007.

    Parameters
    ----------
    image, spacing, mask
        As for `fiji_st.analyze`, whose `channel`, `frame` and `settings` apply too.
    prefix
        The start of the files' paths: "out/cortex" gives out/cortex_fa.nii.gz and the others.
    overwrite
        Replace files that exist.

    Returns
    -------
    dict
        The paths by name, such as "tensor_mrtrix", "v1_fsl", "fa" and "colour_fa".

    References
    ----------
    Wang, Lenglet and Akkin, "Structure tensor analysis of serial optical coherence scanner images
    for mapping fiber orientations and tractography in the brain", J. Biomed. Opt. 20 (2015).

    Examples
    --------
    >>> import tempfile, nibabel, numpy as np
    >>> from fiji_st.compare import export_tensors
    >>> z, y, x = np.mgrid[:24, :24, :24]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = export_tensors(np.cos(z) + np.cos(y), f"{folder}/rods", voxel_size=12)
    ...     nibabel.load(paths["v1_mrtrix"]).get_fdata()[0, 0, 0].round(2) + 0
    array([1., 0., 0.])
    """
    arguments = dict(options, spacing=spacing, mask=mask)
    scene, settings = prepare(image, ExportSettings, arguments, uses_regions=True)
    start = Path(prefix).expanduser()
    inputs = [Path(image)] if isinstance(image, str | os.PathLike) else []
    folder = OutputFolder(start.parent, overwrite=overwrite, inputs=inputs)
    writers = export(scene, settings).writers()
    folder.write({start.name + ending: write for ending, write in writers.items()})
    return {e[1:].removesuffix(".nii.gz"): start.with_name(start.name + e) for e in writers}


@dataclass(frozen=True, kw_only=True)
class _OnlyMri(MriSettings):
    withdrawn = ("weighting",)


@takes_options(_OnlyMri)
def compare_mri(
    image: Any,
    mri: Any = None,
    affine: ArrayLike | str | os.PathLike[str] | None = None,
    spacing: Spacing = None,
    *,
    mri_fa: Any = None,
    mask: Any = None,
    **options: Any,
) -> Comparison:
    """Compare an image's fiber directions and anisotropy with diffusion MRI.

    The fiber directions, or with ``method="tensor"`` the structure tensors, are averaged within
    each dMRI voxel. Their direction v becomes Av / |Av|, where A is the affine's linear part, and
    the difference is its angle to the dMRI's direction.

    Parameters
    ----------
    image, spacing, mask
        As for `fiji_st.analyze`, whose `channel`, `frame` and `settings` apply too.
    mri
        A NIfTI image of tensors or directions, as a path or from nibabel. With None, the result
        holds only the profiles of `sweep_neighbourhoods`.
    affine
        The 4 × 4 matrix, or its text file, that takes a point in the frame of `export_tensors` to
        the dMRI image's world, both in mm. None is the identity.
    mri_fa
        The FA that goes with a direction image.

    Returns
    -------
    Comparison
        The tables of ``fiji-st compare``, and maps on the dMRI image's grid.

    References
    ----------
    Khan et al., "3D structure tensor analysis of light microscopy data for validating diffusion
    MRI", NeuroImage 111 (2015), 192-203.

    Examples
    --------
    >>> import nibabel, numpy as np
    >>> from fiji_st.compare import compare_mri
    >>> z, y, x = np.mgrid[:24, :24, :24]
    >>> tilted = np.ones((2, 2, 2, 1)) * [np.cos(0.1), np.sin(0.1), 0]
    >>> mri = nibabel.Nifti1Image(tilted, np.diag([16.0, 16, 16, 1]))
    >>> found = compare_mri(np.cos(z) + np.cos(y), mri, mri_layout="mrtrix")
    >>> round(found.tables["compare"][0]["difference_mean_deg"], 1)
    5.7
    """
    arguments = dict(options, spacing=spacing, mask=mask)
    scene, settings = prepare(image, _OnlyMri, arguments, uses_regions=True)
    to_mri = read_affine(affine, settings.invert_affine)
    scan = None if mri is None else read_mri(mri, mri_fa, settings)
    return against_mri(scene, scan, to_mri, settings)


@takes_options(AngleSettings)
def compare_angles(
    image: Any,
    angle_map: Any,
    spacing: Spacing = None,
    *,
    intensity_map: Any = None,
    mask: Any = None,
    **options: Any,
) -> Comparison:
    """Compare an image's azimuths with a measured in-plane angle map, such as an optic axis.

    The difference is ours minus the measured angle, in (-90, 90]. Where a plane of the map stands
    for several slices, ours is the peak of the column's azimuths in bins of 2°.

    Parameters
    ----------
    image, spacing, mask
        As for `fiji_st.analyze`, whose `channel`, `frame` and `settings` apply too.
    angle_map
        An array or a file, with a plane for each slice, each equal slab, or the whole stack.
    intensity_map
        What `min_intensity` applies to, such as retardance, if not the image.

    Returns
    -------
    Comparison
        The tables of ``fiji-st compare``, and the maps "difference", "azimuth", "measured" and
        "intensity" on the angle map's grid.

    References
    ----------
    Wang, Lenglet and Akkin, J. Biomed. Opt. 20 (2015), section 2.5 and figure 4.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.compare import compare_angles
    >>> y, x = np.mgrid[:64, :64]
    >>> found = compare_angles(np.cos((x + y) / 2), np.full((64, 64), 40))
    >>> round(found.tables["compare"][0]["difference_mean_deg"], 1)
    5.0
    """
    arguments = dict(options, spacing=spacing, mask=mask)
    scene, settings = prepare(image, AngleSettings, arguments, uses_regions=True)
    return against_angles(scene, angle_map, intensity_map, settings)
