"""The ImageJ that runs in this process."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jpype
import numpy as np

from fiji_st._core.bundle import Plot, Row
from fiji_st._core.errors import Cancelled
from fiji_st._core.image import Image
from fiji_st._draw.plots import CURVE_COLOURS, MOST_LEGEND_ENTRIES, plot_limits
from fiji_st._java import classes as java
from fiji_st._java.description import Description
from fiji_st._java.images import describe, from_imageplus, to_imageplus
from fiji_st._java.macro_text import recorded_line
from fiji_st._output.rois import MARK
from fiji_st.imagej import _live_dialog
from fiji_st.imagej._display import Display
from fiji_st.imagej._forms import Answer, Form
from fiji_st.imagej._host import Rois
from fiji_st.imagej._live_overlay import colour_rois, replace_ours, users_rois

_PROGRESS_SECONDS = 0.05
_ACTIVATION_SECONDS = 1.0


class LiveHost:
    def __init__(self, imp: Any) -> None:
        self._imp = imp
        self._reported = 0.0
        java.IJ.resetEscape()

    def describe(self) -> Description | None:
        return None if self._imp is None else describe(self._imp)

    def read_image(self) -> Image:
        return from_imageplus(self._imp, lazy=bool(self._imp.getStack().isVirtual()))

    def read_rois(self) -> Rois:
        selection, manager = self._imp.getRoi(), java.RoiManager.getRawInstance()
        groups = (
            [selection] if selection is not None else [],
            manager.getRoisAsArray() if manager is not None else [],
            users_rois(self._imp.getOverlay()),
        )
        return Rois(
            *([bytes(java.RoiEncoder.saveAsByteArray(r)) for r in group] for group in groups)
        )

    def ask(self, form: Form) -> Answer | None:
        java.IJ.showProgress(1.0)
        answer = _live_dialog.ask(form, self._imp)
        java.IJ.resetEscape()
        if self._imp is not None and self._imp.getProcessor() is None:
            raise Cancelled  # the image was closed meanwhile
        return answer

    def recall(self, key: str) -> str:
        return str(java.Prefs.get(key, ""))

    def remember(self, key: str, text: str) -> None:
        java.Prefs.set(key, text)

    def record(self, title: str, options: str) -> None:
        if _recording().getBoolean(None):
            java.Recorder.recordString(recorded_line(title, options, java.Recorder.scriptMode()))

    def progress(self, stage: str, fraction: float) -> None:
        if time.monotonic() - self._reported < _PROGRESS_SECONDS:
            return
        self._reported = time.monotonic()
        if java.IJ.escapePressed():
            raise Cancelled
        java.IJ.showStatus(f"{stage} (Esc cancels)")
        java.IJ.showProgress(min(fraction, 0.99))

    def log(self, message: str) -> None:
        java.IJ.log(message)

    def open(self, path: Path) -> None:
        java.IJ.openImage(str(path)).show()

    def show(self, display: Display) -> None:
        # The Recorder would take each new window for one that the user has selected.
        was_recording = _recording().getBoolean(None)
        _recording().setBoolean(None, False)
        try:
            self._show(display)
            if was_recording:
                java.IJ.wait(300)
        finally:
            _recording().setBoolean(None, was_recording)

    def _show(self, display: Display) -> None:
        if display.planes or display.lines:
            replace_ours(self._imp, colour_rois(display.planes, display.sizes), display.lines)
        for title, plot in display.plots.items():
            _close_ours(title)
            _show_plot(title, plot)
        for title, stack in display.images.items():
            _close_ours(title)
            imp = to_imageplus(stack, title)
            imp.show()
            _own(imp)
        for path in display.virtual_stacks:
            _close_ours(path.stem)
            imp = java.IJ.openVirtual(str(path))
            imp.setTitle(path.stem)
            imp.show()
            _own(imp)
        if java.IJ.getInstance() is not None:
            for title, rows in display.tables.items():
                _append(java.ResultsTable(), rows).show(title)
        if display.results:
            _append(java.ResultsTable.getResultsTable(), display.results).show("Results")
        if self._imp is not None and java.WindowManager.getImage(self._imp.getID()) is not None:
            _select(self._imp)


def _own(imp: Any) -> None:
    """Mark a new window, and let it come to the front now: later it would displace the input."""
    imp.setProp(MARK, "output")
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


def _close_ours(title: str) -> None:
    """Make way for a new output, unless the user has edited the old one."""
    old = java.WindowManager.getImage(title)
    if old is not None and old.getProp(MARK) is not None and not old.changes:
        old.close()


def _show_plot(title: str, plot: Plot) -> None:
    window = java.Plot(title, plot.x_label, plot.y_label)
    for index, (name, curve) in enumerate(plot.curves.items()):
        window.setColor(CURVE_COLOURS[index % len(CURVE_COLOURS)])
        x, y = (jpype.JDouble[:](np.array(values, np.float64)) for values in curve)
        window.add("circle" if name in plot.dots else "line", x, y)
    window.setColor("black")
    if 0 < len(plot.curves) <= MOST_LEGEND_ENTRIES:
        window.addLegend("\n".join(plot.curves))
    window.setLimits(*plot_limits(plot))
    window.show()
    _own(window.getImagePlus())


def _append(table: Any, rows: Sequence[Row]) -> Any:
    table.setNaNEmptyCells(True)
    # Other commands' columns would read 0 in our rows, which looks like a measurement.
    blank: Row = {str(name): np.nan for name in table.getHeadings() if name != "Label"}
    for row in rows:
        table.incrementCounter()
        for column, value in (blank | row).items():
            table.addValue(column, value if isinstance(value, str) else float(value))
    return table
