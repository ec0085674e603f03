"""The options of `suggest_settings`."""

from dataclasses import dataclass

from fiji_st._options.corrections import CorrectionSettings
from fiji_st._options.option import LENGTH, option


@dataclass(frozen=True, kw_only=True)
class SuggestionSettings(CorrectionSettings):
    fiber_width: float | None = option(
        None,
        "Fiber width",
        "The fibers' full width at half maximum, as imaged. Auto measures it.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    per_slice: bool = option(False, "Slice by slice (2D)", "Suggest for measuring slices in 2D.")
    normalize: bool = option(False, "Normalise gradients", "Suggest for normalised gradients.")
