"""The worker's life, and what a macro sees when something fails, in an ImageJ with no Python."""

import contextlib
import os
import shutil
import subprocess
import sys
import threading
import venv
from pathlib import Path
from urllib.parse import quote

import psutil
import pytest

from fiji_st._cli.main import main
from fiji_st.imagej._channel import Channel
from fiji_st.imagej._install import install, required_installation
from tests.imagej.stock import LAUNCHER_CLASSES, StockImageJ, make_fiji, virtual_display, wait_for

RELEASED = Path(__file__).with_name("released")
LINES = """newImage("lines", "32-bit", 64, 64, 1);
run("Macro...", "code=v=cos((x*sin({0}*PI/180)+y*cos({0}*PI/180))/1.5)");"""
ANALYZE = """run("Analyze Fibers", "sigma_window=2");
print("angle", round(getResult("azimuth_deg", nResults - 1)));"""
LONG_RUN = f'newImage("noise", "8-bit noise", 512, 512, 1, 100, 8); {ANALYZE}'


@pytest.fixture(scope="module")
def own_display():
    with virtual_display() as display:
        yield display


@pytest.fixture(scope="module")
def pristine(own_display, tmp_path_factory):
    return make_fiji(tmp_path_factory.mktemp("stock") / "Fiji")


@pytest.fixture
def menu(pristine):
    shutil.rmtree(pristine / "plugins" / "Fiber Orientation", ignore_errors=True)
    install(required_installation(str(pristine)))
    return pristine / "plugins" / "Fiber Orientation"


@pytest.fixture
def temp(tmp_path):
    (tmp_path / "temp [x] it's").mkdir()
    return tmp_path / "temp [x] it's"


@pytest.fixture
def start(menu, temp, own_display):
    def start(**more):
        environment = os.environ | {"DISPLAY": own_display, "TMPDIR": str(temp)} | more
        return StockImageJ(menu.parents[1], environment, f"-Duser.home={temp.parent}")

    return start


