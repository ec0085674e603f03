from dataclasses import dataclass
from typing import Literal

from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.command import Command
from fiji_st._options.input import InputSettings
from fiji_st._options.option import option
from fiji_st._options.overlay import OverlaySettings

MapName = Literal[
    "azimuth", "elevation", "anisotropy", "energy", "vectors", "eigenvalues", "colour"
]


@dataclass(frozen=True, kw_only=True)
class AnalyzeSettings(InputSettings, OverlaySettings, AnalysisSettings):
    topic = "Output"

    maps: tuple[MapName, ...] = option(
        (), "Maps", "The calibrated maps to make. A 2D analysis has no elevation.", basic=True
    )


COMMANDS = (
    Command(
        name="analyze",
        title="Analyze Fibers",
        summary="Measure fiber directions, colour them and summarise them.",
        order=10,
        settings=AnalyzeSettings,
        run="fiji_st._analysis.command:run",
        preview="fiji_st._analysis.command:preview",
        suggest="fiji_st.validation._suggest_command:suggest",
        streams=True,
        file_defaults={"maps": ("azimuth", "elevation", "anisotropy", "energy")},
    ),
)
