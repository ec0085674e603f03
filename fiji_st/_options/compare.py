"""The options of export and comparison."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.correction_commands import ProjectionSettings
from fiji_st._options.option import LENGTH, Option, option

_ON_THE_SECOND_SCREEN = ("sigma_window", "detrend", "shrink_xy", "shrink_z", "preset")


@dataclass(frozen=True, kw_only=True)
class FieldSettings(AnalysisSettings):
    """How to measure, with a first screen that is left to the command's own options."""

    withdrawn = ("block_size",)

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {
            name: dataclasses.replace(o, basic=False) if name in _ON_THE_SECOND_SCREEN else o
            for name, o in super().options().items()
        }


@dataclass(frozen=True, kw_only=True)
class ExportSettings(FieldSettings):
    withdrawn = ("weighting",)

    voxel_size: tuple[float, ...] | None = option(
        None,
        "Exported voxel size",
        "Average the tensors into voxels of this size of tissue: one side, or z,y,x. Auto keeps "
        "the image's own grid.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    layouts: tuple[Literal["mrtrix", "fsl"], ...] = option(
        ("mrtrix", "fsl"),
        "Layouts",
        "The tools for which to write a tensor image and a direction image.",
        basic=True,
    )
    colour_fa: Literal["absolute", "squared"] = option(
        "absolute",
        "Colour FA",
        "Red, green and blue are the exported FA times the direction's absolute x, y and z, as in "
        "diffusion MRI; or the structure tensor's FA times their squares, as in Khan et al.",
    )


@dataclass(frozen=True, kw_only=True)
class _ComparisonSettings(FieldSettings):
    max_elevation: float = option(
        90.0,
        "Steepest fiber",
        "Where only in-plane angles are compared, leave out 3D directions that rise more steeply "
        "from the plane.",
        unit="degrees",
        positive=True,
        maximum=90,
    )


@dataclass(frozen=True, kw_only=True)
class MriSettings(_ComparisonSettings):
    mri_layout: Literal["mrtrix", "fsl", "dipy"] | None = option(
        None,
        "dMRI layout",
        "The tool that wrote the dMRI image. Auto tells a tensor's layout from its values; a "
        "direction image needs it given.",
        basic=True,
    )
    mri_frame: Literal["world", "fsl", "voxel"] | None = option(
        None,
        "dMRI direction frame",
        "The axes of the dMRI image's directions: the scanner's, those of FSL's bvecs, or the "
        "voxel axes. Auto is world for mrtrix, fsl for fsl, and voxel for dipy.",
    )
    invert_affine: bool = option(
        False,
        "Invert the affine",
        "The affine takes points from the dMRI image to this one, as MRtrix's transforms do when "
        "this one was the moving image.",
    )
    min_mri_fa: float = option(
        0.0, "Least dMRI FA", "Leave out dMRI voxels with a lower FA.", minimum=0, maximum=1
    )
    min_fill: float = option(
        0.25,
        "Least fill",
        "Leave out dMRI voxels that hold fewer of this image's voxels than this share of the "
        "fullest one's.",
        minimum=0,
        maximum=1,
    )
    profile_axis: Literal["x", "y", "z"] = option(
        "x", "Profile along", "The axis of this image along which the profiles run."
    )
    sweep_sigmas: tuple[float, ...] = option(
        (),
        "Sweep: gradient sigmas",
        "Repeat the comparison with these.",
        unit=LENGTH,
        positive=True,
    )
    sweep_neighbourhoods: tuple[float, ...] = option(
        (),
        "Sweep: neighbourhoods",
        "Repeat the comparison with tensors from boxes of these sides, in place of one tensor for "
        "each dMRI voxel. With no dMRI image, only their profiles are made.",
        unit=LENGTH,
        positive=True,
    )
    neighbourhood_depth: float | None = option(
        None,
        "Sweep: depth of the boxes",
        "The size along z of all those boxes, for a thin section. Auto makes cubes.",
        unit=LENGTH,
        positive=True,
    )

    @classmethod
    def implied(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        return super().implied(values) | (
            {"method": "tensor"} if values.get("sweep_sigmas") else {}
        )


@dataclass(frozen=True, kw_only=True)
class AngleSettings(_ComparisonSettings, ProjectionSettings):
    angle_unit: Literal["degrees", "radians"] = option(
        "degrees", "Angle map unit", "The unit of the angle map's values."
    )
    angle_clockwise: bool = option(
        False, "Angles run clockwise", "The angle map counts clockwise as it is displayed."
    )
    angle_zero: float = option(
        0.0,
        "Azimuth of the map's zero",
        "The direction that the angle map calls 0, counter-clockwise from +x. 90 is up.",
        unit="degrees",
        minimum=-360,
        maximum=360,
    )
    min_intensity: float | None = option(
        None,
        "Least intensity",
        "Leave out pixels where the image, or the intensity map, is lower.",
        unset="none",
    )
