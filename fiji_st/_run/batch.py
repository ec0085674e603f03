"""Run a command on files and write the results into a folder."""

import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fiji_st._core.bundle import Row
from fiji_st._core.command import Command
from fiji_st._core.errors import InputError, explain
from fiji_st._core.settings import Settings
from fiji_st._io.folders import list_images
from fiji_st._io.read import read_for
from fiji_st._io.settings import InputSettings
from fiji_st._output.folder import OutputFolder
from fiji_st._output.tables import write_table
from fiji_st._output.writers import writers_for
from fiji_st._run.outcome import Outcome, run_on_image, stem_of
from fiji_st._run.settings_file import settings_text

_RECORD_ENDING = "_run.json"


@dataclass(frozen=True)
class Source:
    """An input, with a `name` for tables and a `stem` for files that no other input has."""

    path: Path
    name: str
    stem: str


@dataclass
class Run:
    """One run's output folder. Its tables and its record are written last, by `finish`."""

    command: Command
    settings: Settings
    folder: OutputFolder
    sequence: bool = False
    tables: dict[str, list[Row]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    _entries: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.folder.refuse_taken([self.command.name + _RECORD_ENDING])

    def save(self, outcome: Outcome, path: Path | None = None) -> None:
        self.folder.refuse_taken([f"{key}.csv" for key in outcome.tables])
        writers = writers_for(outcome)
        self.folder.write(writers)
        for key, rows in outcome.tables.items():
            self.tables.setdefault(key, []).extend(rows)
        entry: dict[str, Any] = {"path": path and path.absolute()}
        if image := outcome.image:
            entry |= {"name": image.name, "axes": image.axes, "shape": image.data.shape}
            entry |= {"spacing": image.spacing, "unit": image.unit}
            entry |= {"spacing_source": image.spacing_source}
        used = [{"channel": p.channel, "frame": p.frame, **p.bundle.used} for p in outcome.parts]
        self._entries.append(
            entry | {"used": used, "warnings": outcome.warnings, "files": [*writers]}
        )

    def fail(self, source: Source, reason: str) -> None:
        self.failures[source.name] = reason
        self._entries.append({"path": source.path.absolute(), "name": source.name, "error": reason})

    @property
    def succeeded(self) -> int:
        return len(self._entries) - len(self.failures)

    def finish(self) -> None:
        if not self.succeeded:
            return
        record = settings_text(
            self.settings.to_json(),
            command=self.command.name,
            sequence=self.sequence,
            inputs=self._entries,
        )
        writers: dict[str, Callable[[Path], Any]] = {}
        for key, rows in self.tables.items():
            writers[f"{key}.csv"] = lambda path, rows=rows: write_table(path, rows)  # type: ignore[misc]
        name = self.command.name + _RECORD_ENDING
        writers[name] = lambda path: path.write_text(record, "utf-8", "backslashreplace")
        self.folder.write(writers)


def run_batch(
    command: Command,
    settings: Settings,
    sources: Sequence[Source],
    output: Path,
    *,
    overwrite: bool,
    sequence: bool,
    announce: Callable[[int, Source], None],
    tell: Callable[[str], None],
) -> Run:
    """A file that fails is told of and recorded, and the others go on."""
    assert isinstance(settings, InputSettings)
    folder = OutputFolder(output, overwrite=overwrite, inputs=[s.path for s in sources])
    run = Run(command, settings, folder, sequence)
    for index, source in enumerate(sources):
        announce(index, source)
        try:
            image = read_for(source.path, settings)
            outcome = run_on_image(command, image, settings, name=source.name, stem=source.stem)
            run.save(outcome, source.path)
            for warning in outcome.warnings:
                tell(f"Warning: {source.name}: {warning}")
            del image, outcome
        except (InputError, OSError, MemoryError) as error:
            run.fail(source, explain(error))
            tell(f"Error: {source.name}: {explain(error)}")
    run.finish()
    return run


def find_sources(inputs: Sequence[Path], *, sequence: bool) -> list[Source]:
    """A folder stands for its images, or with `sequence` for one stack."""
    paths: dict[Path, Path] = {}
    for given in inputs:
        found = [given]
        if given.is_dir() and not sequence and given.suffix.lower() != ".zarr":
            ours = _earlier_outputs(given)
            found = [path for path in list_images(given) if path.name not in ours]
            if not found:
                raise InputError(f"The folder {given} holds no images.")
        for path in found:
            paths.setdefault(path.resolve(), Path(os.path.abspath(path)))  # noqa: PTH100
    names = _distinct([path.parts for path in paths.values()])
    stems = [stem_of(name) for name in names]
    # a.tif and a.png keep their extensions, and whatever still collides is numbered.
    counts = Counter(stem.casefold() for stem in stems)
    taken: set[str] = set()
    sources = []
    for path, name, stem in zip(paths.values(), names, stems, strict=True):
        if counts[stem.casefold()] > 1:
            stem = f"{stem}_{path.suffix[1:]}"
        unique, number = stem, 1
        while unique.casefold() in taken:
            unique = f"{stem}_{(number := number + 1)}"
        taken.add(unique.casefold())
        sources.append(Source(path, name, unique))
    return sources


def _distinct(paths: list[tuple[str, ...]]) -> list[str]:
    """Each file's name, with as many of its folders as tell it from the others."""
    depths = [1] * len(paths)
    while True:
        names = ["/".join(parts[-depth:]) for parts, depth in zip(paths, depths, strict=True)]
        counts = Counter(names)
        if len(counts) == len(names):
            return names
        depths = [depth + (counts[name] > 1) for name, depth in zip(names, depths, strict=True)]


def _earlier_outputs(folder: Path) -> set[str]:
    """Results that a run wrote among its inputs are not inputs of the next."""
    names: set[str] = set()
    for record in folder.glob(f"*{_RECORD_ENDING}"):
        try:
            for entry in json.loads(record.read_text("utf-8"))["inputs"]:
                names.update(entry.get("files", ()))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            continue
    return names
