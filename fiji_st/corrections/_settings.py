"""The options of the corrections."""

from dataclasses import dataclass

from fiji_st._core.options import option
from fiji_st._core.settings import Settings

_AS_RATIO = "Give the size after preparation over the size before it: 62.5% is 0.625."


@dataclass(frozen=True, kw_only=True)
class CorrectionSettings(Settings):
    detrend: bool = option(
        False, "Correct fading with depth", "Divide each slice by its mean.", basic=True
    )
    shrink_xy: float = option(
        1.0,
        "Shrinkage in xy",
        "In-plane size after preparation over the size before it.",
        minimum=0.05,
        maximum=10,
        hint=_AS_RATIO,
        basic=True,
    )
    shrink_z: float = option(
        1.0,
        "Shrinkage in z",
        "Thickness after preparation over the thickness before it.",
        minimum=0.05,
        maximum=10,
        hint=_AS_RATIO,
        basic=True,
    )
