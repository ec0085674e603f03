"""What an unfinished batch keeps in its output folder, so that the same command can go on."""

import contextlib
import hashlib
import json
import os
import shutil
import sys
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

from fiji_st._arrays.journal import MISSING, Journal
from fiji_st._arrays.rows import AT_A_TIME, LazyRows
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError
from fiji_st._io.results import files_by_stem
from fiji_st._output.folder import long_path
from fiji_st._version import __version__

ENDING = ".unfinished"
FORMAT = "fiji-st unfinished run"
FORMAT_VERSION = 2
_FORMAT_1_DEFAULTS = {"method": "tensor", "weighting": "contrast"}


class Unfinished:
    """The folder ``OUT/<command>.unfinished``.

    `run.json` says what is being run. `images` has, for each image begun, its fingerprint and in
    the end its tables and record. `work` has the images' workspaces, under a name that a worker
    still busy for an earlier run cannot have. `files.txt` lists what the run has put, or is about
    to put, into OUT. `earlier.json` lists what the runs that it replaces had put there.
    """

    def __init__(self, output: Path, command: str) -> None:
        self.path = long_path(output) / (command + ENDING)
        self.work = self.path / f"work-{uuid.uuid4().hex[:8]}"
        self.overwrite = self.resumes = False
        #: The values that a resumed run of format 1 keeps, in place of today's defaults.
        self.old_defaults: dict[str, Any] = {}
        self._lock: IO[bytes] | None = None
        self._made = [p for p in (output, *output.parents) if not p.exists()]

    def begin(
        self,
        options: Mapping[str, Any],
        inputs: Mapping[str, Path],
        overwrite: bool,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        """Take up the run that is there if it is this one.

        `inputs` are by stem. `defaults` stand for options that an older run does not name.
        """
        wanted: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION}
        wanted |= json.loads(json.dumps({"version": __version__, "options": options}))
        defaults = json.loads(json.dumps(defaults or {}))
        self.path.mkdir(parents=True, exist_ok=True)
        self._take_lock()
        try:
            found = json.loads((self.path / "run.json").read_bytes())
        except (FileNotFoundError, ValueError):
            found = None
        fresh, self.work = self.work, next(self.path.glob("work-*"), self.work)
        if isinstance(found, dict) and self._holds_results():
            is_format_1 = found.get("format_version") == 1
            if is_format_1:
                found = _from_format_1(found, defaults)
            old_defaults = {
                name: value
                for name, value in found.get("old_defaults", {}).items()
                if wanted["options"].get(name) == defaults.get(name)
            }
            as_before = wanted | {"options": wanted["options"] | old_defaults}
            difference = self._difference(found, as_before, inputs)
            # A command that had --overwrite from the start is still the same command.
            if difference is None and (found.get("overwrite") or not overwrite):
                self.overwrite, self.resumes = bool(found.get("overwrite")), True
                self.old_defaults = old_defaults
                if is_format_1:  # Its finished images stand, but its boxes were cut otherwise.
                    shutil.rmtree(self.work, ignore_errors=True)
                    (self.path / "run.json").write_text(json.dumps(found, indent=2))
                return
            if not overwrite:
                raise InputError(
                    f"{self.path.parent} holds an unfinished run, and {difference}. Repeat that "
                    "run's command to finish it, choose another output folder, or start afresh "
                    "with the overwrite option (--overwrite)."
                )
        self.keep_earlier_files(self.earlier_files())
        self._empty()
        self.overwrite, self.work = overwrite, fresh
        (self.path / "run.json").write_text(json.dumps(wanted | {"overwrite": overwrite}, indent=2))

    def close(self, *, finished: bool) -> None:
        """Remove the folder, unless there is something to go on from."""
        if self._lock is None:
            return
        keep = not finished and self._holds_results()
        if not keep:
            self._empty()
        self._lock.close()
        self._lock = None
        if not keep:
            shutil.rmtree(self.path, ignore_errors=True)
            with contextlib.suppress(OSError):
                for folder in self._made:
                    folder.rmdir()

    def claim(self, names: Iterable[str]) -> None:
        with (self.path / "files.txt").open("a", encoding="ascii") as file:
            file.write("".join(f"\n{json.dumps(name)}" for name in names))

    def earlier_files(self) -> dict[str, set[str]]:
        """By their images' stems. They outlast the old record, which goes at the first write."""
        files: dict[str, set[str]] = {}
        with contextlib.suppress(OSError, ValueError):
            stored = json.loads((self.path / "earlier.json").read_bytes())
            files = files_by_stem({"inputs": [], "earlier_files": stored})
        if not self.resumes:  # The run that is given up has left files too.
            stems = [json.loads(p.read_bytes())[0] for p in self.path.glob("images/*/input.json")]
            for name in claimed_files(self.path):
                owners = [stem for stem in stems if name.startswith((f"{stem}_", f"{stem}."))]
                files.setdefault(max(owners, key=len, default="").casefold(), set()).add(name)
        return files

    def keep_earlier_files(self, files: Mapping[str, set[str]]) -> None:
        stored = {stem: sorted(names) for stem, names in files.items()}
        (self.path / "earlier.json").write_text(json.dumps(stored))

    def start_image(self, stem: str, path: Path) -> str:
        """Note the image as it is now, and return the name of its workspace."""
        folder = self._journal(stem).folder
        folder.mkdir(parents=True, exist_ok=True)
        aside = folder / "input.part"
        aside.write_text(json.dumps([stem, str(path), fingerprint(path)]))
        aside.replace(folder / "input.json")
        return folder.name

    def has_results(self, stem: str) -> bool:
        return "finished" in self._journal(stem) or self.has_boxes(stem)

    def has_boxes(self, stem: str) -> bool:
        return _has_boxes(self.work / self._journal(stem).folder.name)

    def finish_image(
        self, stem: str, entry: str, tables: Mapping[str, Sequence[Row]]
    ) -> dict[str, Sequence[Row]]:
        """Keep the image's record and tables, and drop its workspace. Returns the kept tables."""
        journal, kept = self._journal(stem), {}
        for key, rows in tables.items():
            if isinstance(rows, LazyRows):
                for k, start in enumerate(range(0, len(rows), AT_A_TIME)):
                    journal.write(f"{key} {k}", _as_json(rows[start : start + AT_A_TIME]))
            kept[key] = len(rows) if isinstance(rows, LazyRows) else _as_json(rows)
        journal.write("finished", (entry, kept))
        shutil.rmtree(self.work / journal.folder.name, ignore_errors=True)
        return {
            key: _table(journal, key, len(rows)) if isinstance(rows, LazyRows) else rows
            for key, rows in tables.items()
        }

    def finished_image(self, stem: str) -> tuple[dict[str, Any], dict[str, Sequence[Row]]] | None:
        """The record and tables of an image that was finished, if its files are still there."""
        journal = self._journal(stem)
        if (done := journal.read("finished")) is MISSING:
            return None
        entry = json.loads(done[0])
        if not all((self.path.parent / name).exists() for name in entry["files"]):
            return None
        return entry, {key: _table(journal, key, kept) for key, kept in done[1].items()}

    def _journal(self, stem: str) -> Journal:
        name = hashlib.sha256(os.fsencode(stem)).hexdigest()[:16]
        return Journal(self.path / "images" / name)

    def _holds_results(self) -> bool:
        return bool(claimed_files(self.path)) or _has_boxes(self.work)

    def _difference(
        self, found: Mapping[str, Any], wanted: Mapping[str, Any], inputs: Mapping[str, Path]
    ) -> str | None:
        if any(found.get(key) != wanted[key] for key in ("format_version", "version")):
            return f"it is from fiji-st {found.get('version')}, while this is {__version__}"
        for name, value in wanted["options"].items():
            if (old := found["options"].get(name)) != value:
                if isinstance(value, dict) and isinstance(old, dict) and old.keys() == value.keys():
                    return f"its {name} has changed since"
                return f"its {name} was {_shown(old)}, not {_shown(value)}"
        for record in sorted(self.path.glob("images/*/input.json")):
            stem, path, old = json.loads(record.read_bytes())
            if self.has_results(stem):
                if str(inputs.get(stem)) != path:
                    return f"its input {path} is not among these"
                if fingerprint(Path(path)) != old:
                    return f"its input {path} has changed since"
        return None

    def _empty(self) -> None:
        # Once this file is gone, what is left counts for nothing.
        (self.path / "run.json").unlink(missing_ok=True)
        (self.path / "files.txt").unlink(missing_ok=True)
        for entry in self.path.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry)

    def _take_lock(self) -> None:
        """The system frees the lock when its process dies, however it dies."""
        lock = (self.path / "lock").open("ab")
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            lock.close()
            raise InputError(
                f"Another run is writing into {self.path.parent}. Wait for it, or choose another "
                "output folder."
            ) from None
        except OSError:
            pass  # Some shared file systems have no locks.
        self._lock = lock


