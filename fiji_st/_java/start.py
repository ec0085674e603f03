"""Start ImageJ in this process. Only here do Fiji and plain ImageJ differ."""

import atexit
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jpype
import scyjava

from fiji_st._core.errors import InputError
from fiji_st._java import classes as java
from fiji_st._java.jars import PATCHER, imagej_jar, obtain
from fiji_st._java.locate import Installation, find_installation
from fiji_st._java.runtime import CURRENT_JAVA, choose_java, needed_major, use_java

Choice = str | os.PathLike[str] | None


@dataclass
class _State:
    ready: bool = False
    gateway: Any = None


_state = _State()


def ensure_started(fiji: Choice = None, *, headless: bool = True) -> Any:
    """Adopt the ImageJ that runs here, or start one. Return pyimagej's gateway if we made one."""
    if not _state.ready:
        if not scyjava.jvm_started():
            _launch(fiji, headless, None)
        _adopt()
    return _state.gateway


def run_gui(fiji: Choice, when_open: Callable[[], None]) -> None:
    """Show ImageJ, call `when_open`, and stay until the user quits."""

    def opened() -> None:
        _adopt()
        when_open()

    _launch(fiji, False, opened)


def _adopt() -> None:
    try:
        if java.Menus.getCommands() is None:
            # With no window, ImageJ would read its menus only on the first command.
            read_menus = java.IJ.class_.getDeclaredMethod("init")
            read_menus.setAccessible(True)
            read_menus.invoke(None)
    except TypeError:
        raise InputError(
            "Java is running in this process without ImageJ, and it cannot be started twice. "
            "Call imagej.init() or fiji_st.imagej.start() before anything else starts Java."
        ) from None
    # Python would wait for this pool's idle threads at exit.
    scyjava.when_jvm_stops(lambda: java.ThreadUtil.threadPoolExecutor.shutdown())
    _state.ready = True


def _launch(fiji: Choice, headless: bool, when_open: Callable[[], None] | None) -> None:
    if not headless and not _has_display():
        raise InputError(
            "There is no display for ImageJ's windows (DISPLAY is not set). With no display, use "
            "fiji-st analyze or fiji-st macro."
        )
    download = str(fiji) == "download"
    installation = None if download else find_installation(fiji)
    _select_java(installation, CURRENT_JAVA if download else needed_major(installation))
    scyjava.config.add_option("-Dimagej.updater.disableAutocheck=true")
    if not any(option.startswith("-Xmx") for option in scyjava.config.get_options()):
        scyjava.config.add_option("-XX:MaxRAMPercentage=50")
    if not any(option.startswith("-Xss") for option in scyjava.config.get_options()):
        # Commands run on Java's threads, and BLAS can overflow their usual 1 MB of stack.
        scyjava.config.add_option("-Xss8m")
    try:
        if download:
            print("Fetching Fiji through pyimagej; the first time takes minutes.", file=sys.stderr)
            _launch_imagej2("sc.fiji:fiji", headless, when_open)
        elif installation and installation.is_imagej2:
            _launch_imagej2(str(installation.folder), headless, when_open)
        else:
            if installation is None and str(fiji) != "none":
                print("No Fiji was found (see --fiji), so this is plain ImageJ.", file=sys.stderr)
            _launch_plain(installation, headless, when_open)
    except InputError:
        raise
    except Exception as error:
        if _state.ready:
            raise
        raise InputError(f"ImageJ did not start: {error} Run fiji-st doctor.") from error


def _select_java(installation: Installation | None, needed: int) -> None:
    if runtime := choose_java(installation, needed):
        use_java(runtime)
        scyjava.config.set_java_constraints(fetch="auto", version=str(needed))
    else:
        print(f"There is no Java {needed} or later here, so one is fetched, once.", file=sys.stderr)
        scyjava.config.set_java_constraints(fetch="always", version=str(max(needed, CURRENT_JAVA)))


def _launch_imagej2(source: str, headless: bool, when_open: Callable[[], None] | None) -> None:
    import imagej

    if source != "sc.fiji:fiji":
        # imglyb asks for its jar on import, which would send even a local Fiji to the network.
        scyjava.config.endpoints.clear()
        for name in ("imagej.dir", "ij.dir", "fiji.dir"):
            scyjava.config.add_option(f"-D{name}={source}")
    scyjava.config.add_option("--add-opens=java.base/java.lang=ALL-UNNAMED")
    if when_open is None:
        _state.gateway = imagej.init(source, mode="headless" if headless else "interactive")
        if not headless:
            _state.gateway.ui().showUI()
        return

    def started(gateway: Any) -> None:
        _state.gateway = gateway
        when_open()

    imagej.when_imagej_starts(started)
    imagej.init(source, mode="gui")


def _launch_plain(
    installation: Installation | None, headless: bool, when_open: Callable[[], None] | None
) -> None:
    jars = [installation.jar if installation and installation.jar else imagej_jar()]
    patcher = [jar for artifact in PATCHER if (jar := obtain(artifact))] if headless else []
    patched = len(patcher) == len(PATCHER)
    if patched:
        scyjava.config.add_option("-Djava.awt.headless=true")
        scyjava.config.add_option("--add-opens=java.base/java.lang=ALL-UNNAMED")
        jars += patcher
    elif headless and not _has_display():
        _start_virtual_display()
    if installation:
        scyjava.config.add_option(f"-Dplugins.dir={installation.folder}")
    scyjava.config.endpoints.clear()
    scyjava.config.add_classpath(*map(str, jars))
    scyjava.start_jvm()
    if patched:
        scyjava.jimport("net.imagej.patcher.LegacyInjector").preinit()
    if headless:
        return

    def open_window() -> None:
        java.ImageJ(None, java.ImageJ.STANDALONE).exitWhenQuitting(sys.platform == "darwin")
        if when_open is not None:
            when_open()

    if when_open is not None and sys.platform == "darwin":
        jpype.setupGuiEnvironment(open_window)  # windows need the main thread there
        return
    open_window()
    while when_open is not None and scyjava.jvm_started() and java.IJ.getInstance() is not None:
        time.sleep(0.2)


def _has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


def _start_virtual_display() -> None:
    """Unpatched ImageJ needs a display even when it shows nothing."""
    if shutil.which("Xvfb") is None:
        raise InputError(
            "With no display, plain ImageJ needs ij1-patcher, which could not be fetched. "
            "Go online once, install Xvfb, or use a Fiji with --fiji."
        )
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-terminate"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert server.stdout is not None
    os.environ["DISPLAY"] = ":" + server.stdout.readline().strip()
    # Java exits with an error if its display goes first, so the server otherwise ends by itself.
    atexit.register(lambda: None if scyjava.is_awt_initialized() else server.terminate())
