"""An ImageJ in another process, reached through the macros that its menu script evaluates."""

import dataclasses
import itertools
import math
import os
import traceback
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tifffile
from numpy.typing import NDArray
from roifile import ImagejRoi

from fiji_st._core.errors import Cancelled, InputError, explain
from fiji_st._core.image import Image
from fiji_st._core.progress import track
from fiji_st._java.description import Description, ImageClosed, read_tiff_pages
from fiji_st._java.macro_text import literal, recorded_line
from fiji_st._output.rois import MARK
from fiji_st.imagej import _stock_dialog
from fiji_st.imagej._arrange import Bounds, Desktop
from fiji_st.imagej._channel import Channel
from fiji_st.imagej._display import Display
from fiji_st.imagej._forms import Answer, Form, wrapped
from fiji_st.imagej._rois import Rois
from fiji_st.imagej._session import run_entry
from fiji_st.imagej._stock_display import (
    desktop_of,
    headings_macro,
    hidden,
    overlay_macro,
    placing_macro,
    selecting,
    windows_macro,
)

_PIXELS_AT_ONCE = 1 << 28  # the most that ImageJ is asked to copy

_DESCRIBE = f"""
getDimensions(width, height, channels, slices, frames);
getVoxelSize(dx, dy, dz, unit);
Stack.getUnits(xUnit, yUnit, zUnit, timeUnit, valueUnit);
Stack.getPosition(channel, slice, frame);
signed = false; rgb = false;
if (bitDepth() == 16 && calibrate(0) == -32768 && calibrate(1) == -32767) signed = true;
if (bitDepth() == 24) rgb = true;
file = getInfo("image.directory"); name = getInfo("image.filename");
if (file != "") file = file + name;
mark = Property.get("{MARK}");
reply = reply + codes(getTitle()) + codes(xUnit) + codes(yUnit) + codes(zUnit)
  + codes("" + width + " " + height + " " + channels + " " + slices + " " + frames + " " + channel
    + " " + getImageID())
  + codes(d2s(dx, -9) + " " + d2s(dy, -9) + " " + d2s(dz, -9) + " " + Stack.getFrameInterval()
    + " " + signed + " " + rgb)
  + codes(file) + codes(mark);
"""
_GREETING = f"""
reply = "" + codes(getArgument()) + codes(getDirectory("plugins"));
if (nImages > 0) {{ {_DESCRIBE} }}
return reply;
"""
_CLOSED = "[closed]"


def serve(channel: Channel) -> None:
    request, plugins, *front = channel.evaluate(_GREETING)
    title, in_macro, options = request.partition("\n")
    # ImageJ filters run in an ImageJ of our own, which should have the same plugins.
    if Path(plugins).name == "plugins":
        os.environ["FIJI_DIR"] = str(Path(plugins).parent)
    host, problem = StockHost(channel, Description.from_texts(front) if front else None), ""
    try:
        run_entry(host, title, options if in_macro else None)
    except Cancelled:
        problem = "[cancelled]"
    except (InputError, OSError, MemoryError) as error:
        problem = wrapped(explain(error))
    except Exception as error:
        host.log(traceback.format_exc())
        problem = wrapped(f"A fault in fiji-st: {error!r}. The Log has the details.")
    channel.finish(problem)


