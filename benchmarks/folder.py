"""A folder of images of 1024² through `fiji-st analyze` at its defaults, report and all.

python -m benchmarks.folder [COUNT]

It is timed in new processes, against the same command kept to one image at a time.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from benchmarks.harness import Targets
from fiji_st._core.threads import thread_count
from fiji_st.tracking import Tracks
from tests.tracking.shapes import arcs

SHAPE = (1024, 1024)
PROGRAM = """
import sys, time
from fiji_st._cli.main import main
from fiji_st._run import batch
{setup}
assert main(sys.argv[1:]) == 0
print(time.process_time())
"""


def write_images(folder, count):
    """Simulated fibers, shifted, and with each image's own shot noise."""
    lines = [arc[:, 1:] * 4 for arc in arcs(1500, (256, 256, 256), seed=0)]
    light = 20 + 400 * ndimage.gaussian_filter(Tracks(lines, SHAPE).density(), 1.5)
    random = np.random.default_rng(0)
    for number in range(count):
        image = random.poisson(np.roll(light, 5 * number, axis=1)).astype(np.uint16)
        path = folder / f"{number:03}.tif"
        tifffile.imwrite(path, image, imagej=True, resolution=(2, 2), metadata={"unit": "um"})


def analyze(images, output, setup=""):
    """The wall time and the CPU time."""
    command = [sys.executable, "-c", PROGRAM.format(setup=setup), "analyze", images, "-o", output]
    start = time.perf_counter()
    done = subprocess.run([*command, "--quiet"], check=True, capture_output=True)
    return time.perf_counter() - start, float(done.stdout)


def contents(folder):
    """The workbook holds the time of writing."""
    for path in sorted(folder.iterdir()):
        if path.suffix != ".xlsx":
            yield path.name, path.read_bytes()


def main(count=200):
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        images, in_turn, at_once = (Path(name, part) for part in ("images", "in_turn", "at_once"))
        images.mkdir()
        write_images(images, count)
        analyze(images / "000.tif", Path(name, "compiled"))
        before, before_cpu = analyze(images, in_turn, "batch._MOST_LANES = 1")
        wall, cpu = analyze(images, at_once)
        pairs = zip(contents(in_turn), contents(at_once), strict=True)
        differing = sum(first != second for first, second in pairs)
    cores = thread_count()
    print(f"{count} images on {cores} cores")
    print(f"  one after another: {before:.1f} s, cores {before_cpu / before / cores:.0%} busy")
    print(f"  side by side: {wall:.1f} s, which is {before / wall:.2f} times as fast")
    targets.at_least("share of the time that the cores are busy", cpu / wall / cores, 0.8)
    targets.at_most("files that differ", differing, 0)
    targets.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
