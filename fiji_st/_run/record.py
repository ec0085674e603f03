"""One run's output folder: its images' files, its tables and its record."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fiji_st._arrays.rows import LazyRows, joined, mapped
from fiji_st._core.bundle import Row
from fiji_st._io.recorded import pixel_checksum
from fiji_st._io.results import files_by_stem, load_record, stem_of_entry
from fiji_st._options.command import Command
from fiji_st._options.files import RECORD_ENDING, file_checksum, plain, settings_text
from fiji_st._options.settings import Settings
from fiji_st._output.folder import OutputFolder
from fiji_st._output.outcome import Outcome
from fiji_st._output.report import report_writers
from fiji_st._output.tables import add_to_table, write_table
from fiji_st._output.writers import writers_for
from fiji_st._output.zarr import require_zarr

Entry = dict[str, Any]


@dataclass(frozen=True)
class ImageFiles:
    """One image's entry in the record, its rows, and a function to write each of its files."""

    entry: Entry
    tables: Mapping[str, Sequence[Row]]
    writers: Mapping[str, Callable[[Path], Any]]


@dataclass
class Run:
    """One run's output folder. Its tables and its record are written last, by `finish`.

    With `adding`, the images that the folder's record lists keep their rows and their entries.
    `earlier` has the files that earlier runs of the command left there, by their images' stems.
    `finish` fills `tables` with this run's rows, leaving out tables that are too long for memory.
    """

    command: Command
    settings: Settings
    folder: OutputFolder
    sequence: bool = False
    format: str = "tiff"
    figures: Sequence[str] = ()
    adding: bool = False
    passed_over: Mapping[str, list[str]] = field(default_factory=dict)
    earlier: dict[str, set[str]] = field(default_factory=dict)
    tables: dict[str, Sequence[Row]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    _entries: list[Entry] = field(default_factory=list)
    _pieces: dict[str, list[Sequence[Row]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        folder = self.folder
        self._record_name = self.command.name + RECORD_ENDING
        self._before = load_record(folder.path / self._record_name)
        self.adding &= self.command.takes != "nothing" and bool(self._before["inputs"])
        for stem, names in files_by_stem(self._before).items():
            self.earlier.setdefault(stem, set()).update(names)
        folder.results = {self._record_name}.union(*self.earlier.values())
        folder.protect(path for paths in self.settings.paths().values() for path in paths)
        file = self.settings.origin.file
        is_own_record = file and file.name == self._record_name and self._before["inputs"]
        if file is not None and not is_own_record:  # A rerun renews its record.
            folder.protect([file])
        if self.adding:
            folder.own |= {self._record_name, *self.earlier[""]}
        folder.refuse_taken([self._record_name])
        if self.format == "zarr":
            require_zarr()

    def save(self, outcome: Outcome, path: Path | None = None) -> list[Path]:
        """Write the files of an image that is open in ImageJ, or of no image, and return them.

        `path` is the file that the image came from. The tables wait for `finish`.
        """
        outcome = replace(outcome, from_imagej=outcome.image is not None)
        if self.adding:
            outcome = self._told_apart(outcome, path)
        entry = self.write(self.files_of(outcome, path), path)
        self.add(entry, outcome.tables)
        return [self.folder.path / name for name in entry["files"]]

    def files_of(self, outcome: Outcome, path: Path | None) -> ImageFiles:
        """This changes nothing, so any thread may ask."""
        writers = writers_for(outcome, self.command.name, self.format, self.figures)
        entry = _entry_of(outcome, path) | {"files": [*writers]}
        return ImageFiles(entry, outcome.tables, writers)

    def write(self, files: ImageFiles, path: Path | None) -> Entry:
        """Write an image's files in place of its earlier ones, and return its entry."""
        entry, tables = files.entry, {f"{key}.csv" for key in files.tables}
        self.folder.results |= tables
        self.folder.protect([path] if path else [])
        if self.adding and "files" not in self._before:  # Format 1 does not list its tables.
            self.folder.own |= tables
        self.folder.refuse_taken(sorted(tables))
        outdated = self.earlier.get(stem_of_entry(entry), set()) if self.folder.overwrite else set()
        if not self.adding:
            # An earlier run's record and tables would make this one look finished.
            outdated = outdated | tables | self.earlier.get("", set()) | {self._record_name}
        self.folder.write(files.writers, sorted(outdated))
        return entry

    def add(self, entry: Entry, tables: Mapping[str, Sequence[Row]]) -> None:
        self._entries.append(entry)
        for key, rows in tables.items():
            self._pieces.setdefault(key, []).append(rows)

    def fail(self, name: str, path: Path, reason: str) -> None:
        self.failures[name] = reason
        self._entries.append({"path": path.absolute(), "name": name, "error": reason})

    @property
    def succeeded(self) -> int:
        return len(self._entries) - len(self.failures)

    def finish(self) -> None:
        if not self.succeeded:
            return
        whole = {key: joined(pieces) for key, pieces in self._pieces.items()}
        self.tables = {key: rows for key, rows in whole.items() if not isinstance(rows, LazyRows)}
        tables = {f"{key}.csv": rows for key, rows in whole.items()}
        kept = self._kept_entries()
        writers: dict[str, Callable[[Path], Any]] = {
            name: partial(write_table, rows=rows) for name, rows in tables.items()
        }
        if self.adding:
            images = {str(entry.get("name")) for entry in kept}
            for name in sorted(tables.keys() | self.earlier[""]):
                if name.endswith(".csv") and (earlier := self.folder.path / name).exists():
                    rows = tables.get(name, ())
                    writers[name] = partial(add_to_table, rows=rows, earlier=earlier, images=images)
        elif len(self._entries) > 1:
            writers |= report_writers(self.folder.path, self._record(self._entries, []), whole)
        text = self._record([*kept, *self._entries], list(writers))
        writers[self._record_name] = lambda path: path.write_text(text, "utf-8", "backslashreplace")
        self.folder.write(writers, sorted(self.earlier.get("", set()) - writers.keys()))

    def _record(self, entries: list[Entry], files: list[str]) -> str:
        listed = set(files).union(*(entry.get("files") or () for entry in entries))
        left = {
            stem: sorted(n for n in names - listed if (self.folder.path / n).exists())
            for stem, names in sorted(self.earlier.items())
        }
        named = [path.absolute() for paths in self.settings.paths().values() for path in paths]
        more = {
            "checksums": {str(path): file_checksum(path) for path in named if path.is_file()},
            "passed_over": self.passed_over,
            "earlier_files": {stem: names for stem, names in left.items() if stem and names},
        }
        return settings_text(
            self.settings.to_json(),
            command=self.command.name,
            sequence=self.sequence,
            inputs=entries,
            files=files,
            saving={"format": self.format, "figures": self.figures},
            **{key: value for key, value in more.items() if value},
        )

    def _kept_entries(self) -> list[Entry]:
        """The earlier images that stay, each with the settings in which it differs from these."""
        if not self.adding:
            return []
        replaced = {stem_of_entry(entry) for entry in self._entries}
        now = plain(self.settings.to_json())
        before = plain({name: option.default for name, option in self.settings.options().items()})
        if self._before.get("format_version") == 1:
            before["method"] = "tensor"
        before |= self._before["settings"]
        kept = []
        for entry in self._before["inputs"]:
            if stem_of_entry(entry) not in replaced:
                own = entry.pop("settings", None)
                its = before | (own if isinstance(own, dict) else {})
                differing = {name: its[name] for name in now if its[name] != now[name]}
                kept.append(entry | {"settings": differing} if differing else entry)
        return kept

    def _told_apart(self, outcome: Outcome, path: Path | None) -> Outcome:
        """The outcome under a numbered name, if another image in the folder has its own."""
        entry = plain(_entry_of(outcome, path))
        earlier = {stem_of_entry(each): each for each in self._before["inputs"]}
        name, stem, number = outcome.name, outcome.stem, 1
        while (other := earlier.get(stem.casefold())) and not self._is_same(entry, other, name):
            number += 1
            name, stem = f"{outcome.name} ({number})", f"{outcome.stem}_{number}"
        if number == 1:
            return outcome
        tables = {
            key: mapped(rows, lambda row: row | {"image": name})
            for key, rows in outcome.tables.items()
        }
        return replace(outcome, name=name, stem=stem, tables=tables)

    def _is_same(self, entry: Entry, other: Entry, name: str) -> bool:
        """Whether saving `entry` as `name` means measuring `other` again."""
        paths = {each["path"] for each in (entry, other) if isinstance(each.get("path"), str)}
        if len(paths) > 1 or other.get("name") != name:
            return False
        is_alike = all(other.get(key, entry[key]) == entry[key] for key in ("checksum", "rois"))
        return is_alike or self.folder.overwrite


def _entry_of(outcome: Outcome, path: Path | None) -> Entry:
    entry: Entry = {"path": path and path.absolute()}
    if image := outcome.image:
        entry |= {"name": outcome.name or image.name, "stem": outcome.stem}
        entry |= {"axes": image.axes, "shape": image.data.shape, "checksum": pixel_checksum(image)}
        entry |= {"spacing": image.spacing, "unit": image.unit}
        entry |= {"spacing_source": image.spacing_source}
    if outcome.from_imagej:
        rois = [base64.b64encode(roi).decode() for roi in outcome.rois]
        entry |= {"from_imagej": True, "rois": rois}
    if outcome.settings:
        entry["settings"] = outcome.settings
    used = [{"channel": p.channel, "frame": p.frame, **p.bundle.used} for p in outcome.parts]
    return entry | {"used": used, "warnings": outcome.warnings}
