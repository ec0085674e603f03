"""What ImageJ adds to the analysis, and memory over a long batch. It needs a display or Xvfb."""

import shutil
import subprocess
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
from fiji_st._java import classes as java
from fiji_st._java.jars import imagej_jar
from fiji_st._java.start import _has_display, _start_virtual_display
from fiji_st.imagej._entries import bundled

COMMAND = 'run("Analyze Fibers", "");'
TIMED = f"""setBatchMode(true); open(getArgument()); best = 1e9;
for (i = 0; i < 8; i++) {{
  Overlay.remove; start = getTime(); {COMMAND} best = minOf(best, getTime() - start);
}}
File.saveString(best, getArgument() + ".txt");"""


def save(path, image):
    metadata = {"axes": "ZYX"[-image.ndim :], "unit": "micron", "spacing": 1}
    tifffile.imwrite(path, image, imagej=True, resolution=(1, 1), metadata=metadata)


def timed_in_process(path):
    imagej.run_macro(TIMED + 'close("*");', str(path))
    return float(Path(f"{path}.txt").read_text()) / 1000


def timed_in_stock_imagej(path, folder):
    (folder / "plugins").mkdir(exist_ok=True)
    main(["install", "--fiji", str(folder)])
    (folder / "timed.ijm").write_text(TIMED + 'call("java.lang.System.exit", 0);')
    launch = ["java", f"-Dplugins.dir={folder}", "-cp", imagej_jar(), "ij.ImageJ", "-port0"]
    subprocess.run([*launch, "-macro", folder / "timed.ijm", path], check=True, timeout=300)
    return float(Path(f"{path}.txt").read_text()) / 1000


def memory_after_batches(folder):
    """Megabytes in use, outside Java's heap and in it, after each 50 images."""
    save(folder / "a.tif", texture((16, 256, 256)))
    macro = f"""setBatchMode(true);
for (i = 0; i < 50; i++) {{ open(getArgument()); {COMMAND} close("*"); }}"""
    runtime, used = java.Runtime.getRuntime(), []
    for _ in range(5):
        imagej.run_macro(macro, str(folder / "a.tif"))
        time.sleep(1)  # for the event queue to let go of the last images
        java.System.gc()
        used.append(
            (psutil.Process().memory_info().rss, runtime.totalMemory() - runtime.freeMemory())
        )
    return [((resident - runtime.totalMemory()) / 1e6, heap / 1e6) for resident, heap in used]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not _has_display():
        _start_virtual_display()
    targets, image = Targets(), texture((128, 512, 512))
    # A heap of fixed size keeps its growing and shrinking out of the resident memory.
    scyjava.config.add_options(["-Xms2g", "-Xmx2g", "-XX:+AlwaysPreTouch"])
    imagej.start(headless=False)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        memory = memory_after_batches(folder)
        save(folder / "stack.tif", image)
        times = best_times({"core": lambda: fs.analyze(image, 1.0).summary()}, repeats=5)
        sample = Path(shutil.copy(bundled("sample_data") / "three_bundles_3d.tif", folder))
        for prefix, path in (("", folder / "stack.tif"), ("sample ", sample)):
            times[f"{prefix}in-process"] = timed_in_process(path)
            times[f"{prefix}stock"] = timed_in_stock_imagej(path, folder)
    print(", ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items()))
    print("resident and Java heap (MB):", [tuple(map(round, pair)) for pair in memory])
    targets.at_most("in-process over the core", times["in-process"] / times["core"], 2)
    targets.at_most("stock over in-process", times["stock"] / times["in-process"], 2)
    targets.at_most("the same on the sample", times["sample stock"] / times["sample in-process"], 2)
    targets.at_most("resident memory after 200 more images", memory[-1][0] / memory[0][0], 1.1)
    targets.at_most("Java's heap after them, MB more", memory[-1][1] - memory[0][1], 5)
    targets.finish()
