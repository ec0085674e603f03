import shutil
import subprocess

import pytest

from tests.phantoms import axis_of, thin_lines


@pytest.fixture(scope="session")
def oblique():
    """Oblique lines, their (z, y, x) voxel size, and their direction as (x, y, z)."""
    direction, spacing = axis_of(35, 25), (1.5, 1.0, 1.0)
    image = thin_lines(direction, (32, 60, 72), spacing, period=9)
    image.flags.writeable = False
    return image, spacing, direction[::-1]


@pytest.fixture
def mrtrix():
    if shutil.which("tensor2metric") is None:
        pytest.skip("MRtrix3 is not installed")
    return lambda *words: subprocess.run([*map(str, words), "-quiet", "-nthreads", "0"], check=True)
