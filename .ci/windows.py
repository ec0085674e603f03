"""Windows' Python and Java under Wine: ``PYTHONPATH=. python .ci/windows.py``. Not part of .ci/run.

From the one file it goes through Set Up, the menu, the shell, long macros, a second Set Up and
Remove. It needs Debian's wine and wine64, Xvfb, a JDK, and the extra `test`. The wheels are those
of the lock, which a local server hands to Set Up. wine_parts.py has the Python and the Java.
"""

import argparse
import csv
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
import tifffile
import wine_parts

from fiji_st._java import jars
from installer import downloads
from installer.build import build
from tests.imagej.stand_ins import PYTHON_ARCHIVE, Server
from tests.imagej.stock import StockImageJ, make_fiji, virtual_display, wait_for

TOLERANCE_DEG = 2.0
failures: list[str] = []

# Like a virus scanner, it opens each new file for a moment. Steps and answers it locks outright.
SCANNER = """
import _winapi, glob, sys, time
seen = set()
while True:
    for path in set(glob.glob(sys.argv[1] + "/fiji-st-*/*/*/*.[it][jxi][mtf]")) - seen:
        seen.add(path)
        sharing = 3 if path.endswith(".tif") else 0
        try:
            handle = _winapi.CreateFile(path, _winapi.GENERIC_READ, sharing, 0, 3, 0, 0)
        except OSError:
            continue
        time.sleep(0.02)
        _winapi.CloseHandle(handle)
        print("held", flush=True)
    time.sleep(0.01)
"""


class Windows:
    """A Wine prefix with an ImageJ where Fiji's download unpacks, and a Java inside that."""

    def __init__(self, work: Path, display: str) -> None:
        self.drive = work / "prefix" / "drive_c"
        self.environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(work),
            "LANG": "C.UTF-8",
            "DISPLAY": display,
            "WINEPREFIX": str(work / "prefix"),
            "WINEDEBUG": "-all",
            # Wine's Direct3D hangs under Xvfb.
            "JAVA_TOOL_OPTIONS": "-Dsun.java2d.d3d=false -XX:-PrintWarnings",
            "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase,msvcp140=n,b",
        }
        if not self.drive.exists():
            self.call("winecfg", "-v", "win10")
        (self.home,) = (path for path in (self.drive / "users").iterdir() if path.name != "Public")
        for link in filter(Path.is_symlink, self.home.iterdir()):
            link.unlink()  # Wine makes Desktop and Downloads one folder
        self.own = self.home / "AppData" / "Local" / "fiji-st"
        self.fiji = self.home / "Downloads" / "fiji-latest-win64-jdk" / "Fiji"
        self.java = self.fiji / "java" / "win64" / "jdk21"

    def path(self, path: Path) -> str:
        return "C:\\" + str(path.relative_to(self.drive)).replace("/", "\\")

    def start(self, *command: object, **more: str) -> tuple[subprocess.Popen, list[str]]:
        """The process, and its lines as they come. Wine's own processes may keep the pipe open."""
        process = subprocess.Popen(
            ["wine", *map(str, command)],
            env=self.environment | more,
            cwd=self.drive if self.drive.exists() else None,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )
        lines: list[str] = []
        threading.Thread(target=lines.extend, args=[process.stdout], daemon=True).start()
        return process, lines

    def call(self, *command: object, **more: str) -> str:
        process, lines = self.start(*command, **more)
        try:
            process.wait(600)
        finally:
            process.kill()
        time.sleep(1)  # for the last lines
        assert process.returncode == 0, f"{command}: {''.join(lines)}"
        return "".join(lines)

    def python(self) -> Path:
        (python,) = self.own.glob("py*/python.exe")
        return python

    def start_imagej(self) -> StockImageJ:
        java = ["wine", str(self.java / "bin" / "java.exe")]
        return StockImageJ(self.fiji, self.environment, java=java, separator=";")


