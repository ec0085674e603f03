"""An ImageJ in a Java of its own, with no Python in it, worked through Remote.java."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import quote, unquote_plus

import pytest

from fiji_st._java.jars import imagej_jar

#: As Fiji's launcher has them. Plain ImageJ loads its plugins itself.
LAUNCHER_CLASSES = ["remote", "jars/*", "plugins/*", "plugins/Fiber Orientation/*"]
SET_UP = "Set Up Fiber Orientation"
SETTING_UP = "Setting up Fiber Orientation"


@contextlib.contextmanager
def virtual_display(*, is_managed=True):
    """DISPLAY's value. Without Java or Xvfb the test is skipped."""
    needs_server = sys.platform == "linux"
    for tool in ("javac", "Xvfb") if needs_server else ("javac",):
        if shutil.which(tool) is None:
            assert not os.getenv("FIJI_ST_NEEDS_IMAGEJ"), f"there is no {tool}"
            pytest.skip(f"there is no {tool}")
    if not needs_server:
        yield ""
        return
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            display = ":" + server.stdout.readline().decode().strip()
            with window_manager(display) if is_managed else contextlib.nullcontext():
                yield display
        finally:
            server.terminate()


@contextlib.contextmanager
def window_manager(display):
    """Openbox, if there is one. With none, ImageJ waits a second or two for each new window."""
    if shutil.which("openbox") is None:
        yield
        return
    environment = os.environ | {"DISPLAY": display}
    command = ["openbox", "--sm-disable", "--startup", "echo ready"]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as manager:
        try:
            manager.stdout.readline()
            yield
        finally:
            manager.kill()


def make_fiji(folder):
    """Plain ImageJ, or a copy of the ImageJ2 that FIJI_DIR names, with Remote.class beside it."""
    if os.getenv("FIJI_DIR"):
        ours = shutil.ignore_patterns("Fiber Orientation", "Fiber_Orientation.jar")
        shutil.copytree(os.environ["FIJI_DIR"], folder, ignore=ours)
    else:
        (folder / "plugins").mkdir(parents=True)
        shutil.copy(imagej_jar(), folder / "ij.jar")
    source = Path(__file__).with_name("Remote.java")
    subprocess.run(["javac", "-cp", imagej_jar(), "-d", folder / "remote", source], check=True)
    return folder


def wait_for(condition, seconds=90, explain=str):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up. {explain()}"
        time.sleep(0.1)
    return found


class StockImageJ:
    def __init__(self, fiji, environment, *options, java=None, separator=os.pathsep):
        main = "net.imagej.Main" if (fiji / "jars").is_dir() else "ij.ImageJ"
        options = (
            "--add-opens=java.base/java.lang=ALL-UNNAMED",
            "-XX:TieredStopAtLevel=1",
            "-Dimagej.updater.disableAutocheck=true",
            "-Dplugins.dir=.",
            "-Djava.io.tmpdir=remote",  # where ImageJ2 looks for another ImageJ to hand over to
            *options,
        )
        classes = separator.join(["remote", "ij.jar"] if main == "ij.ImageJ" else LAUNCHER_CLASSES)
        command = [*(java or [shutil.which("java")]), *options, "-cp", classes, "Launch", main]
        self.launch(command, fiji, environment)

    def launch(self, command, folder, environment):
        self.process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="latin-1",
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def ask(self, *words):
        print(*(quote(str(word), safe="") for word in words), file=self.process.stdin, flush=True)
        for line in self.process.stdout:
            kind, _, text = line.strip().partition(" ")
            assert kind != "[refusal]", f"{words}: {unquote_plus(text)}; {self.dialogs()}"
            if kind == "[answer]":
                return unquote_plus(text)
        raise AssertionError("ImageJ has ended")

    def dialogs(self):
        return dict(line.split("\t") for line in self.ask("dialogs").splitlines())

    def wait_for(self, condition, seconds=90):
        state = ("dialogs", "log", "threads")
        return wait_for(condition, seconds, lambda: [self.ask(part) for part in state])

    def read(self, title, seconds=90):
        """The text of that dialog, once it shows."""
        return self.wait_for(lambda: self.dialogs().get(title), seconds)

    def answer(self, title, *values, button="OK", seconds=90):
        text = self.read(title, seconds)
        for value in values:
            self.ask("fill", title, value)
        self.ask("press", title, button)
        return text

    def start(self, macro):
        self.ask("evaluate", r'if (isOpen("Log")) print("\\Clear");')
        self.ask("start", macro)

    def finish(self, seconds=90):
        """The Log, once the macro has ended. A dialog on the way is an error."""
        self.wait_for(lambda: self.dialogs() or self.ask("busy") == "false", seconds)
        assert not (dialogs := self.dialogs()), dialogs
        return self.ask("log")

    def run(self, macro, seconds=90):
        self.start(macro)
        return self.finish(seconds)

    def set_up(self):
        self.ask("choose", "Set Up")
        self.answer(SET_UP)
        self.wait_for(lambda: self.dialogs().keys() - {SETTING_UP}, 3600)
        outcome = self.answer(SET_UP, seconds=1)
        assert "has passed its test" in outcome, outcome
        return f"{outcome} {self.ask('log')}"

    def remove(self):
        self.ask("choose", "Set Up")
        self.answer(SET_UP, "Remove")
        outcome = self.answer(SET_UP, seconds=600)
        assert "is removed" in outcome, outcome
        return outcome

    def check_menu(self):
        """From the menu through the dialogs to an overlay and a table, for fibers at 30°."""
        self.ask("evaluate", 'close("*"); run("Clear Results");')
        self.ask("choose", "Open Sample")
        self.answer("Open Sample", "wavy_fibers_2d")
        self.finish()
        self.ask("choose", "Analyze Fibers")
        self.answer("Analyze Fibers")
        self.finish(240)
        assert int(self.ask("evaluate", 'return "" + Overlay.size;')) >= 1
        azimuth = float(self.ask("evaluate", 'return "" + getResult("azimuth_deg", 0);'))
        assert abs(azimuth - 30) <= 2 and self.ask("bar") == ""
        return f"an overlay, and {azimuth:.1f}° for 30°"
