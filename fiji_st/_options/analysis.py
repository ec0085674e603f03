"""The options of `analyze`."""

from dataclasses import dataclass
from typing import Literal

from fiji_st._options.corrections import CorrectionSettings
from fiji_st._options.option import LENGTH, option
from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class TensorSettings(Settings):
    sigma_gradient: float | None = option(
        None,
        "Gradient sigma",
        "Scale of the derivatives, best near the fibers' radius. Auto is the finest pixel side.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    sigma_window: float | None = option(
        None,
        "Window sigma",
        "Size of the neighbourhood that is averaged. Auto is twice the finest pixel side.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    normalize: bool = option(
        False,
        "Normalise gradients",
        "Scale every gradient to length 1, so that faint and bright fibers count alike. Noise "
        "then counts as much: give a mask.",
    )


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings(CorrectionSettings, TensorSettings):
    filters: str = option(
        "",
        "ImageJ filters first",
        "ImageJ commands to run on a copy before anything else, as in "
        "Median...: radius=1; Subtract Background...: rolling=20",
    )
    per_slice: bool = option(False, "Slice by slice (2D)", "Measure each slice of a stack in 2D.")
    min_energy: float = option(
        0.01,
        "Minimum energy",
        "A voxel below this multiple of the mean energy has no orientation.",
        unit="× mean",
        minimum=0,
    )
    min_anisotropy: float = option(
        0.0,
        "Minimum anisotropy",
        "A voxel below this anisotropy has no orientation.",
        minimum=0,
        maximum=1,
    )
    weighting: Literal["contrast", "equal"] = option(
        "contrast",
        "Weight of a voxel",
        "How voxels vote in summaries and histograms: by the gap between the two smallest "
        "eigenvalues, so that noise and sheets count little, or all alike.",
    )
    block_size: tuple[float, ...] | None = option(
        None,
        "Block size",
        "Also average the tensors over boxes of this size: one side, or z,y,x.",
        unit=LENGTH,
        positive=True,
        unset="none",
    )
