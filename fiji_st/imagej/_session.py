"""One use of a menu command, from its options to its windows, the same in every ImageJ."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fiji_st._core.errors import Cancelled, InputError
from fiji_st._io.folders import list_images
from fiji_st._io.scenes import scene_layout
from fiji_st._java.description import Description
from fiji_st._java.macro_text import format_options, parse_options
from fiji_st._options.command import Command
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
from fiji_st.imagej._arrange import arrange, enlarged
from fiji_st.imagej._compiling import reporting_to
from fiji_st.imagej._display import (
    KEY_TITLE,
    NO_SOURCE,
    RESULTS,
    SPECIMEN,
    Display,
    add_overlay,
    display_of,
    tables_display,
)
from fiji_st.imagej._entries import (
    BATCH,
    EXPERIMENTS,
    SAMPLE,
    BatchSettings,
    OpenImageSettings,
    SavingSettings,
    bundled,
)
from fiji_st.imagej._forms import Field, Form, wrapped
from fiji_st.imagej._host import Host
from fiji_st.imagej._interview import Interview
from fiji_st.imagej._request import Request
from fiji_st.imagej._rois import Rois, rois_for

_TELLING_COLUMNS = 6  # the first four say what was measured, and then come the main numbers
_LOG_COLUMNS = 80  # as wide as `arrange` makes the Log
_JOINED = (
    "Results now holds our rows among other measurements, for which Summarize will give NaN. "
    'To keep them apart, call Table.rename("Results", "Mine") first.'
)


def run_entry(host: Host, title: str, options: str | None) -> None:
    """`options` is a macro's text; None opens the dialog."""
    if title == SAMPLE:
        _open_sample(host, options)
        return
    if title == BATCH:
        request = Request(_choose_batch_command(host, options), is_batch=True)
    else:
        commands = {command.title: command for command in all_commands().values()}
        if title not in commands:
            raise InputError(f"This fiji-st has no {title}. Run fiji-st install again.")
        request = Request(commands[title], is_batch=False)
    try:
        _Session(host, request, from_menu=options is None).run(options or "")
    except InputError as error:
        raise InputError(request.reworded(str(error), in_dialog=options is None)) from error


def show(host: Host, display: Display, *, may_move_image: bool = False) -> None:
    """Open the windows, and lay them out beside the image."""
    if (desktop := host.show(display)) is not None:
        fixed_size = [*display.plots, KEY_TITLE]
        tables = display.table_titles()
        windows, image = arrange(desktop, tables, fixed_size, may_move_image=may_move_image)
        if windows or image:
            host.place(windows, image)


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
    if options is None and (desktop := host.show(Display())):
        host.place({}, enlarged(desktop))


def _choose_batch_command(host: Host, options: str | None) -> Command:
    commands = {c.title: c for c in all_commands().values() if c.takes != "nothing"}
    given = None if options is None else parse_options(options).get("command", "")
    if given in all_commands():
        given = all_commands()[given].title
    return commands[_choose(host, BATCH, "command", list(commands), given)]


