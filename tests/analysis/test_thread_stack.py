"""A Java that someone else started calls us on threads with 1 MB of stack."""

import subprocess
import sys

import pytest

import fiji_st as fs
from tests.conftest import ROOT

SAMPLE = ROOT / "sample_data" / "wavy_fibers_2d.tif"
ON_A_THREAD = """
import sys, threading
import fiji_st as fs

threading.stack_size(2**20)
run = threading.Thread(target=lambda: print(fs.analyze(sys.argv[1]).summary()["azimuth_deg"]))
run.start()
run.join()
"""


def test_wide_filters_are_fitted_within_the_stack_of_a_java_thread():
    here = fs.analyze(SAMPLE).summary()["azimuth_deg"]
    command = [sys.executable, "-c", ON_A_THREAD, SAMPLE]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(here)
