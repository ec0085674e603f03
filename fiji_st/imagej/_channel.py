"""The worker's end of one command's conversation with conversation.txt, through a folder.

Each side writes a file, closes it, and only then makes a marker, which is an empty folder. Nothing
is renamed or removed while the other side may need it: Windows refuses that for an open file.
Step N is N.ijm and N.ready from us, then N.taken, N.txt and N.answered from the script.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from fiji_st._core.errors import Cancelled
from fiji_st._java.macro_text import literal

T = TypeVar("T")

#: A script that leaves a step untaken for this long has been killed.
_PATIENCE_SECONDS = 30.0
_PROGRESS_SECONDS = 0.1
_CHECK_SECONDS = 0.25
_KEPT_STEPS = 20  # a short command has fewer, and spends no time on removing them

# Text comes back as character codes, since a macro cannot choose a file's encoding.
_PRELUDE = """function codes(text) {
  text = "" + text; coded = "";
  for (i = 0; i < lengthOf(text); i++) coded += " " + charCodeAt(text, i);
  return coded + ";";
}
"""


class Channel:
    """`folder` is new for each command, and the host may keep files in it.

    Every method raises `Cancelled` once the script has stopped, as it does on Esc.
    """

    _patience = _PATIENCE_SECONDS

    def __init__(self, folder: Path, is_over: Callable[[], bool]) -> None:
        self.folder = folder
        self._is_over = is_over
        self._step = 0
        self._pending = False
        self._untaken_seconds = 0.0
        self._checked = self._reported = time.monotonic()

    def evaluate(self, code: str) -> list[str]:
        """Run a macro. It may return texts, each wrapped in codes(); an error or exit cancels."""
        self._await_reply()
        self._post(f'{_PRELUDE}{code}\nreturn "[ok]";')
        parts = self._await_reply().split(";")[:-1]
        units = ("".join(chr(int(unit)) for unit in part.split()) for part in parts)
        return [
            text.encode("utf-16", "surrogatepass").decode("utf-16", "replace") for text in units
        ]

    def progress(self, stage: str, fraction: float) -> None:
        """Move ImageJ's bar if the script is free, without waiting. It may be called often."""
        if time.monotonic() - self._reported < _PROGRESS_SECONDS:
            return
        self._reported = time.monotonic()
        if self._poll() is not None:
            # At 1 ImageJ would remove the bar.
            self._post(self._progress_step(f"{stage} (Esc cancels)", min(max(fraction, 0), 0.99)))

    def finish(self, problem: str) -> None:
        """End the conversation. The script reports any `problem`, and then stops its caller."""
        self._await_reply()
        self._post(self._last_step(problem))
        while not self._has_ended():
            self._check_script()
            time.sleep(0.002)

    def _progress_step(self, status: str, fraction: float) -> str:
        return f"[progress]{fraction:.2f} {_encode(status)}"

    def _last_step(self, problem: str) -> str:
        return f"[end]{_encode(problem)}"

    def _file(self, suffix: str) -> Path:
        return self.folder / f"{self._step}.{suffix}"

    def _publish(self, text: str) -> None:
        _despite_scanners(functools.partial(self._file("ijm").write_text, text, "ascii"))
        self._file("ready").mkdir()

    def _is_taken(self) -> bool:
        return self._file("taken").exists()

    def _is_answered(self) -> bool:
        return self._file("answered").exists()

    def _has_ended(self) -> bool:
        return self._is_taken()

    def _post(self, text: str) -> None:
        answered = self.folder / str(self._step)
        self._step += 1
        try:
            self._publish(text)
        except FileNotFoundError:
            raise Cancelled from None
        self._pending, self._untaken_seconds = True, 0.0
        if self._step > _KEPT_STEPS:
            _forget(answered)

    def _await_reply(self) -> str:
        start = time.monotonic()
        while (reply := self._poll()) is None:
            # A long wait is for the user, in a dialog.
            time.sleep(0.0003 if time.monotonic() - start < 1 else 0.02)
        return reply

    def _poll(self) -> str | None:
        """The last step's answer, or None while there is none yet."""
        if not self._pending:
            return ""
        if not self._is_answered():
            self._check_script()
            return None
        reply = _despite_scanners(functools.partial(self._file("txt").read_text, "latin-1")).strip()
        self._pending = False
        if reply == "[aborted]":
            raise Cancelled
        return reply

    def _check_script(self) -> None:
        elapsed = time.monotonic() - self._checked
        if elapsed < _CHECK_SECONDS:
            return
        self._checked = time.monotonic()
        if not self._is_taken():
            self._untaken_seconds += min(elapsed, 1.0)  # more means that the computer slept
        if self._untaken_seconds > self._patience or self._is_over():
            raise Cancelled


class RenamingChannel(Channel):
    """The protocol of the scripts that version 0.1.0 installed, for one command.

    N.ijm and N.txt appear by renaming. The script removes N.ijm as it takes it, and the folder at
    the end. It does not tell of Esc.
    """

    _patience = 10.0

    def _progress_step(self, status: str, fraction: float) -> str:
        return f"showStatus({literal(status)});"

    def _last_step(self, problem: str) -> str:
        return f'return "[end]"+{literal(problem)};'

    def _publish(self, text: str) -> None:
        aside = self.folder / "next"
        aside.write_text(text, "ascii")
        _despite_scanners(functools.partial(aside.replace, self._file("ijm")))

    def _is_taken(self) -> bool:
        return not self._file("ijm").exists()

    def _is_answered(self) -> bool:
        return self._file("txt").exists()

    def _has_ended(self) -> bool:
        return self._is_answered() or not self.folder.exists()


def _forget(step: Path) -> None:
    """Hours of progress would fill the folder. What a scanner holds goes with the folder."""
    with contextlib.suppress(OSError):
        for marker in (".ready", ".taken", ".answered"):
            step.with_suffix(marker).rmdir()
        for suffix in (".ijm", ".txt"):
            step.with_suffix(suffix).unlink()


def _encode(text: str) -> str:
    return quote(text, safe="", errors="replace")


def _despite_scanners(action: Callable[[], T]) -> T:
    """On Windows, a file that a virus scanner has open is refused to others."""
    for _ in range(200):
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(0.05)
    return action()