def prepare(windows: Windows, parts: Path, server: Server) -> None:
    for folder in (windows.fiji, windows.own):
        shutil.rmtree(folder, ignore_errors=True)
    make_fiji(windows.fiji)
    shutil.copytree(parts / "java", windows.java)
    wheels = [line for line in downloads.read_lock() if line.file.endswith(".whl")]
    downloads.write_lock([*wheels, server.download(PYTHON_ARCHIVE)], parts / "lock")
    build(windows.fiji / "plugins", parts / "lock", f"{server.address}/simple")
    maven = windows.home / ".m2"
    for artifact in jars.PATCHER:
        (maven / "repository" / artifact.path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(jars.obtain(artifact), maven / "repository" / artifact.path)
    (maven / "settings.xml").write_text("<settings><offline>true</offline></settings>")


def write_lines(folder: Path, count: int) -> dict[str, float]:
    """Images of lines, each 37° on from the last, so that a stale angle shows."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    y, x = np.mgrid[:64, :64]
    angles = {f"{index:03d}.tif": (index * 37 + 5) % 180 for index in range(count)}
    for name, angle in angles.items():
        across = x * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle))
        tifffile.imwrite(folder / name, (20 + 200 * np.cos(across / 3) ** 8).astype(np.uint8))
    return angles


def check_angles(found: dict[str, float], angles: dict[str, float]) -> str:
    assert found.keys() == angles.keys(), f"{len(found)} of {len(angles)} images were measured"
    worst = max(abs((found[name] - angle + 90) % 180 - 90) for name, angle in angles.items())
    assert worst <= TOLERANCE_DEG, f"an angle is {worst:.1f}° off"
    return f"{len(found)} angles, the worst {worst:.2f}° off"


def logged_angles(log: str) -> dict[str, float]:
    return {name: float(angle) for name, angle in re.findall(r"(\S+): azimuth (\S+)", log)}


def use_shell(windows: Windows) -> str:
    def fiji_st(*arguments: object) -> str:
        return windows.call(windows.python(), "-m", "fiji_st", *arguments, JAVA_HOME="C:\\old")

    report = fiji_st("doctor")
    # Only with Fiji's own Java found is it certain that the macro below downloads none.
    assert windows.path(windows.java) in report and "Python of Set Up" in report, report
    angles = write_lines(windows.drive / "few", 3)
    shutil.rmtree(windows.drive / "out", ignore_errors=True)
    fiji_st("analyze", "few\\*.tif", "-o", "out\\plain")
    with (windows.drive / "out" / "plain" / "summary.csv").open(encoding="utf-8-sig") as table:
        check_angles({r["image"]: float(r["azimuth_deg"]) for r in csv.DictReader(table)}, angles)
    for file in ("sample_data/three_bundles_3d.tif", "macros/folder_batch.ijm"):
        shutil.copy(downloads.ROOT / file, windows.drive)
    fiji_st("analyze", "three_bundles_3d.tif", "-o", "out\\streamed", "--memory=20MB")
    assert (windows.drive / "out" / "streamed" / "summary.csv").is_file()
    check_angles(logged_angles(fiji_st("macro", "folder_batch.ijm", "C:\\few")), angles)
    return "doctor, a wildcard, a streamed run, and a macro on Fiji's own Java"


def run_batch(windows: Windows, count: int, *, scanned: bool) -> str:
    folder = windows.home / "Images é [1]"
    angles = write_lines(folder, count)
    macro = (downloads.ROOT / "macros" / "folder_batch.ijm").read_text()
    place = windows.path(folder).replace("\\", "\\\\")
    temp = windows.call("cmd", "/c", "echo %TEMP%").split()[-1]
    scanner, held = windows.start(windows.python(), "-c", SCANNER if scanned else "", temp)
    try:
        with windows.start_imagej() as imagej:
            log = imagej.run(macro.replace("= getArgument()", f'= "{place}"'), 3600)
    finally:
        scanner.kill()
    holds = held.count("held\n")
    assert holds or not scanned, f"the scanner met no file: {held}"
    wait_for(lambda: not list((windows.drive / temp[3:].replace("\\", "/")).glob("fiji-st-*")))
    return check_angles(logged_angles(log), angles) + (f", {holds} files held" if scanned else "")


def upgrade_and_remove(windows: Windows) -> None:
    """Both meet a worker that is running, and a jar that ImageJ has open."""
    menu_jar = windows.fiji / "plugins" / "Fiber Orientation" / "fiji_st_menu.jar"
    current = menu_jar.read_bytes()
    with zipfile.ZipFile(menu_jar, "a") as jar:
        jar.writestr("older", "")
    with windows.start_imagej() as imagej:
        report("Menu", imagej.check_menu)
        report("Set Up again", imagej.set_up)
        assert menu_jar.read_bytes() == current and windows.python().parent.name == "py2"
    with windows.start_imagej() as imagej:
        report("Menu", imagej.check_menu)
        report("Remove", imagej.remove)
    assert not windows.own.exists()
    with windows.start_imagej() as imagej:
        listed = imagej.ask("evaluate", 'List.setCommands; return List.get("Analyze Fibers");')
        assert listed == "" and not imagej.dialogs()


def report(name: str, step, *arguments, **more) -> None:
    """A step that fails is told of, and the others go on."""
    start = time.monotonic()
    try:
        outcome = step(*arguments, **more)
    except (AssertionError, subprocess.TimeoutExpired) as error:
        outcome = f"FAILED: {error}"
        failures.append(name)
    print(f"{name}: {outcome} ({time.monotonic() - start:.0f} s)", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=downloads.ROOT / "dist" / "wine")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--images", type=int, default=200)
    arguments = parser.parse_args()
    work = arguments.work.absolute()
    wine_parts.gather(work / "parts")
    with virtual_display(is_managed=False) as display, Server(work / "parts" / "files") as server:
        windows = Windows(work, display)
        try:
            windows.start(
                "notepad"
            )  # or the first Java starts Wine's desktop, which holds its pipe
            prepare(windows, work / "parts", server)
            with windows.start_imagej() as imagej:
                report("Set Up", imagej.set_up)
                report("Menu", imagej.check_menu)
            for run in range(1, arguments.runs + 1):
                report(f"Macro {run}", run_batch, windows, arguments.images, scanned=run % 2 == 1)
            report("Shell", use_shell, windows)
            upgrade_and_remove(windows)
        finally:
            subprocess.run(["wineserver", "--kill"], env=windows.environment)
    sys.exit(f"Failed: {', '.join(failures)}" if failures else None)


if __name__ == "__main__":
    main()
