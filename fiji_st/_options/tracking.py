"""The options of tracking and of filtering."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from fiji_st._core.errors import InputError
from fiji_st._options.analysis import AnalysisSettings, TensorSettings
from fiji_st._options.corrections import CorrectionSettings
from fiji_st._options.option import LENGTH, option
from fiji_st._options.settings import Settings

Algorithm = Literal["rk2", "fact", "interpolated", "tensorline"]
_FILTERS = AnalysisSettings.options()["filters"]


@dataclass(frozen=True, kw_only=True)
class PreparationSettings(CorrectionSettings):
    """What is done to the image before it is tracked or fitted."""

    filters: str = option("", _FILTERS.label, _FILTERS.help)


@dataclass(frozen=True, kw_only=True)
class TrackingSettings(PreparationSettings, TensorSettings):
    uses_marks = True

    algorithm: Algorithm = option(
        "rk2",
        "Algorithm",
        "Second-order Runge-Kutta, which holds curves best; FACT, which takes each voxel's own "
        "direction; the interpolated streamline; or tensorlines, which keep some of their "
        "heading where the tensor is unsure.",
    )
    per_slice: bool = option(False, "Slice by slice (2D)", "Track within each slice of a stack.")
    block_size: tuple[float, ...] | None = option(
        None,
        "Block size",
        "Track on tensors averaged over boxes of this size: one side, or z,y,x.",
        unit=LENGTH,
        positive=True,
        unset="none",
    )
    step: float | None = option(
        None,
        "Step",
        "The distance between points. Auto is half the finest side of a voxel, or a quarter of "
        "that of a block.",
        unit=LENGTH,
        positive=True,
    )
    seeds: int = option(
        5000,
        "Seeds",
        "How many streamlines to start, at random places on the fibers.",
        minimum=1,
        maximum=100_000_000,
        basic=True,
    )
    seed_on: Literal["centres", "anywhere", "anisotropy"] = option(
        "centres",
        "Seed on",
        "Move each seed to the centre line of its fiber; leave it anywhere in the fiber's width, "
        "as it always is on blocks; or seed and stop by anisotropy alone, however dark the image.",
    )
    random_seed: int = option(
        0, "Random seed", "The same number gives the same result.", minimum=0, maximum=2**31
    )
    seed_mask: Path | None = option(
        None, "Seed file", "Seed only inside this .roi file, RoiSet.zip, mask or label image."
    )
    seed_intensity: float | None = option(
        None,
        "Seed above intensity",
        "Seed where the smoothed image is brighter than this. Auto sets no limit for robust, which "
        "finds the fibers itself, and Otsu's threshold for the tensor.",
    )
    seed_anisotropy: float | None = option(
        None,
        "Seed above anisotropy",
        "Seed where the tensor's anisotropy reaches this. Auto is 0 for robust and 0.4 for the "
        "tensor.",
        minimum=0,
        maximum=1,
    )
    stop_intensity: float | None = option(
        None,
        "Stop below intensity",
        "Stop where the smoothed image is darker than this. Auto sets no limit for robust, and for "
        "the tensor lies between the background and seed_intensity.",
    )
    stop_anisotropy: float | None = option(
        None,
        "Stop below anisotropy",
        "Stop where the tensor's anisotropy is lower. Auto is 0 for robust and 0.2 for the tensor.",
        minimum=0,
        maximum=1,
    )
    max_planarity: float = option(
        1.0,
        "Maximum planarity",
        "Stay out of sheets, where (λ1 − λ2) / (λ1 + λ2 + λ3) is above this. It is 0 in a round "
        "fiber and 1 in a sheet; try 0.8. It has no effect in 2D.",
        minimum=0,
        maximum=1,
    )
    max_angle: float | None = option(
        None,
        "Maximum turn",
        "Stop at a sharper turn than this within the length of one voxel or block. Auto is 10; "
        "25 where robust finds a blur along z; and 45 for FACT and on blocks.",
        unit="degrees",
        positive=True,
        maximum=90,
    )
    min_length: float | None = option(
        None,
        "Minimum length",
        "Drop shorter streamlines. Auto is 10 pixels or 2 blocks, whichever is longer.",
        unit=LENGTH,
        minimum=0,
    )
    max_length: float | None = option(
        None,
        "Maximum length",
        "Stop at this length. Auto is 4 times the image's diagonal.",
        unit=LENGTH,
        positive=True,
    )
    include: Path | None = option(
        None,
        "Include file",
        "Keep streamlines that pass through every region of this .roi file, RoiSet.zip, mask or "
        "label image.",
    )
    exclude: Path | None = option(
        None, "Exclude file", "Drop streamlines that touch any region of such a file."
    )
    include_spheres: tuple[float, ...] | None = option(
        None,
        "Include spheres",
        "Keep streamlines that pass through all of these: z,y,x,radius for each, or y,x,radius "
        "in 2D, placed as in ImageJ's status bar.",
        unit=LENGTH,
        unset="none",
    )
    exclude_spheres: tuple[float, ...] | None = option(
        None,
        "Exclude spheres",
        "Drop streamlines that touch any of these, given like include_spheres.",
        unit=LENGTH,
        unset="none",
    )

    @classmethod
    def implied(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        implied = super().implied(values)
        if values.get("algorithm") == "tensorline" or values.get("seed_on") == "anisotropy":
            implied["method"] = "tensor"
        return implied

    def check(self) -> None:
        super().check()
        if self.min_length and self.max_length and self.min_length > self.max_length:
            raise InputError(
                f"min_length is {self.min_length:g}, above the max_length of {self.max_length:g}, "
                "so no streamline could be kept."
            )


@dataclass(frozen=True, kw_only=True)
class FitSettings(Settings):
    background: float | None = option(
        None,
        "Background",
        "The intensity with no fiber, which is subtracted first. Auto is the median of the dark "
        "voxels.",
    )
    fiber_sigma: float | None = option(
        None,
        "Fiber sigma",
        "The width of a fiber in the image, as the sigma of a Gaussian. 0 fits thin lines, as in "
        "the plain model. Auto estimates it.",
        unit=LENGTH,
        minimum=0,
    )
    significance: float = option(
        3.0,
        "Significance",
        "A weight must be this many times its uncertainty, which follows from the misfit and is at "
        "least 2% of the typical weight. 0 is the plain model, where noise keeps false ones alive.",
        unit="SD",
        minimum=0,
    )
    short_penalty: float = option(
        0.0,
        "Penalty on short streamlines",
        "Explain the image with long streamlines where they will do; try 0.1. A lone fiber is lost "
        "if its length times its brightness is under this share of the typical one's.",
        minimum=0,
        maximum=1,
    )
    keep_percent: float = option(
        100.0,
        "Keep at most",
        "Keep no more than this share of all streamlines, from the highest weight down. Those "
        "with no weight are never kept.",
        unit="%",
        positive=True,
        maximum=100,
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class ImageFitSettings(FitSettings, PreparationSettings):
    """The options of `filter_tracks`."""


@dataclass(frozen=True, kw_only=True)
class EvaluationSettings(FitSettings, TrackingSettings):
    synthetic_binning: int = option(
        1,
        "Binning of the synthetic image",
        "Make its voxels this many times larger along each axis. Huang's were 10 times larger.",
        minimum=1,
        maximum=1000,
    )
    synthetic_blur: float = option(
        0.0,
        "Blur of the synthetic image",
        "The sigma of a Gaussian that blurs the image made from the true streamlines.",
        unit=LENGTH,
        minimum=0,
    )
    synthetic_noise: float = option(
        0.0,
        "Noise of the synthetic image",
        "The standard deviation of added noise, as a share of the mean intensity on the fibers.",
        minimum=0,
    )
    subsets: int = option(
        20, "Random subsets", "How many random subsets to compare with.", minimum=1, maximum=10_000
    )
    sweep_percents: tuple[float, ...] = option(
        (),
        "Sweep: shares to keep",
        "Repeat the test with only these shares of all streamlines, from the highest weight down.",
        unit="%",
        positive=True,
        maximum=100,
    )
