"""The worker's end of the conversation with bridge.txt, through numbered files in a folder."""

import contextlib
import shutil
import threading
import time
from pathlib import Path
from types import TracebackType
from typing import Self

import psutil

from fiji_st._core.errors import Cancelled
from fiji_st._java.macro_text import literal

#: How long the script may leave a step untouched before we take it to have been stopped by Esc.
_PATIENCE_SECONDS = 10.0

# Text comes back as character codes, since a macro cannot choose a file's encoding.
_PRELUDE = """function codes(text) {
  text = "" + text; coded = "";
  for (i = 0; i < lengthOf(text); i++) coded += " " + charCodeAt(text, i);
  return coded + ";";
}
"""


class Channel:
    """Each step is N.ijm. The script removes it as it starts on it, and answers in N.txt."""

    def __init__(self, folder: Path, imagej: int) -> None:
        self.folder = folder
        self._imagej = imagej
        self._step = 0
        self._posted: float | None = None
        self._closing = threading.Event()
        self._pulse = threading.Thread(target=self._beat, daemon=True)
        self._pulse.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if error is not None:
            with contextlib.suppress(Cancelled, OSError):
                self.finish(f"A fault in fiji-st: {error!r}. Run fiji-st doctor.")
        self._closing.set()
        shutil.rmtree(self.folder, ignore_errors=True)

    def evaluate(self, code: str) -> list[str]:
        """Run a macro. It may return texts, each wrapped in codes()."""
        self._await_reply()
        self._post(code)
        parts = self._await_reply().split(";")[:-1]
        units = ("".join(chr(int(unit)) for unit in part.split()) for part in parts)
        return [
            text.encode("utf-16", "surrogatepass").decode("utf-16", "replace") for text in units
        ]

    def offer(self, code: str) -> None:
        """Run a macro if the script is free, without waiting for it."""
        if self._poll() is not None:
            self._post(code)

    def finish(self, problem: str) -> None:
        """End the conversation. The script removes the folder, and reports any `problem`."""
        self._closing.set()
        self._pulse.join()
        self._await_reply()
        self._post(f'return "[end]"+{literal(problem)};')
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.folder.exists() and time.monotonic() < deadline:
            time.sleep(0.02)

    def _post(self, code: str) -> None:
        self._step += 1
        aside = self.folder / "next"
        aside.write_text(_PRELUDE + code, "ascii")
        aside.replace(self.folder / f"{self._step}.ijm")
        self._posted = time.monotonic()

    def _await_reply(self) -> str:
        while (reply := self._poll()) is None:
            time.sleep(0.003)
        return reply

    def _poll(self) -> str | None:
        """The last step's answer, or None while there is none yet."""
        if self._posted is None:
            return ""
        answer = self.folder / f"{self._step}.txt"
        if answer.exists():
            reply, self._posted = answer.read_text("latin-1").strip(), None
            if reply == "[aborted]":
                raise Cancelled
            return reply
        if time.monotonic() - self._posted > _PATIENCE_SECONDS:
            untouched = (self.folder / f"{self._step}.ijm").exists()
            if untouched or not self.folder.exists() or not psutil.pid_exists(self._imagej):
                raise Cancelled
            self._posted = time.monotonic()
        return None

    def _beat(self) -> None:
        """A growing file shows the script that we are alive."""
        with contextlib.suppress(OSError), (self.folder / "pulse").open("wb", buffering=0) as file:
            while not self._closing.is_set():
                file.write(b".")
                self._closing.wait(0.5)
