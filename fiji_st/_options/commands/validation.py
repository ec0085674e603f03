from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fiji_st._core.errors import InputError
from fiji_st._options.command import Command
from fiji_st._options.input import InputSettings
from fiji_st._options.option import option
from fiji_st._options.settings import Settings
from fiji_st._options.validation import SuggestionSettings

_QUICK = {
    "angles": 2,
    "periods": (11.0, 15.0),
    "anisotropies": (1.0, 2.0, 4.0),
    "gradient_sigmas": (0.41, 0.93, 2.5),
    "window_sigmas": (0.56, 1.67, 5.0),
}
_MOST_VOXELS = 512**3


@dataclass(frozen=True, kw_only=True)
class SuggestSettings(InputSettings, SuggestionSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class _Imaging(Settings):
    noise: float = option(
        0.0,
        "Noise",
        "Gaussian noise, over the image's standard deviation.",
        minimum=0,
        maximum=100,
        basic=True,
    )
    bright_field: bool = option(False, "Bright field", "Dark lines that attenuate: exp(-10 I).")
    seed: int = option(0, "Seed", "Fixes everything that is random.", minimum=0, maximum=10**9)


@dataclass(frozen=True, kw_only=True)
class _Lines(Settings):
    shape: Literal["2D", "3D"] = option("3D", "Shape", "A square or a cube.", basic=True)
    azimuths: tuple[float, ...] = option(
        (20.0, 80.0),
        "Azimuths",
        "The azimuth of each family of lines.",
        unit="degrees",
        minimum=-360,
        maximum=360,
        basic=True,
    )
    elevations: tuple[float, ...] | None = option(
        None,
        "Elevations",
        "In 3D, the elevation of each family, or one for all.",
        unit="degrees",
        minimum=-90,
        maximum=90,
        unset="none",
        basic=True,
    )
    period: float = option(
        11.0, "Period", "The distance between lines.", unit="pixels", minimum=1, basic=True
    )
    anisotropy: float = option(
        1.0,
        "Anisotropy",
        "How many times coarser z is sampled and blurred, or y in 2D.",
        minimum=1,
        basic=True,
    )
    size: int | None = option(
        None, "Size", "The side. Auto is 96 in 2D and 72 in 3D.", unit="pixels", minimum=8
    )
    line_width: float = option(
        1.0, "Line width", "Sigma of the lines' profile.", unit="voxels", positive=True
    )
    side_by_side: bool = option(False, "Side by side", "Give each family its own strip of x.")
    resampling: Literal["none", "linear", "blurred"] = option(
        "none",
        "Resampling",
        "Interpolate to square voxels, and with blurred also blur the fine axes to match.",
    )


@dataclass(frozen=True, kw_only=True)
class PhantomSettings(_Imaging, _Lines):
    def check(self) -> None:
        super().check()
        if not self.azimuths:
            raise InputError("azimuths is empty. Give an angle for each family of lines.")
        if self.elevations and self.shape == "2D":
            raise InputError("A 2D phantom has no elevations. Leave them out, or set shape to 3D.")
        if self.elevations and len(self.elevations) not in (1, len(self.azimuths)):
            raise InputError("Give one elevation, or as many as there are azimuths.")
        if (self.size or 0) ** int(self.shape[0]) > _MOST_VOXELS:
            raise InputError(f"size is {self.size}, but a phantom has at most 512³ voxels.")


@dataclass(frozen=True, kw_only=True)
class _Grid(Settings):
    quick: bool = option(
        False,
        "Quick",
        "A small sweep that takes seconds, where the full one takes hours. It changes the defaults "
        "of the angles, periods, anisotropies and sigmas.",
        basic=True,
    )
    dimensions: tuple[int, ...] = option(
        (2, 3), "Dimensions", "2, 3 or both.", minimum=2, maximum=3, basic=True
    )
    populations: tuple[int, ...] = option(
        (1, 2),
        "Populations",
        "1 for parallel lines, 2 for crossing.",
        minimum=1,
        maximum=2,
        basic=True,
    )
    angles: int = option(
        100, "Angles", "Directions, or pairs, for each period.", minimum=1, maximum=1000
    )
    periods: tuple[float, ...] = option(
        (7.0, 11.0, 15.0, 19.0),
        "Periods",
        "Distances between lines.",
        unit="pixels",
        minimum=2,
        maximum=48,
    )
    anisotropies: tuple[float, ...] = option(
        (1.0, 1.5, 2.0, 3.0, 4.0, 8.0),
        "Anisotropies",
        "How many times coarser the first axis is.",
        minimum=1,
        maximum=16,
    )
    gradient_sigmas: tuple[float, ...] = option(
        (0.15, 0.41, 0.67, 0.93, 1.19, 1.46, 1.72, 1.98, 2.24, 2.5),
        "Gradient sigmas",
        "The gradient sigmas to try.",
        unit="pixels",
        minimum=0.15,
        maximum=10,
    )
    window_sigmas: tuple[float, ...] = option(
        (0.0, 0.56, 1.11, 1.67, 2.22, 2.78, 3.33, 3.89, 4.44, 5.0),
        "Window sigmas",
        "The window sigmas to try.",
        unit="pixels",
        minimum=0,
        maximum=10,
    )


@dataclass(frozen=True, kw_only=True)
class ValidateSettings(_Imaging, _Grid):
    @classmethod
    def implied(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        return dict(_QUICK) if values.get("quick") else {}

    def check(self) -> None:
        super().check()
        for name, declared in self.options().items():
            values = getattr(self, name)
            if declared.many and not 0 < len(values) == len(set(values)):
                raise InputError(f"{name} needs at least one value, and none twice.")


COMMANDS = (
    Command(
        name="suggest",
        title="Suggest Settings",
        summary="Suggest sigmas for the papers' tensor method, and say if the default is better.",
        order=70,
        settings=SuggestSettings,
        run="fiji_st.validation._suggest_command:run",
        streams=True,
    ),
    Command(
        name="phantom",
        draws=False,
        title="Make Phantom",
        summary="Simulate parallel or crossing lines with known directions.",
        order=73,
        settings=PhantomSettings,
        run="fiji_st.validation._phantom_command:run",
        takes="nothing",
    ),
    Command(
        name="validate",
        title="Validate",
        summary="Repeat the phantom sweep of Gray et al. It takes hours, or seconds with Quick.",
        order=76,
        settings=ValidateSettings,
        run="fiji_st.validation._report:run",
        takes="nothing",
        writes_files=True,
    ),
)
