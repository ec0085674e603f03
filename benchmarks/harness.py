"""What the benchmarks share: timing side by side, peak memory, and targets."""

import subprocess
import sys
import time

import numpy as np
import tifffile
from scipy import ndimage

from tests.tissue import tissue


def texture(shape):
    noise = np.random.default_rng(0).random(shape, np.float32)
    return (ndimage.uniform_filter(noise, 3) * 60000).astype(np.uint16)


def tissues():
    """The name, pixels and voxel size of a simulated confocal stack, and of a simulated plane."""
    stack = tissue(elevation=20, shape=(64, 128, 128), count=150)
    yield "256³", np.tile(stack.image, (4, 2, 2)).astype(np.uint16), stack.spacing
    plane = tissue(shape=(512, 512), count=300)
    yield "4096²", np.tile(plane.image, (8, 8)).astype(np.uint16), plane.spacing


def write_image(path, image, spacing):
    metadata = {"axes": "ZYX"[-image.ndim :], "unit": "micron", "spacing": spacing[0]}
    resolution = (1 / spacing[-1], 1 / spacing[-2])
    tifffile.imwrite(path, image, imagej=True, resolution=resolution, metadata=metadata)


def best_times(contenders, repeats=3, brief=()):
    """The shortest wall time of each function, by name. Taking turns evens out a busy machine.

    Those that are `brief` run three times in a turn, since a short run is the more easily upset.
    """
    times = dict.fromkeys(contenders, float("inf"))
    turn = [name for name in contenders for _ in range(3 if name in brief else 1)]
    for name in turn * repeats:
        start = time.perf_counter()
        contenders[name]()
        times[name] = min(times[name], time.perf_counter() - start)
    return times


def peak_memory(code, setup=""):
    """Bytes at the peak of a new process that runs `code`, and bytes in use after its `setup`."""
    script = f"""
{setup}
import psutil, resource, sys
before = psutil.Process().memory_info().rss
{code}
if sys.platform == "linux":  # ru_maxrss there starts from the parent's peak
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak, before)
"""
    done = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE)
    return tuple(map(int, done.stdout.split()[-2:]))


class Targets:
    """Prints each figure beside its target; `finish` exits non-zero if one was missed."""

    def __init__(self):
        self.missed = False

    def at_least(self, what, figure, target):
        self._report(what, figure, f"at least {target:g}", figure >= target)

    def at_most(self, what, figure, target):
        self._report(what, figure, f"at most {target:g}", figure <= target)

    def _report(self, what, figure, target, met):
        self.missed |= not met
        print(f"{'met   ' if met else 'MISSED'} {what}: {figure:.3g} ({target})", flush=True)

    def finish(self):
        sys.exit(int(self.missed))
