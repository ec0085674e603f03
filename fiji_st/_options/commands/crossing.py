from dataclasses import dataclass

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
)
