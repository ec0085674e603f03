"""What the installed menu scripts run: ``python -m fiji_st.imagej._bridge [IMAGEJ_PID]``.

It makes a private folder, starts `_keeper` on it, prints the folder and ends, since a macro waits
for the programs that it starts. The scripts of version 0.1.0 give no argument.
"""

import secrets
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

import psutil

from fiji_st.imagej._keeper import Assignment


def _find_imagej() -> int:
    """A shell, or on Windows a virtual environment's python.exe, may stand between it and us."""
    parents = psutil.Process().parents()
    for parent in parents:
        name = parent.name().lower()
        if not name.startswith("python") and name not in ("sh", "cmd.exe"):
            return parent.pid
    return parents[0].pid


def _make_home() -> Path:
    # Others can see the outer name, and could make such a folder once ours has gone. So ImageJ is
    # sent to an inner one that they cannot guess. The Store's Python has a TEMP of its own, and
    # `resolve` gives the path at which ImageJ finds it.
    home = Path(tempfile.mkdtemp(prefix="fiji-st-")).resolve() / secrets.token_hex(12)
    home.mkdir()
    (home / "pulse").touch()
    return home


def main(arguments: list[str]) -> None:
    imagej = int(arguments[0]) if arguments else 0
    assignment = Assignment(_make_home(), imagej or _find_imagej(), renaming=not arguments)
    assignment.start("fiji_st.imagej._keeper")
    home = str(assignment.home)
    if assignment.renaming:
        print("fiji-st", *memoryview(home.encode("utf-16")[2:]).cast("H"))
    else:
        print("fiji-st-worker", quote(home, safe=""))


if __name__ == "__main__":
    main(sys.argv[1:])
