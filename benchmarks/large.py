"""A stack beyond memory: the peak memory, and how time and memory grow with ten times the voxels.

The stacks are simulated, and made in a temporary folder (TMPDIR) that needs 12 GB free. With
--full the 1 GiB stack is the smaller of the pair, and only one map is written; that needs 35 GB.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from benchmarks.harness import Targets, peak_memory

SIDE = 1024
# The slices of the smaller and the larger stack, what is written, and the disk's bytes per voxel.
USUAL = (51, 512), ["--maps", "azimuth,anisotropy"], 20
FULL = (512, 5120), ["--maps", "azimuth", "--overlay", "none"], 6.5


def write_stack(path, slices):
    noise = np.random.default_rng(0).normal(size=(64, 128, 128))
    streaks = ndimage.gaussian_filter(noise, (1.5, 1.5, 6), mode="wrap")
    streaks = (20_000 + 3000 * streaks / streaks.std()).astype(np.uint16)
    planes = (np.tile(streaks[z % 64], (SIDE // 128,) * 2) for z in range(slices))
    tifffile.imwrite(path, planes, shape=(slices, SIDE, SIDE), dtype=np.uint16, bigtiff=True)


def analyze(folder, slices, options):
    """The seconds and the peak bytes of the whole command, in a process of its own."""
    stack, output = folder / "stack.tif", folder / "out"
    write_stack(stack, slices)
    with stack.open("r+b") as file:
        os.fsync(file)  # or the run would wait for the disk to take its input
    arguments = ["analyze", str(stack), "-o", str(output), "-q", "--spacing", "1", "--axes", "ZYX"]
    arguments += ["--memory", "1GB", *options]
    start, used = time.perf_counter(), sum(os.times()[2:4])
    peak, _ = peak_memory(f"assert main({arguments}) == 0", "from fiji_st._cli.main import main")
    seconds = time.perf_counter() - start
    written = sum(path.stat().st_size for path in output.iterdir())
    print(
        f"{slices} × {SIDE} × {SIDE} ({stack.stat().st_size / 2**30:.2f} GiB): {seconds:.1f} s, "
        f"{sum(os.times()[2:4]) - used:.1f} s of CPU, peak {peak / 1e9:.2f} GB, "
        f"{written / 1e9:.1f} GB written",
        flush=True,
    )
    shutil.rmtree(output)
    return seconds, peak


def main():
    (few, many), options, on_disk = FULL if "--full" in sys.argv else USUAL
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if shutil.disk_usage(folder).free < on_disk * many * SIDE**2:
            sys.exit(f"The disk of {folder} is too small. Set TMPDIR to a larger one.")
        analyze(folder, 20, options)  # compiles
        # The smaller runs before and after the larger, which evens out a busy machine.
        before, large, after = (analyze(folder, count, options) for count in (few, many, few))
    small = np.mean([before, after], axis=0)
    targets = Targets()
    peak = large[1] if many == 512 else max(before[1], after[1])
    targets.at_most("peak in GB for 1 GiB under --memory 1GB", peak / 1e9, 1.3)
    targets.at_most("time at ten times the voxels", large[0] / small[0], 11)
    targets.at_most("peak memory at ten times the voxels", large[1] / small[1], 1.05)
    targets.finish()


if __name__ == "__main__":
    main()
