"""The options of `analyze`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fiji_st._options.corrections import CorrectionSettings
from fiji_st._options.option import LENGTH, option
from fiji_st._options.settings import Settings

_MEANT_FOR_THE_TENSOR = ("sigma_gradient", "sigma_window", "weighting", "normalize")


@dataclass(frozen=True, kw_only=True)
class TensorSettings(Settings):
    method: Literal["robust", "tensor", "orientationj"] = option(
        "robust",
        "Method",
        "robust follows the fibers' crests and counts their length. tensor is the papers' "
        "structure tensor, and is implied by a sigma, weighting or normalize. orientationj gives "
        "that plugin's numbers, in 2D.",
        basic=True,
    )
    fiber_width: float | None = option(
        None,
        "Fiber width",
        "For robust: the width of the fibers to look for. Auto takes it from each image.",
        unit=LENGTH,
        positive=True,
    )
    sigma_gradient: float | None = option(
        None,
        "Gradient sigma",
        "The tensor's scale of derivatives, best near the fibers' radius. Auto is the finest pixel "
        "side.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    sigma_window: float | None = option(
        None,
        "Window sigma",
        "The neighbourhood that the tensor averages. Auto is twice the finest pixel side.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    normalize: bool = option(
        False,
        "Normalise gradients",
        "For the tensor: scale every gradient to length 1, so that faint and bright fibers count "
        "alike. Noise then counts as much: give a mask.",
    )

    @classmethod
    def implied(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        is_tuned = any(values.get(name) for name in _MEANT_FOR_THE_TENSOR)
        return super().implied(values) | ({"method": "tensor"} if is_tuned else {})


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
        "A voxel below this multiple of the mean energy has no orientation. robust takes the "
        "energy of the fibers' crests.",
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
        "How the tensor's voxels vote in summaries and histograms: by the gap between the two "
        "smallest eigenvalues, so that noise and sheets count little, or all alike.",
    )
    block_size: tuple[float, ...] | None = option(
        None,
        "Block size",
        "Also average the directions over boxes of this size: one side, or z,y,x.",
        unit=LENGTH,
        positive=True,
        unset="none",
    )
