"""What a dialog says that it will measure, and which options cannot apply to that."""

from collections.abc import Sequence

from fiji_st._analysis.automatic import settle_sigmas
from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._core.image import Image
from fiji_st._io.rois import measurable, places_of
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.input import InputSettings
from fiji_st.imagej._entries import OpenImageSettings
from fiji_st.imagej._rois import Rois, rois_for

ONLY_FOR_FILES = frozenset({"series", "level", "stored_rois", "scheduler"})
ONLY_FOR_RGB = frozenset({"grey_from", "stain_vectors"})
ONLY_FOR_STACKS = frozenset(
    {
        *("detrend", "detrend_method", "deepest_first", "top_depth"),
        *("shrink_z", "cut_thickness", "mounted_thickness", "psf_xy", "psf_z", "psf_z_slope"),
        *("per_slice", "views", "colour_mix", "max_planarity", "max_elevation", "sh_order"),
        "psf_as_acquired",
    }
)
MAPS_OF_STACKS = frozenset({"elevation"})


def inapplicable(layout: Image, *, is_rgb: bool) -> frozenset[str]:
    """`layout` is the image as it will be measured."""
    names = set(ONLY_FOR_FILES)
    if "Z" not in layout.axes:
        names |= ONLY_FOR_STACKS
    if not {"Z", "T"} & set(layout.axes):
        names.add("roi_positions")
    if "C" not in layout.axes:
        names.add("channels")
    if not is_rgb and "S" not in layout.axes:
        names |= ONLY_FOR_RGB
    return frozenset(names)


def heading_of(
    layout: Image, settings: InputSettings, own: OpenImageSettings, rois: Rois, *, is_rgb: bool
) -> list[str]:
    lines = [f"{layout.name}, {_channels(layout, settings, is_rgb)}", _size(layout)]
    if "Z" in layout.axes and layout.spacing_source not in ("file", "option"):
        lines.append("Check the z spacing in Image > Properties: elevation depends on it.")
    try:
        regions = _regions(layout, settings, own, rois)
    except InputError:
        regions = f"none, since the {own.rois} is empty"
    if settings.mask is not None:
        regions += f", within the mask {settings.mask.name}"
    return [*lines, f"Regions: {regions}"]


def automatic_sigmas(settings: InputSettings, layout: Image) -> dict[str, str]:
    """What auto comes to, where that can be told before a run."""
    if not isinstance(settings, AnalysisSettings):
        return {}
    with collect_warnings():
        settled = settle_sigmas(settings, layout.spacing, layout.unit)
    return {name: f"{getattr(settled, name):.3g}" for name in ("sigma_gradient", "sigma_window")}


def _channels(layout: Image, settings: InputSettings, is_rgb: bool) -> str:
    count, frames = layout.size("C"), layout.size("T")
    if count == 1:
        text = "RGB" if is_rgb else "one channel"
    elif settings.channels:
        text = f"channel {' and '.join(map(str, settings.channels))} of {count}"
    else:
        text = f"each of {count} channels"
    return f"{text}, each of {frames} frames" if frames > 1 else text


def _size(layout: Image) -> str:
    size = " × ".join(str(layout.size(axis)) for axis in "XYZ" if axis in layout.axes)
    kind = "voxels" if "Z" in layout.axes else "pixels"
    if layout.unit != "µm":
        return f"{size} {kind}, not calibrated, so lengths are in pixels"
    return f"{size} {kind}, each {' × '.join(f'{side:.4g}' for side in layout.spacing[::-1])} µm"


def _regions(layout: Image, settings: InputSettings, own: OpenImageSettings, rois: Rois) -> str:
    chosen = rois_for(rois, own.rois, has_file=settings.regions is not None)
    found = measurable(chosen.rois, with_marks=True)
    parts = [] if settings.regions is None else [f"those of {settings.regions.name}"]
    if found:
        text = chosen.source if len(found) == 1 else f"{len(found)} in {chosen.source}"
        places = places_of(found, layout, always=settings.roi_positions)
        if "Z" in layout.axes:
            text += _extent([z for z, _ in places], "slice")
        if "T" in layout.axes:
            text += _extent([frame for _, frame in places], "frame")
        parts.append(text)
    return " and ".join(parts) or "the whole image"


def _extent(places: Sequence[int | None], noun: str) -> str:
    if all(place is None for place in places):
        return f", through all {noun}s"
    return f", each on its own {noun}"
