"""A form as a dialog of the macro language."""

from pathlib import Path

from fiji_st.imagej._channel import Channel
from fiji_st.imagej._forms import Answer, Field, Form, ticked_choices
from fiji_st.imagej._macro_text import literal


def ask(channel: Channel, form: Form) -> Answer | None:
    """Such a dialog has room for one more button, so further actions are boxes to tick."""
    code = ["showProgress(1);", f"Dialog.create({literal(form.title)});"]
    code += [f"Dialog.addMessage({literal(form.heading)});"] * bool(form.heading)
    getters: list[str] = []
    for field in form.fields:
        adding, getter = _control(field)
        code += ["Dialog.addToSameRow();"] * field.beside + adding
        getters += [getter] * (len(field.option.choices) if _is_group(field) else 1)
    boxes = form.actions[1:]
    code += [
        f"Dialog.addCheckbox({literal(action + ', then come back here')}, false);"
        for action in boxes
    ]
    getters += ["getCheckbox"] * len(boxes)
    code += [f"Dialog.addMessage({literal(form.footing)});"] * bool(form.footing)
    code += [f'Dialog.addMessage({literal(form.problem)}, 12, "red");'] * bool(form.problem)
    if form.actions:
        code.append(f"Dialog.addHelp({literal(form.help)});")
        code.append(f'Dialog.enableYesNoCancel("  OK  ", {literal(form.actions[0])});')
    code += ["Dialog.show();", "answers =  + codes(Dialog.getYesNoCancel());"]
    code += [f"answers = answers + codes(Dialog.{getter}());" for getter in getters]
    button, *values = channel.evaluate("\n".join([*code, "return answers;"]))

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
    ticked = [action for action in boxes if next(answers) == "1"]
    return Answer(texts, form.actions[0] if button == "no" else next(iter(ticked), None))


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
