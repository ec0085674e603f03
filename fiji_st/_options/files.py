"""Settings files: a run's record, or values typed by hand."""

import json
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._options.command import Command
from fiji_st._options.settings import Settings, refuse_unknown
from fiji_st._version import __version__

FORMAT = "fiji-st settings"
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Saved:
    values: dict[str, Any]
    inputs: tuple[Path, ...] = ()
    sequence: bool = False


def settings_text(values: Mapping[str, Any], **more: Any) -> str:
    """A settings file's text. `more` adds what a run's record holds besides."""
    heading = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
    record = plain({**heading, "settings": dict(values), **more})
    return json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """Strict JSON has no NumPy types and no NaN."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and value - value != 0:
        return None
    return str(value) if isinstance(value, Path) else value


def settings_for(
    command: Command, given: Mapping[str, Any], file: Path | None = None, *, to_files: bool = False
) -> tuple[Settings, Saved]:
    """A command's settings: those `given`, else the file's, else the defaults."""
    saved = Saved({}) if file is None else read_settings(file, command.settings.options())
    defaults = command.file_defaults if to_files else {}
    return command.settings.from_values({**defaults, **saved.values, **given}), saved


def read_settings(path: str | os.PathLike[str], known: Collection[str]) -> Saved:
    """The values in a file for the options in `known`. Other commands' options are passed over."""
    from fiji_st._core.text import read_text
    from fiji_st._options.commands import all_commands

    path = Path(path).expanduser()
    text = read_text(path)
    content = _parse_json(text, path) if text.lstrip().startswith("{") else _parse_lines(text, path)
    record: dict[str, Any] = {}
    if content.get("format") == FORMAT:
        record, content = content, content.get("settings")  # type: ignore[assignment]
        version = record.get("format_version")
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise InputError(
                f"{path.name} has format version {version}, and this fiji-st reads up to "
                f"{FORMAT_VERSION}. Upgrade fiji-st."
            )
    if not isinstance(content, dict) or not (content or record):
        raise InputError(f"{path.name} holds no settings. Write a line like sigma_window = 2.")
    options = {n: o for c in all_commands().values() for n, o in c.settings.options().items()}
    try:
        refuse_unknown(content, {*options, *known})
    except InputError as error:
        raise InputError(f"In {path.name}: {error}") from None
    values = {name: value for name, value in content.items() if name in known}
    if record.get("format_version") == 1 and "method" in known:
        values.setdefault("method", "tensor")  # the only one that there was
    for name, value in values.items():
        if name in options and options[name].type is Path and isinstance(value, str):
            file = options[name].parse(value)
            values[name] = file and path.parent / file
    inputs = [entry for entry in record.get("inputs") or () if isinstance(entry, dict)]
    paths = tuple(Path(entry["path"]) for entry in inputs if entry.get("path"))
    return Saved(values, paths, bool(record.get("sequence")))


def _parse_json(text: str, path: Path) -> dict[str, Any]:
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: _once_each(pairs, path))
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()
        mend = " JSON needs a decimal point, not a comma." if re.search(r"\d,\d", line) else ""
        raise InputError(
            f"Line {error.lineno} of {path.name} is not valid JSON ({error.msg}): {line[:80]}{mend}"
        ) from None


def _parse_lines(text: str, path: Path) -> dict[str, Any]:
    pairs = []
    for number, line in enumerate(text.split("\n"), 1):
        line = re.sub(r"(^|\s)#.*", "", line).strip()
        if not line:
            continue
        match = re.fullmatch(r"-*([A-Za-z][\w-]*)(?:\s*[=:]\s*(.*))?", line)
        if match is None:
            raise InputError(f"Line {number} of {path.name} should be name = value: {line[:80]}")
        value = "true" if match[2] is None else re.sub(r"""^(["'])(.*)\1$""", r"\2", match[2])
        pairs.append((match[1].lower().replace("-", "_"), value))
    return _once_each(pairs, path)


def _once_each(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values and values[name] != value:
            raise InputError(f"{path.name} gives two values for {name}. Keep one.")
        values[name] = value
    return values
