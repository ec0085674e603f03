"""MRtrix, run on our files."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from fiji_st._analysis.inputs import prepare
from fiji_st._analysis.measurer import Measurer
from fiji_st._io.world_frame import world_affine, write_nifti
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.tracking import TrackingSettings
from fiji_st.tracking._field import seeded_field

needs_mrtrix = pytest.mark.skipif(not shutil.which("tckgen"), reason="MRtrix3 is not installed")


def mrtrix(*words):
    command = [*map(str, words), "-quiet", "-force"]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def write_field(folder, image, spacing):
    """The tensor's directions and seed voxels, as tckgen takes them."""
    scene, settings = prepare(image, TrackingSettings, {"spacing": spacing, "method": "tensor"})
    seeded = seeded_field(
        Measurer.fit(scene, replace(AnalysisSettings.part_of(settings), min_energy=0)), settings
    )
    cells, affine = seeded.field.cells, world_affine(scene.spacing, scene.unit)
    directions = cells[..., 2::-1] * (cells[..., 3:4] > seeded.floor)
    write_nifti(folder / "field.nii", directions, affine, scene.unit)
    write_nifti(folder / "seeds.nii", seeded.seedable.astype(np.uint8), affine, scene.unit)
