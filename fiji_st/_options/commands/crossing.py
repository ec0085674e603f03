from dataclasses import dataclass

from fiji_st._core.errors import InputError
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.command import Command
from fiji_st._options.crossing import DirectionSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.option import LENGTH, option


@dataclass(frozen=True, kw_only=True)
class CrossingSettings(InputSettings, DirectionSettings):
    block_size: tuple[float, ...] | None = option(
        None,
        "Block size",
        "The boxes of the maps and the overlay: one side, or z,y,x. A block should hold a few "
        "fibers of each population. Auto is 32 pixels in 2D and 24 in 3D, or more for thick "
        "fibers and large images.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class DistributionSettings(InputSettings, AnalysisSettings):
    block_size: tuple[float, ...] | None = option(
        None,
        "Block size",
        "Also make a distribution for each box of this size: one side, or z,y,x.",
        unit=LENGTH,
        positive=True,
        unset="none",
        basic=True,
    )
    peak_smoothing: float = option(
        6.0,
        "Peak smoothing",
        "Sigma of the smoothing before peaks are sought. Peaks must be three sigmas apart.",
        unit="degrees",
        minimum=2,
        maximum=30,
    )
    max_peaks: int = option(3, "Most peaks", "How many peaks to list.", minimum=1, maximum=8)
    sh_order: int = option(
        8,
        "Harmonic order",
        "The highest degree of the spherical harmonics, an even number: MRtrix's lmax.",
        minimum=2,
        maximum=16,
    )

    def check(self) -> None:
        super().check()
        if self.sh_order % 2:
            raise InputError(f"sh_order must be even, but it is {self.sh_order}.")


COMMANDS = (
    Command(
        name="crossing",
        title="Crossing Fibers",
        summary="Find one or two fiber populations, and their shares, in each region and block.",
        order=30,
        settings=CrossingSettings,
        run="fiji_st.crossing._command:run",
        preview="fiji_st.crossing._command:preview",
        streams=True,
    ),
    Command(
        name="distribution",
        title="Orientation Distribution",
        summary="Make histograms of fiber directions, with their peaks and spherical harmonics.",
        order=35,
        settings=DistributionSettings,
        run="fiji_st.distributions._command:run",
        streams=True,
    ),
)
