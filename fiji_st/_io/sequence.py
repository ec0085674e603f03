"""A folder of files as the slices of one stack."""

import math
import re
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import Box, LazyArray, Source, runs
from fiji_st._arrays.pages import CACHE
from fiji_st._core.errors import InputError, listed
from fiji_st._core.image import Image
from fiji_st._core.progress import track
from fiji_st._io.folders import list_images
from fiji_st._io.layout import ABOUT_AXES, SINGLE_SLICE, Stored, build_image
from fiji_st._io.limits import require_memory
from fiji_st._io.raw import File
from fiji_st._io.results import results_among

# What stands before a number in a file's name, when that number counts something we know.
_COUNTERS = {
    "Z": "z slice plane",
    "C": "c ch chan channel w",
    "T": "t time frame tp",
}


#: ``read(path, lazy_above)``. It is hashable, and can be sent to a worker.
SliceReader = Callable[[Path, int | None], Stored]


def read_sequence(folder: Path, read: SliceReader, lazy_above: int | None = None) -> Stored:
    paths, warnings = _slice_files(folder)
    first_stored = read(paths[0], None if lazy_above is None else lazy_above // len(paths))
    first = build_image(first_stored, paths[0].name)
    if len(paths) == 1 and first.axes not in ("YX", "YXS"):
        return first_stored
    if "Z" in first.axes or "T" in first.axes:
        raise InputError(
            f"{paths[0].name} is a stack by itself, so the files of {folder.name} are not "
            "slices. Analyse the folder as a batch instead."
        )
    paths, letters, counts = _arrange(folder, paths, first, warnings)
    data: Any
    if lazy_above is not None and len(paths) * first.data.nbytes > lazy_above:
        data = LazyArray(_Slices(paths, read, first))
    else:
        require_memory(folder, (len(paths), *first.data.shape), first.data.dtype)
        data = np.empty((len(paths), *first.data.shape), first.data.dtype.newbyteorder("="))
        for index, path in enumerate(track(paths, "Reading slices")):
            data[index] = _plane(path, read, None, first.name, _form(first))
    if len(paths) == 1:
        warnings.append(SINGLE_SLICE)
    warnings += [text for text in first_stored.warnings if text != SINGLE_SLICE]
    data = data.reshape(*counts, *first.data.shape)
    return Stored(
        data,
        letters + first.axes,
        first_stored.calibration,
        tuple(warnings),
        optics=first_stored.optics,
    )


class _Slices(Source):
    def __init__(self, paths: list[Path], read: SliceReader, first: Image) -> None:
        self._files = [File.at(path) for path in paths]
        self._like = (read, first.name, _form(first))
        self._in_parts = isinstance(first.data, LazyArray)
        self.shape, self.dtype = (len(paths), *first.data.shape), first.data.dtype.newbyteorder("=")
        self.grain = (1, *getattr(first.data, "grain", first.data.shape))
        if self._in_parts:  # Headers are quickly read, and a stray file is better found now.
            for file in track(self._files, "Checking slices"):
                self._slice(file)

    def read(self, box: Box) -> NDArray[Any]:
        out = np.empty([len(run) for run in runs(box)], self.dtype)
        for index, file in enumerate(self._files[box[0]]):
            file.require_unchanged()
            out[index] = self._slice(file)[box[1:]]
        return out

    def _slice(self, file: File) -> Any:
        read, name, form = self._like
        if self._in_parts and (opened := _opened(file, *self._like)) is not None:
            return opened
        return CACHE.get(
            (file, read), lambda: np.asarray(_plane(file.path, read, None, name, form))
        )


@lru_cache(maxsize=1 << 13)  # Each is under 2 kB, and saves reading a header for every box.
def _opened(file: File, read: SliceReader, first_name: str, form: str) -> LazyArray | None:
    data = _plane(file.path, read, 0, first_name, form)
    return data if isinstance(data, LazyArray) else None


def _plane(
    path: Path, read: SliceReader, lazy_above: int | None, first_name: str, form: str
) -> Any:
    plane = build_image(read(path, lazy_above), path.name)
    if _form(plane) != form:
        raise InputError(
            f"The slices of {path.parent.name} differ: {first_name} is {form}, but "
            f"{path.name} is {_form(plane)}. Move what does not belong out of the folder."
        )
    return plane.data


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
    results = results_among(paths)
    paths = [path for path in paths if path not in results] or paths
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
    kept = [path for path in paths if _pattern(path) == usual]
    return kept, [f"Left out, since the slices are named otherwise: {listed(strays)}."]


def _arrange(
    folder: Path, paths: list[Path], first: Image, warnings: list[str]
) -> tuple[list[Path], str, list[int]]:
    """Work out from the numbers in the names which axes the files run along."""
    if len(set(map(_pattern, paths))) > 1 or len(paths) == 1:
        return paths, "Z", [len(paths)]
    letters, numbers = _changing_numbers(paths)
    if len(np.unique(numbers, axis=0)) < len(paths):
        raise InputError(f"Two files of {folder.name} have the same number. Remove the copy.")
    letters, numbers = _independent(letters, numbers)
    counts = [len(np.unique(column)) for column in numbers.T]
    if len(paths) in counts:  # One number counts the files. Any other is, say, a time stamp.
        counters = [i for i, count in enumerate(counts) if count == len(paths)]
        counter = next((i for i in counters if letters[i] == "Z"), counters[0])
        cycling = [i for i, count in enumerate(counts) if 1 < count < len(paths)]
        if letters[counter] in "CT" or any(letters[i] in "CTZ" for i in cycling):
            warnings.append(
                f"{ABOUT_AXES}the files are taken as slices, though names such as {first.name} "
                "suggest frames or channels. If so, give the axes option, such as TYX or ZC2YX."
            )
        letters, numbers, counts = "Z", numbers[:, [counter]], [len(paths)]
    elif math.prod(counts) != len(paths):
        raise InputError(
            f"The names in {folder.name} hold {len(counts)} running numbers, but some combinations "
            "are missing. Complete the set, or give each stack its own folder."
        )
    if letters.count("Q") == 1 and "Z" not in letters:
        letters = letters.replace("Q", "Z")
    if len(set(letters + first.axes)) < len(letters + first.axes):
        letters = "Q" * len(letters)
    if "Z" in letters:
        slices = np.unique(numbers[:, letters.index("Z")])
        steps = np.diff(slices)
        if steps.max() > 1.5 * steps.min():
            gap = steps.argmax()
            warnings.append(
                f"The slice numbers jump from {slices[gap]:.12g} to {slices[gap + 1]:.12g}, but "
                "the slices are taken as evenly spaced. A missing slice distorts elevation."
            )
    return [paths[i] for i in np.lexsort(numbers.T[::-1])], letters, counts


def _changing_numbers(paths: list[Path]) -> tuple[str, NDArray[np.float64]]:
    """The numbers that differ between names, a row for each file, and what each seems to count."""
    texts = _pattern(paths[0])
    columns = list(zip(*(re.findall(r"\d+", path.name) for path in paths), strict=False))
    changing = [i for i, column in enumerate(columns) if len(set(column)) > 1]
    for i in changing[1:]:
        if i - 1 in changing and texts[i] in (".", ","):  # a position such as 12.5
            columns[i - 1] = tuple(map(".".join, zip(columns[i - 1], columns[i], strict=True)))
            changing.remove(i)
    numbers = np.array([[float(number) for number in columns[i]] for i in changing])
    return "".join(_counted_axis(texts[i]) for i in changing), numbers.reshape(-1, len(paths)).T


def _independent(letters: str, numbers: NDArray[np.float64]) -> tuple[str, NDArray[np.float64]]:
    """Leave out the numbers that follow from the rest, as Yokogawa's action does from the channel.

    A number that names no axis goes first, and one that counts slices last.
    """
    kept = list(range(len(letters)))
    for column in sorted(kept, key=lambda column: ("QTCZ".index(letters[column]), -column)):
        others = [other for other in kept if other != column]
        if others and len(np.unique(numbers[:, others], axis=0)) == len(numbers):
            is_grid = math.prod(len(np.unique(numbers[:, k])) for k in others) == len(numbers)
            is_twin = any(_determines(numbers[:, k], numbers[:, column]) for k in others)
            if is_twin or (is_grid and all(letters[k] != "Q" for k in others)):
                kept = others
    return "".join(letters[column] for column in kept), numbers[:, kept]


def _determines(cause: NDArray[np.float64], effect: NDArray[np.float64]) -> bool:
    """A number that counts the files determines any other, and so is left out of this."""
    values = len(np.unique(cause))
    is_counter = values == len(cause) and len(np.unique(effect)) < values
    return not is_counter and len(np.unique(np.stack([cause, effect], axis=1), axis=0)) == values


def _counted_axis(text_before: str) -> str:
    word = re.split(r"[^a-z]", text_before.rstrip("_-= "))[-1]
    return next((letter for letter, words in _COUNTERS.items() if word in words.split()), "Q")
