"""ImageJ in processes of its own: headless macros, a Java with no Python in it, and clean exits."""

import csv
import os
import shutil
import subprocess
import sys

import pytest

from fiji_st._cli.main import main
from fiji_st._java.jars import SYSTEM_JARS
from tests.conftest import ROOT
from tests.imagej import driver

OPTIONS = "sigma_window=1.5 detrend shrink_xy=0.9 shrink_z=0.625"
MACRO = f"""
open("{driver.STACK.as_posix()}");
run("Analyze Fibers", "{OPTIONS} maps=anisotropy");
print("active", getTitle());
selectImage("three_bundles_3d_anisotropy");
print("map", nSlices, bitDepth());
names = split(String.trim(Table.headings), "\\t");
for (i = 0; i < names.length; i++) print("cell", names[i], getResultString(names[i], 0));
print("exact", d2s(getResult("elevation_deg", 0), 6));
"""


def launch(*command, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    return subprocess.run(
        list(map(str, command)),
        env=inherited | environment,
        cwd=ROOT,
        capture_output=True,
        encoding="utf-8",
        timeout=240,
    )


def fiji_st_macro(file, *more, **environment):
    fiji = os.getenv("FIJI_DIR", "none")
    return launch(
        sys.executable, "-m", "fiji_st", "macro", "--fiji", fiji, file, *more, **environment
    )


@pytest.fixture(scope="module")
def expected(tmp_path_factory, display):
    out = tmp_path_factory.mktemp("out")
    flags = ["--" + word.replace("_", "-") for word in OPTIONS.split()]
    assert main(["analyze", str(driver.STACK), "-o", str(out), *flags]) == 0
    with (out / "summary.csv").open(encoding="utf-8") as file:
        return next(csv.DictReader(file))


def assert_as_expected(output, expected):
    lines = [line.split(maxsplit=2) for line in output.splitlines()]
    assert ["active", "three_bundles_3d.tif"] in lines and ["map", "40", "32"] in lines, output
    cells = {line[1]: line[2:] for line in lines if line[:1] == ["cell"]}
    assert list(cells) == list(expected)
    for name in ("azimuth_deg", "dispersion_deg", "order_parameter", "anisotropy_mean", "voxels"):
        assert float(cells[name][0]) == pytest.approx(float(expected[name]), abs=1e-3)
    assert ["exact", f"{float(expected['elevation_deg']):.6f}"] in lines


def test_a_headless_macro_gives_the_command_lines_table(tmp_path, expected):
    (tmp_path / "a.ijm").write_text(MACRO)
    done = fiji_st_macro(tmp_path / "a.ijm")
    assert done.returncode == 0, done.stderr
    assert_as_expected(done.stdout, expected)


def test_so_does_the_installed_script_in_a_java_with_no_python(
    tmp_path, expected, fiji_folder, gateway, display
):
    (tmp_path / "a.ijm").write_text(MACRO)
    (scratch := tmp_path / "temp [x] it's").mkdir()
    if gateway is None:
        command = [
            "java",
            f"-Dplugins.dir={fiji_folder}",
            "-cp",
            fiji_folder / "ij.jar",
            "ij.ImageJ",
            "-batch",
        ]
        done = launch(*command, tmp_path / "a.ijm", DISPLAY=display, TMPDIR=str(scratch))
    else:
        done = launch(
            fiji_folder / "fiji", "--headless", "-macro", tmp_path / "a.ijm", TMPDIR=str(scratch)
        )
    assert_as_expected(done.stdout, expected)
    driver.wait_for(lambda: not any(scratch.iterdir()))


def test_offline_the_systems_imagej_serves(tmp_path, expected):
    if os.getenv("FIJI_DIR") or not SYSTEM_JARS[0].is_file():
        pytest.skip("needs Debian's libij-java, and no Fiji")
    (tmp_path / ".m2").mkdir()
    (tmp_path / ".m2" / "settings.xml").write_text("<settings><offline>true</offline></settings>")
    (tmp_path / "a.ijm").write_text(MACRO)
    done = fiji_st_macro(tmp_path / "a.ijm", HOME=str(tmp_path))
    assert done.returncode == 0, done.stderr
    assert_as_expected(done.stdout, expected)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            'newImage("a", "8-bit noise", 32, 32, 1); run("Analyze Fibers", "sigma_windo=2");',
            "Did you mean sigma_window",
        ),
        ('open("/no/such.tif");', "line 1"),
        ('exit("gave up");', "gave up"),
    ],
)
def test_a_failing_macro_exits_non_zero(tmp_path, display, code, message):
    (tmp_path / "a.ijm").write_text(code + '\nprint("went on");')
    done = fiji_st_macro(tmp_path / "a.ijm")
    assert done.returncode == 1
    assert (
        message in done.stderr and "went on" not in done.stdout and "Traceback" not in done.stderr
    )


def test_the_example_batch_macro(tmp_path, display):
    shutil.copy(driver.PLANE, tmp_path / "b [1].tif")
    shutil.copy(driver.PLANE, tmp_path / "c.TIF")
    (tmp_path / "a broken.tif").write_bytes(b"no image")
    done = fiji_st_macro(ROOT / "macros" / "folder_batch.ijm", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Skipped a broken.tif" in done.stdout
    with (tmp_path / "fibers.csv").open(errors="replace") as file:
        rows = list(csv.DictReader(file))
    assert [row["image"] for row in rows] == ["b [1].tif", "c.TIF"]
    assert float(rows[1]["azimuth_deg"]) == pytest.approx(30, abs=1.5)


def test_python_starts_no_java_on_import_and_exits_after_a_threaded_filter(display):
    own_gateway = """
import imagej as pyimagej, scyjava
scyjava.config.endpoints.clear()
scyjava.config.set_java_constraints(fetch="auto")
gateway = pyimagej.init(os.environ["FIJI_DIR"])
"""
    script = f"""
import os, sys, numpy as np, fiji_st
fiji_st.analyze(np.eye(32))
assert "jpype" not in sys.modules
{own_gateway if os.getenv("FIJI_DIR") else 'fiji_st.imagej.start("none")'}
blurred = fiji_st.imagej.run_filter(np.ones((4, 600, 600), "f4"), "Gaussian Blur...", sigma=3)
print(blurred.mean().round(3))
"""
    done = launch(sys.executable, "-c", script)
    assert (done.returncode, done.stdout.split()[-1:]) == (0, ["1.0"]), done.stderr
