"""Build dist/Fiber_Orientation.jar: ``python -m installer.build``. It needs a JDK's javac."""

import argparse
import hashlib
import importlib.util
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from pip._internal.models.index import PyPI

from fiji_st._java.jars import imagej_jar
from fiji_st._version import __version__
from installer.downloads import LOCK, ROOT, read_lock, unmet_requirements

#: ImageJ looks only into jars with an underscore in their name.
JAR_NAME = "Fiber_Orientation.jar"

_MENU_ENTRY = 'Plugins>Fiber Orientation, "Set Up", fijist.setup.SetUp\n'


def build(folder: Path, lock: Path = LOCK, index: str = PyPI.simple_url) -> Path:
    """The jar holds the Java classes, our wheel and the lock. Equal sources give equal jars."""
    with tempfile.TemporaryDirectory() as scratch:
        contents = _compile(Path(scratch, "classes"))
        wheel = _build_wheel(Path(scratch, "wheel"))
        contents[f"fijist/setup/{wheel.name}"] = wheel.read_bytes()
    contents["fijist/setup/downloads.lock"] = lock.read_bytes()
    facts = {
        "version": __version__,
        "build": hashlib.sha256(b"".join(contents.values())).hexdigest()[:12],
        "wheel": wheel.name,
        "index": index,
    }
    properties = "".join(f"{name}={value}\n" for name, value in facts.items())
    contents["fijist/setup/release.properties"] = properties.encode("ascii")
    contents["plugins.config"] = _MENU_ENTRY.encode("ascii")
    manifest = f"Manifest-Version: 1.0\nImplementation-Version: {__version__}\n"
    contents["META-INF/MANIFEST.MF"] = manifest.encode("ascii")

    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / JAR_NAME, "w") as jar:
        for name in sorted(contents):
            jar.writestr(zipfile.ZipInfo(name), contents[name], zipfile.ZIP_DEFLATED)
    return folder / JAR_NAME


def _compile(classes: Path) -> dict[str, bytes]:
    if shutil.which("javac") is None:
        sys.exit("There is no javac. Install a JDK, and put its bin folder on the PATH.")
    sources = sorted((ROOT / "installer" / "java").rglob("*.java"))
    # Many a Fiji still runs on Java 8.
    flags = ["--release", "8", "-Xlint:-options", "-proc:none", "-encoding", "UTF-8"]
    subprocess.run(["javac", *flags, "-cp", imagej_jar(), "-d", classes, *sources], check=True)
    files = sorted(classes.rglob("*.class"))
    return {file.relative_to(classes).as_posix(): file.read_bytes() for file in files}


def _build_wheel(folder: Path) -> Path:
    command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", str(folder)]
    if importlib.util.find_spec("hatchling"):
        command.append("--no-build-isolation")  # then nothing is fetched
    subprocess.run([*command, ROOT], check=True)
    return next(folder.glob("*.whl"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", metavar="DIR")
    parser.add_argument("--index-url", default=PyPI.simple_url, help="a mirror of the packages")
    arguments = parser.parse_args()
    if unmet := list(unmet_requirements(read_lock())):
        sys.exit(f"The lock does not give {unmet[0]}. Run python -m installer.lock.")
    print(build(arguments.output, index=arguments.index_url))


if __name__ == "__main__":
    main()