class StockHost:
    """Each step costs time, so what has been read is kept until the user could change it."""

    def __init__(self, channel: Channel, front: Description | None) -> None:
        self._channel, self._description = channel, front
        self._image = front.identifier if front else None
        self._rois: Rois | None = None
        self._desktop: Desktop | None = None
        self._images: list[str] = []
        self._names = itertools.count()

    @property
    def _select(self) -> str:
        return selecting(self._image)

    def _on_image(self, code: str) -> list[str]:
        guard = f'if (!isOpen({self._image})) return "" + codes("{_CLOSED}");'
        reply = self._channel.evaluate(guard + self._select + code)
        if reply == [_CLOSED]:
            raise ImageClosed
        return reply

    def _new_file(self, suffix: str) -> Path:
        return self._channel.folder / f"from_imagej_{next(self._names)}{suffix}"

    def describe(self) -> Description | None:
        if self._image is not None and self._description is None:
            self._description = Description.from_texts(
                self._on_image(f'reply = ""; {_DESCRIBE} return reply;')
            )
        return self._description

    def turn_to(self, identifier: int | None) -> bool:
        image = identifier or "nImages"
        code = f'if (isOpen({image})) {{ selectImage({image}); return "" + codes(getImageID()); }}'
        if found := self._channel.evaluate(code):
            self._image, self._description, self._rois = int(found[0]), None, None
        return bool(found)

    def read_image(self) -> Image:
        """Through copies: saving the image itself would rename it and mark it as saved."""
        about = self.describe()
        assert about is not None
        counts = {"frames": about.frames, "slices": about.slices, "channels": about.channels}
        # A large stack, which may be virtual, goes in runs along its slowest axis.
        axis, length = next(((a, n) for a, n in counts.items() if n > 1), ("slices", 1))
        count = math.prod(about.counts)
        step = max(1, _PIXELS_AT_ONCE * length // (count * about.width * about.height))
        if step >= length:
            file = self._copy("")
            return _with_info(about, file).image(*read_tiff_pages(file))
        files = []
        for first in track(range(0, length, step), "Reading"):
            span = f"{first + 1}-{min(first + step, length)}"
            files.append(self._copy(f"{axis}={span} range={span}"))

        def page(index: int) -> NDArray[Any]:
            file, within = divmod(index, step * count // length)
            return read_tiff_pages(files[file], within)[0][0]

        return _with_info(about, files[0]).lazy_image(page, read_tiff_pages(files[0], 0)[1])

    def _copy(self, part: str) -> Path:
        path = self._new_file(".tif")
        self._on_image(
            'selected = selectionType() >= 0; if (selected) { Roi.copy; run("Select None"); }'
            + hidden(
                f'run("Duplicate...", "title=fiji-st duplicate {part}"); Overlay.remove;'
                f'saveAs("Tiff", {literal(str(path))}); close(); {self._select}'
            )
            + f"{self._select} if (selected && isOpen({self._image})) Roi.paste;"
        )
        return path

    def read_rois(self) -> Rois:
        self._rois = self._rois or self._fetch_rois()
        return self._rois

    def _fetch_rois(self) -> Rois:
        """A blank image carries the selection and the overlay into a file."""
        carrier, archive = self._new_file(".tif"), self._new_file(".zip")
        carry = hidden(
            'newImage("fiji-st", "8-bit", width + 1, height + 1, 1);'
            "if (selected) Roi.paste; if (drawn) Overlay.paste;"
            f'saveAs("Tiff", {literal(str(carrier))}); Overlay.remove; close(); {self._select}'
        )
        self._on_image(
            "selected = selectionType() >= 0; drawn = Overlay.size > 0; width = 0; height = 0;"
            "if (selected) { Roi.copy; width = getWidth(); height = getHeight(); }"
            "if (drawn) Overlay.copy;"
            f"if (selected || drawn) {{ {carry} }}"
            'manager = "" + call("ij.plugin.frame.RoiManager.getRawInstance");'
            'if (indexOf(manager, "RoiManager") >= 0) if (roiManager("count") > 0)'
            f'  roiManager("save", {literal(str(archive))});'
        )
        stored: dict[str, Any] = {}
        manager = []
        if carrier.exists():
            with tifffile.TiffFile(carrier) as file:
                stored = file.imagej_metadata or {}
        if archive.exists():
            with zipfile.ZipFile(archive) as rois:
                manager = [rois.read(entry) for entry in rois.infolist()]
        selection, overlay = (
            [found] if isinstance(found, bytes) else list(found)
            for found in (stored.get("ROI", ()), stored.get("Overlays", ()))
        )
        users = [roi for roi in overlay if MARK not in ImagejRoi.frombytes(roi).props]
        return Rois(selection, manager, users, ImagejRoi.frombytes(overlay[0]) if overlay else None)

    def ask(self, form: Form) -> Answer | None:
        self._description = self._rois = None
        return _stock_dialog.ask(self._channel, form, self._image)

    def recall(self, key: str) -> str:
        return self._channel.evaluate(f'return "" + codes(call("ij.Prefs.get", "{key}", ""));')[0]

    def remember(self, key: str, text: str) -> None:
        self._channel.evaluate(f'call("ij.Prefs.set", "{key}", {literal(text)});')

    def record(self, title: str, options: str) -> None:
        macro, script = (literal(recorded_line(title, options, kind)) for kind in (False, True))
        self._channel.evaluate(
            f'line = {macro}; mode = call("ij.plugin.frame.Recorder.scriptMode");'
            f'if (mode == "true") line = {script};'
            'call("ij.plugin.frame.Recorder.recordString", line);'
        )

    def progress(self, stage: str, fraction: float) -> None:
        self._channel.progress(stage, fraction)

    def log(self, message: str) -> None:
        self._channel.evaluate(f'call("ij.IJ.log", {literal(message)});')

    def open(self, path: Path) -> None:
        code = f"open({literal(str(path))}); setSlice(floor((nSlices + 1) / 2));"
        code += 'return "" + codes(getImageID());'
        self._image, self._description = int(self._channel.evaluate(code)[0]), None

    def headings(self, table: str) -> list[str] | None:
        (known,) = self._channel.evaluate(f'{headings_macro(table)} return "" + codes(known);')
        return known.split("\t") if known else None

    def show(self, display: Display) -> Desktop | None:
        folder = self._channel.folder
        code = windows_macro(display, self._image, folder)
        if self._image is not None and (display.planes or display.lines):
            code = overlay_macro(display, self.read_rois(), self._image, folder) + code
        self._desktop = desktop_of(display, self._channel.evaluate(code))
        self._images = list(display.images)
        return self._desktop

    def place(self, windows: Mapping[str, Bounds], image: Bounds | None) -> None:
        assert self._desktop is not None
        before = self._desktop.windows
        zoomed = [t for t in self._images if t in windows and windows[t][2:] != before[t][2:]]
        code = placing_macro(windows, zoomed)
        if self._image is not None and (zoomed or image):
            code += self._select
        if image is not None:
            code += f"if (isOpen({self._image})) setLocation({', '.join(map(str, image))});"
        self._channel.evaluate(code)


def _with_info(about: Description, copy: Path) -> Description:
    """The text may be far too long for a macro to return, but the copy's file has it."""
    with tifffile.TiffFile(copy) as file:
        return dataclasses.replace(about, info=str((file.imagej_metadata or {}).get("Info", "")))
