"""The options of Relative Angles and Local Order."""

from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.errors import InputError
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.option import LENGTH, option
from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class _Reference(Settings):
    topic = "Reference"

    boundary: Path | None = option(
        None,
        "Boundary file, if none is drawn",
        "A mask, or a file of ROIs: areas, lines or points. In Fiji, draw the ROI instead.",
        basic=True,
    )
    angle: float | None = option(
        None,
        "Or an angle",
        "The azimuth of a fixed direction. With helix it is the axis's.",
        unit="degrees",
        minimum=-360,
        maximum=360,
        unset="none",
        basic=True,
    )
    angle_elevation: float = option(
        0.0,
        "Elevation of that angle",
        "In a stack, how far that direction points out of the plane.",
        unit="degrees",
        minimum=-90,
        maximum=90,
    )
    centre: tuple[float, ...] | None = option(
        None,
        "Or a centre (z,y,x)",
        "A point, from the image's corner. In a stack, y,x is a line through all slices.",
        unit=LENGTH,
        unset="none",
    )
    helix: bool = option(
        False,
        "Helix angle about an axis",
        "Also measure the helix angle about an axis through the centre, which runs along z unless "
        "an angle is given. Distances are from the axis, or from the boundary if there is one.",
    )
    shell_width: float | None = option(
        None,
        "Shell width",
        "The step of the profile by distance. Auto is a round number near 1/20 of the image.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    distances: tuple[float, ...] | None = option(
        None,
        "Distances (from;to)",
        "Measure only at these distances. They are negative inside a boundary, so 0;100 is the "
        "band outside it. One number is the reach to both sides.",
        unit=LENGTH,
        unset="all",
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class RelativeSettings(AnalysisSettings, _Reference):
    uses_marks = True
    withdrawn = ("block_size",)

    def check(self) -> None:
        super().check()
        for name, counts in (("centre", (2, 3)), ("distances", (1, 2))):
            if (values := getattr(self, name)) is not None and len(values) not in counts:
                raise InputError(f"{name} takes {counts[0]} or {counts[1]} numbers.")
        if self.angle_elevation and self.angle is None:
            raise InputError("angle_elevation needs an angle, which is its azimuth.")
        if not self.reach[0] < self.reach[1]:
            raise InputError("distances must go from a smaller number to a larger, as in 0;100.")

    @property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest distance."""
        values = self.distances or (float("inf"),)
        return (-values[0], values[0]) if len(values) == 1 else (values[0], values[1])


@dataclass(frozen=True, kw_only=True)
class _Neighbourhood(Settings):
    radius: float | None = option(
        None,
        "Radius",
        "The reach of the neighbourhood whose order is mapped. It should hold several fibers. "
        "Auto is 20 pixels.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )
    max_distance: float | None = option(
        None,
        "Greatest distance",
        "How far the decay of alignment is followed. Auto is half the image, up to 512 pixels in "
        "2D and 128 in 3D.",
        unit=LENGTH,
        positive=True,
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class LocalOrderSettings(AnalysisSettings, _Neighbourhood):
    withdrawn = ("block_size",)
