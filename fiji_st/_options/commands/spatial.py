from dataclasses import dataclass

from fiji_st._options.command import Command
from fiji_st._options.input import InputSettings
from fiji_st._options.spatial import LocalOrderSettings, RelativeSettings


@dataclass(frozen=True, kw_only=True)
class RelativeCommandSettings(InputSettings, RelativeSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class LocalOrderCommandSettings(InputSettings, LocalOrderSettings):
    pass


COMMANDS = (
    Command(
        name="relative",
        title="Relative Angles",
        summary="Measure fibers against a boundary, a line, a centre or an angle, by distance.",
        order=12,
        settings=RelativeCommandSettings,
        run="fiji_st.spatial._relative:run",
        streams=True,
    ),
    Command(
        name="local-order",
        title="Local Order",
        summary="Map the alignment within a radius, and find the distance over which it decays.",
        order=14,
        settings=LocalOrderCommandSettings,
        run="fiji_st.spatial._local_order:run",
        streams=True,
    ),
)
