"""The options of the corrections, and the presets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fiji_st._core.errors import InputError
from fiji_st._options.option import LENGTH, option
from fiji_st._options.settings import Settings

_AS_RATIO = "Give the size after preparation over the size before it: 62.5% is 0.625."

_CLEARED = {
    "detrend": True,
    "detrend_method": "smooth",
    "flat_field": "subtract",
    "median_radius": 1.0,
    "stretch": 0.2,
}

#: Each command takes the values for the options that it has. No preset holds a length, since it
#: cannot know the image's unit or magnification.
PRESETS: dict[str, dict[str, Any]] = {
    "none": {},
    "confocal": {"detrend": True},
    "cleared": _CLEARED,
    "oct": {"detrend": True, "despeckle": True},
    "brightfield": {"dark_fibers": True, "flat_field": "subtract"},
    "khan": {
        "method": "tensor",
        "detrend": True,
        "psf_as_acquired": True,
        "min_energy": 0.0,
        "colour_mix": "squared",
        "colour_fa": "squared",
    },
    "wang": {
        "method": "tensor",
        "despeckle": True,
        "min_energy": 0.0,
        "weighting": "equal",
        "plain_count": True,
        "algorithm": "interpolated",
    },
    "gray": {"method": "tensor", "normalize": True, "min_energy": 0.0, "weighting": "equal"},
    "huang": {
        "method": "tensor",
        **_CLEARED,
        "algorithm": "fact",
        "seed_on": "anisotropy",
        "background": 0.0,
        "significance": 0.0,
        "fiber_sigma": 0.0,
        "synthetic_binning": 10,
        "sweep_percents": (0.5, 1.0, 1.5, 2.0),
    },
}
# The automatic gradient and window sigmas in pixels, by number of dimensions. Gray's are the
# middles of the ranges that he recommends where fibers cross.
_AUTOMATIC_SIGMAS = {2: (1.0, 2.0), 3: (1.0, 2.0)}
_GRAYS_SIGMAS = {2: (0.3, 1.5), 3: (0.75, 0.75)}

# Whoever tunes a step means to use it: the option, its default, and the switch that it turns on.
_SWITCHES = (
    ("detrend_method", "mean", {"detrend": True}),
    ("flat_field_sigma", None, {"flat_field": "subtract"}),
    ("despeckle_length", None, {"despeckle": True}),
    ("despeckle_window", None, {"despeckle": True}),
)


@dataclass(frozen=True, kw_only=True)
class DepthSettings(Settings):
    topic = "Corrections"

    top_depth: float = option(
        0.0,
        "Depth of the top slice",
        "How far the shallowest slice lies below the coverslip, for the PSF's widening.",
        unit=LENGTH,
    )
    deepest_first: bool = option(
        False, "First slice is the deepest", "The stack runs towards the coverslip."
    )

    def depth(self, z: Any, slices: int, step: float) -> Any:
        """The depth below the coverslip, as acquired, of the slice positions `z`."""
        return self.top_depth + step * (slices - 1 - z if self.deepest_first else z)


@dataclass(frozen=True, kw_only=True)
class _Steps(Settings):
    topic = "Corrections"

    preset: Literal[
        "none", "confocal", "cleared", "oct", "brightfield", "khan", "wang", "gray", "huang"
    ] = option(
        "none",
        "Preset",
        "The usual corrections for confocal sections, cleared tissue, OCT or bright-field "
        "histology; or the method of a paper, by its first author. Options that you give win.",
        basic=True,
    )
    detrend: bool = option(
        False, "Correct fading with depth", "Divide each slice by its brightness.", basic=True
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
    cut_thickness: float | None = option(
        None,
        "Thickness as cut",
        "The section's thickness at the microtome. With mounted_thickness, it replaces shrink_z.",
        unit="µm",
        positive=True,
        unset="none",
    )
    mounted_thickness: float | None = option(
        None,
        "Thickness as mounted",
        "The section's thickness as measured under the microscope.",
        unit="µm",
        positive=True,
        unset="none",
    )
    detrend_method: Literal["mean", "smooth", "exponential"] = option(
        "mean",
        "Brightness of a slice",
        "For detrend: the slice's mean; a robust smooth fit to the tissue's brightness, where "
        "tissue fills the slices unevenly; or a robust exponential fit, for bleaching.",
    )
    dark_level: float = option(
        0.0,
        "Dark level",
        "What the detector reads with no light. It is subtracted before any other correction.",
    )
    remove_stripes: Literal["none", "rows", "columns", "both"] = option(
        "none",
        "Remove stripes along",
        "Subtract light-sheet stripes, scan noise and tile seams. Long fibers within about 2° of "
        "that axis go with them.",
    )
    flat_field: Literal["none", "subtract", "divide"] = option(
        "none",
        "Flat-field",
        "Even out the lighting: subtract a blurred copy from each slice (a high-pass filter), or "
        "divide by it.",
    )
    flat_field_sigma: float | None = option(
        None,
        "Flat-field sigma",
        "The blur for flat_field, well above the fibers' width. Auto is 20 pixels.",
        unit=LENGTH,
        positive=True,
    )
    median_radius: float = option(
        0.0,
        "Median radius",
        "Radius of a median filter against hot pixels and shot noise. 0 is off.",
        unit="pixels",
        minimum=0,
        maximum=10,
    )
    stretch: float | None = option(
        None,
        "Contrast stretch",
        "Scale the intensities to 0 to 1 and saturate this share of the voxels, half at each end.",
        unit="%",
        minimum=0,
        maximum=50,
        unset="none",
    )
    despeckle: bool = option(
        False,
        "Reduce speckle",
        "Smooth along the fibers by coherence-enhancing diffusion. It raises the anisotropy.",
    )
    despeckle_length: float | None = option(
        None,
        "Despeckle length",
        "The sigma of the smoothing along a fiber. Auto is 5 pixels.",
        unit=LENGTH,
        positive=True,
    )
    despeckle_window: float | None = option(
        None,
        "Despeckle window",
        "The sigma of the neighbourhood that steers the diffusion. Auto is 5 pixels in 2D and 3 "
        "in 3D.",
        unit=LENGTH,
        positive=True,
    )
    psf_xy: float | None = option(
        None,
        "PSF sigma in xy",
        "The lateral sigma of the point spread function, as acquired. With psf_z, each slice is "
        "blurred until the resolution is the same along all axes, so that fibers do not lean "
        "towards z.",
        unit=LENGTH,
        minimum=0,
        unset="none",
    )
    psf_z: float | None = option(
        None,
        "PSF sigma in z",
        "The axial sigma of the point spread function at the coverslip, as acquired.",
        unit=LENGTH,
        positive=True,
        unset="none",
    )
    psf_z_slope: float = option(
        0.0,
        "PSF widening with depth",
        "How much psf_z grows per unit of depth.",
        unit="µm per µm",
        minimum=-1,
        maximum=1,
    )
    psf_as_acquired: bool = option(
        False,
        "Match the PSF as acquired",
        "Blur by Khan's variance of psf_z² − psf_xy², which leaves out that undoing shrinkage "
        "stretches the PSF too.",
    )


@dataclass(frozen=True, kw_only=True)
class CorrectionSettings(DepthSettings, _Steps):
    @classmethod
    def implied(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        implied = super().implied(values)
        for name, default, switch in _SWITCHES:
            if values.get(name, default) != default:
                implied |= switch
        return implied | PRESETS[values.get("preset", "none")]

    def check(self) -> None:
        super().check()
        if (self.cut_thickness is None) != (self.mounted_thickness is None):
            raise InputError(
                "Shrinkage from thickness needs both cut_thickness and mounted_thickness. "
                "Give both, or give their ratio as shrink_z."
            )
        ratio = self.shrinkage[0]
        if not 0.05 <= ratio <= 10:
            raise InputError(
                f"mounted_thickness is {ratio:.3g} times cut_thickness, which no section does. "
                "Give both in µm."
            )
        if self.shrink_z != 1 and not math.isclose(self.shrink_z, ratio, rel_tol=0.01):
            raise InputError(
                f"shrink_z is {self.shrink_z:g}, but mounted_thickness over cut_thickness is "
                f"{ratio:.3g}. Give either the factor or the thicknesses."
            )
        if (self.psf_xy is None) != (self.psf_z is None) or (self.psf_z_slope and not self.psf_z):
            raise InputError(
                "The PSF correction needs both psf_xy and psf_z. Measure PSF finds them from beads."
            )

    def automatic_sigmas(self, ndim: int) -> tuple[float, float]:
        """The tensor's gradient and window sigmas where none is given, in finest pixel sides."""
        return (_GRAYS_SIGMAS if self.preset == "gray" else _AUTOMATIC_SIGMAS)[ndim]

    @property
    def shrinkage(self) -> tuple[float, float, float]:
        """The factors along (z, y, x)."""
        if self.cut_thickness and self.mounted_thickness:
            return self.mounted_thickness / self.cut_thickness, self.shrink_xy, self.shrink_xy
        return self.shrink_z, self.shrink_xy, self.shrink_xy
