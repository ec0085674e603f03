"""What ImageJ adds to the analysis, in both hosts, and memory over a long batch.

It needs a JDK, Xvfb and the window manager openbox. FIJI_DIR names an ImageJ2 in place of ImageJ.
"""

import contextlib
import os
import shutil
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import psutil
import scyjava
import tifffile

import fiji_st as fs
from benchmarks.harness import Targets, best_times, texture
from fiji_st import imagej
from fiji_st._cli.main import main
from fiji_st._java.macro_text import literal
from fiji_st.imagej._entries import bundled
from tests.imagej.stock import StockImageJ, make_fiji, virtual_display
from tests.tissue import tissue

COMMAND = 'run("Analyze Fibers", "");'
MODES = {"with windows": "false", "in batch mode": "true"}
# A heap of fixed size keeps its growing and shrinking out of the resident memory.
HEAP = ["-Xms1500m", "-Xmx1500m", "-XX:+AlwaysPreTouch"]


class ImageJInPython(StockImageJ):
    """As ``fiji-st gui`` runs it."""

    def __init__(self, fiji, environment):
        self.launch([sys.executable, "-m", "benchmarks.imagej", fiji], None, environment)


def serve(fiji):
    scyjava.config.add_options([*HEAP, f"-Duser.home={fiji}", f"-Djava.io.tmpdir={fiji}"])
    scyjava.config.add_classpath(str(fiji / "remote"))
    imagej.start(fiji, headless=False)
    scyjava.jimport("Remote").listen(scyjava.jimport("java.lang.System").out)


def save(path, image):
    metadata = {"axes": "ZYX"[-image.ndim :], "unit": "micron", "spacing": 1}
    tifffile.imwrite(path, image, imagej=True, resolution=(1, 1), metadata=metadata)
    return path


def further_image(host, path, batch_mode, count):
    """The median seconds of the command, in a loop that opens, measures and closes an image."""
    log = host.run(f"""run("Clear Results"); setBatchMode({batch_mode});
for (i = 0; i <= {count}; i++) {{
  open({literal(str(path))}); start = getTime(); {COMMAND} print("ms", getTime() - start); close();
}}
close("*");""", 300)  # fmt: skip
    times = [float(line.split()[1]) for line in log.splitlines() if line.startswith("ms ")]
    return statistics.median(times[1:]) / 1000


def side_by_side(hosts, path, batch_mode, count=5, rounds=4):
    """Each host's best round. Taking turns evens out a busy machine."""
    times = [
        [further_image(host, path, batch_mode, count) for host in hosts] for _ in range(rounds)
    ]
    return tuple(map(min, zip(*times, strict=True)))


def preview(host, path):
    """The median seconds from a changed setting to the new overlay on the screen."""
    host.run(f"open({literal(str(path))});")
    host.ask("choose", "Analyze Fibers")
    host.read("Analyze Fibers")
    host.ask("preview", "Analyze Fibers", "Preview", "true")
    times = []
    for step in range(11):
        time.sleep(0.2 + 0.007 * step)  # so as not to keep step with the watcher
        times.append(int(host.ask("preview", "Analyze Fibers", "Shrinkage in xy", 0.8 + step / 99)))
    host.answer("Analyze Fibers", button="Cancel")
    host.run('close("*");')
    return statistics.median(times) / 1000


def memory_after_batches(host, path):
    """Megabytes in use, in the process and in Java's heap, after each 50 images."""
    used = []
    for _ in range(5):
        further_image(host, path, "true", 49)
        time.sleep(1)  # for the event queue to let go of the last images
        heap = host.ask("evaluate", 'call("java.lang.System.gc"); return "" + IJ.currentMemory();')
        used.append((psutil.Process(host.process.pid).memory_info().rss / 1e6, float(heap) / 1e6))
    return used


@contextlib.contextmanager
def both_hosts(folder):
    assert shutil.which("openbox"), "without it, ImageJ's waits would be all that is timed"
    fiji = make_fiji(folder / "Fiji")
    main(["install", "--fiji", str(fiji)])
    with contextlib.ExitStack() as stack:
        displays = [stack.enter_context(virtual_display()) for _ in range(2)]
        environments = [os.environ | {"DISPLAY": display} for display in displays]
        options = ["-XX:TieredStopAtLevel=4", f"-Duser.home={folder}", *HEAP]
        yield (
            stack.enter_context(ImageJInPython(fiji, environments[0])),
            stack.enter_context(StockImageJ(fiji, environments[1], *options)),
        )


def measure(folder, in_process, stock):
    targets, large = Targets(), texture((128, 512, 512))
    samples = bundled("sample_data")
    images = {
        "a plane of 128²": save(folder / "small.tif", tissue(shape=(128, 128)).image.astype("u2")),
        "the 2D sample": shutil.copy(samples / "wavy_fibers_2d.tif", folder),
        "the 3D sample": shutil.copy(samples / "three_bundles_3d.tif", folder),
    }
    for name, path in images.items():
        for mode, flag in MODES.items():
            own, other = side_by_side((in_process, stock), path, flag)
            what = f"stock over in-process, {name} {mode} ({other:.3f} s, {own:.3f} s)"
            targets.at_most(what, other / own, 2)

    plane = save(folder / "plane.tif", tissue(shape=(1024, 1024)).image.astype("u2"))
    for name, host in (("in-process", in_process), ("stock", stock)):
        targets.at_most(f"seconds for a preview of 1024², {name}", preview(host, plane), 0.2)

    core = best_times({"core": lambda: fs.analyze(large, 1.0).summary()})["core"]
    path = save(folder / "stack.tif", large)
    own, other = side_by_side((in_process, stock), path, "true", count=1, rounds=2)
    targets.at_most(f"in-process over the core, 128 x 512² ({core:.2f} s)", own / core, 2)
    targets.at_most(f"stock over in-process on it ({other:.2f} s, {own:.2f} s)", other / own, 2)

    memory = memory_after_batches(in_process, save(folder / "a.tif", texture((16, 256, 256))))
    outside = [resident - 1500 * 2**20 / 1e6 for resident, _ in memory]
    targets.at_most("memory outside the heap after 200 more images", outside[-1] / outside[0], 1.1)
    targets.at_most("Java's heap after them, MB more", memory[-1][1] - memory[0][1], 5)
    return targets


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        serve(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as name, both_hosts(Path(name)) as hosts:
        targets = measure(Path(name), *hosts)
    targets.finish()
