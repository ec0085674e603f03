from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.errors import InputError
from fiji_st._options.command import Command
from fiji_st._options.compare import AngleSettings, ExportSettings, MriSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.option import option


@dataclass(frozen=True, kw_only=True)
class ExportCommandSettings(InputSettings, ExportSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class CompareCommandSettings(InputSettings, AngleSettings, MriSettings):
    mri: Path | None = option(
        None, "dMRI image", "A NIfTI image of diffusion tensors or of directions.", basic=True
    )
    affine: Path | None = option(
        None,
        "Affine file",
        "A text file of the 4 × 4 matrix that takes a point of this image, in the frame of Export "
        "Tensors, to the dMRI image's world, both in mm. Without it the two are one frame.",
        basic=True,
    )
    mri_fa: Path | None = option(None, "dMRI FA image", "The FA that goes with a direction image.")
    angle_map: Path | None = option(
        None,
        "Or an angle map",
        "Measured in-plane angles on this image's pixels: a plane for each slice, for each equal "
        "slab of slices, or for the whole stack.",
        basic=True,
    )
    intensity_map: Path | None = option(
        None,
        "Intensity map",
        "What min_intensity applies to and the difference is drawn over, such as retardance, if "
        "not the image.",
    )

    def check(self) -> None:
        super().check()
        if self.mri is not None and self.angle_map is not None:
            raise InputError("Both mri and angle_map are given. Compare with one at a time.")


COMMANDS = (
    Command(
        name="export",
        title="Export Tensors",
        summary="Write tensors, directions and FA as NIfTI for FSL and MRtrix.",
        order=50,
        settings=ExportCommandSettings,
        run="fiji_st.compare._command:run_export",
        writes_files=True,
        streams=True,
    ),
    Command(
        name="compare",
        title="Compare",
        summary="Compare fiber directions with diffusion MRI or with a measured angle map.",
        order=51,
        settings=CompareCommandSettings,
        run="fiji_st.compare._command:run_compare",
        streams=True,
    ),
)
