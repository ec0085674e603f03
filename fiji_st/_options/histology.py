"""The options of the panel method."""

from dataclasses import dataclass
from typing import Literal

from fiji_st._core.errors import InputError
from fiji_st._options.option import option
from fiji_st._options.settings import Settings

#: In pixels. A narrower strip holds too few periods to show a direction of its own.
NARROWEST = 24

_OTHER_COLOUR_LIMITS = " The four colour limits are automatic only while all are auto."


@dataclass(frozen=True, kw_only=True)
class MaskSettings(Settings):
    uses_marks = True
    withdrawn = ("grey_from", "stain_vectors")

    lightness_min: float | None = option(
        None,
        "Lowest lightness",
        "Darker pixels are not fiber. Lightness is L*, from 0 to 100, or the value of a grey "
        "image. Once one lightness limit is given, auto leaves the other open.",
    )
    lightness_max: float | None = option(
        None,
        "Highest lightness",
        "Lighter pixels are not fiber. Auto takes the dark side of Otsu's threshold in an RGB "
        "image, and the bright side in a grey one.",
        basic=True,
    )
    a_min: float | None = option(
        None,
        "Lowest a* (green)",
        "Greener pixels are not fiber. -128 keeps every colour." + _OTHER_COLOUR_LIMITS,
        minimum=-128,
        maximum=128,
    )
    a_max: float | None = option(
        None,
        "Highest a* (red)",
        "Redder pixels, such as violet nuclei among blue fibers, are not fiber."
        + _OTHER_COLOUR_LIMITS,
        minimum=-128,
        maximum=128,
        basic=True,
    )
    b_min: float | None = option(
        None, "Lowest b* (blue)", "Bluer pixels are not fiber.", minimum=-128, maximum=128
    )
    b_max: float | None = option(
        None, "Highest b* (yellow)", "Yellower pixels are not fiber.", minimum=-128, maximum=128
    )
    min_area: int = option(
        30,
        "Smallest object",
        "Objects of fewer pixels are removed from the fiber mask.",
        unit="pixels",
        minimum=0,
        basic=True,
    )
    white_level: float | None = option(
        None,
        "White level",
        "The value of full white in an RGB image. Auto is 255 for 8 bits, and else the top of the "
        "smallest usual bit depth that holds the values.",
        positive=True,
    )

    def check(self) -> None:
        super().check()
        for name in ("lightness", "a", "b"):
            low, high = getattr(self, f"{name}_min"), getattr(self, f"{name}_max")
            if low is not None and high is not None and low > high:
                raise InputError(
                    f"{name}_min is {low:g}, above {name}_max of {high:g}, so nothing is fiber. "
                    "Swap them."
                )


@dataclass(frozen=True, kw_only=True)
class FourierSettings(Settings):
    spectrum: Literal["round", "nazaran"] = option(
        "round",
        "Spectrum",
        "Sum a round band of the tapered panel's spectrum, which favours no direction; or follow "
        "Nazaran's equation 1, with no taper and out to the corners.",
    )
    cutoff: float | None = option(
        None,
        "Fourier cut-off",
        "Lower frequencies are left out. Auto is 15, or a sixteenth of the side of a panel under "
        "240 pixels.",
        unit="cycles per panel",
        positive=True,
    )
    angle_window: float = option(
        2.0,
        "Angular window",
        "The width of the wedge that each bin of the histogram sums.",
        unit="degrees",
        minimum=0.1,
        maximum=90,
    )
    angle_step: float = option(
        1.0,
        "Angular step",
        "The distance between the bins. It must divide 180 and be at most the window.",
        unit="degrees",
        minimum=0.1,
        maximum=30,
    )

    def check(self) -> None:
        super().check()
        bins = 180 / self.angle_step
        if abs(bins - round(bins)) > 1e-6:
            raise InputError(
                f"angle_step is {self.angle_step:g}, which does not divide 180. "
                f"Try {180 / round(bins):.10g}."
            )
        if self.angle_window < self.angle_step:
            raise InputError(
                f"angle_window is {self.angle_window:g}, under angle_step of {self.angle_step:g}, "
                "so fibers between the bins would be missed. Widen the window."
            )


@dataclass(frozen=True, kw_only=True)
class PanelSettings(FourierSettings, MaskSettings):
    panel_size: tuple[int, ...] = option(
        (512,),
        "Panel size",
        "The side of a panel, or its height and width as y,x.",
        unit="pixels",
        minimum=32,
        maximum=8192,
        basic=True,
    )
    min_fraction: float = option(
        0.005,
        "Least fiber fraction",
        "A panel with a smaller share of fiber pixels is empty, and has no angle.",
        minimum=0,
        maximum=1,
    )
    max_peaks: int = option(
        3, "Peaks to list", "The most peaks to report for a panel.", minimum=1, maximum=10
    )
    tracing_weights: Literal["equal", "confidence", "certainty"] = option(
        "equal",
        "Weigh traced panels by",
        "How panels count in the RMS difference from traced fibers: alike, by the tracer's "
        "confidence (in a line's name, as in confidence=0.8), or by the automatic certainty.",
    )
    min_confidence: float = option(
        0.0,
        "Least confidence",
        "Panels traced with a lower confidence stay out of the RMS difference.",
        minimum=0,
        maximum=1,
    )

    def check(self) -> None:
        super().check()
        if len(self.panel_size) not in (1, 2):
            raise InputError(f"panel_size has {len(self.panel_size)} numbers. Give one, or y,x.")
