"""The steps of Set Up that run in its new Python: ``test``, and ``menu FIJI_FOLDER``.

PrivatePython.java reads the lines that begin with [progress] and [note].
"""

import csv
import importlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile

from fiji_st._core.errors import InputError
from fiji_st._options.combine import settings_for
from fiji_st._options.commands import all_commands
from fiji_st._run.batch import run_batch
from fiji_st._run.sources import find_sources
from fiji_st.imagej._install import install, required_installation

_AZIMUTH_DEG = 30.0
_TOLERANCE_DEG = 2.0
_READERS = {"CZI": "pylibCZIrw.czi", "LIF": "liffile", "ND2": "nd2", "OME-Zarr": "zarr"}


def compile_and_test(report: Callable[[float, str], None]) -> None:
    """Measure known lines as the menu would, which compiles the kernels and keeps them."""
    for fraction, subject, shape in ((0.1, "a plane", (96, 96)), (0.7, "a stack", (32, 64, 64))):
        report(fraction, subject)
        _check_lines(shape)


def self_test() -> None:
    _report(0.0, "the menu's commands")
    importlib.import_module("fiji_st.imagej._stock_host")
    compile_and_test(_report)
    _report(0.9, "the readers")
    for kind, module in _READERS.items():
        try:
            importlib.import_module(module)
        except (ImportError, OSError) as error:
            print(f"[note] fiji-st cannot read {kind} files itself ({error}). Open them in Fiji.")


def _report(fraction: float, subject: str) -> None:
    print(f"[progress] {fraction} Compiling and testing: {subject}", flush=True)


def _check_lines(shape: tuple[int, ...]) -> None:
    *depth, y, x = np.indices(shape)
    across = x * np.sin(np.radians(_AZIMUTH_DEG)) + y * np.cos(np.radians(_AZIMUTH_DEG))
    lines = np.prod([np.cos(np.pi * each / 12) ** 8 for each in (across, *depth)], axis=0)
    metadata = {"axes": "ZYX"[-len(shape) :], "unit": "micron", "spacing": 1}
    command = all_commands()["analyze"]
    settings = settings_for(command, {}, None, to_files=True)[0]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        image, output = Path(name, "lines.tif"), Path(name, "results")
        pixels = (200 + 2000 * lines).astype(np.uint16)
        tifffile.imwrite(image, pixels, imagej=True, resolution=(1, 1), metadata=metadata)
        run = run_batch(
            command,
            settings,
            find_sources([image], sequence=False),
            output,
            overwrite=False,
            sequence=False,
            announce=lambda index, source: None,
            tell=print,
        )
        if not run.succeeded:
            raise InputError("The self-test could not measure its image.")
        with (output / "summary.csv").open(encoding="utf-8-sig") as table:
            azimuth = float(next(csv.DictReader(table))["azimuth_deg"])
    if not abs(azimuth - _AZIMUTH_DEG) <= _TOLERANCE_DEG:
        raise InputError(f"The self-test measured {azimuth:.1f}° for lines at {_AZIMUTH_DEG}°.")


if __name__ == "__main__":
    try:
        if sys.argv[1] == "test":
            self_test()
        else:
            install(required_installation(sys.argv[2]), names_python=False)
    except InputError as error:
        sys.exit(str(error))
