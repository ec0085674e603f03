"""Find the user's Fiji or ImageJ."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.errors import InputError

_NAMES = ("Fiji", "Fiji.app", "ImageJ2.app", "ImageJ", "ImageJ.app")
_PLAIN_JARS = ("ij.jar", "ImageJ.app/Contents/Java/ij.jar", "Contents/Java/ij.jar")


@dataclass(frozen=True)
class Installation:
    """A folder with plugins/ in it. `jar` is plain ImageJ's ij.jar, if the folder has one."""

    folder: Path
    is_imagej2: bool
    jar: Path | None = None

    def bundled_java(self) -> Path | None:
        """The home of a Java 11 or later that came with it."""
        for pattern in ("jre", "java/*/*", "java/*/*/Contents/Home", "java/*/*/*/Contents/Home"):
            for home in sorted(self.folder.glob(pattern), reverse=True):
                release = home / "release"
                if release.is_file() and 'JAVA_VERSION="1.' not in release.read_text("latin-1"):
                    return home
        return None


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
    for folder in (path, path / "Fiji.app", *([path.parent] if inside else [])):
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
        variables = ("LOCALAPPDATA", "ProgramFiles")
        parents += [Path(os.environ[name]) for name in variables if name in os.environ]
        parents += [Path(os.environ.get("SYSTEMDRIVE", "C:") + "\\")]
    else:
        parents += [Path("/Applications"), Path("/opt"), Path("/usr/local")]
    archives = ("", "fiji-win64", "fiji-linux64")
    return [
        parent / between / name for name in _NAMES for parent in parents for between in archives
    ]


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
