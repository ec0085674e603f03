"""A form as a dialog of the ImageJ in this process."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jpype

from fiji_st._java import classes as java
from fiji_st.imagej._entries import bundled
from fiji_st.imagej._forms import DIALOG_HEIGHT, DIALOG_WIDTH, Answer, Field, Form
from fiji_st.imagej._watcher import WATCHER, answering


def ask(form: Form, imp: Any) -> Answer | None:
    dialog = java.NonBlockingGenericDialog(form.title)
    if form.heading:
        dialog.addMessage(form.heading)
    for field in form.fields:
        _add_field(dialog, field)
    if form.footing:
        dialog.addMessage(form.footing)
    if form.problem:
        dialog.addMessage(form.problem, None, java.Color.RED)
    if form.has_preview:
        dialog.addCheckbox("Preview", False)
    pressed: list[str] = []

    def press(event: Any) -> None:
        pressed.append(str(event.getActionCommand()))
        dialog.windowClosing(None)

    if form.actions:
        panel = java.Panel(java.GridLayout(0, 4, 4, 4))
        for action in form.actions:
            panel.add(java.Button(action)).addActionListener(press)
        dialog.addPanel(panel)
    if form.help:
        dialog.addHelp(form.help)
    if form.follow and imp.getWindow() is not None:
        _move_beside(dialog, imp.getWindow())
    with _watched(form, imp) if form.follow else contextlib.nullcontext():
        dialog.showDialog()
    if not pressed and not dialog.wasOKed():
        return None
    # The dialog's own getters would write to the Recorder.
    controls = [
        *(str(field.getText()) for field in dialog.getStringFields() or ()),
        *(str(choice.getSelectedItem()) for choice in dialog.getChoices() or ()),
        *(str(int(box.getState())) for box in dialog.getCheckboxes() or ()),
    ]
    return Answer(form.texts(controls), next(iter(pressed), None))


def _add_field(dialog: Any, field: Field) -> None:
    if field.kind == "tick":
        dialog.addCheckbox(field.label, field.ticks[0])
    elif field.kind == "ticks":
        dialog.addMessage(field.label)
        dialog.setInsets(0, 30, 0)
        rows = -(-len(field.choices) // 4)
        dialog.addCheckboxGroup(rows, 4, field.choices, jpype.JBoolean[:](field.ticks))
    elif field.kind == "choice":
        dialog.addChoice(field.label, field.choices, field.text)
    elif field.option.type is not Path:
        dialog.addStringField(field.label, field.text, 10)
    elif field.option.folder:
        dialog.addDirectoryField(field.label, field.text)
    else:
        dialog.addFileField(field.label, field.text)


def _move_beside(dialog: Any, window: Any) -> None:
    screen, image = java.GUI.getMaxWindowBounds(window), window.getBounds()
    right, end = image.x + image.width, screen.x + screen.width
    fits_left_only = right + DIALOG_WIDTH > end and image.x - DIALOG_WIDTH >= screen.x
    x = image.x - DIALOG_WIDTH if fits_left_only else min(right, end - DIALOG_WIDTH)
    dialog.setLocation(x, max(screen.y, min(image.y, screen.y + screen.height - DIALOG_HEIGHT)))


@contextlib.contextmanager
def _watched(form: Form, imp: Any) -> Iterator[None]:
    with answering(form) as folder:
        watcher = _watcher_class().getConstructor().newInstance()
        watcher.run(f"{folder}\n{imp.getID()}\n{form.title}")
        try:
            yield
        finally:
            (folder / "closed").mkdir()
            watcher.run(str(folder))


@functools.cache
def _watcher_class() -> Any:
    """From this package, since this ImageJ may have had no fiji-st install."""
    place = java.File(str(bundled("macros") / "java")).toURI().toURL()
    loader = java.URLClassLoader([place], java.IJ.class_.getClassLoader())
    return loader.loadClass(WATCHER)
