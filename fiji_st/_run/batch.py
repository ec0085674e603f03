"""Run a command on files and write the results into a folder."""

import json
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fiji_st._arrays.rows import LazyRows, joined
from fiji_st._arrays.workspace import working_in, workspace
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, explain
from fiji_st._io.folders import is_image_folder, list_images
from fiji_st._io.read import read_for
from fiji_st._options.command import Command
from fiji_st._options.files import plain, settings_text
from fiji_st._options.host import HostSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.settings import Settings
from fiji_st._output.folder import OutputFolder
from fiji_st._output.outcome import Outcome, stem_of
from fiji_st._output.tables import write_table
from fiji_st._output.writers import writers_for
from fiji_st._output.zarr import require_zarr
from fiji_st._run.hosting import hosting
from fiji_st._run.resume import ENDING, Unfinished, claimed_files, fingerprint
from fiji_st._run.scenes import run_on_image

_LAZY_SHARE = 1 / 8  # of the memory: a larger file is read as it is needed
_RECORD_ENDING = "_run.json"


@dataclass(frozen=True)
class Source:
    """An input, with a `name` for tables and a `stem` for files that no other input has."""

    path: Path
    name: str
    stem: str


@dataclass
class Run:
    """One run's output folder. Its tables and its record are written last, by `finish`.

    `finish` fills `tables`, leaving out those that are too long for memory.
    """

    command: Command
    settings: Settings
    folder: OutputFolder
    sequence: bool = False
    format: str = "tiff"
    tables: dict[str, Sequence[Row]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    _entries: list[dict[str, Any]] = field(default_factory=list)
    _pieces: dict[str, list[Sequence[Row]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.folder.refuse_taken([self.command.name + _RECORD_ENDING])
        if self.format == "zarr":
            require_zarr()

    def save(self, outcome: Outcome, path: Path | None = None) -> list[Path]:
        """Write the outcome's files and return them. Its tables wait for `finish`."""
        entry = self.write(outcome, path)
        self.add(entry, outcome.tables)
        return [self.folder.path / name for name in entry["files"]]

    def write(self, outcome: Outcome, path: Path | None) -> dict[str, Any]:
        """Write the outcome's files, and return its entry in the record."""
        tables = [f"{key}.csv" for key in outcome.tables]
        self.folder.refuse_taken(tables)
        writers = writers_for(outcome, self.command.name, self.format)
        # An earlier run's record and tables would make this one look finished.
        self.folder.write(writers, outdated=[self.command.name + _RECORD_ENDING, *tables])
        entry: dict[str, Any] = {"path": path and path.absolute()}
        if image := outcome.image:
            entry |= {"name": image.name, "axes": image.axes, "shape": image.data.shape}
            entry |= {"spacing": image.spacing, "unit": image.unit}
            entry |= {"spacing_source": image.spacing_source}
        used = [{"channel": p.channel, "frame": p.frame, **p.bundle.used} for p in outcome.parts]
        return entry | {"used": used, "warnings": outcome.warnings, "files": [*writers]}

    def add(self, entry: dict[str, Any], tables: Mapping[str, Sequence[Row]]) -> None:
        self._entries.append(entry)
        for key, rows in tables.items():
            self._pieces.setdefault(key, []).append(rows)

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
        for key, pieces in self._pieces.items():
            rows = joined(pieces)
            writers[f"{key}.csv"] = lambda path, rows=rows: write_table(path, rows)  # type: ignore[misc]
            if not isinstance(rows, LazyRows):
                self.tables[key] = rows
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
    host: HostSettings | None = None,
) -> Run:
    """A file that fails is told of and recorded, and the others go on.

    An interrupted run of the same command is taken up where it stopped.
    """
    host = host or HostSettings()
    folder = OutputFolder(output, overwrite=overwrite, inputs=[s.path for s in sources])
    state, finished = Unfinished(output, command.name), False
    options = _identity(settings) | {"sequence": sequence, "format": host.format}
    try:
        try:
            state.begin(options, {source.stem: source.path for source in sources}, overwrite)
        except OSError as error:
            raise folder.refusal(error) from None
        folder.resume(state.path, claimed_files(state.path), state.claim, state.overwrite)
        run = Run(command, settings, folder, sequence, host.format)
        if state.resumes:
            tell(f"Going on with the unfinished run in {output}.")
        halfway = False
        with hosting(host, state.work) as space:
            if space.cluster is not None and not space.cluster.workers():
                tell("The scheduler has no workers yet. The run waits for them.")
            for index, source in enumerate(sources):
                announce(index, source)
                is_last = index == len(sources) - 1 and not halfway
                try:
                    for warning in _run_source(run, state, source, is_last):
                        tell(f"Warning: {source.name}: {warning}")
                except (InputError, OSError, MemoryError) as error:
                    halfway |= state.has_boxes(source.stem)
                    run.fail(source, explain(error))
                    tell(f"Error: {source.name}: {explain(error)}")
            run.finish()
        # The boxes of an image that failed halfway, as on a full disk, are worth keeping.
        finished = not halfway
        if halfway:
            tell(f"The finished boxes are kept in {state.path}, for the same command to go on.")
    finally:
        state.close(finished=finished)
    return run


def _run_source(run: Run, state: Unfinished, source: Source, is_last: bool) -> list[str]:
    """Add an image to the run, and return its warnings."""
    assert isinstance(run.settings, InputSettings)
    if (earlier := state.finished_image(source.stem)) is not None:
        run.add(*earlier)
        return list(earlier[0]["warnings"])
    with working_in(workspace().part(state.start_image(source.stem, source.path))) as space:
        # Workers read for themselves.
        lazy_above = 0 if space.cluster is not None else int(_LAZY_SHARE * space.memory)
        image = read_for(
            source.path, run.settings, lazy_above=lazy_above, memory=int(space.memory / 2)
        )
        outcome = run_on_image(run.command, image, run.settings, name=source.name, stem=source.stem)
        entry, tables = run.write(outcome, source.path), outcome.tables
    if not is_last:
        tables = state.finish_image(source.stem, json.dumps(plain(entry)), tables)
    run.add(entry, tables)
    return outcome.warnings


def _identity(settings: Settings) -> dict[str, Any]:
    """The settings, with the files that they name as those are now."""
    values = settings.to_json()
    for name in values:
        if isinstance(path := getattr(settings, name), Path):
            values[name] = {values[name]: fingerprint(path)}
    return values


def find_sources(inputs: Sequence[Path], *, sequence: bool) -> list[Source]:
    """A folder stands for its images, or with `sequence` for one stack."""
    paths: dict[Path, Path] = {}
    for given in inputs:
        found = [given]
        if given.is_dir() and not sequence and not is_image_folder(given):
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
    names = {name for state in folder.glob(f"*{ENDING}") for name in claimed_files(state)}
    for record in folder.glob(f"*{_RECORD_ENDING}"):
        try:
            for entry in json.loads(record.read_text("utf-8"))["inputs"]:
                names.update(entry.get("files", ()))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            continue
    return names
