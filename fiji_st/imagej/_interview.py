"""Ask for a command's options: a simple first screen, and the rest behind buttons."""

import contextlib
import dataclasses
import textwrap
from collections.abc import Mapping
from typing import Any

from fiji_st._core.errors import Cancelled, InputError, collect_warnings
from fiji_st._core.image import Image
from fiji_st._io.scenes import scene_layout, scenes
from fiji_st._java.description import Description
from fiji_st._options.command import load
from fiji_st._options.input import InputSettings
from fiji_st._options.option import LENGTH, Option
from fiji_st.imagej._entries import BATCH, OpenImageSettings
from fiji_st.imagej._forms import RESET, REUSE, SUGGEST, Field, Form, Glance, Update, wrapped
from fiji_st.imagej._heading import MAPS_OF_STACKS, automatic_sigmas, heading_of, inapplicable
from fiji_st.imagej._help import help_page
from fiji_st.imagej._host import Host
from fiji_st.imagej._preview import preview_of
from fiji_st.imagej._remembered import Remembered
from fiji_st.imagej._request import Request
from fiji_st.imagej._rois import Rois, rois_for

Values = Mapping[str, str]

_LONGEST_STEPS = 1000  # characters that a dialog has room for
_INHERITED = "These values are from an earlier version, and perhaps for another image."


