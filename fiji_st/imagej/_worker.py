"""The process that runs the commands of a stock Fiji, one after another, until it has been idle."""

import contextlib
import faulthandler
import gc
import itertools
import os
import shutil
import sys
import threading
import time
from pathlib import Path

from fiji_st._core.errors import Cancelled
from fiji_st.imagej._channel import Channel, RenamingChannel
from fiji_st.imagej._keeper import Assignment

_IDLE_SECONDS = float(os.environ.get("FIJI_ST_IDLE_SECONDS", 600))


def work(assignment: Assignment) -> None:
    if assignment.renaming:
        _serve(RenamingChannel(assignment.home, assignment.is_over))
        return
    used: list[Path] = []
    for number in itertools.count(1):
        folder = assignment.home / str(number)
        if not _is_requested(folder, assignment):
            return
        _serve(Channel(folder, assignment.is_over))
        # What a virus scanner holds now goes after a later command.
        used = [each for each in (*used, folder) if each.exists()]
        threading.Thread(target=_remove, args=[used]).start()  # the next image need not wait


def _remove(folders: list[Path]) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


def _is_requested(folder: Path, assignment: Assignment) -> bool:
    """Wait for the script to make the next command's folder."""
    start, collected = time.monotonic(), False
    while not folder.exists():
        waited = time.monotonic() - start
        if waited < 1:  # the next image of a macro may follow
            time.sleep(0.0005)
            continue
        if waited > _IDLE_SECONDS or assignment.is_over():
            return False
        if not collected:
            gc.collect()
            collected = True
        time.sleep(0.05)
    return True


def _serve(channel: Channel) -> None:
    try:
        from fiji_st.imagej._stock_host import serve

        serve(channel)
    except Cancelled:
        channel.finish("[cancelled]")
    except Exception as error:
        channel.finish(f"A fault in fiji-st: {error!r}.\nSet it up or install it again.")
        sys.exit()  # a repaired installation needs a new process


if __name__ == "__main__":
    if sys.platform != "win32":  # there it would report every exception that Java handles itself
        faulthandler.enable()
    with contextlib.suppress(Cancelled, SystemExit):
        work(Assignment.inherited())
    # An orderly end would wait for the threads of an ImageJ that a filter started here.
    os._exit(0)
