"""Run a command on files and write the results into a folder."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fiji_st._arrays.workspace import working_in, workspace
from fiji_st._core.errors import InputError, explain
from fiji_st._io.read import read_for
from fiji_st._java.bioformats import read_through_fiji
from fiji_st._options.command import Command
from fiji_st._options.files import plain
from fiji_st._options.host import HostSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.settings import Settings
from fiji_st._output.folder import FileInUse, OutputFolder, WriteError
from fiji_st._run.hosting import hosting
from fiji_st._run.record import Run
from fiji_st._run.resume import Unfinished, claimed_files, fingerprint
from fiji_st._run.scenes import run_on_image
from fiji_st._run.sources import Source, Sources, account_for

_LAZY_SHARE = 1 / 8  # of the memory: a larger file is read as it is needed


def run_batch(
    command: Command,
    settings: Settings,
    sources: Sources,
    output: Path,
    *,
    overwrite: bool,
    sequence: bool,
    announce: Callable[[int, Source], None],
    tell: Callable[[str], None],
    host: HostSettings | None = None,
) -> Run:
    """A file that fails is told of and recorded, and the others go on.

    An interrupted run of the same command is taken up where it stopped.
    """
    host = host or HostSettings()
    folder = OutputFolder(output, overwrite=overwrite, inputs=[s.path for s in sources])
    state, finished = Unfinished(output, command.name), False
    options = _identity(settings) | {"sequence": sequence, "format": host.format}
    options |= {"figures": host.figures}
    defaults = {name: option.default for name, option in settings.options().items()}
    try:
        try:
            inputs = {source.stem: source.path for source in sources}
            state.begin(options, inputs, overwrite, defaults | {"figures": ()})
            settings = dataclasses.replace(settings, **state.old_defaults)
            folder.resume(state.path, claimed_files(state.path), state.claim, state.overwrite)
            run = Run(
                command,
                settings,
                folder,
                sequence,
                host.format,
                host.figures,
                passed_over=sources.passed_over,
                earlier=state.earlier_files(),
            )
            state.keep_earlier_files(run.earlier)
        except OSError as error:
            raise folder.refusal(error) from None
        for line in account_for(sources.passed_over):
            tell(line)
        if state.resumes:
            tell(f"Going on with the unfinished run in {output}.")
        with hosting(host, state.work) as space:
            if space.cluster is not None and not space.cluster.workers():
                tell("The scheduler has no workers yet. The run waits for them.")
            may_go_on = _run_sources(run, state, sources, announce, tell)
            run.finish()
        finished = not may_go_on
    finally:
        state.close(finished=finished)
    if not finished and state.path.exists():
        tell(f"Finished images and boxes are kept in {state.path}. The same command goes on.")
    return run


def _run_sources(
    run: Run,
    state: Unfinished,
    sources: Sources,
    announce: Callable[[int, Source], None],
    tell: Callable[[str], None],
) -> bool:
    """Returns whether another try could get further, as after a full disk."""
    may_go_on = False
    for index, source in enumerate(sources):
        announce(index, source)
        is_last = index == len(sources) - 1 and not may_go_on
        try:
            for warning in _run_source(run, state, source, is_last):
                tell(f"Warning: {source.name}: {warning}")
        except FileInUse:
            raise  # Every other image would be measured only to meet it too.
        except (InputError, OSError, MemoryError) as error:
            is_passing = isinstance(error, WriteError | OSError | MemoryError)
            may_go_on |= is_passing or state.has_boxes(source.stem)
            run.fail(source.name, source.path, explain(error))
            tell(f"Error: {source.name}: {explain(error)}")
    return may_go_on


def _run_source(run: Run, state: Unfinished, source: Source, is_last: bool) -> list[str]:
    """Add an image to the run, and return its warnings."""
    assert isinstance(run.settings, InputSettings)
    if (earlier := state.finished_image(source.stem)) is not None:
        run.add(*earlier)
        return list(earlier[0]["warnings"])
    with working_in(workspace().part(state.start_image(source.stem, source.path))) as space:
        # Workers read for themselves.
        lazy_above = 0 if space.cluster is not None else int(_LAZY_SHARE * space.memory)
        reading = run.settings.for_image(source.name, source.path)
        image = read_for(
            source.path,
            reading,
            lazy_above=lazy_above,
            memory=int(space.memory / 2),
            fallback=read_through_fiji,
        )
        outcome = run_on_image(
            run.command, image, run.settings, name=source.name, stem=source.stem, path=source.path
        )
        entry, tables = run.write(outcome, source.path), outcome.tables
    if not is_last:
        tables = state.finish_image(source.stem, json.dumps(plain(entry)), tables)
    run.add(entry, tables)
    return outcome.warnings


def _identity(settings: Settings) -> dict[str, Any]:
    """The settings, with the files that they name as those are now."""
    values = settings.to_json()
    for name, paths in settings.paths().items():
        values[name] = {str(path.absolute()): fingerprint(path) for path in paths}
    return values
