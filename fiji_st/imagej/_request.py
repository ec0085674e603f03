"""A command as ImageJ offers it: its options, and their names in messages."""

import dataclasses
import re
from collections.abc import Mapping

from fiji_st._core.errors import InputError
from fiji_st._java.macro_text import format_options
from fiji_st._options.combine import settings_for
from fiji_st._options.command import Command
from fiji_st._options.option import Option
from fiji_st._options.settings import Settings, refuse_unknown
from fiji_st.imagej._entries import BATCH, BatchSettings, OpenImageSettings, SavingSettings

_ONLY_WRITES_FILES = ("export",)

# An option as a flag, with a value, with an underscore, or as a plain word where a name must be.
_NAME_IN_MESSAGE = re.compile(
    r"""(?<![\w/\\.'"“-]) (?:
        --(?P<flag>[a-z][a-z0-9-]*)
        | (?P<given>[a-z][a-z0-9_]*)=(?=\S)
        | (?P<word>[a-z][a-z0-9]*_[a-z0-9_]+
            | ^[a-z]+(?=\ (?:must|is|has|asks)\ )
            | (?<=[Tt]he\ )[a-z]+(?=\ option)
            | (?<=\()[a-z]+(?=\))
          )(?![\w/\\]|\.\w)
    )""",
    re.VERBOSE,
)


class Request:
    """`values` are always texts by option name, as a macro or a dialog gives them."""

    def __init__(self, command: Command, *, is_batch: bool) -> None:
        self.command, self.is_batch = command, is_batch
        self.title = BATCH if is_batch else command.title
        self.takes_open_image = not is_batch and command.takes != "nothing"
        self._own: type[SavingSettings] = BatchSettings if is_batch else SavingSettings
        if self.takes_open_image:
            self._own = OpenImageSettings
        own = dict(self._own.options())
        own["trust_settings"] = dataclasses.replace(own["trust_settings"], topic="Output")
        if is_batch or command.writes_files:
            own["output"] = dataclasses.replace(own["output"], basic=True)
        self.options: dict[str, Option] = {**command.settings.options(), **own}
        if is_batch:
            self.options = {"input": own["input"], "output": own["output"], **self.options}
            for name, default in command.file_defaults.items():
                self.options[name] = dataclasses.replace(self.options[name], default=default)

    def settings(self, values: Mapping[str, str]) -> tuple[Settings, SavingSettings]:
        """The command's own settings, and those that say how ImageJ runs it."""
        refuse_unknown(values, self.options)
        names = self._own.options()
        own = self._own.from_values({name: values[name] for name in values if name in names})
        if own.scheduler is not None and not self.is_batch:
            raise InputError(f"A cluster cannot reach the open image. Save it, and use {BATCH}.")
        given = {name: value for name, value in values.items() if name not in names}
        settings, _ = settings_for(
            self.command, given, own.settings, to_files=self.is_batch, trusted=own.trust_settings
        )
        return settings, own

    def require_folders(self, own: SavingSettings, *, in_dialog: bool) -> None:
        if isinstance(own, BatchSettings) and (own.input is None or own.output is None):
            raise InputError(
                "A batch needs a folder of images (input) and one for results (output)."
            )
        if in_dialog and own.output is None and self.command.name in _ONLY_WRITES_FILES:
            raise InputError(f"{self.title} only writes files. Choose a folder for them (output).")

    def as_macro(self, values: Mapping[str, str]) -> str:
        flags = {name for name, option in self.options.items() if option.type is bool}
        return format_options(
            {name: text == "true" if name in flags else text for name, text in values.items()}
        )

    def reworded(self, message: str, *, in_dialog: bool) -> str:
        """The message with each option called as the dialog or a macro calls it."""

        def rename(match: re.Match[str]) -> str:
            name = (match["flag"] or match["given"] or match["word"]).replace("-", "_")
            if name not in self.options:
                return match[0]
            if not in_dialog:
                return name if match["flag"] else match[0]
            label = f"“{self.options[name].label}”"
            return f"{label} = " if match["given"] else label

        return _NAME_IN_MESSAGE.sub(rename, message)
