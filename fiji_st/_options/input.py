"""The options that say what to take from an image."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fiji_st._core.errors import InputError
from fiji_st._options.option import option
from fiji_st._options.settings import Settings
from fiji_st._options.trust import TrustSettings


@dataclass(frozen=True, kw_only=True)
class InputSettings(Settings):
    topic = "Input"

    channels: tuple[int, ...] | None = option(
        None,
        "Channels",
        "The channels to measure, counted from 1.",
        minimum=1,
        unset="all",
        basic=True,
    )
    spacing: tuple[float, ...] | None = option(
        None,
        "Voxel size (z,y,x)",
        "Voxel size as z,y,x or y,x. It overrides the image's own calibration.",
        unit="µm",
        positive=True,
    )
    axes: str | None = option(
        None,
        "Axes",
        "What the stored dimensions are, slowest first, in place of the image's own labels: "
        "T frames, Z slices, C channels, Y, X, and S for RGB. ZYX makes slices of frames or "
        "channels, and ZC2YX splits pages into slices of 2 channels.",
    )
    series: int | None = option(
        None, "Series", "Which image to read from a file of several, counted from 1.", minimum=1
    )
    level: int = option(
        0, "Pyramid level", "The level to read from a pyramid. 0 is full resolution.", minimum=0
    )
    grey_from: Literal[
        "luminance",
        "red",
        "green",
        "blue",
        "hematoxylin",
        "eosin",
        "dab",
        "methyl_blue",
        "aniline_blue",
        "alcian_blue",
        "pas",
    ] = option(
        "luminance",
        "From RGB, measure",
        "What to measure in an RGB image: its luminance, one colour, or a stain by colour "
        "deconvolution.",
    )
    stain_vectors: tuple[float, ...] | None = option(
        None,
        "Stain vectors",
        "Your own stains for colour deconvolution, in place of grey_from: the red, green and blue "
        "optical density of the stain to measure, then of up to two stains to remove.",
        minimum=0,
        unset="none",
    )
    dark_fibers: bool = option(
        False,
        "Dark fibers on a bright field",
        "Invert the image first, so that steps which look for bright fibers find dark ones.",
    )
    regions: Path | None = option(
        None,
        "Regions file",
        "A .roi file, RoiSet.zip, mask or label image. Each region gets its own row.",
    )
    stored_rois: bool = option(
        False,
        "Use ROIs saved in the file",
        "Take regions from the selection and overlay saved in an ImageJ TIFF.",
    )
    roi_positions: bool = option(
        False,
        "Keep ROIs to their slice and frame",
        "Measure each ROI only on the slice and frame that it was drawn on, not on all of them. "
        "ROIs drawn on different slices or frames keep theirs anyway.",
    )
    mask: Path | None = option(
        None, "Mask file", "An image of the same size. Only its non-zero pixels are measured."
    )

    def check(self) -> None:
        super().check()
        if self.stain_vectors is not None and len(self.stain_vectors) not in (3, 6, 9):
            raise InputError(
                f"stain_vectors has {len(self.stain_vectors)} numbers, but it takes red, green and "
                "blue for each of one to three stains."
            )


@dataclass(frozen=True, kw_only=True)
class CallSettings(TrustSettings, InputSettings):
    """What a Python function takes besides its own options, since it measures one scene."""

    duplicates = ("channels",)

    channel: int | None = option(
        None, "Channel", "Which channel to measure, counted from 1.", minimum=1
    )
    frame: int | None = option(None, "Frame", "Which frame to measure, counted from 1.", minimum=1)
    settings: Path | None = option(
        None, "Settings file", "A settings file or a run's record. Arguments win over it."
    )


@dataclass(frozen=True, kw_only=True)
class CallWithMarks(CallSettings):
    uses_marks = True
