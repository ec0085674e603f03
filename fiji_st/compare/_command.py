"""Export Tensors and Compare: their results as bundles."""

import math
from functools import partial

import numpy as np

from fiji_st._core.bundle import Bundle, Map, Row
from fiji_st._core.errors import warn
from fiji_st._core.image import Scene
from fiji_st._io.world_frame import write_nifti
from fiji_st._options.commands.compare import CompareCommandSettings, ExportCommandSettings
from fiji_st._options.compare import AngleSettings, MriSettings
from fiji_st.compare._against_angles import against_angles
from fiji_st.compare._against_mri import against_mri
from fiji_st.compare._export import export
from fiji_st.compare._mri_input import read_affine, read_mri
from fiji_st.compare._plots import (
    absolute_difference_picture,
    angle_picture,
    angle_plots,
    colour_fa_picture,
    mri_plots,
)


def run_export(scene: Scene, settings: ExportCommandSettings) -> Bundle:
    exported = export(scene, settings)
    fa = exported.fa[exported.directions.any(axis=-1)]
    row: Row = {f"size_{axis}": n for axis, n in zip("xyz", exported.fa.shape[::-1], strict=True)}
    row |= {f"voxel_{a}": side for a, side in zip("xyz", exported.voxel_size[::-1], strict=True)}
    row |= {"voxels": fa.size, "fa_mean": float(fa.mean()) if fa.size else math.nan}
    row |= exported.used | {"unit": scene.unit}
    bundle = Bundle(tables={"export": [row]}, files=exported.writers(), used=exported.used)
    _, height, width = exported.voxel_size
    middle = exported.colour_fa(len(exported.fa) // 2)
    bundle.pictures["colour_fa"] = colour_fa_picture(middle, height / width)
    return bundle


def run_compare(scene: Scene, settings: CompareCommandSettings) -> Bundle:
    with_mri = {*MriSettings.options(), "affine", "mri_fa"} - {"weighting"}
    with_angles = {*AngleSettings.options(), "intensity_map"}
    idle = with_angles - with_mri if settings.angle_map is None else with_mri - with_angles
    if settings.mri is None and settings.angle_map is None:
        idle |= {"affine", "invert_affine", "mri_fa", "mri_layout", "mri_frame", "min_mri_fa"}
    usual = settings.from_values({"preset": settings.preset})
    if changed := sorted(name for name in idle if getattr(settings, name) != getattr(usual, name)):
        warn(f"These options do not apply to this kind of comparison: {', '.join(changed)}.")
    if settings.angle_map is None:
        return _with_mri(scene, settings)
    return _with_angles(scene, settings)


def _with_mri(scene: Scene, settings: CompareCommandSettings) -> Bundle:
    to_mri = read_affine(settings.affine, settings.invert_affine)
    mri = None if settings.mri is None else read_mri(settings.mri, settings.mri_fa, settings)
    found = against_mri(scene, mri, to_mri, settings)
    assert found._sections is not None
    bundle = Bundle(tables=dict(found.tables), plots=mri_plots(found) | found._sections.scatters)
    bundle.pictures["colour_maps"] = found._sections.picture()
    if mri is None:
        return bundle
    bundle.used = {"mri_layout": mri.layout, "mri_frame": mri.frame, "affine": to_mri}
    for name, values in found.maps.items():
        # The dMRI's world is in mm whether or not our image is calibrated.
        write = partial(write_nifti, data=np.swapaxes(values, 0, 2), affine=mri.affine, unit="µm")
        bundle.files[f"_compare_{name}.nii.gz"] = write
    return bundle


def _with_angles(scene: Scene, settings: CompareCommandSettings) -> Bundle:
    found = against_angles(scene, settings.angle_map, settings.intensity_map, settings)
    bundle = Bundle(tables=dict(found.tables), plots=angle_plots(found))
    spacing = scene.spacing[-2:]
    if (difference := found.maps["difference"]).ndim == 3:
        spacing = (scene.spacing[0] * scene.shape[0] / len(difference), *spacing)
    for name in ("difference", "azimuth"):
        bundle.maps[f"compare_{name}"] = Map(found.maps[name], spacing, limits=(-90, 90))
    aspect = spacing[-2] / spacing[-1]
    bundle.pictures["compare"] = angle_picture(found, aspect)
    bundle.pictures["absolute_difference"] = absolute_difference_picture(found, aspect)
    return bundle
