"""An output folder that takes files whole or not at all, and never in the place of an input."""

import contextlib
import errno
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._core.progress import track
from fiji_st._core.threads import thread_count

_NEARLY_FULL = 1 << 20


class WriteError(InputError):
    """The output folder failed, so the same command may succeed later."""


class FileInUse(WriteError):
    """An earlier result cannot be replaced. On Windows, that is while a program has it open."""


class PlainCopy(partial[None]):
    """A writer that any thread may run: it only copies from memory, and never warns or reports."""


class OutputFolder:
    def __init__(self, path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"The output {path} is a file. Give a folder.")
        self.path, self.overwrite = path, overwrite
        #: Names that are this run's to replace, with or without `overwrite`.
        self.own: set[str] = set()
        #: Names of this command's results, which are no inputs though they lie in an input folder.
        self.results: set[str] = set()
        self._inputs: set[object] = set()
        self._holders: set[object] = set()
        self._written: set[str] = set()
        self._aside = path
        self._claim: Callable[[Iterable[str]], None] = lambda names: None
        self.protect(inputs)

    def protect(self, inputs: Iterable[Path]) -> None:
        """These files and folders are never replaced or removed, nor what the folders hold."""
        resolved = [source.resolve() for source in inputs]
        self._inputs.update(map(_identity, resolved))
        self._holders.update(map(_identity, {p for source in resolved for p in source.parents}))

    def resume(
        self, aside: Path, own: set[str], claim: Callable[[Iterable[str]], None], overwrite: bool
    ) -> None:
        """Build files in `aside`, replace the run's `own`, and `claim` names before taking them."""
        self._aside, self.own, self._claim, self.overwrite = aside, own, claim, overwrite

    def refusal(self, error: OSError) -> WriteError:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
        advice = "The disk is full: free some space, or choose" if full else "Choose"
        return WriteError(
            f"Cannot write into {self.path} ({error.strerror or error}). "
            f"{advice} another output folder."
        )

    def refuse_taken(self, names: Iterable[str]) -> None:
        for name in names:
            target = self.path / name
            if self._is_input(name):
                raise InputError(f"{target} is an input. Choose another output folder.")
            if name.casefold() in self._written:
                raise InputError(f"Another input has made {target} already. Rename one of the two.")
            if target.exists() and not self.overwrite and name not in self.own:
                raise InputError(
                    f"{target} exists. Choose another output folder, or replace the results there "
                    "with the overwrite option (--overwrite)."
                )

    def write(
        self, writers: Mapping[str, Callable[[Path], Any]], outdated: Iterable[str] = ()
    ) -> None:
        """Have each writer make its file aside, and move them in only when all are whole.

        The `outdated` files of an earlier run go first. If one file cannot go, they all stay.
        """
        self.refuse_taken(writers)
        outdated = [n for n in outdated if n.casefold() not in self._written]
        outdated = [n for n in outdated if not self._is_input(n)]
        try:
            with scratch_folder(self._aside) as aside:
                try:
                    write_files(writers, aside)
                except OSError as error:
                    # NumPy reports a short write with no error number.
                    if error.errno is None and shutil.disk_usage(aside).free < _NEARLY_FULL:
                        raise OSError(errno.ENOSPC, "No space left on device") from None
                    raise
                self._claim(writers)
                self._swap(aside, list(writers), outdated)
        except OSError as error:
            raise self.refusal(error) from None
        self._written.update(name.casefold() for name in writers)

    def _swap(self, aside: Path, names: list[str], outdated: list[str]) -> None:
        folder, old = long_path(self.path), aside / ".old"
        old.mkdir()
        leaving = [n for n in dict.fromkeys([*outdated, *names]) if os.path.lexists(folder / n)]
        moves = [(folder / name, old / name) for name in leaving]
        moves += [(aside / name, folder / name) for name in names]
        for done, (source, target) in enumerate(moves):
            try:
                source.replace(target)
            except FileNotFoundError:
                if done >= len(leaving):  # Else it was listed twice, in two letter cases.
                    raise
            except OSError as error:
                for moved_from, moved_to in reversed(moves[:done]):
                    with contextlib.suppress(OSError):
                        moved_to.replace(moved_from)
                if not isinstance(error, PermissionError):
                    raise
                raise FileInUse(
                    f"{self.path / source.name} cannot be replaced. If it is open in Excel or "
                    "another program, close it and run again. Or choose another output folder."
                ) from None

    def _is_input(self, name: str) -> bool:
        target = self.path / name
        if _identity(target) in self._inputs or _identity(target) in self._holders:
            return True
        is_result = name in self.results or name in self.own
        return not is_result and target.exists() and _identity(self.path) in self._inputs


def write_files(writers: Mapping[str, Callable[[Path], Any]], folder: Path) -> None:
    """Maps are copied out on another core, while this one starts on the pictures at the end."""
    copied = [n for n in writers if isinstance(writers[n], PlainCopy) and thread_count() > 1]
    background = ThreadPoolExecutor(1)
    try:
        copies = [background.submit(writers[name], folder / name) for name in copied]
        others = [name for name in writers if name not in copied]
        for name in track(others[::-1], "Writing"):
            writers[name](folder / name)
        for copy in track(copies, "Writing"):
            copy.result()
    finally:
        background.shutdown(cancel_futures=True)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder for the block. What leaves tempfile's own keeps owner-only rights on Windows."""
    folder = long_path(parent) / f".unfinished-{uuid.uuid4().hex[:8]}"
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def long_path(path: Path) -> Path:
    """The absolute path. On Windows it is in the form that has no limit of 260 characters."""
    if sys.platform != "win32":
        return path.absolute()
    return Path(extended_length(os.path.abspath(path)))  # noqa: PTH100 - that form takes no ".."


def extended_length(windows_path: str) -> str:
    if windows_path.startswith(("\\\\?\\", "\\\\.\\")):
        return windows_path
    if windows_path.startswith("\\\\"):
        return "\\\\?\\UNC" + windows_path[1:]
    return "\\\\?\\" + windows_path


def _identity(path: Path) -> object:
    """The same for every name of one file, also where names ignore letter case."""
    with contextlib.suppress(OSError):
        status = path.stat()
        if status.st_ino:  # Some network drives number no files.
            return status.st_dev, status.st_ino
    return path.resolve()
