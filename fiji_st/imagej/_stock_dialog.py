"""A form as a dialog of the macro language."""

import contextlib
from pathlib import Path

from fiji_st._core.errors import Cancelled
from fiji_st._java.macro_text import literal
from fiji_st.imagej._channel import Channel
from fiji_st.imagej._forms import BACK, DIALOG_HEIGHT, DIALOG_WIDTH, Answer, Field, Form
from fiji_st.imagej._watcher import WATCHER, answering

# An older ImageJ has no third button, and gets a box to tick.
_ADD_MORE = """
version = IJ.getFullVersion(); hasBox = true;
if (version >= "1.54p") hasBox = false;
if (hasBox) Dialog.addCheckbox("More...", false);
else Dialog.enableYesNoCancel("  OK  ", "More...");"""
_READ_MORE = """
if (hasBox) more = Dialog.getCheckbox();
else { button = Dialog.getYesNoCancel(); if (button == "no") more = true; }"""

_MOVE_BESIDE = f"""
getLocationAndSize(left, top, width, height);
x = minOf(left + width, screenWidth - {DIALOG_WIDTH});
if (x < left + width && left >= {DIALOG_WIDTH}) x = left - {DIALOG_WIDTH};
y = maxOf(0, minOf(top, screenHeight - {DIALOG_HEIGHT}));
if (left >= 0 && left < screenWidth) Dialog.setLocation(x, y);"""


def ask(channel: Channel, form: Form, image: int | None) -> Answer | None:
    """Such a dialog has room for one more button, which leads to a choice of the actions."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(answering(form, channel.folder)) if form.follow else None
        try:
            *controls, more = channel.evaluate(_macro(form, image, folder))
        except Cancelled:
            return None
    return Answer(form.texts(controls), _choose_action(channel, form) if more == "1" else None)


def _macro(form: Form, image: int | None, folder: Path | None) -> str:
    title, code = literal(form.title), ["showProgress(1); isWatched = false;"]
    if folder is not None:
        # A menu that an earlier version installed has no watcher.
        request = literal(f"{folder}\n{image}\n{form.title}")
        code.append(f'watcher = "" + call("ij.IJ.runPlugIn", "{WATCHER}", {request});')
        code.append(f'isWatched = startsWith(watcher, "{WATCHER}");')
    code.append(f"if (isWatched) Dialog.createNonBlocking({title}); else Dialog.create({title});")
    if form.heading:
        code.append(f"Dialog.addMessage({literal(form.heading)});")
    code += map(_control, form.fields)
    if form.footing:
        code.append(f"Dialog.addMessage({literal(form.footing)});")
    if form.problem:
        code.append(f'Dialog.addMessage({literal(form.problem)}, 12, "red");')
    if form.help:
        code.append(f"Dialog.addHelp({literal(form.help)});")
    if form.actions:
        code.append(_ADD_MORE)
    if folder is None:
        code.append("Dialog.show();")
    else:
        code.append(f"if (isOpen({image})) {{ selectImage({image}); {_MOVE_BESIDE} }}")
        if form.has_preview:
            code.append('if (isWatched) Dialog.addCheckbox("Preview", false);')
        code.append(f"Dialog.show(); File.makeDirectory({literal(str(folder / 'closed'))});")
        stop = f'call("ij.IJ.runPlugIn", "{WATCHER}", {literal(str(folder))})'
        code.append(f"if (isWatched) watcher = {stop};")
    getters = ["getString" for field in form.fields if field.kind == "text"]
    getters += ["getChoice" for field in form.fields if field.kind == "choice"]
    getters += ["getCheckbox" for field in form.fields for _ in field.ticks]
    code.append('answers = ""; more = false;')
    code += [f"value = Dialog.{getter}(); answers = answers + codes(value);" for getter in getters]
    if form.actions:
        code.append(_READ_MORE)
    return "\n".join([*code, "return answers + codes(more);"])


def _choose_action(channel: Channel, form: Form) -> str:
    names = ",".join(map(literal, form.actions))
    code = (
        f"Dialog.create({literal(form.title)});"
        f'Dialog.addRadioButtonGroup("More", newArray({names}), {len(form.actions)}, 1,'
        f" {literal(form.actions[0])});"
        'Dialog.show(); value = Dialog.getRadioButton(); return "" + codes(value);'
    )
    try:
        return channel.evaluate(code)[0]
    except Cancelled:
        return BACK


def _control(field: Field) -> str:
    label, text, count = literal(field.label), literal(field.text), len(field.choices)
    names = f"newArray({','.join(map(literal, field.choices))})"
    if field.kind == "tick":
        return f"Dialog.addCheckbox({label}, {int(field.ticks[0])});"
    if field.kind == "ticks":
        # With one number, newArray would take it for the length.
        ticks = f"Array.trim(newArray({','.join(str(int(t)) for t in field.ticks)},0), {count})"
        group = f"Dialog.addCheckboxGroup({-(-count // 4)}, 4, {names}, {ticks});"
        return f"Dialog.addMessage({label}); Dialog.setInsets(0, 30, 0); {group}"
    if field.kind == "choice":
        return f"Dialog.addChoice({label}, {names}, {text});"
    if field.option.type is Path:
        return f"Dialog.add{'Directory' if field.option.folder else 'File'}({label}, {text});"
    return f"Dialog.addString({label}, {text}, 10);"
