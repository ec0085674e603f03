"""One use of a menu command, from its options to its windows, the same in every ImageJ."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fiji_st._core.errors import Cancelled, InputError, collect_warnings
from fiji_st._core.image import Image
from fiji_st._core.progress import listening
from fiji_st._io.folders import list_images
from fiji_st._io.scenes import scene_layout, scenes
from fiji_st._java.description import Description
from fiji_st._java.macro_text import format_options, parse_options
from fiji_st._options.combine import settings_for
from fiji_st._options.command import Command, load
from fiji_st._options.commands import all_commands
from fiji_st._options.host import HostSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.option import Option
from fiji_st._options.settings import Settings, refuse_unknown
from fiji_st._output.folder import OutputFolder
from fiji_st._output.outcome import Outcome
from fiji_st._run.batch import run_batch
from fiji_st._run.hosting import hosting_once
from fiji_st._run.record import Run
from fiji_st._run.scenes import run_alone, run_on_image
from fiji_st._run.sources import find_sources
from fiji_st.imagej._display import KEY_TITLE, Display, add_overlay, display_of, tables_display
from fiji_st.imagej._entries import (
    BATCH,
    SAMPLE,
    BatchSettings,
    OpenImageSettings,
    SavingSettings,
    bundled,
)
from fiji_st.imagej._forms import Field, Form, Interview
from fiji_st.imagej._host import Host
from fiji_st.imagej._preview import Preview, View, preview_of
from fiji_st.imagej._rois import choose_rois

# These describe one image or one run. Carried over to the next, they would give wrong numbers.
_NOT_REMEMBERED = {"spacing", "axes", "channels", "overwrite", "table", "sequence"}
_ONLY_FOR_FILES = frozenset({"series", "level", "stored_rois", "scheduler"})


def run_entry(host: Host, title: str, options: str | None) -> None:
    """`options` is a macro's text; None opens the dialog."""
    with listening(host.progress):
        if title == SAMPLE:
            _open_sample(host, options)
        elif title == BATCH:
            _start_batch(host, options)
        else:
            commands = {command.title: command for command in all_commands().values()}
            if title not in commands:
                raise InputError(f"This fiji-st has no {title}. Run fiji-st install again.")
            _Session(host, commands[title], is_batch=False).run(options)


def _choose(host: Host, title: str, name: str, choices: list[str], given: str | None) -> str:
    """One of `choices`: the `given` one, or if that is None the one picked in a dialog."""
    option = Option(name.capitalize(), "", choices[0], name=name, choices=tuple(choices))
    if given is None:
        answer = host.ask(Form(title, [Field(option, option.label, choices[0])]))
        if answer is None:
            raise Cancelled
        given = answer.texts[name]
    return str(option.parse(given or choices[0]))


def _open_sample(host: Host, options: str | None) -> None:
    samples = {path.stem: path for path in list_images(bundled("sample_data"))}
    names = sorted(samples, key=lambda name: not name.endswith("3d"))
    values = parse_options(options or "")
    refuse_unknown(values, ["sample"])
    given = None if options is None else values.get("sample", "").removesuffix(".tif")
    name = _choose(host, SAMPLE, "sample", names, given)
    if options is None:
        host.record(SAMPLE, format_options({"sample": name}))
    host.open(samples[name])


def _start_batch(host: Host, options: str | None) -> None:
    commands = {c.title: c for c in all_commands().values() if c.takes != "nothing"}
    given = None if options is None else parse_options(options).get("command", "")
    if given in all_commands():
        given = all_commands()[given].title
    command = commands[_choose(host, BATCH, "command", list(commands), given)]
    _Session(host, command, is_batch=True).run(options)


