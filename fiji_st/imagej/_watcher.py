"""The Python end of macros/java/fijist/DialogWatcher.java, which follows an open dialog."""

import contextlib
import dataclasses
import io
import itertools
import shutil
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from pathlib import Path

from fiji_st._core.errors import Cancelled, InputError
from fiji_st._core.progress import listening
from fiji_st._java.description import Description, read_tiff_pages
from fiji_st.imagej._forms import Form, Glance, Update, View
from fiji_st.imagej._rois import Rois

WATCHER = "fijist.DialogWatcher"
_POLL_SECONDS = 0.004


@contextlib.contextmanager
def answering(form: Form, parent: Path | None = None) -> Iterator[Path]:
    """Answer the watcher of `form` during the block. Yields the folder to give it."""
    folder = Path(tempfile.mkdtemp(prefix="fiji-st-dialog-", dir=parent))
    answerer = _Answerer(form, folder)
    answerer.start()
    try:
        yield folder
    finally:
        answerer.closed.set()
        answerer.join()
        shutil.rmtree(folder, ignore_errors=True)


class _Answerer(threading.Thread):
    def __init__(self, form: Form, folder: Path) -> None:
        super().__init__(name="fiji-st dialog", daemon=True)
        self.closed = threading.Event()
        self._form, self._folder = form, folder
        self._crop = b""  # it is sent only when it has changed

    def run(self) -> None:
        assert self._form.follow is not None
        for number in itertools.count(1):
            stem = self._folder / str(number)
            while not stem.with_suffix(".asked").exists():
                if self.closed.wait(_POLL_SECONDS):
                    return
            try:
                with listening(self._stop_if_closed):
                    update = self._form.follow(self._read(stem.with_suffix(".question")))
            except Cancelled:
                return
            except (InputError, OSError, MemoryError) as error:
                update = Update(status=f"No preview: {error}")
            with contextlib.suppress(OSError):
                _write(update, self._form, stem.with_suffix(".answer"))
                stem.with_suffix(".answered").mkdir()
                stem.with_suffix(".question").unlink()

    def _stop_if_closed(self, stage: str, fraction: float) -> None:
        if self.closed.is_set():
            raise Cancelled

    def _read(self, question: Path) -> Glance:
        with zipfile.ZipFile(question) as archive:
            entries = {name: archive.read(name) for name in archive.namelist()}
        description = Description.from_texts(entries["description"].decode().split("\0"))
        selection, manager, overlay = (
            [roi for name, roi in entries.items() if name.startswith(f"{group}/")]
            for group in range(3)
        )
        self._crop = entries.get("crop", self._crop)
        view = None
        if entries["view"]:
            pages, palette = read_tiff_pages(io.BytesIO(self._crop))
            count, height, width = pages.shape[:3]
            sizes = {"width": width, "height": height, "slices": count // description.channels}
            crop = dataclasses.replace(description, frames=1, **sizes).image(pages, palette)
            view = View(crop, *map(int, entries["view"].split()[:3]))
        texts = self._form.texts(entries["fields"].decode().split("\0"))
        return Glance(texts, description, Rois(selection, manager, overlay), view)


def _write(update: Update, form: Form, answer: Path) -> None:
    with zipfile.ZipFile(answer, "w") as archive:
        archive.writestr("status", update.status)
        if update.heading is not None:
            archive.writestr("heading", update.heading)
        counts = {"choice": 0, "tick": 0}
        for field in form.fields:
            if (text := update.texts.get(field.option.name)) is not None:
                archive.writestr(f"{field.kind}/{counts[field.kind]}", text)
            counts["choice"] += field.kind == "choice"
            counts["tick"] += len(field.ticks)
        for index, roi in enumerate(update.preview):
            archive.writestr(f"{index}.roi", roi)
