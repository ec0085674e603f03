"""An output folder that takes files whole or not at all."""

import errno
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._core.progress import track

_NEARLY_FULL = 1 << 20


class OutputFolder:
    def __init__(self, path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"The output {path} is a file. Give a folder.")
        self.path = path
        self._overwrite = overwrite
        self._inputs = {source.resolve() for source in inputs}
        self._written: set[str] = set()
        self._own: set[str] = set()
        self._aside = path
        self._claim: Callable[[Iterable[str]], None] = lambda names: None

    def resume(
        self, aside: Path, own: set[str], claim: Callable[[Iterable[str]], None], overwrite: bool
    ) -> None:
        """Build files in `aside`, replace the run's `own`, and `claim` names before taking them."""
        self._aside, self._own, self._claim, self._overwrite = aside, own, claim, overwrite

    def refusal(self, error: OSError) -> InputError:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
        mend = "The disk is full: free some space, or choose" if full else "Choose"
        return InputError(
            f"Cannot write into {self.path} ({error.strerror or error}). "
            f"{mend} another output folder."
        )

    def refuse_taken(self, names: Iterable[str]) -> None:
        for name in names:
            target = self.path / name
            if target.resolve() in self._inputs:
                raise InputError(f"{target} is an input. Choose another output folder.")
            if name.casefold() in self._written:
                raise InputError(f"Another input has made {target} already. Rename one of the two.")
            if target.exists() and not self._overwrite and name not in self._own:
                raise InputError(
                    f"{target} exists. Choose another output folder, or replace the results there "
                    "with the overwrite option (--overwrite)."
                )

    def write(
        self, writers: Mapping[str, Callable[[Path], Any]], outdated: Iterable[str] = ()
    ) -> None:
        """Have each writer make its file aside, and move them in only when all are whole.

        The `outdated` files, which describe those being replaced, go first.
        """
        self.refuse_taken(writers)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=self._aside) as aside:
                try:
                    for name in track(list(writers), "Writing"):
                        writers[name](Path(aside, name))
                except OSError as error:
                    # NumPy reports a short write with no error number.
                    if error.errno is None and shutil.disk_usage(aside).free < _NEARLY_FULL:
                        raise OSError(errno.ENOSPC, "No space left on device") from None
                    raise
                self._claim(writers)
                for name in outdated:
                    (self.path / name).unlink(missing_ok=True)
                for name in writers:
                    if Path(aside, name).is_dir() and (self.path / name).exists():
                        (self.path / name).replace(Path(aside, f"{name}.old"))
                    Path(aside, name).replace(self.path / name)
        except OSError as error:
            raise self.refusal(error) from None
        self._written.update(name.casefold() for name in writers)
