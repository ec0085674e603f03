"""The options of the overlay."""

from dataclasses import dataclass
from typing import Literal

from fiji_st._options.option import option
from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class OverlaySettings(Settings):
    topic = "Output"

    overlay: Literal["both", "colour", "vectors", "none"] = option(
        "both",
        "Overlay",
        "Colour the fibers, draw short lines along them, or both.",
        basic=True,
    )
    brightness: Literal["anisotropy", "image"] = option(
        "image",
        "Brightness from",
        "With image, only fibers take colour, as bright as they are. With anisotropy, every voxel "
        "that has a direction does.",
    )
    views: tuple[Literal["projection", "orthogonal"], ...] = option(
        (),
        "Views of the stack",
        "Also show all coloured slices at once: projected along z, or along each of x, y and z.",
        basic=True,
    )
    colour_map: Literal["hue", "colourblind"] = option(
        "hue",
        "Colour map",
        "Colourblind has colours that readers who confuse red and green can tell apart.",
    )
    colour_mix: Literal["squared", "absolute"] = option(
        "squared",
        "3D colours",
        "Red, green and blue follow the squares of the direction's x, y and z, as in Khan et al., "
        "or their absolute values, as in diffusion MRI.",
    )
    opacity: float = option(
        0.85, "Opacity", "How much the colours hide the image.", positive=True, maximum=1
    )
    vector_spacing: int | None = option(
        None,
        "Vector spacing",
        "The distance between the lines. Auto gives about 24 across the image.",
        unit="pixels",
        minimum=2,
    )