class Interview:
    """`_values` holds only what the user chose, so that a preset or a file can fill in the rest."""

    def __init__(self, host: Host, request: Request) -> None:
        self._host, self._request, self._options = host, request, request.options
        self._description = host.describe() if request.takes_open_image else None
        self._remembered = Remembered(host, request, self._description)
        self._values = self._applicable(self._remembered.values)
        self._shown: dict[str, str] = {}  # the texts that the open dialog was given
        self._title = f"{BATCH}: {request.command.title}" if request.is_batch else request.title
        if self._description is not None and self._description.channels > 1:
            self._values["channels"] = str(self._description.channel)

    def conduct(self) -> dict[str, str]:
        """The values, once the user presses OK and they are sound."""
        problem, note = "", _INHERITED if self._remembered.is_inherited else ""
        while answer := self._host.ask(self._first_screen(problem, note)):
            unit = self._unit(self._values)
            self._description = self._description and self._host.describe()
            is_recalibrated = self._unit(self._values) != unit
            self._values = self._merged(answer.texts)
            problem = note = ""
            try:
                if is_recalibrated and any(self._options[n].unit == LENGTH for n in self._values):
                    raise InputError("The image's unit has changed. Check the lengths.")
                if answer.action is None:
                    return self._checked()
                note = self._act(answer.action)
            except InputError as error:
                problem = self._request.reworded(str(error), in_dialog=True)
        raise Cancelled

    def remember(self, used: Mapping[str, Any]) -> None:
        """`used` is what the run worked out for itself, if it has ended."""
        automatic = {
            name: f"{value:.3g}" if isinstance(value, float) else str(value)
            for name, value in used.items()
            if name in self._options and name not in self._values and isinstance(value, int | float)
        }
        self._remembered.store(self._tidied(self._values), self._description, automatic)

    def _checked(self) -> dict[str, str]:
        if "settings" in self._values:
            self._ask_for_trust()
        settings, own = self._request.settings(self._values)
        self._request.require_folders(own, in_dialog=True)
        if isinstance(own, OpenImageSettings):
            rois_for(self._host.read_rois(), own.rois, has_file=False)
        # A recorded macro names its method, so that it outlasts a change of the default.
        method = {"method": settings.method} if hasattr(settings, "method") else {}
        return self._tidied({**method, **self._values})

    def _ask_for_trust(self) -> None:
        """If all that is wrong with the settings file is that it runs more than filters."""
        try:
            self._request.settings(self._values)
        except InputError as refusal:
            settings = self._request.settings(self._values | {"trust_settings": "true"})[0]
            reason = str(refusal).partition(" Read the")[0]
            steps = textwrap.shorten(getattr(settings, "filters", ""), _LONGEST_STEPS)
            heading = wrapped(f"{reason}\n \nIts filters are: {steps}")
            fields = [self._field(self._options["trust_settings"])]
            answer = self._host.ask(Form(f"{self._title}: Trust this file?", fields, heading))
            if answer and answer.texts["trust_settings"] == "true":
                self._values |= answer.texts

    def _act(self, action: str) -> str:
        """Returns a note for the first screen."""
        if action == RESET:
            self._values, self._remembered.spare = {}, {}
        elif action == REUSE:
            self._values |= self._applicable(self._remembered.spare)
        elif action == SUGGEST:
            return self._suggest()
        elif options := self._pages().get(action):
            fields = list(map(self._field, options))
            title = f"{self._title}: {action.rstrip('.')}"
            if answer := self._host.ask(
                self._followed(Form(title, fields, help=help_page(fields)))
            ):
                self._values = self._merged(answer.texts)
            self._description = self._description and self._host.describe()
        return ""

    def _suggest(self) -> str:
        command, (settings, own) = self._request.command, self._request.settings(self._values)
        assert isinstance(settings, InputSettings) and isinstance(own, OpenImageSettings)
        assert command.suggest is not None
        rois = rois_for(self._host.read_rois(), own.rois, has_file=bool(settings.regions)).rois
        image, keep_rgb = self._host.read_image(), command.takes == "colour"
        with collect_warnings():
            scene = next(scenes(image, settings, rois=rois, keep_rgb=keep_rgb))
            suggested, note = load(command.suggest)(scene, settings)
        self._values |= self._tidied(suggested)
        return self._request.reworded(note, in_dialog=True)

    def _first_screen(self, problem: str, note: str) -> Form:
        command, has_image = self._request.command, self._description is not None
        shown = [option for option in self._offered() if option.basic]
        fields, footing, actions = list(map(self._field, shown)), [note], [*self._pages()]
        if unseen := {n: v for n, v in self._values.items() if self._options[n] not in shown}:
            footing.append(f"Also set: {self._listed(unseen)}")
        if has_image and command.suggest:
            actions.append(SUGGEST)
        spare = self._applicable(self._remembered.spare)
        if not spare.items() <= self._values.items():
            source = self._remembered.spare_image
            footing.append(f"Not carried over from {source}: {self._listed(spare)}")
            actions.append(REUSE)
        heading = command.summary
        if self._description is not None:
            heading = self._heading(self._values, self._description, self._host.read_rois())
        form = Form(
            self._title,
            fields,
            wrapped(heading),
            wrapped("\n".join(filter(None, footing))),
            wrapped(problem),
            help_page(fields, command.summary, with_columns=command.name == "analyze"),
            (*actions, RESET),
        )
        return self._followed(form)

    def _followed(self, form: Form) -> Form:
        command = self._request.command
        self._shown = {field.option.name: field.text for field in form.fields}

        def follow(glance: Glance) -> Update:
            values, preview, status = self._merged(glance.texts), [], ""
            implied = self._implied(form, glance.texts, values)
            heading = wrapped(self._heading(values, glance.description, glance.rois))
            try:
                if glance.view is not None:
                    preview = preview_of(command, self._request.settings(values)[0], glance.view)
            except InputError as error:
                status = self._request.reworded(str(error), in_dialog=True)
            return Update(heading if form.heading else None, status, preview, implied)

        if self._description is None:
            return form
        return dataclasses.replace(form, follow=follow, has_preview=command.preview is not None)

    def _implied(self, form: Form, texts: Values, values: Values) -> dict[str, str]:
        """New texts for fields that the user left alone, such as the method once a sigma is set."""
        outdated = {}
        for field in form.fields:
            name = field.option.name
            if field.kind in ("choice", "tick") and name not in values:
                if (text := self._unchosen(name, values)) == texts[name]:
                    self._shown[name] = text
                else:
                    outdated[name] = text
        return outdated

    def _heading(self, values: Values, description: Description, rois: Rois) -> str:
        settings, own, layout = self._input(values, description)
        lines = heading_of(layout, settings, own, rois, is_rgb=description.is_rgb)
        automatic = automatic_sigmas(settings, layout) | self._remembered.automatic
        shown = {option.name for option in self._offered(values) if option.default is None}
        if automatic := {n: v for n, v in automatic.items() if n in shown and n not in values}:
            lines.append(f"Auto: {self._listed(automatic, layout.unit)}")
        return "\n".join(lines)

    def _input(
        self, values: Values, description: Description
    ) -> tuple[InputSettings, OpenImageSettings, Image]:
        """The settings and the image's layout, from as many of the values as are sound."""
        about_input = {n: v for n, v in values.items() if self._options[n].topic == "Input"}
        for sound in (values, about_input, {}):
            with contextlib.suppress(InputError), collect_warnings():
                settings, own = self._request.settings(sound)
                assert isinstance(settings, InputSettings) and isinstance(own, OpenImageSettings)
                return settings, own, scene_layout(description.outline(), settings)
        # The command has options that it cannot do without.
        return InputSettings(), OpenImageSettings(), description.outline()

    def _offered(self, values: Values | None = None) -> list[Option]:
        hidden = self._inapplicable(self._values if values is None else values)
        hidden |= self._request.command.unused
        return [o for o in self._options.values() if not o.hidden and o.name not in hidden]

    def _inapplicable(self, values: Values) -> frozenset[str]:
        if self._description is None:
            return frozenset()
        layout = self._input(values, self._description)[2]
        return inapplicable(layout, is_rgb=self._description.is_rgb)

    def _applicable(self, values: Values) -> dict[str, str]:
        hidden = self._inapplicable({})
        return {name: text for name, text in values.items() if name not in hidden}

    def _pages(self) -> dict[str, list[Option]]:
        """The options that are not on the first screen, by the button that leads to them."""
        pages: dict[str, list[Option]] = {}
        for option in self._offered():
            if not option.basic:
                pages.setdefault(f"{option.topic}...", []).append(option)
        return pages

    def _unit(self, values: Values) -> str:
        return (
            LENGTH if self._description is None else self._input(values, self._description)[2].unit
        )

    def _field(self, option: Option) -> Field:
        unit = _unit_of(option, self._unit(self._values))
        text = self._values.get(option.name, self._unchosen(option.name, self._values))
        if option.many and "per_slice" in self._inapplicable(self._values):
            flat = tuple(choice for choice in option.choices if choice not in MAPS_OF_STACKS)
            option = dataclasses.replace(option, choices=flat)
        return Field(option, f"{option.label} ({unit})" if unit else option.label, text)

    def _listed(self, values: Values, length_unit: str | None = None) -> str:
        def entry(option: Option, text: str) -> str:
            if text == "true":
                return option.label
            unit = _unit_of(option, length_unit or self._unit(self._values))
            return f"{option.label} {text} {'' if unit == LENGTH else unit}".strip()

        return "; ".join(entry(self._options[name], text) for name, text in values.items())

    def _unchosen(self, name: str, values: Values) -> str:
        """The text of an option that the user leaves alone: what the others lead to."""
        option = self._options[name]
        if option.basic and name in self._request.command.settings.options():
            with contextlib.suppress(InputError), collect_warnings():
                settings = self._request.settings({n: v for n, v in values.items() if n != name})[0]
                return option.format(getattr(settings, name))
        return option.format(option.default)

    def _merged(self, texts: Values) -> dict[str, str]:
        """The values with the fields that the user changed, less what would hold anyway."""
        changed = {
            name: text
            for name, text in texts.items()
            if name in self._values or not self._is_same(name, text, self._shown.get(name, ""))
        }
        values = {**self._values, **changed}
        for name in [name for name in values if name in changed]:
            if self._is_same(name, values[name], self._unchosen(name, values)):
                del values[name]
        return values

    def _is_same(self, name: str, text: str, other: str) -> bool:
        with contextlib.suppress(InputError), collect_warnings():
            return bool(self._options[name].parse(text) == self._options[name].parse(other))
        return False

    def _tidied(self, values: Mapping[str, Any]) -> dict[str, str]:
        """In the order of the options, and each as the option itself would write it."""
        return {
            name: option.format(option.parse(values[name]))
            for name, option in self._options.items()
            if name in values
        }


def _unit_of(option: Option, length_unit: str) -> str:
    unit = length_unit if option.unit == LENGTH else option.unit
    return "pixels" if unit == "pixel" else unit