def workers(temp):
    """The processes that run commands for this test. On Windows a launcher precedes each."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):  # it may end while we look, or be another user's
            is_worker = "fiji_st.imagej._worker" in process.cmdline()
            if is_worker and process.environ().get("TMPDIR") == str(temp):
                found.append(process)
    return found


def images_in(folder):
    """Unlike `rglob`, `os.walk` passes over a folder that the worker removes meanwhile."""
    return [name for _, _, names in os.walk(folder) for name in names if name.endswith(".tif")]


def angles(log):
    return [int(line.split()[1]) for line in log.splitlines() if line.startswith("angle")]


def test_one_private_worker_serves_a_batch_and_ends_with_imagej(start, temp):
    batch = "".join(LINES.format(angle) + ANALYZE for angle in (20, 50, 80))
    with start() as imagej:
        assert angles(imagej.run(LINES.format(35) + ANALYZE)) == [35]
        first = workers(temp)
        log = imagej.run(
            f'close("*"); setBatchMode(true); {batch} print(getTitle(), is("Batch Mode"));'
        )
        assert angles(log) == [20, 50, 80] and "lines 1" in log
        assert workers(temp) == first != []
        (outer,) = temp.iterdir()
        (secret,) = (path.name for path in outer.iterdir() if path.is_dir())
        assert sys.platform == "win32" or outer.stat().st_mode & 0o077 == 0
        family = [first[0], first[0].parent()]
        assert not any(secret in word for process in family for word in process.cmdline())
        assert first[0].net_connections() == []
        wait_for(lambda: not images_in(outer))
    wait_for(lambda: not workers(temp) and not outer.exists())


def test_a_worker_that_was_idle_or_killed_is_replaced(start, temp):
    with start(FIJI_ST_IDLE_SECONDS="2") as imagej:
        assert angles(imagej.run(LINES.format(20) + ANALYZE)) == [20]
        wait_for(lambda: not workers(temp) and not any(temp.iterdir()))
    with start() as imagej:
        assert angles(imagej.run(LINES.format(50) + ANALYZE)) == [50]
        for worker in workers(temp):
            worker.parent().kill()
            worker.kill()
        assert angles(imagej.run(LINES.format(80) + ANALYZE)) == [80]


def test_a_second_command_runs_while_a_dialog_waits(start, temp):
    with start() as imagej:
        imagej.run(LINES.format(20))
        imagej.ask("choose", "Analyze Fibers")
        imagej.read("Analyze Fibers")
        imagej.start(ANALYZE)
        assert imagej.wait_for(lambda: angles(imagej.ask("log"))) == [20]
        imagej.answer("Analyze Fibers", button="Cancel")
        assert angles(imagej.finish()) == [20]


def test_the_bar_moves_and_esc_stops_the_macro_and_the_work(start, temp):
    with start() as imagej:
        imagej.start(LONG_RUN)
        imagej.wait_for(lambda: 0 < float(imagej.ask("bar") or 0) < 1 and images_in(temp))
        imagej.ask("escape")
        assert angles(imagej.finish()) == [] and imagej.ask("bar") == ""
        wait_for(lambda: not workers(temp) and not any(temp.iterdir()), 20)
        assert angles(imagej.run(LINES.format(50) + ANALYZE)) == [50]


def test_every_failure_stops_the_macro_and_shows_its_cause(start, menu, temp, tmp_path):
    def failure(macro, title="Analyze Fibers", meanwhile=str):
        imagej.start(macro)
        meanwhile()
        message = imagej.answer(title)
        assert angles(imagej.finish()) == [], "the macro went on with the previous image's angle"
        return message

    def kill_at_work():
        imagej.wait_for(lambda: images_in(temp))
        workers(temp)[-1].kill()

    def use_python(path):
        (menu / "python.cfg").write_text(f"1 -I {quote(str(path), safe='')}\n")

    with start() as imagej:
        assert angles(imagej.run(LINES.format(20) + ANALYZE)) == [20]
        assert "Did you mean sigma_window" in failure(ANALYZE.replace("window", "windo"))
        assert "ended with status" in failure(LONG_RUN, meanwhile=kill_at_work)

        (menu / "conversation.txt").write_text("broken(")
        assert "broken" in failure(ANALYZE, "Macro Error")
        imagej.run('close("*");')
        use_python(tmp_path / "moved away")
        assert "moved away" in failure(ANALYZE)
        venv.create(tmp_path / "bare env", symlinks=sys.platform != "win32")
        use_python(next((tmp_path / "bare env").glob("[bS]*/python*")))
        assert "No module named 'fiji_st'" in failure(ANALYZE)
        (menu / "python.cfg").unlink()
        assert "Set Up" in failure(ANALYZE)
        assert imagej.ask("evaluate", 'return "" + nImages;') == "0"


def test_with_no_window_too_a_python_that_does_not_start_stops_the_macro(menu, own_display):
    (menu / "python.cfg").write_text("1 -I moved-away")
    (menu / "a.ijm").write_text(f'print("began"); {ANALYZE.splitlines()[0]} print("went on");')
    fiji = menu.parents[1]
    start = ["-cp", "ij.jar", "ij.ImageJ", "-batch"]
    if (fiji / "jars").is_dir():
        start = ["--add-opens=java.base/java.lang=ALL-UNNAMED", "-Djava.awt.headless=true"]
        start += ["-cp", os.pathsep.join(LAUNCHER_CLASSES), "net.imagej.Main", "-batch"]
    done = subprocess.run(
        ["java", "-Dplugins.dir=.", f"-Duser.home={fiji}", *start, menu / "a.ijm"],
        cwd=fiji,
        env=os.environ | {"DISPLAY": own_display},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "began" in done.stdout and "moved-away" in done.stdout + done.stderr
    assert "went on" not in done.stdout


def test_a_broken_package_is_named(start, tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('DLL load failed, é')", "utf-8")
    with start(PYTHONPATH=str(tmp_path)) as imagej:
        imagej.start(LINES.format(20) + ANALYZE)
        assert "DLL load failed, é" in imagej.answer("Analyze Fibers")
        assert angles(imagej.finish()) == []


@pytest.mark.skipif("FIJI_DIR" in os.environ, reason="ImageJ2 lists scripts only through a jar")
def test_the_scripts_and_the_receipt_of_the_first_release_still_serve(start, menu, temp, capsys):
    shutil.rmtree(menu)
    shutil.copytree(RELEASED, menu)
    bridge = (menu / "bridge.txt").read_text()
    python = sys.executable.replace("\\", "\\\\")
    (menu / "bridge.txt").write_text(bridge.replace('"python3"', f'"{python}"', 1))
    where = ["--fiji", str(menu.parents[1])]
    with start() as imagej:
        assert angles(imagej.run(LINES.format(20) + ANALYZE)) == [20]
        imagej.start(ANALYZE.replace("window", "windo"))
        assert "Did you mean sigma_window" in imagej.answer("Analyze Fibers")
        assert angles(imagej.finish()) == []
        wait_for(lambda: not workers(temp) and not any(temp.iterdir()))
    assert main(["doctor", *where]) == 1 and "Run fiji-st install" in capsys.readouterr().out
    assert main(["install", *where]) == main(["doctor", *where]) == 0
    assert main(["uninstall", *where]) == 0 and not menu.exists()


def test_the_worker_reads_no_answer_before_its_marker(tmp_path):
    def script():
        wait_for((tmp_path / "1.ready").exists)
        (tmp_path / "1.taken").mkdir()
        (tmp_path / "1.txt").write_text(" 104")
        threading.Event().wait(0.2)
        (tmp_path / "1.txt").write_text(" 104 105;")
        (tmp_path / "1.answered").mkdir()

    threading.Thread(target=script).start()
    assert Channel(tmp_path, lambda: False).evaluate("") == ["hi"]
