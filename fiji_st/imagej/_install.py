"""Put the menu scripts into a Fiji or ImageJ, and take them out."""

import contextlib
import json
import sys
from pathlib import Path

from fiji_st._core.errors import InputError
from fiji_st._output.folder import OutputFolder
from fiji_st._version import __version__
from fiji_st.imagej._entries import MENU, bundled
from fiji_st.imagej._locate import Installation, find_installation
from fiji_st.imagej._macro_text import literal

_RECEIPT = "installed.json"
_RECEIPT_VERSION = 1


def script_name(title: str) -> str:
    """ImageJ lists a file only if its name has an underscore, which it shows as a space."""
    return title.replace(" ", "_") + "_" * (" " not in title) + ".ijm"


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


def wanted_files() -> dict[str, str]:
    files = {
        path.name: path.read_text("ascii")
        for path in sorted((bundled("macros") / MENU).iterdir())
        if path.suffix in (".ijm", ".txt")
    }
    files["bridge.txt"] = files["bridge.txt"].replace('"python3"', literal(sys.executable), 1)
    return files


def installed_files(installation: Installation) -> list[str]:
    """The names on the receipt of the last install; none if there was none."""
    receipt = menu_folder(installation) / _RECEIPT
    if not receipt.is_file():
        return []
    try:
        return [Path(name).name for name in json.loads(receipt.read_text("utf-8"))["files"]]
    except (ValueError, KeyError, TypeError):
        return list(wanted_files())


def install(installation: Installation) -> None:
    folder, files, earlier = (
        menu_folder(installation),
        wanted_files(),
        installed_files(installation),
    )
    for name, text in files.items():
        path = folder / name
        if name not in earlier and path.exists() and path.read_text("latin-1") != text:
            raise InputError(f"{path} is not from fiji-st install. Move it away, and try again.")
    receipt = {"format_version": _RECEIPT_VERSION, "version": __version__, "files": list(files)}
    files[_RECEIPT] = json.dumps(receipt, indent=2)
    writers = {name: lambda path: path.write_text(files[path.name], "ascii") for name in files}
    try:
        OutputFolder(folder, overwrite=True).write(writers)
    except InputError as error:
        raise InputError(
            f"{str(error).rsplit('. ', 1)[0]}. Move Fiji to a folder of your own, and try again."
        ) from None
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
