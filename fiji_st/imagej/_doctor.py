"""What is there, and what to do about what is not."""

import importlib.metadata
import platform
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.errors import InputError
from fiji_st._core.extras import install_command
from fiji_st._java.jars import SYSTEM_JARS, local_imagej
from fiji_st._java.locate import Installation, find_installation
from fiji_st._java.runtime import choose_java, find_javas, needed_major
from fiji_st._version import __version__
from fiji_st.imagej._install import PYTHON_FILE, differing_files, installed_files, menu_folder

_PACKAGES = ("numpy", "numba", "scipy", "scikit-image", "tifffile", "pyimagej", "scyjava", "jpype1")
_ON_MACOS = ("pyobjc-framework-Cocoa",)


@dataclass(frozen=True)
class Finding:
    """`remedy` is empty if all is well. A `fault` stops something that the user has set up."""

    subject: str
    found: str
    remedy: str = ""
    fault: bool = False


def examine(fiji: str | None) -> Iterator[Finding]:
    yield Finding("fiji-st", __version__)
    yield Finding("Python", f"{platform.python_version()} at {sys.executable}")
    yield from _packages()
    installation = None
    try:
        installation = find_installation(fiji)
        yield _imagej(installation)
    except InputError as error:
        yield Finding("Fiji", "not usable", str(error), fault=True)
    yield _java(installation)
    if installation is not None:
        yield _menu(installation)


def _packages() -> Iterator[Finding]:
    versions = []
    for name in _PACKAGES + _ON_MACOS if sys.platform == "darwin" else _PACKAGES:
        try:
            versions.append(f"{name} {importlib.metadata.version(name)}")
        except importlib.metadata.PackageNotFoundError:
            yield Finding(name, "missing", f"Run: {install_command(name)}", fault=True)
    yield Finding("Packages", ", ".join(versions))


def _imagej(installation: Installation | None) -> Finding:
    if installation is None:
        jar = local_imagej() or next(filter(Path.is_file, SYSTEM_JARS), None)
        instead = f"plain ImageJ is at {jar}" if jar else "plain ImageJ is fetched on first use"
        remedy = "For the menu in your own Fiji, name its folder with --fiji or FIJI_DIR."
        return Finding("Fiji", f"not found; {instead}", remedy)
    jars = sorted(jar.stem for jar in installation.folder.glob("jars/*.jar"))
    versions = [name for name in jars if re.match(r"(ij|imagej|fiji)-\d", name)]
    kind = "ImageJ2" if installation.is_imagej2 else "plain ImageJ"
    return Finding("Fiji", f"{installation.folder} ({', '.join([kind, *versions])})")


def _java(installation: Installation | None) -> Finding:
    needed = needed_major(installation)
    if java := choose_java(installation, needed):
        return Finding("Java", f"{java.version} at {java.home}")
    remedy = (
        f"fiji-st gui, fiji-st macro and ImageJ's filters need Java {needed} or later, and fetch "
        "one if there is none. Or install a JDK and set JAVA_HOME. The menu in Fiji needs neither."
    )
    if old := next(find_javas(installation), None):
        return Finding("Java", f"{old.version} at {old.home} is too old", remedy, fault=True)
    return Finding("Java", "not found", remedy)


def _menu(installation: Installation) -> Finding:
    folder, remedy = menu_folder(installation), "Run fiji-st install, then restart Fiji."
    if not installed_files(installation):
        return Finding("Menu scripts", "not installed", remedy)
    names_python = (folder / PYTHON_FILE).is_file() or PYTHON_FILE in installed_files(installation)
    if differing_files(installation, names_python=names_python):
        return Finding("Menu scripts", "incomplete, or for another version or Python", remedy, True)
    runs = "this Python" if names_python else "the Python of Set Up"
    return Finding("Menu scripts", f"installed in {folder}, for {runs}")
