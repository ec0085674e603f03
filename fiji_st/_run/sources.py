"""From the files and folders that the user names to the images of a batch."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.errors import InputError, listed
from fiji_st._io.folders import folder_entries, is_image, is_image_folder, one_of_each_set
from fiji_st._io.results import recorded_files, results_among, stem_of
from fiji_st._options.settings import Settings
from fiji_st._run.resume import ENDING, claimed_files

NO_IMAGE = "Passed over, as no known kind of image"
SUBFOLDER = "Subfolders passed over (--subfolders includes them)"
RESULT = "Passed over, as results of fiji-st"
NAMED_BY_OPTION = "Not measured, since an option names them"
_MOST_NAMED = 10


@dataclass(frozen=True)
class Source:
    """An input, with a `name` for tables and a `stem` for files that no other input has."""

    path: Path
    name: str
    stem: str


class Sources(list[Source]):
    """A batch. `passed_over` lists what else its folders hold, by the reason."""

    def __init__(self, sources: Sequence[Source], passed_over: dict[str, list[str]]) -> None:
        super().__init__(sources)
        self.passed_over = passed_over


def find_sources(
    inputs: Sequence[Path],
    *,
    sequence: bool,
    subfolders: bool = False,
    settings: Settings | None = None,
) -> Sources:
    """A folder stands for its images, or with `sequence` for one stack.

    The masks and other files that the `settings` name are no specimens.
    """
    named = settings.paths().values() if settings else ()
    search = _Search({path.resolve() for paths in named for path in paths}, sequence, subfolders)
    inputs = [path for given in inputs for path in _expanded(given)]
    files = [path for path in inputs if not path.is_dir() or is_image_folder(path)]
    if sequence and len(files) > 1:
        raise InputError("--sequence reads a folder as one stack. Name the folder, not its files.")
    # A pattern takes in results too. Whoever names nothing else means to measure them.
    chosen = set(search.specimens(files, files[0].parent) if len(files) > 1 else files)
    if not chosen:
        chosen, search.passed_over = set(files), {}
    depths: dict[Path, tuple[Path, int]] = {}
    for given in inputs:
        if given.is_dir() and not is_image_folder(given):
            found = search.images_below(given)
        else:
            found = [given] if given in chosen else []
        for path in found:
            depth = max(len(path.relative_to(given).parts), 1)
            depths.setdefault(path.resolve(), (Path(os.path.abspath(path)), depth))  # noqa: PTH100
    return Sources(_named(dict(depths.values())), search.passed_over)


def account_for(passed_over: dict[str, list[str]]) -> list[str]:
    """A line for each reason."""
    return [f"{reason}: {listed(names, _MOST_NAMED)}." for reason, names in passed_over.items()]


class _Search:
    def __init__(self, named_by_options: set[Path], sequence: bool, subfolders: bool) -> None:
        self._named, self._sequence, self._subfolders = named_by_options, sequence, subfolders
        self.passed_over: dict[str, list[str]] = {}

    def images_below(self, top: Path) -> list[Path]:
        if self._sequence and not self._subfolders:
            return [top]
        found = list(self._walk(top, top, set()))
        if not found:
            reasons = " ".join(account_for(self.passed_over))
            raise InputError(f"The folder {top} holds no images to measure. {reasons}".strip())
        return found

    def specimens(self, images: Sequence[Path], top: Path) -> list[Path]:
        results = results_among(images)
        for folder in {path.parent for path in images}:
            for state in folder.glob(f"*{ENDING}"):
                results |= {folder / name for name in claimed_files(state)}
        kept = []
        for path in images:
            if path.resolve() in self._named:
                self._pass_over(path, top, NAMED_BY_OPTION)
            elif path in results:
                self._pass_over(path, top, RESULT)
            else:
                kept.append(path)
        return one_of_each_set(kept)

    def _walk(self, folder: Path, top: Path, seen: set[Path]) -> Iterator[Path]:
        seen.add(folder.resolve())  # Links may lead in a circle.
        entries = folder_entries(folder)
        specimens = self.specimens([path for path in entries if is_image(path)], top)
        yield from [folder] if specimens and self._sequence else specimens
        recorded = recorded_files(folder)
        for path in entries:
            if is_image(path) or path.name in recorded or path.name.endswith(ENDING):
                continue
            if not path.is_dir():
                if path.resolve() not in self._named:
                    self._pass_over(path, top, NO_IMAGE)
            elif path.name.lower().endswith(".oif.files"):
                continue  # the planes of the .oif file beside it
            elif not self._subfolders:
                self._pass_over(path, top, SUBFOLDER)
            elif path.resolve() not in seen:
                yield from self._walk(path, top, seen)

    def _pass_over(self, path: Path, top: Path, reason: str) -> None:
        name = path.relative_to(top) if path.is_relative_to(top) else path
        self.passed_over.setdefault(reason, []).append(name.as_posix())


def _expanded(given: Path) -> list[Path]:
    """Windows leaves *.tif for the program to expand."""
    if given.exists() or not set("*?") & set(str(given)):
        return [given]
    pattern = str(given).replace("[", "[[]")
    matches = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207 - it may be absolute
    if not matches:
        raise InputError(f"No file matches {given}.")
    return [Path(match) for match in matches]


def _named(depths: dict[Path, int]) -> list[Source]:
    """`depths` says how many parts of each path its name has at least."""
    names = _distinct([path.parts for path in depths], list(depths.values()))
    stems = [stem_of(name) for name in names]
    # a.tif and a.png keep their extensions, and whatever still collides is numbered.
    counts = Counter(stem.casefold() for stem in stems)
    taken: set[str] = set()
    sources = []
    for path, name, stem in zip(depths, names, stems, strict=True):
        if counts[stem.casefold()] > 1:
            stem = f"{stem}_{path.suffix[1:]}"
        unique, number = stem, 1
        while unique.casefold() in taken:
            number += 1
            unique = f"{stem}_{number}"
        taken.add(unique.casefold())
        sources.append(Source(path, name, unique))
    return sources


def _distinct(paths: list[tuple[str, ...]], depths: list[int]) -> list[str]:
    """Each file's name, with as many of its folders as tell it from the others."""
    while True:
        names = ["/".join(parts[-depth:]) for parts, depth in zip(paths, depths, strict=True)]
        counts = Counter(names)
        if len(counts) == len(names):
            return names
        depths = [depth + (counts[name] > 1) for name, depth in zip(names, depths, strict=True)]
