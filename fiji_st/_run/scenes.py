"""Run a command on every scene of an image, and join what comes back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.rows import framed, joined
from fiji_st._arrays.workspace import working_in, workspace
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, collect_warnings, warn
from fiji_st._core.image import Image, Scene
from fiji_st._core.memory import size_text
from fiji_st._io.recorded import as_recorded
from fiji_st._io.results import stem_of
from fiji_st._io.scenes import in_memory, scenes, warn_of_file_options
from fiji_st._java.macro_text import format_options
from fiji_st._options.command import Command, load
from fiji_st._options.corrections import CorrectionSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.settings import Settings
from fiji_st._output.outcome import Outcome, Part, arrays_of
from fiji_st._run.row_warnings import with_warnings


def run_on_image(
    command: Command,
    image: Image,
    settings: Settings,
    *,
    rois: Sequence[bytes] = (),
    name: str | None = None,
    stem: str | None = None,
    path: Path | None = None,
    function: str | None = None,
) -> Outcome:
    """`name` goes into the tables. `function` stands in for the command's own.

    `path` is the image's file, by which the settings' record may know it.
    """
    assert isinstance(settings, InputSettings)
    run, name = load(function or command.run), name or image.name
    is_read_here, stem = stem is not None, stem or stem_of(name)  # Only a batch gives stems.
    parts: list[Part] = []
    tables: dict[str, list[Sequence[Row]]] = {}
    kept = 0
    places: dict[str, list[str]] = {}
    common, settings = settings.to_json(), settings.for_image(name, path)
    with collect_warnings() as about_image:
        for note in settings.origin.notes:
            warn(note)
        if not is_read_here:
            warn_of_file_options(settings)
        layout, recorded_rois = as_recorded(image, settings, path)
        rois = rois or recorded_rois or ()
        remaining = replace(settings, axes=None)  # The layout has its axes.
        for scene in scenes(layout, remaining, rois=rois, keep_rgb=command.takes == "colour"):
            space = workspace().part(f"c{scene.channel}t{scene.frame}", kept)
            given = scene
            if function or not command.streams:
                given = _loaded(scene, command, None if function else settings)
            with collect_warnings() as about_scene, working_in(space):
                bundle = run(replace(given, stem=stem), settings)
            kept += sum(a.nbytes for a in arrays_of(bundle) if isinstance(a, np.ndarray))
            parts.append(Part(scene.channel, scene.frame, bundle, scene.data))
            place: Row = {"image": name, "channel": scene.channel, "frame": scene.frame}
            for index, (key, rows) in enumerate(bundle.tables.items()):
                if index == 0:
                    rows = framed({}, rows, _corrections_column(settings))
                    rows = with_warnings(rows, about_image, about_scene)
                tables.setdefault(key, []).append(framed(place, rows, {}))
            where = f"Channel {scene.channel}, frame {scene.frame}: "
            for message in about_scene:
                places.setdefault(message, []).append(where)
    if not parts:
        raise InputError(f"No channel and frame of {name} has a region to measure.")
    # What holds for every scene is said once.
    warnings = [
        where + message
        for message, scenes_named in places.items()
        for where in ([""] if len(scenes_named) == len(parts) else scenes_named)
    ]
    whole_tables = {key: joined(pieces) for key, pieces in tables.items()}
    return Outcome(
        stem,
        layout,
        parts,
        whole_tables,
        about_image + warnings,
        name=name,
        from_imagej=recorded_rois is not None,
        rois=rois,
        settings={key: value for key, value in settings.to_json().items() if value != common[key]},
    )


def _corrections_column(settings: Settings) -> Row:
    """What was done to the image before it was measured, as a macro would ask for it."""
    if not isinstance(settings, CorrectionSettings):
        return {}
    options, used = settings.options(), dict[str, str | bool]()
    for name in (*CorrectionSettings.options(), "dark_fibers", "filters"):
        if name in options and name != "preset" and name not in settings.ignored():
            option, value = options[name], getattr(settings, name)
            if value != option.parse(option.default):
                used[name] = value is True or option.format(value)
    return {"corrections": format_options(used) or "none"}


def _loaded(scene: Scene, command: Command, settings: Settings | None) -> Scene:
    """The scene in memory, if the command fits. With no `settings`, only its pixels must fit."""
    memory = workspace().memory
    needed: float = scene.data.nbytes if isinstance(scene.data, LazyArray) else 0
    if settings is not None:
        own = command.bytes_per_voxel
        each = own(settings) if callable(own) else own
        if isinstance(settings, CorrectionSettings):
            from fiji_st._prep.pipeline import working_bytes

            each += working_bytes(settings)
        needed = scene.data.nbytes + each * math.prod(scene.shape)
    if needed > memory:
        raise InputError(
            f"{command.title} needs the whole image in memory. That takes about "
            f"{size_text(1.01 * needed)}, more than the {size_text(memory)} allowed. Give that "
            "much (--memory), or use a crop or a coarser level of the image (--level)."
        )
    return in_memory(scene)


def run_alone(command: Command, settings: Settings, output: Path | None) -> Outcome:
    """Run a command that takes no image."""
    with collect_warnings() as warnings:
        for note in settings.origin.notes:
            warn(note)
        bundle = load(command.run)(settings, output)
    return Outcome(command.name, None, [Part(1, 1, bundle)], bundle.tables, warnings)
