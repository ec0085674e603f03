"""A declared command in the shell."""

import argparse
import contextlib
import sys

from fiji_st._cli.console import Console, table_text
from fiji_st._cli.parser import OPTION
from fiji_st._core.errors import InputError
from fiji_st._core.progress import listening
from fiji_st._options.combine import settings_for
from fiji_st._options.command import Command
from fiji_st._options.files import Saved
from fiji_st._options.host import HostSettings
from fiji_st._options.settings import Settings
from fiji_st._output.folder import OutputFolder
from fiji_st._run.batch import run_batch
from fiji_st._run.record import Run
from fiji_st._run.scenes import run_alone
from fiji_st._run.sources import find_sources


def run_command(command: Command, arguments: argparse.Namespace) -> int:
    given = {k.removeprefix(OPTION): v for k, v in vars(arguments).items() if k.startswith(OPTION)}
    given = {name: value for name, value in given.items() if value not in ([], argparse.SUPPRESS)}
    for_host = {name: given.pop(name) for name in HostSettings.options() if name in given}
    trusted = HostSettings.from_values(for_host).trust_settings
    settings, saved = settings_for(
        command, given, arguments.settings, to_files=True, trusted=trusted
    )
    host = HostSettings.from_values({**saved.saving, **for_host})
    with contextlib.closing(Console(arguments.quiet)) as console, listening(console.progress):
        if command.takes == "nothing":
            run = _run_alone(command, settings, host, arguments, console)
        else:
            run = _run_files(command, settings, host, saved, arguments, console)
    rows = next(iter(run.tables.values()), None)
    if rows and not arguments.quiet:
        print(table_text(rows))
    if run.succeeded and not arguments.quiet:
        print(f"Results are in {arguments.output}")
    if run.failures and (run.succeeded or len(run.failures) > 1):
        print(f"{len(run.failures)} failed: {', '.join(run.failures)}", file=sys.stderr)
    return 1 if run.failures else 0


def _run_alone(
    command: Command,
    settings: Settings,
    host: HostSettings,
    arguments: argparse.Namespace,
    console: Console,
) -> Run:
    folder = OutputFolder(arguments.output, overwrite=arguments.overwrite)
    run = Run(command, settings, folder, figures=host.figures)
    console.begin(command.title)
    outcome = run_alone(command, settings, arguments.output)
    run.save(outcome)
    run.finish()
    for warning in outcome.warnings:
        console.tell(f"Warning: {warning}")
    return run


def _run_files(
    command: Command,
    settings: Settings,
    host: HostSettings,
    saved: Saved,
    arguments: argparse.Namespace,
    console: Console,
) -> Run:
    inputs, sequence = arguments.inputs, arguments.sequence
    if not inputs:
        if unsaved := [image.name for image in saved.images if image.path is None and image.shape]:
            raise InputError(
                f"{arguments.settings.name} does not know the file of {', '.join(unsaved)}, which "
                f"was open in ImageJ. Name it: fiji-st {command.name} FILE --settings ... -o OUT"
            )
        inputs = [image.path for image in saved.images if image.path is not None]
    recorded = {image.path for image in saved.images}
    sequence |= saved.sequence and any(path.absolute() in recorded for path in inputs)
    if not inputs:
        raise InputError(f"Name an image or a folder: fiji-st {command.name} FILE -o OUT")
    sources = find_sources(
        inputs, sequence=sequence, subfolders=arguments.subfolders, settings=settings
    )
    return run_batch(
        command,
        settings,
        sources,
        arguments.output,
        overwrite=arguments.overwrite,
        sequence=sequence,
        announce=lambda index, source: console.begin(f"[{index + 1}/{len(sources)}] {source.name}"),
        tell=console.tell,
        host=host,
    )
