"""Which of ImageJ's commands a settings file may run without the user's leave."""

from dataclasses import dataclass

from fiji_st._core.errors import InputError
from fiji_st._options.option import option
from fiji_st._options.settings import Settings

# Those of ImageJ's and Fiji's commands that change pixels and take neither code nor a file's name.
_FILTER_NAMES = """
    convolve, gaussian blur, median, mean, minimum, maximum, unsharp mask, variance, top hat,
    gaussian blur 3d, median 3d, mean 3d, minimum 3d, maximum 3d, variance 3d,
    smooth, sharpen, find edges, enhance contrast, subtract background, bandpass filter,
    add noise, add specified noise, salt and pepper, despeckle, remove outliers, remove nans,
    north, northeast, east, southeast, south, southwest, west, northwest,
    make binary, convert to mask, erode, dilate, close-, outline, fill holes, skeletonize,
    distance map, watershed, invert, 8-bit, 16-bit, 32-bit,
    add, subtract, multiply, divide, and, or, xor, min, max, gamma, set, log, exp, square,
    square root, reciprocal, nan background, abs,
    flip horizontally, flip vertically, flip z, reverse, translate,
    enhance local contrast (clahe), normalize local contrast, tubeness, frangi vesselness,
    anisotropic diffusion 2d, bilateral filter, kuwahara filter, linear kuwahara, gray morphology,
    auto threshold, auto local threshold, skeletonize (2d/3d), bleach correction
"""
_IMAGE_FILTERS = {name.strip() for name in _FILTER_NAMES.split(",")}


@dataclass(frozen=True, kw_only=True)
class TrustSettings(Settings):
    topic = "Input"

    trust_settings: bool = option(
        False,
        "Let the settings file run any command",
        "The filters of a settings file may be any ImageJ commands, macros included, and not only "
        "image filters. Read the file first.",
    )


def require_image_filters(steps: str, file_name: str) -> None:
    """`steps` is the value of the option `filters`."""
    for step in steps.split(";"):
        command = step.partition(":")[0].strip()
        # Open is a binary filter, but any other spelling of it finds Open..., which reads a file.
        is_filter = command == "Open" or command.rstrip(". ").lower() in _IMAGE_FILTERS
        if step.strip() and not is_filter:
            raise InputError(
                f"{file_name} asks ImageJ to run {command[:60]!r}, which is not a known image "
                "filter and could do anything on this computer. Read the filters in that file, and "
                "if you trust them, add --trust-settings."
            )
