"""The ImageJ that runs in this process."""

import contextlib
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jpype
import numpy as np
from roifile import ImagejRoi

from fiji_st._core.bundle import Plot, Row
from fiji_st._core.errors import Cancelled
from fiji_st._core.image import Image
from fiji_st._draw.plots import CURVE_COLOURS, MOST_LEGEND_ENTRIES, plot_limits
from fiji_st._java import classes as java
from fiji_st._java.description import Description, ImageClosed
from fiji_st._java.images import describe, from_imageplus, to_imageplus
from fiji_st._java.macro_text import recorded_line
from fiji_st._output.rois import MARK
from fiji_st.imagej import _live_dialog
from fiji_st.imagej._arrange import Bounds, Desktop
from fiji_st.imagej._display import PLOT_FRAME, RESULTS, Display
from fiji_st.imagej._forms import Answer, Form
from fiji_st.imagej._live_overlay import replace_ours, users_rois
from fiji_st.imagej._rois import Rois

_PROGRESS_SECONDS = 0.05
_ACTIVATION_SECONDS = 1.0


class LiveHost:
    def __init__(self, imp: Any) -> None:
        self._imp = imp
        self._reported = 0.0
        java.IJ.resetEscape()

    def describe(self) -> Description | None:
        return None if self._imp is None else describe(self._open_image())

    def turn_to(self, identifier: int | None) -> bool:
        other = java.WindowManager.getImage(identifier or java.WindowManager.getImageCount())
        self._imp = other or self._imp
        return other is not None

    def read_image(self) -> Image:
        imp = self._open_image()
        return from_imageplus(imp, lazy=bool(imp.getStack().isVirtual()))

    def read_rois(self) -> Rois:
        selection, overlay = self._open_image().getRoi(), self._imp.getOverlay()
        manager = java.RoiManager.getRawInstance()
        groups = (
            [selection] if selection is not None else [],
            manager.getRoisAsArray() if manager is not None else [],
            users_rois(overlay),
        )
        style = java.Roi(0, 0, 1, 1)
        style.setPrototypeOverlay(overlay or java.Overlay())
        selected, managed, drawn = (list(map(_encode, group)) for group in groups)
        return Rois(selected, managed, drawn, ImagejRoi.frombytes(_encode(style)))

    def _is_open(self) -> bool:
        return self._imp is not None and self._imp.getProcessor() is not None

    def _open_image(self) -> Any:
        if not self._is_open():
            raise ImageClosed
        return self._imp

    def ask(self, form: Form) -> Answer | None:
        move_bar(1.0)
        java.IJ.showStatus("")
        answer = _live_dialog.ask(form, self._imp)
        java.IJ.resetEscape()
        return answer

    def recall(self, key: str) -> str:
        return str(java.Prefs.get(key, ""))

    def remember(self, key: str, text: str) -> None:
        java.Prefs.set(key, text)

    def record(self, title: str, options: str) -> None:
        if _recording().getBoolean(None):
            java.Recorder.recordString(recorded_line(title, options, java.Recorder.scriptMode()))

    @java.attached()
    def progress(self, stage: str, fraction: float) -> None:
        if time.monotonic() - self._reported < _PROGRESS_SECONDS:
            return
        self._reported = time.monotonic()
        if java.IJ.escapePressed():
            raise Cancelled
        java.IJ.showStatus(f"{stage} (Esc cancels)")
        move_bar(min(fraction, 0.99))

    def log(self, message: str) -> None:
        java.IJ.log(message)

    def open(self, path: Path) -> None:
        self._imp = java.IJ.openImage(str(path))
        self._imp.show()
        self._imp.setSlice((self._imp.getStackSize() + 1) // 2)

    def headings(self, table: str) -> list[str] | None:
        found = _table(table)
        return list(map(str, found.getHeadings())) if found.size() else None

    def show(self, display: Display) -> Desktop | None:
        with _unrecorded():
            if self._is_open() and (display.planes or display.lines):
                replace_ours(self._imp, display)
            self._show_images(display)
            for line in display.log:
                java.IJ.log(line)
            if java.IJ.getInstance() is not None:
                for title, rows in display.tables.items():
                    _append(java.ResultsTable(), rows).show(title)
            if display.results:
                _append(_table(display.results_title), display.results).show(display.results_title)
            if self._is_open() and java.WindowManager.getImage(self._imp.getID()) is not None:
                _select(self._imp)
        return self._desktop(display.titles())

    def _show_images(self, display: Display) -> None:
        stacks = {path.stem: path for path in display.virtual_stacks}
        for title in map(str, java.WindowManager.getImageTitles()):
            is_replaced = title in (*display.plots, *display.images, *stacks)
            if is_replaced or title.endswith(display.stale_endings):
                _close_ours(title)
        source = None if self._imp is None else int(self._imp.getID())
        for title, plot in display.plots.items():
            _own(_show_plot(title, plot), display.mark(title, source))
        images = [to_imageplus(stack, title) for title, stack in display.images.items()]
        for title, path in stacks.items():
            images.append(java.IJ.openVirtual(str(path)))
            images[-1].setTitle(title)
        for imp in images:
            imp.show()
            _own(imp, display.mark(str(imp.getTitle()), source))

    def _desktop(self, titles: Sequence[str]) -> Desktop | None:
        toolbar = java.IJ.getInstance()
        if toolbar is None or java.Interpreter.isBatchMode():
            return None
        image = self._imp.getWindow() if self._is_open() else None
        windows = {title: java.WindowManager.getWindow(title) for title in titles}
        return Desktop(
            _bounds(java.GUI.getMaxWindowBounds(image or toolbar)),
            _bounds(toolbar.getBounds()),
            image and _bounds(image.getBounds()),
            {title: _bounds(window.getBounds()) for title, window in windows.items() if window},
        )

    def place(self, windows: Mapping[str, Bounds], image: Bounds | None) -> None:
        moves = [(java.WindowManager.getWindow(title), place) for title, place in windows.items()]
        if image is not None and self._is_open():
            moves.append((self._imp.getWindow(), image))
        for window, place in moves:
            if window is None:
                continue
            if hasattr(window, "getCanvas") and place[2:] != _bounds(window.getBounds())[2:]:
                window.setLocationAndSize(*place)
            else:
                window.setBounds(*place)
                window.validate()


def move_bar(fraction: float) -> None:
    """At 1 it goes. IJ.showProgress would show nothing in batch mode."""
    if (toolbar := java.IJ.getInstance()) is not None:
        toolbar.getProgressBar().show(float(fraction), True)


def _encode(roi: Any) -> bytes:
    return bytes(java.RoiEncoder.saveAsByteArray(roi))


def _bounds(rectangle: Any) -> Bounds:
    return Bounds(int(rectangle.x), int(rectangle.y), int(rectangle.width), int(rectangle.height))


def _own(imp: Any, mark: str) -> None:
    """Mark a new window, and let it come to the front now: later it would displace the input."""
    imp.setProp(MARK, mark)
    deadline = time.monotonic() + _ACTIVATION_SECONDS
    while imp.getWindow() is not None and not imp.windowActivated() and time.monotonic() < deadline:
        time.sleep(0.005)


def _select(imp: Any) -> None:
    window = imp.getWindow()
    if window is None or java.Interpreter.isBatchMode():
        java.IJ.selectWindow(imp.getID())
    else:  # selectWindow would wait a second for a window manager that may not answer
        window.toFront()
        java.WindowManager.setCurrentWindow(window)


def _recording() -> Any:
    return java.private_field(java.Recorder, "record")  # a method of that name hides the field


@contextlib.contextmanager
def _unrecorded() -> Iterator[None]:
    """The Recorder would take each new window for one that the user has selected."""
    was_recording = _recording().getBoolean(None)
    _recording().setBoolean(None, False)
    try:
        yield
        if was_recording:
            java.IJ.wait(300)
    finally:
        _recording().setBoolean(None, was_recording)


def _close_ours(title: str) -> None:
    """Make way for a new output, unless the user has edited or renamed the old one."""
    old = java.WindowManager.getImage(title)
    if old is not None and str(old.getProp(MARK)).endswith(f" {title}") and not old.changes:
        old.close()


def _show_plot(title: str, plot: Plot) -> Any:
    window = java.Plot(title, plot.x_label, plot.y_label)
    window.setFrameSize(*PLOT_FRAME)
    for index, (name, curve) in enumerate(plot.curves.items()):
        window.setColor(CURVE_COLOURS[index % len(CURVE_COLOURS)])
        x, y = (jpype.JDouble[:](np.array(values, np.float64)) for values in curve)
        window.add("circle" if name in plot.dots else "line", x, y)
    window.setColor("black")
    if 0 < len(plot.curves) <= MOST_LEGEND_ENTRIES:
        window.addLegend("\n".join(plot.curves))
    window.setLimits(*plot_limits(plot))
    window.show()
    return window.getImagePlus()


def _table(title: str) -> Any:
    if title == RESULTS:
        return java.ResultsTable.getResultsTable()
    return java.ResultsTable.getResultsTable(title) or java.ResultsTable()


def _append(table: Any, rows: Sequence[Row]) -> Any:
    """Cells that another command's rows or ours lack would read 0, which looks like an angle."""
    table.setNaNEmptyCells(True)
    if table == java.ResultsTable.getResultsTable():
        java.Analyzer.setMeasurement(java.Analyzer.NaN_EMPTY_CELLS, True)
    blank: Row = {str(name): np.nan for name in table.getHeadings() if name != "Label"}
    for row in rows:
        table.incrementCounter()
        for column, value in (blank | row).items():
            table.addValue(column, value if isinstance(value, str) else float(value))
    return table
