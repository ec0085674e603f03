"""An ImageJ in another process, reached through the macros that its menu script evaluates."""

import functools
import math
import os
import traceback
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from roifile import ImagejRoi

from fiji_st._core.errors import Cancelled, InputError, explain
from fiji_st._core.image import Image
from fiji_st._core.progress import track
from fiji_st._java.description import Description
from fiji_st._java.macro_text import literal, recorded_line
from fiji_st._output.rois import MARK
from fiji_st.imagej import _stock_dialog
from fiji_st.imagej._channel import Channel
from fiji_st.imagej._display import Display
from fiji_st.imagej._forms import Answer, Form, wrapped
from fiji_st.imagej._host import Rois
from fiji_st.imagej._session import run_entry
from fiji_st.imagej._stock_display import hidden, overlay_macro, windows_macro

_PIXELS_AT_ONCE = 1 << 28  # the most that ImageJ is asked to copy

_GREETING = """
image = 0;
if (nImages > 0) image = getImageID();
return "" + codes(getArgument()) + codes(image) + codes(getDirectory("plugins"));
"""

_DESCRIBE = """
getDimensions(width, height, channels, slices, frames);
getVoxelSize(dx, dy, dz, unit);
Stack.getUnits(xUnit, yUnit, zUnit, timeUnit, valueUnit);
Stack.getPosition(channel, slice, frame);
signed = false;
if (bitDepth() == 16 && calibrate(0) == -32768 && calibrate(1) == -32767) signed = true;
return "" + codes(getTitle()) + codes(xUnit) + codes(yUnit) + codes(zUnit)
  + codes("" + width + " " + height + " " + channels + " " + slices + " " + frames + " " + channel)
  + codes(d2s(dx, -9) + " " + d2s(dy, -9) + " " + d2s(dz, -9) + " " + Stack.getFrameInterval())
  + codes(signed);
"""


def serve(channel: Channel) -> None:
    request, image, plugins = channel.evaluate(_GREETING)
    title, in_macro, options = request.partition("\n")
    # ImageJ filters run in an ImageJ of our own, which should have the same plugins.
    if Path(plugins).name == "plugins":
        os.environ["FIJI_DIR"] = str(Path(plugins).parent)
    host, problem = StockHost(channel, image), ""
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
    def __init__(self, channel: Channel, image: str) -> None:
        self._channel, self._image = channel, image
        self._select = f"selectImage({image});"

    def describe(self) -> Description | None:
        return None if self._image == "0" else self._description

    @functools.cached_property
    def _description(self) -> Description:
        title, *units, sizes, lengths, signed = self._channel.evaluate(_DESCRIBE)
        width, height, channels, slices, frames, channel = map(int, sizes.split())
        *voxel, interval = map(float, lengths.split())
        return Description(
            title, width, height, channels, slices, frames, channel,
            tuple(voxel), tuple(units), interval, signed == "1",
        )  # fmt: skip

    def read_image(self) -> Image:
        """Through copies: saving the image itself would rename it and mark it as saved."""
        about = self._description
        counts = {"frames": about.frames, "slices": about.slices, "channels": about.channels}
        # A large stack, which may be virtual, goes in runs along its slowest axis.
        axis, length = next(((a, n) for a, n in counts.items() if n > 1), ("slices", 1))
        count = math.prod(about.counts)
        step = max(1, _PIXELS_AT_ONCE * length // (count * about.width * about.height))
        if step >= length:
            return about.image(*self._read(self._copy("", 0)))
        files = []
        for first in track(range(0, length, step), "Reading"):
            span = f"{first + 1}-{min(first + step, length)}"
            files.append(self._copy(f"{axis}={span} range={span}", first))

        def page(index: int) -> NDArray[Any]:
            file, within = divmod(index, step * count // length)
            return self._read(files[file], within)[0][0]

        return about.lazy_image(page, self._read(files[0], 0)[1])

    def _read(
        self, path: Path, page: int | None = None
    ) -> tuple[NDArray[Any], NDArray[np.uint8] | None]:
        """Pages as (page, y, x[, 3]), and the palette."""
        with tifffile.TiffFile(path) as file:
            pixels, colours = file.asarray(page), file.pages.first.colormap
            shape = file.pages.first.shape
        return pixels.reshape(-1, *shape), None if colours is None else (colours.T >> 8).astype(
            "u1"
        )

    def _copy(self, part: str, number: int) -> Path:
        path = self._channel.folder / f"image{number}.tif"
        self._channel.evaluate(
            self._select
            + 'selected = selectionType() >= 0; if (selected) { Roi.copy; run("Select None"); }'
            + hidden(
                f'run("Duplicate...", "title=fiji-st duplicate {part}"); Overlay.remove;'
                f'saveAs("Tiff", {literal(str(path))}); close(); {self._select}'
            )
            + f"{self._select} if (selected) Roi.paste;"
        )
        return path

    def read_rois(self) -> Rois:
        return self._rois

    @functools.cached_property
    def _rois(self) -> Rois:
        """A blank image carries the selection and the overlay into a file."""
        about, folder = self._description, self._channel.folder
        carrier, archive = folder / "rois.tif", folder / "rois.zip"
        carry = hidden(
            f'newImage("fiji-st", "8-bit", side * {about.width} + 1, side * {about.height} + 1, 1);'
            "if (selected) Roi.paste; if (drawn) Overlay.paste;"
            f'saveAs("Tiff", {literal(str(carrier))}); Overlay.remove; close(); {self._select}'
        )
        self._channel.evaluate(
            f"{self._select} selected = selectionType() >= 0; drawn = Overlay.size > 0;"
            "side = selected; if (selected) Roi.copy; if (drawn) Overlay.copy;"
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
        return Rois(
            selection, manager, [r for r in overlay if MARK not in ImagejRoi.frombytes(r).props]
        )

    def ask(self, form: Form) -> Answer | None:
        try:
            return _stock_dialog.ask(self._channel, form)
        except Cancelled:
            return None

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
        self._channel.evaluate(f"open({literal(str(path))});")

    def show(self, display: Display) -> None:
        folder, code = self._channel.folder, []
        if display.planes or display.lines:
            code.append(overlay_macro(display, self._rois.overlay, self._image, folder))
        code.append(windows_macro(display, folder))
        self._channel.evaluate("\n".join(code + [self._select] * (self._image != "0")))
