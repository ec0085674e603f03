"""Compiled kernels never go stale, and run where nothing can be written."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

#: The kernel inlines a piece, which in turn uses a constant. Each has a file of its own.
SOURCES = {
    "outer.py": """from fiji_st._kernels.jit import kernel
from fiji_st._kernels.piece import scaled

@kernel
def outer(x):
    return scaled(x) + 1
""",
    "piece.py": """from fiji_st._kernels import (
    constants,
)
from fiji_st._kernels.jit import inline

@inline
def scaled(x):
    return constants.SCALE * x
""",
    "constants.py": "SCALE = 2\n",
}
CALL = "from fiji_st._kernels.outer import outer; print(outer(10), len(outer.stats.cache_hits))"


@pytest.fixture
def kernels(tmp_path):
    """A package with the real decorators and one small kernel."""
    folder = tmp_path / "fiji_st" / "_kernels"
    folder.mkdir(parents=True)
    shutil.copy(ROOT / "fiji_st" / "_kernels" / "jit.py", folder)
    for package in (folder, folder.parent):
        (package / "__init__.py").touch()
    for name, text in SOURCES.items():
        (folder / name).write_text(text)
    return folder


def call(kernels, **variables):
    """What the kernel returns in a new process, and whether it came from the cache."""
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    done = subprocess.run(
        [sys.executable, "-B", "-c", CALL],
        cwd=kernels.parents[1],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    value, hits = map(int, done.stdout.split())
    return value, hits > 0


def test_a_change_to_an_inlined_file_alone_recompiles(kernels):
    assert call(kernels) == (21, False)
    assert call(kernels) == (21, True)
    (kernels / "piece.py").write_text(SOURCES["piece.py"].replace("* x", "* -x"))
    assert call(kernels) == (-19, False)
    (kernels / "constants.py").write_text("SCALE = 3\n")
    assert call(kernels) == (-29, False)


@pytest.mark.skipif(sys.platform == "win32", reason="no variable moves Windows's cache folder")
def test_kernels_run_where_no_folder_can_be_written(kernels, tmp_path):
    # Rights do not stop root, but nobody can make a folder where a file is.
    home = tmp_path / "home"
    home.touch()
    (kernels / "__pycache__").touch()
    assert call(kernels, HOME=str(home), XDG_CACHE_HOME=str(home)) == (21, False)
    assert not list(tmp_path.rglob("*.nbi"))


def test_kernels_import_each_other_in_the_form_that_the_cache_follows():
    for path in (ROOT / "fiji_st").rglob("*.py"):
        text = path.read_text("utf-8")
        assert "cache=True" not in text, path
        if "_kernels.jit" in text:
            assert "\nimport fiji_st" not in text and "\nfrom ." not in text, path
