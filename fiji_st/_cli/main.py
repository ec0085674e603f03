"""The entry point. Exit status: 0 done, 1 something failed, 2 bad arguments, 130 interrupted."""

import contextlib
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from fiji_st._cli.parser import build_parser
from fiji_st._core.errors import Cancelled, InputError, explain
from fiji_st._options.commands import all_commands

_YOUNG_COLLECTIONS_TO_A_FULL_ONE = 100  # Python has 10


def run() -> NoReturn:
    """The program."""
    # Importing makes many objects and little garbage, so full collections are made rarer.
    gc.set_threshold(*gc.get_threshold()[:2], _YOUNG_COLLECTIONS_TO_A_FULL_ONE)
    if threads := os.environ.get("FIJI_ST_THREADS"):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", threads)  # read as NumPy loads
    status = main()
    gc.freeze()  # Python would search them all again as it ends.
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
    words = sys.argv[1:] if argv is None else argv
    arguments = build_parser(words).parse_args(words)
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
