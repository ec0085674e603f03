"""Peak memory of panels, crossings and distributions on simulated images larger than --memory.

Run it as `python -m benchmarks.streaming [COMMAND...]`. It needs 2 GB of temporary disk.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from benchmarks.harness import Targets, peak_memory

MEMORY = 200e6
SLIDE, STACK = (12_288, 12_288, 3), (256, 1024, 1024)
RUNS = {
    "panels": ("slide.tif", "--panel-maps mask"),
    "crossing": ("stack.tif", ""),
    "distribution": ("stack.tif", "--block-size 64"),
}


def texture(shape):
    noise = np.random.default_rng(0).normal(size=shape)
    fibers = ndimage.gaussian_filter(noise, (1.2, 1.2, 9)[-len(shape) :], mode="wrap")
    return (120 + 25 * fibers / fibers.std()).clip(0, 255).astype(np.uint8)


def write(path, shape):
    if path.name == "slide.tif":
        is_fiber = texture((512, 512))[..., None] > 135
        tile = np.where(is_fiber, (40, 80, 170), (220, 220, 230)).astype(np.uint8)
        pieces = (tile for _ in range(shape[0] * shape[1] // 512**2))
        layout = {"tile": (512, 512), "compression": "zstd", "photometric": "rgb"}
    else:
        cube = texture((64, 128, 128))
        pieces = (
            np.tile(cube[z % 64], (shape[1] // 128, shape[2] // 128)) for z in range(shape[0])
        )
        layout = {"photometric": "minisblack"}
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, pieces, shape=shape, dtype=np.uint8, **layout)


def run(command, image):
    """Peak bytes and seconds."""
    with tempfile.TemporaryDirectory() as output:
        line = [command, str(image), "-o", output, "--quiet", "--spacing", "1"]
        line += ["--memory", f"{MEMORY / 1e6:g}MB", *RUNS[command][1].split()]
        start = time.perf_counter()
        peak, _ = peak_memory(f"assert main({line!r}) == 0", "from fiji_st._cli.main import main")
        return peak, time.perf_counter() - start


def main():
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        for command in sys.argv[1:] or RUNS:
            name = RUNS[command][0]
            small, large = Path(folder, "small", name), Path(folder, name)
            write(small, (512, 512, 3) if name == "slide.tif" else (32, 128, 128))
            write(large, SLIDE if name == "slide.tif" else STACK)
            run(command, small)  # compiles
            (libraries, _), (peak, seconds) = run(command, small), run(command, large)
            print(f"{command}: {peak / 1e6:.0f} MB in {seconds:.0f} s")
            print(f"{command} on a tiny image: {libraries / 1e6:.0f} MB")
            targets.at_most(f"{command}, extra over --memory", (peak - libraries) / MEMORY, 1)
    targets.finish()


if __name__ == "__main__":
    main()
