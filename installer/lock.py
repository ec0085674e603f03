"""Pin what Set Up fetches: ``python -m installer.lock [--upgrade]``. It needs the extra `lock`."""

import argparse
import dataclasses
import os
import subprocess
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

from packaging import tags
from packaging.utils import parse_wheel_filename
from pbs_installer import get_download_link

from installer import downloads
from installer.downloads import LOCK, PYTHON, SYSTEMS, Download

#: The oldest macOS and glibc that the wheels must run on.
_MACOS = (13, 0)
_GLIBC_MINOR = 28
#: pylibCZIrw asks for this, up to 54 MB, but needs it only to be built.
_UNNEEDED = {"cmake"}


def _target(system: str) -> tuple[str, list[str]]:
    """uv's name for the system, and the wheels' platform tags that suit it, best first."""
    platform, machine = SYSTEMS[system]
    if platform == "win32":
        return "x86_64-pc-windows-msvc", ["win_amd64"]
    if platform == "darwin":
        triple = f"{machine.replace('arm64', 'aarch64')}-apple-darwin"
        return triple, list(tags.mac_platforms(_MACOS, machine))
    names = [f"manylinux_2_{minor}" for minor in range(_GLIBC_MINOR, 4, -1)]
    names += ["manylinux2014", "manylinux2010", "manylinux1"]
    return f"{machine}-{names[0]}", [f"{name}_{machine}" for name in names]


def _wheels(system: str, preferred: dict[str, str]) -> Iterator[Download]:
    triple, platforms = _target(system)
    version = tuple(map(int, PYTHON.split(".")))
    interpreter = "cp" + PYTHON.replace(".", "")
    suitable = [
        *tags.cpython_tags(version, [interpreter], platforms),
        *tags.compatible_tags(version, interpreter, platforms),
    ]
    command = ["uv", "pip", "compile", "--quiet", "--only-binary", ":all:"]
    command += ["--python-version", PYTHON, "--python-platform", triple, "--no-python-downloads"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "{}.{}".format(*_MACOS)}
    with tempfile.TemporaryDirectory() as folder:
        wanted, pins, lock = (Path(folder, n) for n in ("wanted.in", "pins.txt", "pylock.toml"))
        wanted.write_text("\n".join(downloads.requirements()))
        # uv keeps the versions that it finds in its output file.
        pins.write_text("".join(f"{name}=={pin}\n" for name, pin in preferred.items()))
        subprocess.run([*command, wanted, "-o", pins], env=environment, check=True)
        subprocess.run([*command, pins, "-o", lock], env=environment, check=True)
        packages = tomllib.loads(lock.read_text())["packages"]
    for package in packages:
        if package["name"] in _UNNEEDED:
            continue
        wheels = {wheel["url"].rsplit("/", 1)[1]: wheel for wheel in package["wheels"]}
        by_tag = {tag: name for name in wheels for tag in parse_wheel_filename(name)[3]}
        name = next(by_tag[tag] for tag in suitable if tag in by_tag)
        yield Download(name, (system,), wheels[name]["size"], wheels[name]["hashes"]["sha256"])


def _python(system: str) -> Download:
    platform, machine = system.split("-")
    architecture = {"x64": "x86_64", "arm64": "aarch64"}[machine]
    _, (address, sha256) = get_download_link(PYTHON, architecture, platform)
    assert sha256 and address.endswith("install_only_stripped.tar.gz")
    return Download(address, (system,), 0, sha256)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--upgrade", action="store_true", help="take the newest versions")
    earlier = [] if parser.parse_args().upgrade else downloads.read_lock(LOCK)
    merged: dict[str, Download] = {}
    for system in SYSTEMS:
        pythons = (d for d in earlier if d.systems == (system,) and d.file.endswith(".tar.gz"))
        python = next(pythons, None) or _python(system)
        for download in (python, *_wheels(system, downloads.pinned_versions(earlier, system))):
            others = merged[download.file].systems if download.file in merged else ()
            merged[download.file] = dataclasses.replace(download, systems=(*others, system))
    downloads.write_lock(merged.values())


if __name__ == "__main__":
    main()
