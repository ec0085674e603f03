from dataclasses import dataclass

from fiji_st._core.command import Command
from fiji_st._core.options import LENGTH, option
from fiji_st._io.settings import InputSettings
from fiji_st.crossing._settings import DirectionSettings


@dataclass(frozen=True, kw_only=True)
class CrossingSettings(InputSettings, DirectionSettings):
    block_size: tuple[float, ...] | None = option(
        None,
        "Block size",
        "The boxes of the maps and the overlay: one side, or z,y,x. A block should hold a few "
        "fibers of each population. Auto is about 32 sigmas in 2D and 24 in 3D.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )


COMMANDS = (
    Command(
        name="crossing",
        title="Crossing Fibers",
        summary="Find one or two fiber populations, and their shares, in each region and block.",
        order=30,
        settings=CrossingSettings,
        run="fiji_st.crossing._command:run",
        preview="fiji_st.crossing._command:preview",
    ),
)
