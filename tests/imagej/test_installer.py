"""From the one file to an overlay and a table, in an ImageJ with an empty PATH.

The tests of this file follow one user, so they run in their order.
"""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile

import psutil
import pytest
from numba.core.caching import UserProvidedCacheLocator

from fiji_st._java.jars import imagej_jar
from installer import downloads
from installer.build import build
from tests.imagej import stand_ins
from tests.imagej.stand_ins import PYTHON_ARCHIVE
from tests.imagej.stock import SET_UP, SETTING_UP, StockImageJ, make_fiji, virtual_display, wait_for


def test_the_lock_gives_each_system_a_python_and_every_requirement():
    lock = downloads.read_lock()
    assert list(downloads.unmet_requirements(lock)) == [], "run python -m installer.lock"
    pythons = [download for download in lock if not download.file.endswith(".whl")]
    assert sorted(python.systems for python in pythons) == [(s,) for s in sorted(downloads.SYSTEMS)]
    assert all(len(download.sha256) == 64 for download in lock)
    without = [download for download in lock if not download.file.startswith("numba")]
    assert "numba" in next(downloads.unmet_requirements(without))


class User:
    def __init__(self, folder, server, display):
        self.server, self.home = server, folder / "Ann O'Nym [1]"
        self.own = self.home / ".fiji-st"
        self.fiji = make_fiji(self.home / "Fiji")
        self.menu = self.fiji / "plugins" / "Fiber Orientation"
        names = sorted(path.name for path in server.folder.iterdir())
        downloads.write_lock(map(server.download, names), folder / "lock")
        self.jar = build(self.fiji / "plugins", folder / "lock", f"{server.address}/simple/")
        # Settings of another Python, which would break ours or send it elsewhere.
        hostile = {"PYTHONHOME": "/nowhere", "PIP_USER": "1", "PIP_REQUIRE_VIRTUALENV": "1"}
        self.environment = {"PATH": "", "HOME": str(self.home), "DISPLAY": display, **hostile}

    def start_imagej(self, **environment):
        return StockImageJ(self.fiji, self.environment | environment, f"-Duser.home={self.home}")

    def pythons(self):
        return sorted(path.name for path in self.own.glob("py[0-9]*"))

    def processes(self):
        running = psutil.process_iter(["cmdline"])
        return [p for p in running if str(self.own) in "".join((p.info["cmdline"] or [])[:1])]


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    if sys.platform == "win32":
        pytest.skip("the stand-in Python is for POSIX; see .ci/windows.py")
    folder = tmp_path_factory.mktemp("set-up")
    with virtual_display() as display, stand_ins.Server(stand_ins.make_downloads(folder)) as server:
        yield User(folder, server, display)


def begin(imagej, *action):
    imagej.ask("choose", "Set Up")
    return imagej.answer(SET_UP, *action)


def wait_for_stage(imagej, stage):
    imagej.wait_for(lambda: stage in imagej.dialogs().get(SETTING_UP, ""))


def test_a_set_up_that_fails_is_cancelled_or_is_killed_installs_nothing(user):
    with user.start_imagej() as imagej:
        imagej.ask("choose", "Set Up")
        plan = imagej.answer(SET_UP, button="Cancel")
        assert "3 packages" in plan and " MB" in plan and ".fiji-st" in plan
        assert user.server.requests == [] and not user.own.exists()

        user.server.stalled = {PYTHON_ARCHIVE}
        begin(imagej)
        imagej.wait_for(lambda: user.server.requests)
        wait_for_stage(imagej, "Fetching")
        imagej.answer(SETTING_UP, button="Cancel")

        user.server.stalled, user.server.damaged = set(), {PYTHON_ARCHIVE}
        imagej.start('run("Set Up", "action=[Download and set up]"); print("went on");')
        assert "SHA-256 differs" in imagej.answer("Macro Error")
        assert "went on" not in imagej.finish()
        assert list((user.own / "downloads").iterdir()) == []

        user.server.damaged = set()
        begin(imagej)
        wait_for_stage(imagej, "Installing the packages")
    for process in user.processes():
        process.wait(60)
    assert not user.menu.exists() and not (user.own / "python.cfg").exists()


