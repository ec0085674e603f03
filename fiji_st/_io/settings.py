"""The options that say what to take from an image."""

from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.options import option
from fiji_st._core.settings import Settings


@dataclass(frozen=True, kw_only=True)
class InputSettings(Settings):
    spacing: tuple[float, ...] | None = option(
        None,
        "Voxel size (z,y,x)",
        "Voxel size as z,y,x or y,x. It overrides the image's own calibration.",
        unit="µm",
        positive=True,
    )
    channels: tuple[int, ...] | None = option(
        None, "Channels", "The channels to measure, counted from 1.", minimum=1, unset="all"
    )
    regions: Path | None = option(
        None,
        "Regions file",
        "A .roi file, RoiSet.zip, mask or label image. Each region gets its own row.",
    )
    mask: Path | None = option(
        None, "Mask file", "An image of the same size. Only its non-zero pixels are measured."
    )
