"""From the sizes and units that a file or ImageJ states to a voxel size that can be trusted."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fiji_st._core.errors import InputError
from fiji_st._core.image import SpacingSource, Unit

#: Begins every warning that the spacing option settles.
NO_Z_SPACING = "the stack states no z spacing"
ABOUT_SPACING = "Voxel size: "

_ADVICE = "Give the spacing option (z,y,x in µm), or set it in Image > Properties and save."
_INCH = 25400.0
_MICRONS_IN = {
    name: microns
    for microns, names in {
        1e-6: "pm picometer",
        1e-4: "å a angstrom ångström",
        1e-3: "nm nanometer",
        1.0: "μm um μ micron micrometer mikrometer mikron microm",
        1e3: "mm millimeter",
        1e4: "cm centimeter",
        1e5: "dm decimeter",
        1e6: "m meter",
        _INCH: 'in inch inche "',
    }.items()
    for name in names.split()
}
_NO_UNIT = ("", "pixel", "px", "pix", "voxel", "none", "unknown", "reference frame")
_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200)
# A slice step outside this range, in pixel widths, is more likely a slip than a measurement.
_THINNEST, _THICKEST = 1 / 20, 200


class Described(NamedTuple):
    """The fields of an `Image` that come from its calibration."""

    spacing: tuple[float, ...]
    unit: Unit
    spacing_source: SpacingSource
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Calibration:
    """A voxel size in `unit`. It keeps a depth even for a plane, whose pages may prove slices."""

    depth: float = 1.0
    height: float = 1.0
    width: float = 1.0
    unit: Unit = "pixel"
    source: SpacingSource = "none"
    depth_known: bool = False
    warnings: tuple[str, ...] = ()

    def reduced(self, full: Sequence[int], level: Sequence[int]) -> "Calibration":
        """For a pyramid's level, given its (z, y, x) shape and that of the full image."""
        depth, height, width = map(reduction, full, level)
        if self.unit != "µm":
            return replace(self, depth=self.depth * depth / width)
        return replace(
            self, depth=self.depth * depth, height=self.height * height, width=self.width * width
        )

    def describe(self, is_stack: bool) -> Described:
        spacing = (self.depth, self.height, self.width)
        source, warnings = self.source, list(self.warnings)
        if is_stack and not self.depth_known:
            source = "none" if source == "none" else "file, z assumed"
            guess = (
                "voxels are taken to be cubes"
                if self.depth == self.width
                else f"it is taken to be {self.depth:g} {self.unit}, ImageJ's default"
            )
            warnings.append(
                f"{NO_Z_SPACING}, so {guess}. Elevation depends on it. {_ADVICE} "
                "If the pages are frames or channels, say so with the axes option."
            )
        elif is_stack and source != "option" and not _plausible(self.depth, self.width):
            warnings.append(
                f"slices are {self.depth:g} {self.unit} apart but pixels are {self.width:g} "
                f"{self.unit} wide, which suggests a wrong unit. {_ADVICE}"
            )
        told = tuple(ABOUT_SPACING + text for text in warnings)
        return Described(spacing if is_stack else spacing[1:], self.unit, source, told)


def imagej_calibration(
    width: float,
    height: float,
    depth: float,
    x_unit: str | None,
    y_unit: str | None = None,
    z_unit: str | None = None,
) -> Calibration:
    """Interpret ImageJ's calibration, in which a depth of 1 is also what "not set" looks like."""
    y_unit, z_unit = y_unit or x_unit, z_unit or x_unit
    # A unit of its own shows that someone did set the depth.
    is_set = depth != 1.0 or _word(z_unit) != _word(x_unit)
    return calibrate((depth if is_set else None, height, width), (z_unit, y_unit, x_unit))