def test_from_the_one_file_through_a_proxy_to_an_overlay_and_a_table(user):
    (user.own / "downloads" / PYTHON_ARCHIVE).write_bytes(b"cut short")
    user.server.requests.clear()
    with user.start_imagej(http_proxy=user.server.address) as imagej:
        needs_restart = "Restart" in imagej.set_up()
        # A request to a proxy names the whole address. The wheels were kept from the last try.
        assert user.server.requests == [user.server.download(PYTHON_ARCHIVE).file]
        assert user.pythons() == ["py1"]
        assert list(user.own.glob("py1/**/fiji_st/_kernels/**/*.nbc")), "no kernel was compiled"

        assert needs_restart == (user.fiji / "jars").exists()
        if not needs_restart:
            imagej.check_menu()
    wait_for(lambda: not user.processes())
    for path in user.menu.rglob("*.*"):
        assert b"Nym" not in path.read_bytes(), "Fiji's updater would pass this path on"


def copy_kernels(user):
    """A cache that spares the second Python the compiling."""
    for compiled in user.own.glob("py1/**/*.nb[ic]"):
        for python in ("py1", "py2"):
            inside = compiled.parents[1].relative_to(user.own / "py1")
            name = UserProvidedCacheLocator.get_suitable_cache_subpath(
                user.own / python / inside / "x"
            )
            (user.home / "cache" / name).mkdir(parents=True, exist_ok=True)
            shutil.copy(compiled, user.home / "cache" / name)
    return user.home / "cache"


def test_an_upgrade_is_cancelled_then_made_offline_and_then_removed(user, tmp_path):
    with zipfile.ZipFile(user.jar) as jar:
        contents = {name: jar.read(name) for name in jar.namelist()}
    contents["fijist/setup/release.properties"] += b"version=99\nbuild=next\n"
    with zipfile.ZipFile(user.jar, "w") as jar:
        for name, content in contents.items():
            jar.writestr(name, content)

    with user.start_imagej(NUMBA_CACHE_DIR=str(copy_kernels(user))) as imagej:
        assert "by this jar's fiji-st 99" in begin(imagej)
        wait_for_stage(imagej, "Compiling")
        imagej.answer(SETTING_UP, button="Cancel")
        imagej.check_menu()
        assert user.pythons() == ["py1"] and user.processes()
        assert "now holds fiji-st 99" in imagej.ask("log")

        begin(imagej, "Save the files for an offline computer")
        imagej.answer("Save the files for an offline computer", tmp_path)
        assert "Saved" in imagej.answer(SET_UP)
        assert (tmp_path / user.jar.name).is_file()
        shutil.rmtree(user.own / "downloads")
        user.server.requests.clear()
        imagej.run("")  # which clears the Log
        begin(imagej, "Set up from a folder")
        imagej.answer("Set up from a folder", tmp_path)
        assert "fiji-st 99 is set up" in imagej.answer(SET_UP, seconds=300)
        assert user.server.requests == [] and user.pythons() == ["py2"]
        imagej.check_menu()
        assert "now holds" not in imagej.ask("log")

        (user.menu / "mine.txt").write_text("the user's own")
        imagej.remove()
        assert not user.own.exists() and not user.processes()
        assert [path.name for path in user.menu.iterdir()] == ["mine.txt"]


UNPACK = """package fijist.setup;
import java.nio.file.Paths;
public class Unpack { public static void main(String[] paths) throws Exception {
  for (String path : paths)
    Tar.unpack(Paths.get(path), Paths.get(path + ".out"), new Progress());
}}"""


def test_pythons_archive_unpacks_in_each_tar_format(user, tmp_path):
    deep = tmp_path / "python" / ("d" * 60) / ("e" * 60)
    deep.mkdir(parents=True)
    (deep / "data").write_bytes(content := bytes(range(256)) * 5)
    (deep / "data").chmod(0o755)
    (deep / "link").symlink_to("data")
    (tmp_path / "python" / "a").write_bytes(b"x" * 512)
    os.link(tmp_path / "python" / "a", tmp_path / "python" / "b")
    archives = [tmp_path / f"{n}.tar.gz" for n in range(3)]
    formats = (tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT)
    for path, kind in zip(archives, formats, strict=True):
        with tarfile.open(path, "w:gz", format=kind) as archive:
            archive.add(tmp_path / "python", "python")
    (tmp_path / "Unpack.java").write_text(UNPACK)
    classes = os.pathsep.join(map(str, [tmp_path, user.jar, imagej_jar()]))
    subprocess.run(["javac", "-cp", classes, "-d", tmp_path, tmp_path / "Unpack.java"], check=True)
    subprocess.run(["java", "-cp", classes, "fijist.setup.Unpack", *archives], check=True)
    for path in archives:
        top = tmp_path / f"{path.name}.out"
        link = top / deep.relative_to(tmp_path / "python") / "link"
        assert link.is_symlink() and link.read_bytes() == content and os.access(link, os.X_OK)
        assert (top / "b").read_bytes() == b"x" * 512
