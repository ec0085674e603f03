"""The options of `fiber_populations`."""

from dataclasses import dataclass
from typing import Literal

from fiji_st._options.corrections import CorrectionSettings
from fiji_st._options.option import LENGTH, option
from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class _Model(Settings):
    count: Literal["auto", "1", "2"] = option(
        "auto",
        "Populations",
        "How many directions to fit. Auto finds none, one or two in each region and block.",
        basic=True,
    )
    sigma: float | None = option(
        None,
        "Derivative sigma",
        "Scale of the derivatives. Auto starts at the finest pixel side, and goes up where noise "
        "or thick fibers make that worthwhile.",
        unit=LENGTH,
        positive=True,
    )
    mixing: Literal["auto", "add", "multiply"] = option(
        "auto",
        "Where fibers overlap, they",
        "Fluorescent fibers add their light. Stained fibers in bright field multiply it, so the "
        "logarithm is measured. Auto takes whichever fits clearly better.",
    )
    per_slice: bool = option(False, "Slice by slice (2D)", "Measure each slice of a stack in 2D.")
    # It takes Analyze's values, so that one settings file serves both commands.
    method: Literal["robust", "tensor", "orientationj"] = option(
        "robust",
        "Method",
        "tensor, which a format 1 record implies, chooses the scale and counts as version 0.1 did.",
        hidden=True,
    )


@dataclass(frozen=True, kw_only=True)
class DirectionSettings(CorrectionSettings, _Model):
    pass


@dataclass(frozen=True, kw_only=True)
class PopulationSettings(DirectionSettings):
    block_size: tuple[float, ...] | None = option(
        None,
        "Block size",
        "Also fit each box of this size: one side, or z,y,x.",
        unit=LENGTH,
        positive=True,
        unset="none",
    )
