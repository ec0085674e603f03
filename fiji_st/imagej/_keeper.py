"""A small process that watches over one worker.

It shows ImageJ that the worker lives, even while that is too busy to say so. It reports a crash,
ends the worker when ImageJ has gone, and removes the folder.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self
from urllib.parse import quote

import psutil

#: The environment, unlike the command line, is hidden from other users.
_VARIABLE = "FIJI_ST_WORKER"
_BEAT_SECONDS = 0.5
#: How long a worker that was asked to stop may take to remove its unfinished files.
_GRACE_SECONDS = 10.0
#: How long a crash report waits for a script, which may be showing a dialog.
_REPORT_SECONDS = 600.0
_REPORT_LINES = 8


@dataclass(frozen=True)
class Assignment:
    """The worker's folder and its ImageJ's process id. `renaming` is the protocol of 0.1.0."""

    home: Path
    imagej: int
    renaming: bool

    @classmethod
    def inherited(cls) -> Self:
        home, imagej, renaming = json.loads(os.environ.pop(_VARIABLE))
        return cls(Path(home), imagej, renaming)

    def start(self, module: str, errors: IO[bytes] | None = None) -> subprocess.Popen[bytes]:
        assignment = json.dumps([str(self.home), self.imagej, self.renaming])
        return subprocess.Popen(
            [sys.executable, "-I" if sys.flags.isolated else "-P", "-m", module],
            env=os.environ | {_VARIABLE: assignment},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=errors or subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            start_new_session=True,  # Ctrl+C on ImageJ must not prevent the cleaning up
        )

    def is_over(self) -> bool:
        """Whether the script has asked us to stop, or ImageJ or the folder has gone."""
        if (self.home / "stop").exists() or not self.home.exists():
            return True
        if sys.platform == "win32":
            return not psutil.pid_exists(self.imagej)
        try:
            return bool(psutil.Process(self.imagej).status() == psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            return True


def keep(assignment: Assignment) -> None:
    home, log = assignment.home, assignment.home.parent / "errors.txt"
    try:
        with log.open("wb") as errors:
            worker = assignment.start("fiji_st.imagej._worker", errors)
        while not _ends_within(worker, _BEAT_SECONDS) and not assignment.is_over():
            with contextlib.suppress(OSError), (home / "pulse").open("ab") as pulse:
                pulse.write(b".")
        if worker.returncode is None:
            if not _ends_within(worker, _GRACE_SECONDS):
                worker.kill()
                worker.wait()
        elif worker.returncode != 0:
            _report_crash(assignment, worker.returncode, log)
    finally:
        _remove(home.parent)


def _ends_within(worker: subprocess.Popen[bytes], seconds: float) -> bool:
    with contextlib.suppress(subprocess.TimeoutExpired):
        worker.wait(seconds)
    return worker.returncode is not None


def _report_crash(assignment: Assignment, status: int, log: Path) -> None:
    lines = log.read_text("utf-8", "replace").splitlines()[-_REPORT_LINES:]
    cause = "\n".join(line[:200] for line in lines) or "It may have run out of memory."
    report = f"fiji-st's Python ended with status {status}.\n{cause}"
    (assignment.home / "crash.txt").write_text(quote(report, safe=""), "ascii")
    deadline = time.monotonic() + _REPORT_SECONDS
    while not assignment.is_over() and time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            (assignment.home / "pulse").unlink()
        time.sleep(0.1)


def _remove(folder: Path) -> None:
    """A virus scanner may hold a file for a while."""
    for _ in range(60):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return
        time.sleep(0.5)


if __name__ == "__main__":
    keep(Assignment.inherited())
