import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """Public images that live beside the checkout, because their licences keep them out of it."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public images are not in ../shared/data")
    return folder


@pytest.fixture
def run_macro(tmp_path):
    """Run a macro in a real ImageJ with no display, and return what it printed."""
    if shutil.which("java") is None:
        pytest.skip("there is no Java")

    def run(text, arg=""):
        macro = tmp_path / "test.ijm"
        macro.write_text(text, "utf-8")
        command = [
            sys.executable,
            "-m",
            "fiji_st",
            "macro",
            "--fiji",
            os.getenv("FIJI_DIR", "none"),
        ]
        done = subprocess.run(
            [*command, macro, arg], capture_output=True, encoding="utf-8", timeout=300, cwd=ROOT
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
