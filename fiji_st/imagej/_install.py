"""Put the menu scripts into a Fiji or ImageJ, and take them out."""

import contextlib
import json
import sys
from pathlib import Path
from urllib.parse import quote

from fiji_st._core.errors import InputError
from fiji_st._java.locate import Installation, find_installation
from fiji_st._output.folder import OutputFolder
from fiji_st._version import __version__
from fiji_st.imagej._entries import MENU, bundled, titles
from fiji_st.imagej._menu_jar import menu_jar

#: Fiji's updater tracks .ijm, .txt and .jar files, and must not pass one computer's paths around.
PYTHON_FILE = "python.cfg"
_RECEIPT = "installed.json"
_RECEIPT_VERSION = 1


def script_name(title: str) -> str:
    return f"{title}.ijm"


def script_text(title: str) -> str:
    return (
        f"// Plugins > {MENU} > {title}. The dialog and the options come from fiji-st.\n"
        f'runMacro(getDirectory("plugins") + "{MENU}/bridge.txt", "{title}");\n'
    )


def menu_folder(installation: Installation) -> Path:
    return installation.folder / "plugins" / MENU


def required_installation(fiji: str | None) -> Installation:
    if (installation := find_installation(fiji)) is None:
        raise InputError("No Fiji or ImageJ was found. Name its folder with --fiji or FIJI_DIR.")
    return installation


def python_location() -> bytes:
    """For bridge.txt: the format's version, Python's flag, and its path as a URL would have it."""
    flag = "-I" if sys.flags.isolated else "-P"
    return f"1 {flag} {quote(sys.executable, safe='')}\n".encode("ascii")


def wanted_files(installation: Installation, *, names_python: bool = True) -> dict[str, bytes]:
    """Set Up names no Python here: bridge.txt then takes each user's own."""
    paths = sorted((bundled("macros") / MENU).iterdir())
    files = {path.name: path.read_bytes() for path in paths if path.suffix in (".ijm", ".txt")}
    if names_python:
        files[PYTHON_FILE] = python_location()
    scripts = {title: script_name(title) for title in titles()}
    if not installation.is_imagej2:  # which would list each .ijm a second time
        for title in titles():
            scripts[title] = f"{title}.txt"
            files[scripts[title]] = files.pop(script_name(title))
    files["fiji_st_menu.jar"] = menu_jar(scripts)
    return files


def installed_files(installation: Installation) -> list[str]:
    """The names on the receipt of the last install; none if there was none."""
    receipt = menu_folder(installation) / _RECEIPT
    if not receipt.is_file():
        return []
    try:
        return [Path(name).name for name in json.loads(receipt.read_text("utf-8"))["files"]]
    except (ValueError, KeyError, TypeError):
        return list(wanted_files(installation))


def differing_files(installation: Installation, *, names_python: bool = True) -> list[Path]:
    """Those that are missing, or are not as `install` would write them."""
    folder = menu_folder(installation)
    return [
        folder / name
        for name, content in wanted_files(installation, names_python=names_python).items()
        if not (folder / name).is_file() or (folder / name).read_bytes() != content
    ]


def install(installation: Installation, *, names_python: bool = True) -> None:
    folder, earlier = menu_folder(installation), installed_files(installation)
    files = wanted_files(installation, names_python=names_python)
    differing = differing_files(installation, names_python=names_python)
    if not differing and earlier == list(files):
        return  # even if the folder is another user's
    for path in differing:
        if path.exists() and path.name not in earlier:
            raise InputError(f"{path} is not from fiji-st install. Move it away, and try again.")
    receipt = {"format_version": _RECEIPT_VERSION, "version": __version__, "files": list(files)}
    files[_RECEIPT] = json.dumps(receipt, indent=2).encode("ascii")
    # Windows lets a jar that Fiji has open be written, though not replaced.
    held = [p for p in differing if sys.platform == "win32" and p.suffix == ".jar" and p.exists()]
    names = [*(path.name for path in differing if path not in held), _RECEIPT]
    try:
        for path in held:
            path.write_bytes(files[path.name])
        OutputFolder(folder, overwrite=True).write(
            {name: lambda path: path.write_bytes(files[path.name]) for name in names}
        )
    except (InputError, OSError) as error:
        cause = str(error).rsplit(". ", 1)[0]
        raise InputError(f"{cause}. Quit Fiji, or move it to a folder of your own.") from None
    for name in set(earlier) - set(files):
        (folder / name).unlink(missing_ok=True)


def uninstall(installation: Installation) -> int:
    """Remove what `install` put there, and say how many files that was."""
    folder, names = menu_folder(installation), installed_files(installation)
    for name in (*names, _RECEIPT):
        (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        folder.rmdir()  # unless the user keeps files there
    return len(names)
