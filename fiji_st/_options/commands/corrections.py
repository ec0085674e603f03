from dataclasses import dataclass

from fiji_st._options.command import Command
from fiji_st._options.correction_commands import BeadSettings, EnFaceSettings, PreprocessSettings
from fiji_st._options.input import InputSettings


@dataclass(frozen=True, kw_only=True)
class PreprocessOptions(InputSettings, PreprocessSettings):
    withdrawn = ("regions", "stored_rois")


@dataclass(frozen=True, kw_only=True)
class BeadOptions(InputSettings, BeadSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class EnFaceOptions(InputSettings, EnFaceSettings):
    pass


COMMANDS = (
    Command(
        name="preprocess",
        title="Preprocess",
        summary="Apply the corrections, and return the image to look at.",
        order=20,
        settings=PreprocessOptions,
        run="fiji_st.corrections._preprocess:run",
        streams=True,
    ),
    Command(
        name="measure-psf",
        title="Measure PSF",
        summary="Fit the point spread function, and its widening with depth, to a stack of beads.",
        order=21,
        settings=BeadOptions,
        run="fiji_st.corrections._measure_psf:run",
        writes_files=True,
        bytes_per_voxel=12,
    ),
    Command(
        name="en-face",
        title="En-face Projection",
        summary="Project slabs of a stack: mean intensity, and the commonest azimuth over depth.",
        order=22,
        settings=EnFaceOptions,
        run="fiji_st.corrections._en_face:run",
        streams=True,
    ),
)