def calibrate(sizes: Sequence[float | None], units: Sequence[str | None]) -> Calibration:
    """Interpret (z, y, x) sizes, each in its own unit. A size that is not stated is None."""
    depth, height, width = (_usable(size) for size in sizes)
    z_scale, y_scale, x_scale = (_MICRONS_IN.get(_word(unit)) for unit in units)
    if width is None and height is None:
        return Calibration()
    warnings = []
    if width is None or height is None:
        warnings.append(
            f"only one side of a pixel is stated, so pixels are taken as squares. {_ADVICE}"
        )
        if width is None:
            width, x_scale = height, y_scale
        height, y_scale = width, x_scale
    assert width is not None and height is not None
    if (x_scale is None) != (y_scale is None) or (
        depth is not None and (x_scale is None) != (z_scale is None)
    ):
        warnings.append(
            f"the units of z, y and x ({', '.join(map(str, units))}) cannot be compared. {_ADVICE}"
        )
        depth = None
        if (x_scale is None) != (y_scale is None):
            return Calibration(warnings=tuple(warnings))
    height, width = height * (y_scale or 1.0), width * (x_scale or 1.0)
    depth = None if depth is None else depth * (z_scale or 1.0)

    if x_scale is not None and not _is_for_print(width, x_scale):
        # ImageJ shows an unknown depth as 1, so an image open there gets the same guess.
        guess = next((d for d in (z_scale or 1.0, 1.0) if _plausible(d, width)), width)
        depth_um, known = _tidy(depth or guess), depth is not None
        return Calibration(
            depth_um, _tidy(height), _tidy(width), "µm", "file", known, tuple(warnings)
        )

    if x_scale is None and _word(units[2]) not in _NO_UNIT:
        warnings.append(f"the unit {units[2]!r} is unknown, so lengths are in pixels. {_ADVICE}")
    # Lengths mean nothing here, but their proportions still decide the angles.
    depth_px, height_px = _tidy((depth or width) / width), _tidy(height / width)
    source: SpacingSource = "file" if depth is not None or height_px != 1.0 else "none"
    if x_scale is not None and source == "file":
        warnings.append(
            f"it looks like a print resolution, so only its proportions count. {_ADVICE}"
        )
    return Calibration(
        depth_px, height_px, 1.0, "pixel", source, depth is not None, tuple(warnings)
    )


def reduction(before: int, after: int) -> float:
    """The factor by which a side was shrunk."""
    # Odd sizes are rounded at each level, which must not make square pixels oblong.
    whole = max(round(before / after), 1)
    power = 2 ** round(math.log2(before / after))
    return next((f for f in (power, whole) if abs(before / f - after) < 1), before / after)


def contradicted(calibration: Calibration, cause: str) -> Calibration:
    warning = f"the file contradicts itself: {cause}. Check it, and give the spacing option."
    return replace(calibration, warnings=(*calibration.warnings, warning))


def with_stated_depth(calibration: Calibration, unit: str | None) -> Calibration:
    """Trust a depth of 1 `unit` that a file spells out, if that is the depth already guessed."""
    if calibration.depth != _MICRONS_IN.get(_word(unit), 1.0):
        return calibration
    return replace(calibration, depth_known=True, source="file")


def given_calibration(spacing: Sequence[float], is_stack: bool) -> Calibration:
    """The user's own voxel size in µm: one number for all sides, (y, x) or (z, y, x)."""
    if len(spacing) not in (1, 2, 3):
        raise InputError(
            f"spacing has {len(spacing)} numbers, but it takes z,y,x or y,x. "
            "With decimal commas, part the numbers by spaces or semicolons."
        )
    if is_stack and len(spacing) == 2:
        raise InputError("spacing has 2 numbers, but the image is a stack. Give z,y,x.")
    depth, width = spacing[0], spacing[-1]
    height = spacing[-2] if len(spacing) > 1 else width
    return Calibration(depth, height, width, "µm", "option", len(spacing) != 2)


def stated_number(value: object) -> float | None:
    """A number in a file's metadata, which some software writes with a decimal comma."""
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return None


def _word(unit: str | None) -> str:
    """One spelling for a unit's escaped, mis-decoded, plural and British forms."""
    text = re.sub(r"\\+u([0-9a-fA-F]{4})", lambda m: chr(int(m[1], 16)), unit or "")
    text = text.replace("Âµ", "µ").replace("Î¼", "µ").replace("\ufffdm", "µm")
    text = unicodedata.normalize("NFKC", text).strip().lower()
    return text.replace("metre", "meter").removesuffix("s") if len(text) > 3 else text


def _usable(size: float | None) -> float | None:
    # A negative step only says which way the stage moved.
    return abs(size) if size is not None and math.isfinite(size) and size != 0 else None


def _plausible(depth: float, width: float) -> bool:
    return _THINNEST <= depth / width <= _THICKEST


def _tidy(size: float) -> float:
    """Shed what unit conversion and rational or float32 storage add to a number such as 0.3."""
    short = float(f"{size:.4g}")
    return short if math.isclose(short, size, rel_tol=2e-6) else size


def _is_for_print(width_um: float, microns_per_unit: float) -> bool:
    dpi = _INCH / width_um
    if microns_per_unit == _INCH:
        return dpi < 2500
    return microns_per_unit == 1e4 and (
        width_um >= 1e4 or any(math.isclose(dpi, usual, rel_tol=0.002) for usual in _PRINT_DPI)
    )
