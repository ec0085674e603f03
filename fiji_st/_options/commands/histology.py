from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fiji_st._options.command import Command
from fiji_st._options.histology import PanelSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.option import option


@dataclass(frozen=True, kw_only=True)
class PanelsCommandSettings(InputSettings, PanelSettings):
    panel_overlay: Literal["lines", "mask", "both", "none"] = option(
        "lines",
        "Overlay",
        "A line for each panel, longer where surer; the fiber mask in green; or both.",
        basic=True,
    )
    panel_maps: tuple[Literal["mask", "azimuth", "uncertainty", "fiber_fraction"], ...] = option(
        (), "Maps", "The maps to make, each of the image's full size."
    )
    list_histograms: bool = option(
        False, "List the histograms", "Make a table with a row for each bin of each panel."
    )
    tracings: Path | None = option(
        None,
        "Traced fibers file",
        "What to compare with: a .roi file or RoiSet.zip of fibers traced as lines, or a CSV table "
        "of an expert's angles with the columns panel, azimuth_deg and, if rated, confidence. "
        "Without it, any lines among the chosen ROIs serve.",
    )


COMMANDS = (
    Command(
        name="panels",
        title="Histology Panels",
        summary="Segment a stained section and measure the fiber direction of each panel.",
        order=40,
        settings=PanelsCommandSettings,
        run="fiji_st.histology._command:run",
        takes="colour",
        preview="fiji_st.histology._command:preview",
        suggest="fiji_st.histology._command:suggest",
        streams=True,
    ),
)
