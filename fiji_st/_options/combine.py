"""One set of values from what the user gave, a settings file, a preset and the defaults."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fiji_st._core.errors import collect_warnings, warn
from fiji_st._options.command import Command
from fiji_st._options.files import Saved, file_checksum, read_settings
from fiji_st._options.option import Option
from fiji_st._options.origin import Origin
from fiji_st._options.settings import Settings, refuse_unknown
from fiji_st._options.trust import require_image_filters


def settings_for(
    command: Command,
    given: Mapping[str, Any],
    file: Path | None = None,
    *,
    to_files: bool = False,
    trusted: bool = False,
) -> tuple[Settings, Saved]:
    """A command's settings: those `given`, else the file's, else the defaults.

    A `trusted` file may run any command of ImageJ.
    """
    settings = command.settings
    values, origin, saved = combine(settings, settings.options(), given, file, trusted=trusted)
    defaults = command.file_defaults if to_files else {}
    return settings.from_values({**defaults, **values}, origin), saved


def combine(
    settings: type[Settings],
    options: Mapping[str, Option],
    given: Mapping[str, Any],
    file: Path | None,
    *,
    trusted: bool,
) -> tuple[dict[str, Any], Origin, Saved]:
    """The values for `options`, which are those of `settings` and perhaps more."""
    refuse_unknown(given, options)
    with collect_warnings() as notes:
        given = {name: options[name].parse(value) for name, value in given.items()}
        for name in sorted(settings.ignored() & given.keys()):
            if given[name] != options[name].parse(options[name].default):
                warn(f"{name} has no effect on this command.")
        if file is None:
            return given, Origin(notes=tuple(notes)), Saved()
        saved = read_settings(file, options)
        values = _left_standing(saved.values, given, settings, options)
        _warn_of_differences(saved, values, file)
    images = []
    for image in saved.images:
        own = _left_standing(image.settings, given, settings, options)
        rois = () if given.get("regions") or given.get("stored_rois") else image.rois
        images.append(replace(image, settings=own, rois=rois))
    if not trusted:
        for each in (values, *(image.settings for image in images)):
            require_image_filters(each.get("filters", ""), file.name)
    return values | given, Origin(file, tuple(images), tuple(notes)), saved


def _left_standing(
    saved: Mapping[str, Any],
    given: Mapping[str, Any],
    settings: type[Settings],
    options: Mapping[str, Option],
) -> dict[str, Any]:
    """A file's values, less those that give way to what was given, or to what that implies.

    A record lists every option, so a default in it is nobody's choice, nor is its preset's value.
    """
    implied = settings.implied(given)
    of_old_preset, of_new_preset = {}, {}
    if "preset" in given:
        of_old_preset = settings.implied({"preset": saved.get("preset", given["preset"])})
        of_new_preset = settings.implied({"preset": given["preset"]})

    def gives_way(name: str, value: Any) -> bool:
        if name in given or (name in of_old_preset and value == of_old_preset[name]):
            return True
        if name == "method":  # Every record names it. A sigma does not change it, but a preset may.
            return name in of_new_preset
        return name in implied and value == options[name].parse(options[name].default)

    return {name: value for name, value in saved.items() if not gives_way(name, value)}


def _warn_of_differences(saved: Saved, values: Mapping[str, Any], file: Path) -> None:
    if saved.foreign:
        warn(f"{file.name} sets {', '.join(saved.foreign)}, which this command does not use.")
    for name, path in values.items():
        recorded = saved.checksums.get(str(path)) if isinstance(path, Path) else None
        if recorded and file_checksum(path) not in (None, recorded):
            warn(f"The {name} file {path.name} has changed since {file.name} was written.")
