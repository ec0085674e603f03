"""Settings files: a run's record, or values typed by hand."""

import contextlib
import json
import os
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._core.text import read_text
from fiji_st._options.commands import all_commands
from fiji_st._options.host import HostSettings
from fiji_st._options.option import Option
from fiji_st._options.origin import RecordedImage, typed
from fiji_st._options.settings import refuse_unknown
from fiji_st._version import __version__

FORMAT = "fiji-st settings"
FORMAT_VERSION = 2
RECORD_ENDING = "_run.json"

_CHECKED_BYTES = 1 << 24
_SAVING = {"format", "figures"}


@dataclass(frozen=True)
class Saved:
    """A settings file. `foreign` names the options that it sets, but only other commands have.

    `checksums` are those that the files named by the options had, by their paths. `saving`
    has the host's options that decided which files a run wrote.
    """

    values: dict[str, Any] = field(default_factory=dict)
    images: tuple[RecordedImage, ...] = ()
    sequence: bool = False
    foreign: tuple[str, ...] = ()
    checksums: Mapping[str, Any] = field(default_factory=dict)
    saving: Mapping[str, Any] = field(default_factory=dict)


def settings_text(values: Mapping[str, Any], **more: Any) -> str:
    """A settings file's text. `more` adds what a run's record holds besides."""
    heading = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
    record = plain({**heading, "settings": dict(values), **more})
    return json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def settings_writer(values: Mapping[str, Any]) -> Callable[[Path], None]:
    """For `Bundle.files`."""

    def write(path: Path) -> None:
        path.write_text(settings_text(values), "utf-8")

    return write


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


def file_checksum(path: Path) -> str | None:
    """Of a file's size and its first bytes. A folder, or what cannot be read, has none."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return f"{path.stat().st_size}-{zlib.crc32(file.read(_CHECKED_BYTES)):08x}"
    return None


def read_settings(path: str | os.PathLike[str], known: Mapping[str, Option]) -> Saved:
    """The values in a file for the options in `known`, parsed."""
    path = Path(path)
    text = re.sub(
        r"(?m)^[ \t]*(```|//).*", "", read_text(path)
    )  # as pasted from a chat or a script
    is_json = text.lstrip().startswith("{")
    content = _parse_json(text, path) if is_json else _parse_lines(text, path, known)
    if not content:
        raise InputError(f"{path.name} holds no settings. Write a line like sigma_window = 2.")
    try:
        if content.get("format") == FORMAT:
            return _read_record(content, known, path.parent)
        return Saved(_values(content, known, path.parent), foreign=_foreign(content, known))
    except InputError as error:
        raise InputError(f"In {path.name}: {error}") from None


def _read_record(record: Mapping[str, Any], known: Mapping[str, Option], folder: Path) -> Saved:
    version = record.get("format_version")
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"the format version is {str(version)[:40]}, and this fiji-st reads 1 to "
            f"{FORMAT_VERSION}. Upgrade fiji-st."
        )
    content = record.get("settings")
    if not isinstance(content, dict):
        raise InputError("there are no settings, or they are not an object in braces.")
    values = _values(content, known, folder)
    if version == 1 and "method" in known:
        values.setdefault("method", "tensor")  # the only one that there was
    images = map(RecordedImage.from_json, typed(record, "inputs", list, []))
    saving = typed(record, "saving", dict, {})
    return Saved(
        values,
        tuple(replace(image, settings=_values(image.settings, known, folder)) for image in images),
        typed(record, "sequence", bool, False),
        _foreign(content, known),
        typed(record, "checksums", dict, {}),
        {
            name: HostSettings.options()[name].parse(saving[name])
            for name in _SAVING & saving.keys()
        },
    )


def _every_option() -> dict[str, list[Option]]:
    options: dict[str, list[Option]] = {}
    for command in all_commands().values():
        for name, option in command.settings.options().items():
            options.setdefault(name, []).append(option)
    return options


def _values(
    content: Mapping[str, Any], known: Mapping[str, Option], folder: Path
) -> dict[str, Any]:
    """Paths are taken from the file's own `folder`."""
    refuse_unknown(content, {*_every_option(), *known})
    values = {name: known[name].parse(value) for name, value in content.items() if name in known}
    for name, value in values.items():
        if known[name].type is Path and value:
            values[name] = tuple(folder / v for v in value) if known[name].many else folder / value
    return values


def _foreign(content: Mapping[str, Any], known: Mapping[str, Option]) -> tuple[str, ...]:
    """Other commands' options that are set, and that would have changed a measurement there."""

    def is_idle(option: Option, value: Any) -> bool:
        with contextlib.suppress(InputError):
            return option.topic == "Output" or option.parse(value) == option.parse(option.default)
        return False

    options = _every_option()
    return tuple(
        name
        for name, value in content.items()
        if name not in known and not any(is_idle(option, value) for option in options[name])
    )


def _parse_json(text: str, path: Path) -> dict[str, Any]:
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: _once_each(pairs, path))
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()
        advice = " JSON needs a decimal point, not a comma." if re.search(r"\d,\d", line) else ""
        raise InputError(
            f"Line {error.lineno} of {path.name} is not valid JSON ({error.msg}): "
            f"{line[:80]}{advice}"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):  # endless brackets, or endless digits
        raise InputError(f"{path.name} is not a settings file.") from None


def _parse_lines(text: str, path: Path, known: Mapping[str, Option]) -> dict[str, Any]:
    pairs = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        match = re.fullmatch(r"-*([A-Za-z][\w-]*)(?:\s*[=:](.*)|\s+#.*)?", line)
        if match is None:
            raise InputError(f"Line {number} of {path.name} should be name = value: {line[:80]}")
        name = match[1].lower().replace("-", "_")
        is_path = name in known and known[name].type is Path
        if match[2] is None:
            value = "true"
        elif is_path and os.path.exists(path.parent / match[2].strip()):  # noqa: PTH110
            value = match[2].strip()  # A " #" in it is then no comment.
        else:
            value = _without_comment(match[2])
        pairs.append((name, value))
    return _once_each(pairs, path)


def _without_comment(text: str) -> str:
    """A value with no quotes around it, straight or curly, and no comment after it."""
    quoted = re.fullmatch(r"""\s*(?:["“„](.*?)["”“]|['‘](.*?)['’])\s*(?:#.*)?""", text)
    if quoted is not None:
        return quoted[1] or quoted[2] or ""
    return re.sub(r"\s#.*", "", text).strip()


def _once_each(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values and values[name] != value:
            raise InputError(f"{path.name} gives two values for {name}. Keep one.")
        values[name] = value
    return values
