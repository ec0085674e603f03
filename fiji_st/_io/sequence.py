"""A folder of files as the slices of one stack."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

from fiji_st._core.errors import InputError
from fiji_st._core.image import Image
from fiji_st._core.progress import track
from fiji_st._io.calibration import Calibration
from fiji_st._io.folders import list_images
from fiji_st._io.layout import ABOUT_AXES, SINGLE_SLICE, Stored, build_image
from fiji_st._io.limits import require_memory

# What stands before a number in a file's name, when that number counts something we know.
_COUNTERS = {
    "Z": "z slice plane",
    "C": "c ch chan channel w",
    "T": "t time frame tp",
}


def read_sequence(folder: Path, read: Callable[[Path], Stored]) -> Stored:
    paths, warnings = _slice_files(folder)
    first_stored = read(paths[0])
    first = build_image(first_stored, paths[0].name)
    if len(paths) == 1 and "Z" in first.axes:
        return first_stored
    if "Z" in first.axes or "T" in first.axes:
        raise InputError(
            f"{paths[0].name} is a stack by itself, so the files of {folder.name} are not "
            "slices. Analyse the folder as a batch, or name one file of an OME-TIFF set."
        )
    paths, letters, counts = _arrange(folder, paths, first, warnings)
    require_memory(folder, (len(paths), *first.data.shape), first.data.dtype)
    data = np.empty((len(paths), *first.data.shape), first.data.dtype.newbyteorder("="))
    for index, path in enumerate(track(paths, "Reading slices")):
        plane = build_image(read(path), path.name)
        if _form(plane) != _form(first):
            raise InputError(
                f"The slices of {folder.name} differ: {first.name} is {_form(first)}, but "
                f"{path.name} is {_form(plane)}. Move what does not belong out of the folder."
            )
        data[index] = plane.data
    if len(paths) == 1:
        warnings.append(SINGLE_SLICE)
    warnings += [text for text in first_stored.warnings if text != SINGLE_SLICE]
    data = data.reshape(*counts, *first.data.shape)
    calibration: Calibration = first_stored.calibration
    return Stored(data, letters + first.axes, calibration, tuple(warnings))


def _form(plane: Image) -> str:
    size = " × ".join(map(str, plane.data.shape))
    return f"{size} {plane.data.dtype.name} at {plane.spacing[-1]:.4g} {plane.unit}"


def _pattern(path: Path) -> tuple[str, ...]:
    name = re.sub(
        r"(\.ome)?\.(tiff?|jpe?g|tf[28]|nd2)$", lambda m: f".{m[2][0]}", path.name.lower()
    )
    return tuple(re.split(r"\d+", name))


def _slice_files(folder: Path) -> tuple[list[Path], list[str]]:
    """The images of a folder, less the few that are not named like the rest, such as a preview."""
    paths = list_images(folder)
    if not paths:
        raise InputError(f"The folder {folder} holds no images (TIFF, PNG, JPEG or NIfTI).")
    patterns = Counter(map(_pattern, paths))
    usual, count = patterns.most_common(1)[0]
    strays = [path.name for path in paths if _pattern(path) != usual]
    if count == 1 or not strays:
        return paths, []
    if len(strays) >= count:
        example = next(path.name for path in paths if _pattern(path) == usual)
        raise InputError(
            f"{folder.name} holds more than one sequence, such as {example} and {strays[0]}. "
            "Give each its own folder."
        )
    warning = f"Left out, since the slices are named otherwise: {', '.join(strays[:5])}"
    kept = [path for path in paths if _pattern(path) == usual]
    return kept, [warning + (" and more." if len(strays) > 5 else ".")]


def _arrange(
    folder: Path, paths: list[Path], first: Image, warnings: list[str]
) -> tuple[list[Path], str, list[int]]:
    """Work out from the numbers in the names which axes the files run along."""
    if len(set(map(_pattern, paths))) > 1 or len(paths) == 1:
        return paths, "Z", [len(paths)]
    texts = _pattern(paths[0])
    numbers = [[int(n) for n in re.findall(r"\d+", path.name)] for path in paths]
    values = [sorted(set(column)) for column in zip(*numbers, strict=False)]
    varying = [i for i, found in enumerate(values) if len(found) > 1]
    if len({tuple(row) for row in numbers}) < len(paths):
        raise InputError(f"Two files of {folder.name} have the same number. Remove the copy.")
    letters = "".join(_counted_axis(texts[i]) for i in varying)
    counts = [len(values[i]) for i in varying]
    is_grid = np.prod(counts, dtype=float) == len(paths)
    if len(varying) == 1:
        letters = "Z" if letters in "Q" + first.axes else letters
    elif not is_grid:
        if set(letters) & set("CT") and "Z" in letters:
            raise InputError(
                f"The files of {folder.name} are numbered by {letters}, but some combinations are "
                "missing. Complete the set, or give each channel and frame its own folder."
            )
        return paths, "Z", [len(paths)]  # such as a counter and a time stamp
    else:
        if letters.count("Q") == 1 and "Z" not in letters:
            letters = letters.replace("Q", "Z")
        if len(set(letters + first.axes)) < len(letters + first.axes):
            letters = "Q" * len(letters)
    if "Z" not in letters and "Q" not in letters:
        warnings.append(
            f"{ABOUT_AXES}by their names the files are frames or channels, so each is measured "
            f"alone in 2D. If they are slices, give axes=Z{letters[1:]}{first.axes}."
        )
    if "Z" in letters:
        slices = values[varying[letters.index("Z")]]
        step = min(b - a for a, b in pairwise(slices))
        if gap := next(((a, b) for a, b in pairwise(slices) if b - a != step), None):
            warnings.append(
                f"The slice numbers jump from {gap[0]} to {gap[1]}, but the slices are taken as "
                "evenly spaced. A missing slice distorts elevation."
            )
    return paths, letters, counts


def _counted_axis(text_before: str) -> str:
    word = re.split(r"[^a-z]", text_before.rstrip("_-= "))[-1]
    return next((letter for letter, words in _COUNTERS.items() if word in words.split()), "Q")