class _Session:
    def __init__(self, host: Host, request: Request, *, from_menu: bool) -> None:
        self.host, self.request, self.command = host, request, request.command
        self.from_menu = from_menu
        self.notes: list[str] = []
        self.used: Mapping[str, Any] = {}

    def run(self, options: str) -> None:
        request = self.request
        if request.takes_open_image:
            self._find_image()
        if not self.from_menu:
            values = parse_options(options, request.options)
            if request.is_batch:
                values.pop("command", None)
            self._carry_out(values)
            return
        interview = Interview(self.host, request)
        values = interview.conduct()
        interview.remember({})
        chosen = {"command": self.command.name} if request.is_batch else {}
        self.host.record(request.title, request.as_macro(chosen | values))
        self._carry_out(values)
        interview.remember(self.used)

    def _find_image(self) -> None:
        """With one of our results in front, the user means the image that it came from."""
        front = self.host.describe()
        if front is None:
            raise InputError(
                f"{self.request.title} needs an open image. Open one, or try {SAMPLE}."
            )
        if self._is_measurable(front):
            return
        source, _, title = front.mark.partition(" ")
        if source != NO_SOURCE and self.host.turn_to(int(source)):
            if not self.from_menu:  # the dialog names the image at its top
                note = f"{title} is a result, so the image that it came from was measured."
                self.notes.append(note)
            return
        # When a macro closes its image, the desktop turns to one of our windows. Now and then that
        # comes so late that it displaces the image which the macro has opened next.
        if not self.from_menu and self.host.turn_to(None):
            newest = self.host.describe()
            if newest is not None and not newest.mark.endswith(f" {newest.title}"):
                self.notes.append(f"{title} is a result, so {newest.title} was measured.")
                return
        raise InputError(
            f"{title} is in front, which is a result. Click on your image, and try again. "
            "To measure the result itself, duplicate it."
        )

    def _is_measurable(self, image: Description) -> bool:
        source, _, title = image.mark.partition(" ")
        takes_angles = "holds_angles" in self.request.options and title.endswith("_azimuth")
        return title != image.title or source == SPECIMEN or takes_angles

    def _carry_out(self, values: Mapping[str, str]) -> None:
        settings, own = self.request.settings(values)
        self.request.require_folders(own, in_dialog=self.from_menu)
        with reporting_to(self.host.progress):
            if isinstance(own, BatchSettings):
                display = self._run_batch(settings, own)
            else:
                display = self._run_once(settings, own)
        if display.results and self.from_menu:
            display.results_title = self._table_for(list(display.results[0]))
        elif display.results and self._joins_measurements(list(display.results[0])):
            self.notes.append(_JOINED)
        display.log = [line for note in self.notes for line in self._log_lines(note)]
        show(self.host, display, may_move_image=self.from_menu)

    def _log_lines(self, note: str) -> list[str]:
        text = self.request.reworded(note, in_dialog=self.from_menu)
        return wrapped(text, _LOG_COLUMNS).split("\n") if self.from_menu else [text]

    def _table_for(self, columns: list[str]) -> str:
        """Among other measurements, our rows would spoil them and lie far to the right."""
        own = f"{self.command.title} Results"
        if self.host.headings(own):
            return own
        headings = [name for name in self.host.headings(RESULTS) or columns if name.strip()]
        is_alike = headings[:_TELLING_COLUMNS] == columns[:_TELLING_COLUMNS]
        return RESULTS if is_alike and all(map(str.islower, headings)) else own

    def _joins_measurements(self, columns: list[str]) -> bool:
        """For the first time. A macro's rows must go to Results, which alone getResult reads."""
        headings = set(self.host.headings(RESULTS) or ()) - {" ", "Label"}
        return not headings.issuperset(columns) and not all(map(str.islower, headings))

    def _run_once(self, settings: Settings, own: SavingSettings) -> Display:
        saving = None
        if own.output is not None:
            folder = OutputFolder(own.output, overwrite=own.overwrite)
            saving = Run(
                self.command, settings, folder, format=own.format, figures=own.figures, adding=True
            )
        with hosting_once(own, own.output):
            description, rois, file = None, Rois(), None
            if isinstance(own, OpenImageSettings):
                assert isinstance(settings, InputSettings)
                description, rois = self.host.describe(), self.host.read_rois()
                chosen = rois_for(rois, own.rois, has_file=settings.regions is not None).rois
                file = Path(description.file) if description and description.file else None
                image = self.host.read_image()
                outcome = run_on_image(self.command, image, settings, rois=chosen, path=file)
            else:
                outcome = run_alone(self.command, settings, own.output)
            self.notes += [f"Warning: {outcome.stem}: {warning}" for warning in outcome.warnings]
            self.used = outcome.parts[0].bundle.used
            written: Sequence[Path] = ()
            if saving is not None:
                written = saving.save(outcome, file)
                saving.finish()
            self._tell_of_files(outcome, own, written)
            if saving is not None and outcome.on_disk:
                return _display_of_files(outcome, saving, written, own)
            shows_all = own.all_windows or self.command.name in EXPERIMENTS
            display = display_of(outcome, own.table, is_brief=self.from_menu and not shows_all)
            if description is not None:
                assert isinstance(settings, InputSettings)
                pages = scene_layout(description.outline(), settings)
                add_overlay(display, outcome, pages, description.counts[::-1], rois)
            return display

    def _tell_of_files(
        self, outcome: Outcome, own: SavingSettings, written: Sequence[Path]
    ) -> None:
        endings = sorted({ending for part in outcome.parts for ending in part.bundle.files})
        endings += [f".{format}" for format in own.figures]
        folder = own.output
        if endings and folder is None:
            wanted = ", ".join(endings)
            self.notes.append(f"{self.request.title}: to get {wanted}, give a folder (output).")
        elif outcome.on_disk:
            self.notes.append(
                f"{outcome.stem} is larger than the memory, so its results are in {folder}"
            )
        elif folder is not None and self.from_menu:
            self.notes.append(f"Saved in {folder}")
        self.notes += [f"The report is {path}" for path in written if path.suffix == ".html"]

    def _run_batch(self, settings: Settings, own: BatchSettings) -> Display:
        assert own.input is not None and own.output is not None
        sources = find_sources(
            [own.input], sequence=own.sequence, subfolders=own.subfolders, settings=settings
        )
        run = run_batch(
            self.command,
            settings,
            sources,
            own.output,
            overwrite=own.overwrite,
            sequence=own.sequence,
            announce=lambda index, source: self.host.progress(source.name, index / len(sources)),
            tell=lambda note: self.host.log("\n".join(self._log_lines(note))),
            host=HostSettings.part_of(own),
        )
        failed = f" Failed: {', '.join(run.failures)}" if run.failures else ""
        report = f"{run.succeeded} of {len(sources)} images done, into {own.output}.{failed}"
        if not run.succeeded:
            raise InputError(f"{report} See the Log for the reasons.")
        self.notes.append(report)
        page = own.output / f"{self.command.name}_report.html"
        if page.exists():
            self.notes.append(f"The report is {page}")
        return tables_display(run.tables, "batch", own.table)


def _display_of_files(
    outcome: Outcome, saved: Run, written: Sequence[Path], own: SavingSettings
) -> Display:
    display = tables_display(saved.tables, outcome.stem, own.table)
    display.plots = {f"{outcome.stem}_{key}": plot for key, plot in outcome.plots().items()}
    display.virtual_stacks = [path for path in written if path.suffix == ".tif"]
    display.specimens = frozenset({f"{outcome.stem}_corrected"})
    return display
