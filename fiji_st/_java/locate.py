"""Find the user's Fiji or ImageJ."""

import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.errors import InputError

_NAMES = ("Fiji", "Fiji.app", "ImageJ2.app", "ImageJ", "ImageJ.app")
_ARCHIVE = re.compile(r"fiji-|ij\d", re.IGNORECASE)
_PLAIN_JARS = ("ij.jar", "ImageJ.app/Contents/Java/ij.jar", "Contents/Java/ij.jar")


@dataclass(frozen=True)
class Installation:
    """A folder with plugins/ in it. `jar` is plain ImageJ's ij.jar, if the folder has one."""

    folder: Path
    is_imagej2: bool
    jar: Path | None = None


def find_installation(chosen: str | os.PathLike[str] | None = None) -> Installation | None:
    """The folder that was `chosen`, else FIJI_DIR's, else the first in the usual places."""
    source = "--fiji" if chosen else "FIJI_DIR"
    chosen = chosen or os.environ.get("FIJI_DIR")
    if not chosen:
        return next(filter(None, map(_examine, usual_places())), None)
    if str(chosen) == "none":
        return None
    path = Path(chosen).expanduser().absolute()
    # On macOS the application bundle lies inside the folder; a launcher or jar may be named too.
    inside = path.is_file() or (path.suffix == ".app" and path.is_dir())
    # Unpacking a download leaves Fiji inside a folder with the archive's name.
    for folder in (path, *(path / name for name in _NAMES), *([path.parent] if inside else [])):
        if found := _examine(folder):
            return found
    problem = "has neither jars/ nor plugins/ in it" if path.exists() else "does not exist"
    raise InputError(
        f"{source} names {path}, which {problem}. Give the folder of Fiji or ImageJ itself."
    )


def usual_places() -> list[Path]:
    home = Path.home()
    parents = [home, home / "Applications", home / "Desktop", home / "Downloads"]
    if sys.platform == "win32":
        parents += [folder / "Desktop" for folder in sorted(home.glob("OneDrive*"))]
        variables = ("LOCALAPPDATA", "ProgramFiles")
        parents += [Path(os.environ[name]) for name in variables if name in os.environ]
        parents += [Path(os.environ.get("SYSTEMDRIVE", "C:") + "\\")]
    else:
        parents += [Path("/Applications"), Path("/opt"), Path("/usr/local")]
    unpacked = [folder for parent in parents for folder in _unpacked_downloads(parent)]
    return [parent / name for name in _NAMES for parent in (*parents, *unpacked)]


def _unpacked_downloads(parent: Path) -> list[Path]:
    """Such as fiji-latest-win64-jdk, fiji-win64 (1) or ij154-win-java8."""
    try:
        return sorted(path for path in parent.iterdir() if _ARCHIVE.match(path.name))
    except OSError:
        return []


def _examine(folder: Path) -> Installation | None:
    try:
        if any((folder / "jars").glob("imagej-legacy*.jar")):
            return Installation(folder, is_imagej2=True)
        jar = next((folder / name for name in _PLAIN_JARS if (folder / name).is_file()), None)
        if jar or (folder / "plugins").is_dir():
            return Installation(folder, is_imagej2=False, jar=jar)
    except OSError:
        pass
    return None
