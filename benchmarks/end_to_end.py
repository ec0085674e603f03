"""What a user waits for: from a file to the table, the overlay and the maps, and starting up."""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import fiji_st as fs
from benchmarks.harness import Targets, best_times, tissues, write_image
from fiji_st._cli.main import main

SAMPLE = Path(__file__).parent.parent / "sample_data" / "three_bundles_3d.tif"
# What Set Up and `fiji-st install` run.
AT_INSTALL = "from fiji_st.imagej._set_up import compile_and_test; compile_and_test(print)"


def file_to_files(name, image, spacing, method, folder):
    """The time of the command at its defaults, over that of the analysis with its summary."""
    write_image(path := folder / "tissue.tif", image, spacing)
    with tempfile.TemporaryDirectory(dir=folder) as outputs:
        command = ["analyze", str(path), "--method", method, "--quiet", "-o"]
        times = best_times(
            {
                "analysis": lambda: fs.analyze(image, spacing, method=method).summary(),
                "command": lambda: main([*command, tempfile.mkdtemp(dir=outputs)]),
            },
            repeats=5,
        )
    print(name, method, ", ".join(f"{what} {seconds:.2f} s" for what, seconds in times.items()))
    return times["command"] / times["analysis"]


def start_up(folder, targets):
    def seconds(cache, *arguments, repeats=1):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
        options = {"check": True, "capture_output": True, "env": variables}
        command = [sys.executable, *map(str, arguments)]
        return best_times({"run": lambda: subprocess.run(command, **options)}, repeats)["run"]

    sample = "-m", "fiji_st", "analyze", SAMPLE, "-o", folder / "sample", "--overwrite"
    cold, warm = seconds("pip", *sample), seconds("pip", *sample, repeats=3)
    seconds("set up", "-c", AT_INSTALL)
    installed = seconds("set up", *sample)
    targets.at_most("the sample once compiled, seconds", warm, 3)
    targets.at_most("first run after Set Up or `install`, over a warm one", installed / warm, 4)
    targets.at_most("first run after pip alone, over a warm one", cold / warm, 4)
    targets.at_most("--help, seconds", seconds("pip", "-m", "fiji_st", "--help", repeats=5), 0.3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    targets = Targets()
    with tempfile.TemporaryDirectory() as place:
        for name, image, spacing in tissues():
            for method in ("robust", "tensor"):
                ratio = file_to_files(name, image, spacing, method, Path(place))
                targets.at_most(f"{name}, {method}, the command over the analysis", ratio, 2)
        start_up(Path(place), targets)
    targets.finish()
