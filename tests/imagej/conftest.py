"""A real ImageJ with windows, in this process, on a display of its own.

It is plain ImageJ, or ImageJ2 through pyimagej if FIJI_DIR names one. Either way it runs from a
folder with an awkward name, into which the menu scripts are installed.
"""

import os
import shutil
import subprocess
import threading

import pytest
import scyjava

from fiji_st import imagej
from fiji_st._java import classes as java
from fiji_st._java.jars import imagej_jar
from fiji_st.imagej._install import install, required_installation
from fiji_st.imagej._live_menu import listener
from tests.imagej import driver
from tests.imagej.stock import window_manager


@pytest.fixture(scope="session")
def display():
    for tool in ("java", "Xvfb"):
        if shutil.which(tool) is None:
            assert not os.getenv("FIJI_ST_NEEDS_IMAGEJ"), f"there is no {tool}"
            pytest.skip(f"there is no {tool}")
    # -terminate ends the server with its last client, which is this process's Java.
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-nolisten",
        "tcp",
        "-terminate",
        "-screen",
        "0",
        "1400x1000x24",
    ]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with server.stdout:
        name = ":" + server.stdout.readline().strip()
    with window_manager(name):
        yield name


@pytest.fixture(scope="session")
def fiji_folder(display, tmp_path_factory):
    accent = "é" if "UTF-8" in os.getenv("LANG", "").upper() else "e"
    folder = tmp_path_factory.mktemp("imagej") / f"Ren{accent}'s Fiji [2]"
    if os.getenv("FIJI_DIR"):
        shutil.copytree(
            os.environ["FIJI_DIR"], folder, ignore=shutil.ignore_patterns("Fiber Orientation")
        )
    else:
        (folder / "plugins").mkdir(parents=True)
        shutil.copy(imagej_jar(), folder / "ij.jar")
    install(required_installation(str(folder)))
    return folder


@pytest.fixture(scope="session")
def gateway(request, display, fiji_folder, tmp_path_factory):
    """pyimagej's gateway, or None for plain ImageJ."""
    os.environ["DISPLAY"] = display
    scyjava.config.add_option(f"-Duser.home={tmp_path_factory.mktemp('home')}")
    yield imagej.start(fiji_folder, headless=False)
    if request.session.testsfailed:
        # A failed test may leave a thread in a dialog, for which Java would wait for ever.
        watchdog = threading.Timer(30, os._exit, [1])
        watchdog.daemon = True
        request.config.add_cleanup(watchdog.start)


@pytest.fixture
def ij(gateway):
    """ImageJ with nothing open and nothing remembered."""
    yield
    driver.reset()


@pytest.fixture(params=["in-process", "installed script"])
def host(request, ij):
    """With our listener gone, ImageJ runs the installed scripts as a stock Fiji does."""
    if request.param == "in-process":
        yield request.param
        return
    java.Executer.removeCommandListener(listener())
    java.System.setProperty("fiji_st.inProcess", "false")
    try:
        yield request.param
    finally:
        java.Executer.addCommandListener(listener())
        java.System.setProperty("fiji_st.inProcess", "true")
