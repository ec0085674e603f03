"""Run a command on files and write the results into a folder."""

import contextlib
import dataclasses
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from fiji_st._arrays.lazy import LazyArray
from fiji_st._arrays.workspace import working_in, workspace
from fiji_st._core.errors import InputError, explain
from fiji_st._core.image import Image
from fiji_st._core.threads import thread_count
from fiji_st._io.read import Fallback, read_for
from fiji_st._java.bioformats import read_through_fiji
from fiji_st._options.command import Command
from fiji_st._options.files import plain
from fiji_st._options.host import HostSettings
from fiji_st._options.input import InputSettings
from fiji_st._options.settings import Settings
from fiji_st._output.folder import FileInUse, OutputFolder, WriteError, write_files
from fiji_st._run.hosting import hosting
from fiji_st._run.record import ImageFiles, Run
from fiji_st._run.resume import Unfinished, claimed_files, fingerprint
from fiji_st._run.scenes import run_on_image
from fiji_st._run.side_by_side import Ahead, MustRunAlone
from fiji_st._run.sources import Source, Sources, account_for

_LAZY_SHARE = 1 / 8  # of the memory: a larger file is read as it is needed
_MOST_LANES = 4  # Part of each image's work holds the GIL, so more would only wait.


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
    prepare = partial(_prepare_beside, run, state)
    ahead = Ahead(prepare, sources, _lanes(run, sources), state.path / "ahead")
    with contextlib.closing(ahead):
        for index, source in enumerate(sources):
            announce(index, source)
            is_last = index == len(sources) - 1 and not may_go_on
            try:
                for warning in _run_source(run, state, source, ahead.take(index), is_last):
                    tell(f"Warning: {source.name}: {warning}")
            except FileInUse:
                raise  # Every other image would be measured only to meet it too.
            except (InputError, OSError, MemoryError) as error:
                is_passing = isinstance(error, WriteError | OSError | MemoryError)
                may_go_on |= is_passing or state.has_boxes(source.stem)
                run.fail(source.name, source.path, explain(error))
                tell(f"Error: {source.name}: {explain(error)}")
    return may_go_on


def _lanes(run: Run, sources: Sources) -> int:
    """How many images may be worked on at once."""
    # Only a command that streams says what memory it needs. ImageJ serves one thread at a time.
    uses_imagej = bool(getattr(run.settings, "filters", "").strip())
    if not run.command.streams or uses_imagej or workspace().cluster is not None:
        return 1
    return max(1, min(thread_count(), _MOST_LANES, len(sources) - 1))


def _run_source(
    run: Run, state: Unfinished, source: Source, files: ImageFiles | None, is_last: bool
) -> list[str]:
    """Add an image to the run, and return its warnings. Its `files` may have been prepared."""
    if (earlier := state.finished_image(source.stem)) is not None:
        run.add(*earlier)
        return list(earlier[0]["warnings"])
    if files is not None:
        run.write(files, source.path)
    else:
        with working_in(workspace().part(state.start_image(source.stem, source.path))):
            files = _measure(run, source, _read(run, source, read_through_fiji))
            run.write(files, source.path)
    tables = files.tables
    if not is_last:
        tables = state.finish_image(source.stem, json.dumps(plain(files.entry)), tables)
    run.add(files.entry, tables)
    return list(files.entry["warnings"])


def _prepare_beside(run: Run, state: Unfinished, source: Source, aside: Path) -> ImageFiles | None:
    """Measure an image on another thread, and write its files `aside`, to be moved in later."""
    if state.has_results(source.stem):
        return None
    state.start_image(source.stem, source.path)
    image = _read(run, source, _refuse_foreign)
    if isinstance(image.data, LazyArray):
        return None
    files = _measure(run, source, image)
    write_files(files.writers, aside)
    return dataclasses.replace(files, writers={n: (aside / n).replace for n in files.writers})


def _refuse_foreign(path: Path, series: int | None, level: int) -> NoReturn:
    raise MustRunAlone  # Bio-Formats starts a Java, whose memory nobody counts.


def _read(run: Run, source: Source, fallback: Fallback) -> Image:
    assert isinstance(run.settings, InputSettings)
    space = workspace()
    # Workers read for themselves.
    lazy_above = 0 if space.cluster is not None else int(_LAZY_SHARE * space.memory)
    reading = run.settings.for_image(source.name, source.path)
    return read_for(
        source.path, reading, lazy_above=lazy_above, memory=int(space.memory / 2), fallback=fallback
    )


def _measure(run: Run, source: Source, image: Image) -> ImageFiles:
    outcome = run_on_image(
        run.command, image, run.settings, name=source.name, stem=source.stem, path=source.path
    )
    return run.files_of(outcome, source.path)


def _identity(settings: Settings) -> dict[str, Any]:
    """The settings, with the files that they name as those are now."""
    values = settings.to_json()
    for name, paths in settings.paths().items():
        values[name] = {str(path.absolute()): fingerprint(path) for path in paths}
    return values
