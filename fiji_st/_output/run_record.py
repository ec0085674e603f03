"""A finished run, as its record describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._options.commands import all_commands
from fiji_st._options.option import Option


@dataclass(frozen=True, eq=False)
class RunRecord:
    """`images` and `failures` are the entries of the inputs, with `name`, `files` and so on."""

    folder: Path
    command: str
    version: str
    settings: dict[str, Any]
    images: list[dict[str, Any]]
    failures: list[dict[str, Any]]

    @classmethod
    def of(cls, folder: Path, record: Mapping[str, Any]) -> "RunRecord":
        """From the record's JSON. What is no record raises KeyError, TypeError or ValueError."""
        command = all_commands()[record["command"]].name
        entries = [dict(entry) for entry in record["inputs"] if "name" in entry]
        settings = dict(record["settings"])
        if record["format_version"] == 1 and "sigma_window" in settings:
            settings.setdefault("method", "tensor")  # the only one that there was
        return cls(
            folder,
            command,
            str(record["version"]),
            settings,
            [entry for entry in entries if "error" not in entry and "files" in entry],
            [entry for entry in entries if "error" in entry],
        )

    def by_settings(self) -> list["RunRecord"]:
        """A record for each set of images that share their settings. The first has the failures."""
        alike: dict[str, list[dict[str, Any]]] = {}
        for entry in self.images:
            alike.setdefault(repr(entry.get("settings")), []).append(entry)
        return [
            replace(
                self,
                settings=self.settings | dict(entries[0].get("settings") or {}),
                images=entries,
                failures=[] if index else self.failures,
            )
            for index, entries in enumerate(alike.values())
        ]

    @property
    def title(self) -> str:
        return all_commands()[self.command].title

    def measuring(self, *, changed_only: bool = False) -> dict[str, str]:
        """The settings that can change a number, as text. A file is only said to be given."""
        texts = {}
        for name, option in all_commands()[self.command].settings.options().items():
            if option.topic != "Output" and name in self.settings:
                text = _text(option, self.settings[name])
                if not (changed_only and text == _text(option, option.default)):
                    texts[name] = text
        return texts


def _text(option: Option, value: Any) -> str:
    if option.type is Path:
        return "a file" if value else "none"
    try:
        return option.format(option.parse(value)) or "none"
    except InputError:  # as another version wrote it
        return str(value)
