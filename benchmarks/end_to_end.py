"""What a user waits for: from a file to the table and the overlay, and starting up."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import tifffile

import fiji_st as fs
from benchmarks.harness import Targets, best_times, texture
from fiji_st._cli.main import main

SAMPLE = Path(__file__).parent.parent / "sample_data" / "three_bundles_3d.tif"


def program(*arguments):
    command = [sys.executable, "-m", "fiji_st", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


def file_to_overlay(shape, folder, targets):
    image, path = texture(shape), folder / "texture.tif"
    metadata = {"axes": "ZYX"[-len(shape) :], "unit": "micron", "spacing": 1}
    tifffile.imwrite(path, image, imagej=True, resolution=(1, 1), metadata=metadata)
    command = ["analyze", str(path), "-o", str(folder / "out"), "--overwrite", "--quiet"]
    times = best_times(
        {
            "kernel": lambda: fs.analyze(image, 1.0, sigma_window=3),
            "command": lambda: main([*command, "--sigma-window", "3", "--maps", "none"]),
            "with four maps": lambda: main([*command, "--sigma-window", "3"]),
        },
        repeats=5,
    )
    print(shape, ", ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items()))
    targets.at_most(
        "file to table and overlay, over the kernel", times["command"] / times["kernel"], 3
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        for shape in ((256, 256, 256), (4096, 4096)):
            file_to_overlay(shape, Path(name), targets)
        times = best_times(
            {
                "help": lambda: program("--help"),
                "sample": lambda: program("analyze", SAMPLE, "-o", Path(name, "s"), "--overwrite"),
            }
        )
    targets.at_most("fiji-st --help, seconds", times["help"], 0.3)
    targets.at_most("the sample once compiled, seconds", times["sample"], 3)
    targets.finish()
