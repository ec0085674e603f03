from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.command import Command
from fiji_st._options.input import InputSettings
from fiji_st._options.option import LENGTH, option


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
    bin_width: float = option(
        5.0,
        "Bin width",
        "Of the rose, the histogram and its table. It must divide 180.",
        unit="degrees",
        minimum=1,
        maximum=45,
        basic=True,
    )
    within: float = option(
        20.0,
        "Share within ±",
        "Give the share of the fibers that lie within this angle of each fitted peak.",
        unit="degrees",
        minimum=1,
        maximum=90,
        basic=True,
    )
    kmeans: int = option(
        0,
        "k-means clusters",
        "Also cluster the directions into this many, as Gray et al. do. 0 is off; the preset gray "
        "makes it 2.",
        minimum=0,
        maximum=8,
    )
    peak_smoothing: float = option(
        6.0,
        "Peak smoothing",
        "Sigma of the smoothing before peaks are sought. Peaks must be three sigmas apart.",
        unit="degrees",
        minimum=2,
        maximum=30,
    )
    max_peaks: int = option(
        3, "Most peaks", "How many peaks to list and to fit.", minimum=1, maximum=8
    )
    sh_order: int = option(
        8,
        "Harmonic order",
        "The highest degree of the spherical harmonics, an even number: MRtrix's lmax.",
        minimum=2,
        maximum=16,
    )

    @classmethod
    def implied(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        implied = super().implied(values)
        return implied | {"kmeans": 2} if values.get("preset") == "gray" else implied

    def check(self) -> None:
        super().check()
        check_bin_width(self.bin_width)
        if self.sh_order % 2:
            raise InputError(f"sh_order must be even, but it is {self.sh_order}.")


def check_bin_width(width: float) -> None:
    if not 1 <= width <= 90 or abs(180 / width - round(180 / width)) > 1e-6:
        raise InputError(f"bin_width is {width:g}, but it must divide 180, as 1, 5 or 10 do.")


COMMANDS = (
    Command(
        name="distribution",
        title="Orientation Distribution",
        summary="Make rose plots and histograms of fiber directions, and fit their peaks.",
        order=35,
        settings=DistributionSettings,
        run="fiji_st.distributions._command:run",
        streams=True,
    ),
)
