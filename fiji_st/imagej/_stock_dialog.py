"""A form as a dialog of the macro language."""

from pathlib import Path

from fiji_st._core.errors import Cancelled
from fiji_st._java.macro_text import literal
from fiji_st.imagej._channel import Channel
from fiji_st.imagej._forms import BACK, Answer, Field, Form, ticked_choices

# An older ImageJ has no third button, and gets a box to tick.
_SHOW_WITH_MORE = """
version = IJ.getFullVersion(); button = "";
if (version >= "1.54p") {
  Dialog.enableYesNoCancel("  OK  ", "More..."); Dialog.show(); button = Dialog.getYesNoCancel();
} else {
  Dialog.addCheckbox("More...", false); Dialog.show();
}"""


def ask(channel: Channel, form: Form) -> Answer | None:
    """Such a dialog has room for one more button, which leads to a choice of the actions."""
    code = ["showProgress(1);", f"Dialog.create({literal(form.title)});"]
    code += [f"Dialog.addMessage({literal(form.heading)});"] * bool(form.heading)
    getters: list[str] = []
    for field in form.fields:
        adding, getter = _control(field)
        code += adding
        getters += [getter] * (len(field.option.choices) if _is_group(field) else 1)
    code += [f"Dialog.addMessage({literal(form.footing)});"] * bool(form.footing)
    code += [f'Dialog.addMessage({literal(form.problem)}, 12, "red");'] * bool(form.problem)
    code += [f"Dialog.addHelp({literal(form.help)});"] * bool(form.help)
    code.append(_SHOW_WITH_MORE if form.actions else 'Dialog.show(); button = "yes";')
    code.append('answers = "";')
    for getter in getters:
        code.append(f"value = Dialog.{getter}(); answers = answers + codes(value);")
    code.append('if (button == "") { button = "yes"; if (Dialog.getCheckbox()) button = "no"; }')
    *values, button = channel.evaluate("\n".join([*code, "return answers + codes(button);"]))

    answers, texts = iter(values), {}
    for field in form.fields:
        option = field.option
        if _is_group(field):
            chosen = [choice for choice in option.choices if next(answers) == "1"]
            texts[option.name] = ",".join(chosen) or "none"
        elif option.type is bool:
            texts[option.name] = "true" if next(answers) == "1" else "false"
        else:
            texts[option.name] = next(answers)
    return Answer(texts, _choose_action(channel, form) if button == "no" else None)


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


def _is_group(field: Field) -> bool:
    return bool(field.option.choices) and field.option.many


def _control(field: Field) -> tuple[list[str], str]:
    option, label, text = field.option, literal(field.label), literal(field.text)
    if option.type is bool:
        return [f"Dialog.addCheckbox({label}, {int(field.text == 'true')});"], "getCheckbox"
    choices = [option.unset] * (option.optional and not option.many) + [*option.choices]
    names = f"newArray({','.join(map(literal, choices))})"
    if _is_group(field):
        ticks = ",".join(str(int(tick)) for tick in ticked_choices(field))
        # With one number, newArray would take it for the length.
        group = (
            f"{-(-len(choices) // 4)}, 4, {names}, Array.trim(newArray({ticks},0), {len(choices)})"
        )
        return [
            f"Dialog.addMessage({label});",
            "Dialog.setInsets(0, 30, 0);",
            f"Dialog.addCheckboxGroup({group});",
        ], "getCheckbox"
    if option.choices:
        return [f"Dialog.addChoice({label}, {names}, {text});"], "getChoice"
    if option.type is Path:
        return [
            f"Dialog.add{'Directory' if option.folder else 'File'}({label}, {text});"
        ], "getString"
    return [f"Dialog.addString({label}, {text}, 10);"], "getString"
