"""The entry point. Exit status: 0 done, 1 something failed, 2 bad arguments, 130 interrupted."""

import contextlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from fiji_st._cli.parser import build_parser
from fiji_st._core.errors import Cancelled, InputError, explain
from fiji_st._options.commands import all_commands


def run() -> NoReturn:
    """The program."""
    status = main()
    jpype = sys.modules.get("jpype")
    if jpype is not None and jpype.isJVMStarted():
        # An orderly end would wait for every thread that a macro or a plugin left running.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show µ or a file's name must not stop the run.
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    arguments = build_parser().parse_args(argv)
    try:
        if arguments.command in all_commands():
            from fiji_st._cli.measure import run_command

            return run_command(all_commands()[arguments.command], arguments)
        from fiji_st._cli.imagej import run_tool

        return run_tool(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError, MemoryError) as error:
        print(f"Error: {explain(error)}", file=sys.stderr)
        return 1
    except (KeyboardInterrupt, Cancelled):
        print("Interrupted. The run is unfinished: the same command goes on.", file=sys.stderr)
        return 130
