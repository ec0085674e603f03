"""A form as a dialog of the ImageJ in this process, with a live preview."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jpype

from fiji_st._core.errors import Cancelled, InputError
from fiji_st._core.progress import listening
from fiji_st._java import classes as java
from fiji_st._output.rois import encode_lines
from fiji_st.imagej._display import ColourPlane
from fiji_st.imagej._forms import Answer, Field, Form, ticked_choices
from fiji_st.imagej._live_overlay import colour_rois, replace_ours
from fiji_st.imagej._preview import View

_POLL_SECONDS = 0.15


def ask(form: Form, imp: Any) -> Answer | None:
    dialog = java.NonBlockingGenericDialog(form.title)
    if form.heading:
        dialog.addMessage(form.heading)
    readers = {field.option.name: _add_field(dialog, field) for field in form.fields}
    if form.footing:
        dialog.addMessage(form.footing)
    if form.problem:
        dialog.addMessage(form.problem, None, java.Color.RED)
    pressed: list[str] = []

    def press(action: str) -> None:
        pressed.append(action)
        dialog.windowClosing(None)

    previewer = None
    if form.preview is not None and imp is not None:
        dialog.addCheckbox("Preview", False)
        switch = dialog.getCheckboxes().lastElement()
        previewer = _Previewer(form, imp, lambda: _read(readers) if switch.getState() else None)
    if form.actions:
        panel = java.Panel(java.GridLayout(0, 3, 4, 4))
        for action in form.actions:
            button = panel.add(java.Button(action))
            button.addActionListener(lambda event: press(str(event.getActionCommand())))
        dialog.addPanel(panel)
    if form.help:
        dialog.addHelp(form.help)
    try:
        dialog.showDialog()
    finally:
        if previewer is not None:
            previewer.stop()
    if not pressed and not dialog.wasOKed():
        return None
    return Answer(_read(readers), next(iter(pressed), None))


def _read(readers: dict[str, Callable[[], str]]) -> dict[str, str]:
    return {name: str(read()) for name, read in readers.items()}


def _add_field(dialog: Any, field: Field) -> Callable[[], str]:
    """Add a control and return its reader. The dialog's getters would write to the Recorder."""
    option = field.option
    if option.type is bool:
        dialog.addCheckbox(field.label, field.text == "true")
        box = dialog.getCheckboxes().lastElement()
        return lambda: str(bool(box.getState())).lower()
    if option.choices and option.many:
        ticked, count = ticked_choices(field), len(option.choices)
        dialog.addMessage(field.label)
        dialog.setInsets(0, 30, 0)
        dialog.addCheckboxGroup(-(-count // 4), 4, option.choices, jpype.JBoolean[:](ticked))
        boxes = list(zip(option.choices, list(dialog.getCheckboxes())[-count:], strict=True))
        return lambda: ",".join(choice for choice, box in boxes if box.getState()) or "none"
    if option.choices:
        dialog.addChoice(
            field.label, [option.unset] * option.optional + [*option.choices], field.text
        )
        return dialog.getChoices().lastElement().getSelectedItem
    if option.type is Path:
        (dialog.addDirectoryField if option.folder else dialog.addFileField)(
            field.label, field.text
        )
    else:
        dialog.addStringField(field.label, field.text, 10)
    return dialog.getStringFields().lastElement().getText


class _Previewer:
    """Redraws whenever the settings or the view have changed, and tidies up after itself."""

    def __init__(self, form: Form, imp: Any, texts: Callable[[], dict[str, str] | None]) -> None:
        self._form, self._imp, self._texts = form, imp, texts
        self._original = imp.getOverlay()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="fiji-st preview", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    @java.attached()
    def _follow(self) -> None:
        drawn = None
        try:
            while not self._stopped.wait(_POLL_SECONDS):
                texts = self._texts()
                wanted = None if texts is None else (texts, self._view())
                if wanted is None and drawn is None:
                    self._original = self._imp.getOverlay()
                elif wanted != drawn:
                    self._draw(wanted)
                drawn = wanted
        finally:
            if drawn is not None:
                self._imp.setOverlay(self._original)

    def _view(self) -> View:
        imp, canvas = self._imp, self._imp.getCanvas()
        box = canvas.getSrcRect() if canvas else imp.getProcessor().getRoi()
        return View(box.x, box.y, box.width, box.height, imp.getZ() - 1, imp.getT() - 1)

    def _stop_if_closed(self, stage: str, fraction: float) -> None:
        if self._stopped.is_set():
            raise Cancelled

    def _draw(self, wanted: tuple[dict[str, str], View] | None) -> None:
        assert self._form.preview is not None
        try:
            with listening(self._stop_if_closed):
                preview = wanted and self._form.preview(*wanted)
        except (InputError, Cancelled) as error:
            preview = None
            java.IJ.showStatus(str(error))
        if not preview:
            self._imp.setOverlay(self._original)
            return
        everywhere, colours = (0, 0, 0), preview.colours
        planes = [ColourPlane(colours.packed, colours.opacity, everywhere)] if colours else []
        replace_ours(
            self._imp,
            colour_rois(planes, (1, 1, 1), preview.left, preview.top),
            [encode_lines(lines, everywhere, (1, 1, 1)) for lines in preview.lines],
        )
