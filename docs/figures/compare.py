"""Remake the pictures of export.md and compare.md: ``python docs/figures/compare.py``."""

import tempfile
from pathlib import Path

import nibabel
import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from fiji_st import compare, read_image
from fiji_st._core.bundle import Picture
from fiji_st._draw.figures import render
from fiji_st.compare._plots import angle_picture

DOCS = Path(__file__).parent.parent
SAMPLES = DOCS.parent / "sample_data"
STACK = SAMPLES / "three_bundles_3d.tif"
CORRECTIONS = {"detrend": True, "shrink_xy": 0.9, "shrink_z": 0.625}


def draw_export(figure):
    for axes, size in zip(figure.subplots(1, 3), (None, 4, 12), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            paths = compare.export_tensors(
                STACK, f"{folder}/a", voxel_size=size, layouts=(), **CORRECTIONS
            )
            colours = nibabel.load(paths["colour_fa"]).get_fdata()
        axes.imshow(colours[:, :, colours.shape[2] // 2].swapaxes(0, 1).clip(0, 1))
        axes.set(title=f"{size} µm voxels" if size else "The image's grid", xticks=[], yticks=[])


def mri_maps():
    """Against simulated tensors of the three bundles, in a scanner that is turned by 40°."""
    turn = Rotation.from_euler("z", 40, degrees=True).as_matrix()
    fibers = np.repeat(np.eye(3), 3, axis=0)[:, None, None] @ turn.T
    fibers = fibers + np.random.default_rng(0).normal(0, 0.03, (9, 6, 4, 3))
    tensors = 0.3e-3 * np.eye(3) + 1.2e-3 * fibers[..., None] * fibers[..., None, :]
    to_mri = nibabel.affines.from_matvec(turn)
    grid = to_mri @ nibabel.affines.from_matvec(0.01185 * np.eye(3), [0.0056] * 3)
    mri = nibabel.Nifti1Image(tensors[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]], grid)
    found = compare.compare_mri(STACK, mri, to_mri, sweep_neighbourhoods=(4, 8), **CORRECTIONS)
    return found._sections.picture()


def angles():
    """Against a simulated optic axis that sees the mean direction but not the waves."""
    image = read_image(SAMPLES / "wavy_fibers_2d.tif")
    axis = np.random.default_rng(0).normal(30, 3, image.data.shape)
    return angle_picture(compare.compare_angles(image, axis, min_intensity=200, method="tensor"), 1)


def save(name, picture):
    Image.fromarray(render(picture)).quantize(256, Image.Quantize.FASTOCTREE).save(
        DOCS / "images" / name, optimize=True
    )


if __name__ == "__main__":
    save("compare_export.png", Picture(draw_export, (960, 250)))
    save("compare_mri.png", mri_maps())
    save("compare_angles.png", Picture(angles().draw, (780, 350)))
