"""What the installed menu scripts run: ``python -m fiji_st.imagej._bridge``.

The first call makes a private folder, starts a worker on it and returns at once. The script then
evaluates the macros that the worker puts there, one by one, until the worker says that it is done.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import psutil


def _start_worker() -> None:
    folder = tempfile.mkdtemp(prefix="fiji-st-")
    # On Windows a virtual environment's python.exe stands between ImageJ and us.
    parents = (p for p in psutil.Process().parents() if not p.name().lower().startswith("python"))
    imagej = next(parents, psutil.Process().parent())
    subprocess.Popen(
        [
            sys.executable,
            "-P",
            "-m",
            "fiji_st.imagej._bridge",
            folder,
            str(imagej.pid if imagej else 0),
        ],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    print("fiji-st", *memoryview(folder.encode("utf-16")[2:]).cast("H"))


def _work(folder: Path, imagej: int) -> None:
    from fiji_st.imagej._channel import Channel

    with Channel(folder, imagej) as channel:
        from fiji_st.imagej._stock_host import serve

        serve(channel)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        _start_worker()
    else:
        _work(Path(sys.argv[1]), int(sys.argv[2]))
