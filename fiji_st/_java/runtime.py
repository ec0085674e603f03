"""Choose the Java for an ImageJ in this process."""

import contextlib
import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fiji_st._java.locate import Installation

#: The oldest that JPype loads.
OLDEST_JAVA = 11
#: That of the current Fiji. It is the one fetched if there is none.
CURRENT_JAVA = 21

_BUNDLED = ("jre", "java/*/*", "java/*/*/jre", "java/*/*/Contents/Home", "java/*/*/*/Contents/Home")
_CORE_JARS = re.compile(r"(ij|imagej|fiji|imagej-legacy|scijava-common)(-\d.*)?\.jar")
_STATED_JAVA = re.compile(r"(?:jvm\.version-min = '|java-version-(?:minimum|recommended)=)([\d.]+)")
_ARM = ("aarch64", "arm64")


@dataclass(frozen=True)
class Java:
    home: Path
    version: str

    @property
    def major(self) -> int:
        return _major(self.version)


def needed_major(installation: Installation | None) -> int:
    """By what its launcher asks for, the Java that came with it, and how its jars were compiled."""
    if installation is None:
        return OLDEST_JAVA
    folder = installation.folder
    needs = [OLDEST_JAVA, *(min(java.major, CURRENT_JAVA) for java in _bundled(installation))]
    with contextlib.suppress(OSError):
        launcher = (folder / "config" / "jaunch" / "fiji.toml").read_text("latin-1")
        stated = _STATED_JAVA.findall(launcher)
        needs += map(_major, stated)
    jars = (jar for jar in folder.glob("jars/*.jar") if _CORE_JARS.fullmatch(jar.name))
    return max([*needs, *map(_compiled_for, jars)])


def find_javas(installation: Installation | None) -> Iterator[Java]:
    """JAVA_HOME's, Fiji's own, the PATH's, and then the system's default."""
    if (home := os.environ.get("JAVA_HOME")) and (java := _examine(Path(home))):
        yield java
    if installation is not None:
        yield from _bundled(installation)
    for inside in _system_files():
        homes = Path(inside).resolve().parents[:4]
        yield from [java for home in homes if (java := _examine(home))][:1]


def choose_java(installation: Installation | None, needed: int) -> Java | None:
    return next((java for java in find_javas(installation) if java.major >= needed), None)


def use_java(java: Java) -> None:
    os.environ["JAVA_HOME"] = str(java.home)
    # On Windows jgo misses JAVA_HOME's java for want of ".exe", and takes the PATH's.
    os.environ["PATH"] = os.pathsep.join([str(java.home / "bin"), *os.get_exec_path()])


def _system_files() -> Iterator[str]:
    import jpype

    if launcher := shutil.which("java"):
        yield launcher
    with contextlib.suppress(jpype.JVMNotFoundException, jpype.JVMNotSupportedException, OSError):
        yield jpype.getDefaultJVMPath().replace("MacOS/libjli.dylib", "Home/lib/libjli.dylib")


def _bundled(installation: Installation) -> list[Java]:
    homes = (home for pattern in _BUNDLED for home in installation.folder.glob(pattern))
    return sorted(filter(None, map(_examine, homes)), key=lambda java: -java.major)


def _examine(home: Path) -> Java | None:
    """None unless it is a Java for this system and processor."""
    launcher = home / "bin" / ("java.exe" if sys.platform == "win32" else "java")
    # /usr/bin/java of macOS is a stub, which offers to install a Java.
    if not launcher.is_file() or (sys.platform == "darwin" and home == Path("/usr")):
        return None
    try:
        if (home / "release").is_file():
            facts = (home / "release").read_text("latin-1")
        else:
            answer = subprocess.run([launcher, "-version"], capture_output=True, timeout=30)
            facts = answer.stderr.decode("latin-1")
    except (OSError, subprocess.TimeoutExpired):
        return None
    version = re.search(r'(?:JAVA_VERSION=|version )"(\d[^"]*)"', facts)
    processor = re.search(r'OS_ARCH="(\w+)"', facts)
    # A Mac runs both kinds of program, but one process cannot hold both.
    is_foreign = processor and (processor[1] in _ARM) != (platform.machine() in _ARM)
    return Java(home, version[1]) if version and not is_foreign else None


def _major(version: str) -> int:
    """Java 8 calls itself 1.8."""
    return int(re.split(r"\D", version.removeprefix("1."))[0])


def _compiled_for(jar: Path) -> int:
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(jar) as archive:
        for name in archive.namelist():
            if name.endswith(".class") and "-" not in name:  # not module-info or META-INF/versions
                return int.from_bytes(archive.read(name)[6:8]) - 44  # class file 52 is Java 8
    return 0