class _Session:
    def __init__(self, host: Host, command: Command, *, is_batch: bool) -> None:
        self.host, self.command, self.is_batch = host, command, is_batch
        self.title = BATCH if is_batch else command.title
        self.description: Description | None = None
        self.own: type[SavingSettings] = BatchSettings if is_batch else SavingSettings
        if not is_batch and command.takes != "nothing":
            self.own, self.description = OpenImageSettings, host.describe()
            if self.description is None:
                raise InputError(f"{self.title} needs an open image. Open one, or try {SAMPLE}.")
            if self.description.title == KEY_TITLE:
                raise InputError("The colour key is in front. Click on your image, and try again.")
        own = dict(self.own.options())
        if is_batch or command.writes_files:
            own["output"] = dataclasses.replace(own["output"], basic=True)
        self.options = {**command.settings.options(), **own}
        if is_batch:
            self.options = {"input": own["input"], "output": own["output"], **self.options}
            for name, default in command.file_defaults.items():
                self.options[name] = dataclasses.replace(self.options[name], default=default)

    @functools.cached_property
    def image(self) -> Image:
        return self.host.read_image()

    def run(self, options: str | None) -> None:
        if options is None:
            values = self._ask()
        else:
            values = parse_options(options, self.options)
            if self.is_batch:
                values.pop("command", None)
        settings, own = self._settings(values)
        if isinstance(own, BatchSettings):
            self.host.show(self._run_batch(settings, own))
        else:
            self.host.show(self._run_once(settings, own))

    def _settings(self, values: Mapping[str, str]) -> tuple[Settings, SavingSettings]:
        refuse_unknown(values, self.options)
        own = self.own.from_values({n: v for n, v in values.items() if n in self.own.options()})
        if isinstance(own, BatchSettings) and (own.input is None or own.output is None):
            raise InputError(
                "A batch needs a folder of images (input) and one for results (output)."
            )
        if own.scheduler is not None and not self.is_batch:
            raise InputError(f"A cluster cannot reach the open image. Save it, and use {BATCH}.")
        given = {name: value for name, value in values.items() if name not in own.options()}
        return settings_for(self.command, given, own.settings, to_files=self.is_batch)[0], own

    def _ask(self) -> dict[str, str]:
        command, description = self.command, self.description
        # The 1 is the version of what is stored: a macro's options.
        key = f"fiji_st.1.{'batch.' * self.is_batch}{command.name}"
        try:
            saved = parse_options(self.host.recall(key), self.options)
        except InputError:
            saved = {}
        values = {name: text for name, text in saved.items() if name in self.options}
        heading, unit, hidden = command.summary, "µm or pixels", frozenset[str]()
        if description is not None:
            outline = description.outline()
            heading, unit = _describe(outline), "µm" if outline.unit == "µm" else "pixels"
            hidden = _ONLY_FOR_FILES | ({"channels"} if description.channels == 1 else set())
            if description.channels > 1:
                values["channels"] = str(description.channel)
        interview = Interview(
            f"{BATCH}: {command.title}" if self.is_batch else self.title,
            heading,
            self.options,
            unit,
            values,
            check=self._settings,
            suggest=self._suggest if description and command.suggest else None,
            preview=self._preview if description and command.preview else None,
            hidden=hidden,
        )
        answers = interview.conduct(self.host.ask)
        if answers is None:
            raise Cancelled
        lasting = {
            name: text
            for name, text in answers.items()
            if name not in _NOT_REMEMBERED
            and (self.is_batch or self.options[name].type is not Path)
        }
        self.host.remember(key, self._as_macro(lasting))
        chosen = {"command": command.name} if self.is_batch else {}
        self.host.record(self.title, self._as_macro(chosen | answers))
        return answers

    def _as_macro(self, values: Mapping[str, str]) -> str:
        flags = {name for name, option in self.options.items() if option.type is bool}
        return format_options(
            {n: text == "true" if n in flags else text for n, text in values.items()}
        )

    def _suggest(self, values: Mapping[str, str]) -> tuple[Mapping[str, Any], str]:
        settings = self._settings(values)[0]
        assert isinstance(settings, InputSettings) and self.command.suggest
        with collect_warnings():
            scene = next(scenes(self.image, settings, keep_rgb=self.command.takes == "colour"))
            return load(self.command.suggest)(scene, settings)

    def _preview(self, values: Mapping[str, str], view: View) -> Preview:
        return preview_of(self.command, self.image, self._settings(values)[0], view)

    def _run_once(self, settings: Settings, own: SavingSettings) -> Display:
        saving = None
        if own.output is not None:
            folder = OutputFolder(own.output, overwrite=own.overwrite)
            saving = Run(self.command, settings, folder, format=own.format)
        with hosting_once(own, own.output):
            outcome = self._measure(settings, own)
            display = None if outcome.on_disk else self._display(outcome, settings, own)
            if saving is not None:
                written = saving.save(outcome)
                saving.finish()
                display = display or self._display_of_files(outcome, saving, written, own)
        endings = sorted({ending for part in outcome.parts for ending in part.bundle.files})
        if endings and saving is None:
            self.host.log(f"{self.title}: to get {', '.join(endings)}, give a folder to save to.")
        for warning in outcome.warnings:
            self.host.log(f"Warning: {outcome.stem}: {warning}")
        assert display is not None
        return display

    def _measure(self, settings: Settings, own: SavingSettings) -> Outcome:
        if not isinstance(own, OpenImageSettings):
            return run_alone(self.command, settings, own.output)
        assert isinstance(settings, InputSettings)
        wanted = own.rois != "none" and not (own.rois == "auto" and settings.regions)
        rois = choose_rois(self.host.read_rois(), own.rois) if wanted else []
        return run_on_image(self.command, self.image, settings, rois=rois)

    def _display(self, outcome: Outcome, settings: Settings, own: SavingSettings) -> Display:
        display = display_of(outcome, own.table)
        if self.description is not None:
            assert isinstance(settings, InputSettings)
            pages = scene_layout(self.description.outline(), settings)
            add_overlay(display, outcome, pages, self.description.counts[::-1])
        return display

    def _display_of_files(
        self, outcome: Outcome, saved: Run, written: Sequence[Path], own: SavingSettings
    ) -> Display:
        self.host.log(
            f"{outcome.stem} is larger than the memory, so its results are in {own.output}"
        )
        display = tables_display(saved.tables, outcome.stem, own.table)
        display.plots = {f"{outcome.stem}_{key}": plot for key, plot in outcome.plots().items()}
        display.virtual_stacks = [path for path in written if path.suffix == ".tif"]
        return display

    def _run_batch(self, settings: Settings, own: BatchSettings) -> Display:
        assert own.input is not None and own.output is not None
        sources = find_sources([own.input], sequence=own.sequence)
        run = run_batch(
            self.command,
            settings,
            sources,
            own.output,
            overwrite=own.overwrite,
            sequence=own.sequence,
            announce=lambda index, source: self.host.progress(source.name, index / len(sources)),
            tell=self.host.log,
            host=HostSettings.part_of(own),
        )
        failed = f" Failed: {', '.join(run.failures)}" if run.failures else ""
        report = f"{run.succeeded} of {len(sources)} images done, into {own.output}.{failed}"
        if not run.succeeded:
            raise InputError(f"{report} See the Log for the reasons.")
        self.host.log(report)
        return tables_display(run.tables, "batch", own.table)


def _describe(image: Image) -> str:
    size = " × ".join(str(image.size(axis)) for axis in "XYZ" if axis in image.axes)
    if image.unit != "µm":
        scale = "not calibrated, so lengths are in pixels"
    else:
        scale = f"each {' × '.join(f'{side:.4g}' for side in image.spacing[::-1])} µm"
    check = "\nCheck the z spacing in Image > Properties: elevation depends on it."
    doubtful = "Z" in image.axes and image.spacing_source != "file"
    kind = "voxels" if "Z" in image.axes else "pixels"
    return f"{image.name}\n{size} {kind}, {scale}" + check * doubtful
