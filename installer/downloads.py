"""The lock file: every file that Set Up fetches, for each system. Release.java reads it too."""

import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

ROOT = Path(__file__).parents[1]
LOCK = Path(__file__).with_name("downloads.lock")
EXTRAS = ("large", "vendor")
#: That of the tests, so that users get the versions of the packages that were tested.
PYTHON = "3.11"

_HEADER = """\
# Made by python -m installer.lock. Columns: file, systems, bytes (0 if unknown), SHA-256.
# A wheel is looked up in the package index; a Python has its whole address.
"""

#: The values of sys_platform and platform_machine on each system.
SYSTEMS = {
    "windows-x64": ("win32", "AMD64"),
    "macos-arm64": ("darwin", "arm64"),
    "macos-x64": ("darwin", "x86_64"),
    "linux-x64": ("linux", "x86_64"),
    "linux-arm64": ("linux", "aarch64"),
}


@dataclass(frozen=True)
class Download:
    file: str
    systems: tuple[str, ...]
    size: int
    sha256: str


def read_lock(path: Path = LOCK) -> list[Download]:
    rows = (line.split() for line in path.read_text("ascii").splitlines() if line[:1] != "#")
    return [Download(row[0], tuple(row[1].split(",")), int(row[2]), row[3]) for row in rows]


def write_lock(downloads: Iterable[Download], path: Path = LOCK) -> None:
    lines = (f"{d.file} {','.join(d.systems)} {d.size} {d.sha256}\n" for d in downloads)
    path.write_text(_HEADER + "".join(sorted(lines, key=str.lower)), "ascii", newline="\n")


def pinned_versions(downloads: Iterable[Download], system: str) -> dict[str, str]:
    wheels = (d.file for d in downloads if system in d.systems and d.file.endswith(".whl"))
    return {name: str(version) for name, version, *_ in map(parse_wheel_filename, wheels)}


def requirements() -> list[str]:
    """Those of the package and its readers, and the pip that installs them."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [line for extra in EXTRAS for line in project["optional-dependencies"][extra]]
    return [*project["dependencies"], *extras, "pip"]


def unmet_requirements(downloads: list[Download]) -> Iterator[str]:
    for system, (platform, machine) in SYSTEMS.items():
        pinned = pinned_versions(downloads, system)
        facts = {"sys_platform": platform, "platform_machine": machine, "python_version": PYTHON}
        for requirement in map(Requirement, requirements()):
            if requirement.marker and not requirement.marker.evaluate(facts):
                continue
            version = pinned.get(canonicalize_name(requirement.name))
            if version is None or version not in requirement.specifier:
                yield f"{requirement} on {system}"