def _from_format_1(found: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The rest of such a batch is measured as its first images were."""
    old_defaults = {name: v for name, v in _FORMAT_1_DEFAULTS.items() if name in defaults}
    return {
        **found,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "options": {**defaults, **old_defaults, **found["options"]},
        "old_defaults": old_defaults,
    }


def claimed_files(unfinished: Path) -> set[str]:
    names = set()
    with contextlib.suppress(OSError):
        for line in (unfinished / "files.txt").read_bytes().splitlines():
            with contextlib.suppress(ValueError):  # a line that was cut short
                names.add(json.loads(line))
    return names


def fingerprint(path: Path) -> str:
    """Of the sizes and dates of a file, or of all in a folder that no unfinished run wrote."""
    ours = {name for state in path.glob(f"*{ENDING}") for name in claimed_files(state)}
    digest = hashlib.sha256()
    found = os.walk(path) if path.is_dir() else iter([(str(path.parent), [], [path.name])])
    for folder, inner, names in found:
        inner[:] = sorted(name for name in inner if not name.endswith(ENDING))
        for name in sorted(set(names) - ours):
            with contextlib.suppress(OSError):
                status = Path(folder, name).stat()
                digest.update(ascii((name, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


def _has_boxes(work: Path) -> bool:
    return any(path.stem != "boxes" for path in work.rglob("*.npz"))


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return ",".join(map(str, value)) or "none"
    return "not set" if value is None else str(value)


def _as_json(rows: Sequence[Row]) -> str:
    return json.dumps(list(rows), default=lambda value: value.item())


def _table(journal: Journal, key: str, kept: int | str) -> Sequence[Row]:
    if isinstance(kept, int):
        return LazyRows(kept, partial(_read_rows, journal, key))
    return list(json.loads(kept))


def _read_rows(journal: Journal, key: str, start: int, stop: int) -> list[Row]:
    pages = range(start // AT_A_TIME, -(-stop // AT_A_TIME))
    rows = [row for k in pages for row in json.loads(journal.read(f"{key} {k}"))]
    return rows[start % AT_A_TIME :][: stop - start]
