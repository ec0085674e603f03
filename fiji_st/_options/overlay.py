"""The options of the overlay."""

from dataclasses import dataclass
from typing import Literal

from fiji_st._options.option import option
from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class OverlaySettings(Settings):
    topic = "Output"

    overlay: Literal["both", "colour", "vectors", "none"] = option(
        "both", "Overlay", "Colour each voxel, draw a grid of short lines, or both.", basic=True
    )
    brightness: Literal["anisotropy", "image"] = option(
        "anisotropy", "Brightness from", "What sets the brightness of the colours.", basic=True
    )
    colour_mix: Literal["squared", "absolute"] = option(
        "squared",
        "3D colours",
        "Red, green and blue follow the squares of the direction's x, y and z, as in Khan et al., "
        "or their absolute values, as in diffusion MRI.",
    )
    opacity: float = option(
        0.7, "Opacity", "How much the colours hide the image.", positive=True, maximum=1
    )
    vector_spacing: int | None = option(
        None,
        "Vector spacing",
        "The distance between the lines. Auto gives about 24 across the image.",
        unit="pixels",
        minimum=2,
    )
