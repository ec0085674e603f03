"""Any other format, through the Bio-Formats of the user's Fiji.

It runs in a child process. Java starts only once in a process, and this one may need ImageJ.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from fiji_st._core.errors import InputError
from fiji_st._core.progress import track
from fiji_st._io.layout import Stored
from fiji_st._io.limits import choose, require_level, require_memory
from fiji_st._java.locate import Installation, find_installation
from fiji_st._java.runtime import choose_java, needed_major, use_java

_READER_JARS = ("formats-api*.jar", "bioformats_package*.jar", "loci_tools*.jar")


def read_through_fiji(path: Path, series: int | None, level: int) -> Stored | None:
    """None if there is no Fiji with Bio-Formats."""
    installation = find_installation(_running_fiji())
    if installation is None or not (jars := _jars(installation)):
        return None
    if (java := choose_java(installation, needed_major(installation))) is None:
        raise InputError(f"Bio-Formats could read {path.name}, but lacks Java. Run fiji-st doctor.")
    use_java(java)
    child = [sys.executable, "-m", "fiji_st._java.bioformats_child"]
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            child,
            stdin=pipe,
            stdout=pipe,
            stderr=log,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as process,
    ):
        assert process.stdin is not None and process.stdout is not None
        try:
            return _read(process.stdin, process.stdout, jars, path, series, level)
        except (EOFError, BrokenPipeError):
            process.wait()
            log.seek(0)
            lines = log.read().decode("utf-8", "replace").strip().splitlines() or ["it stopped"]
            raise InputError(f"Bio-Formats cannot read {path.name}: {lines[-1][:200]}") from None
        finally:
            process.kill()


def _read(
    requests: IO[bytes], answers: Any, jars: list[str], path: Path, series: int | None, level: int
) -> Stored:
    def ask(**request: Any) -> Any:
        requests.write(json.dumps(request).encode() + b"\n")
        requests.flush()
        if not (line := answers.readline()):
            raise EOFError
        return json.loads(line)

    found = ask(jars=jars, path=str(path.absolute()))
    chosen, warnings = choose(path, [each["name"] for each in found["series"]], series)
    index = found["series"][chosen]["index"]
    require_level(path, level, found["series"][chosen]["levels"])
    form = ask(series=index, level=level)
    require_memory(path, form["shape"], form["dtype"])
    data = np.empty(form["shape"], form["dtype"])
    for position in track(list(np.ndindex(data.shape[:3])), "Reading"):
        plane = data[position].reshape(-1).view(np.uint8)
        if answers.readinto(plane) != len(plane):
            raise EOFError

    from fiji_st._io.ome import ome_calibration, ome_optics  # It is slow to import tifffile.

    root = ElementTree.fromstring(found["xml"])
    image = root.findall("{*}Image")[index]
    calibration = ome_calibration(image).reduced(*form["reduction"])
    axes = "TZCYXS"
    if data.shape[-1] not in (1, 3, 4):  # These samples are no colours, so they are channels.
        data = np.moveaxis(data, -1, 3).reshape(*data.shape[:2], -1, *data.shape[3:5])
        axes = "TZCYX"
    return Stored(data, axes, calibration, tuple(warnings), optics=ome_optics(root, image))


def _running_fiji() -> str | None:
    """The folder of the ImageJ in this process, if there is one."""
    jpype = sys.modules.get("jpype")
    if jpype is None or not jpype.isJVMStarted():
        return None
    system = jpype.JClass("java.lang.System")
    folder = system.getProperty("fiji.dir") or system.getProperty("plugins.dir")
    return str(folder) if folder else None


def _jars(installation: Installation) -> list[str]:
    """The class path, or none if it lacks Bio-Formats. Plain ImageJ has it as a plugin."""
    libraries = sorted((installation.folder / "jars").rglob("*.jar"))
    plugins = sorted((installation.folder / "plugins").rglob("*.jar"))
    readers = [jar for jar in libraries + plugins if any(map(jar.match, _READER_JARS))]
    return [str(jar) for jar in dict.fromkeys(readers + libraries)] if readers else []
