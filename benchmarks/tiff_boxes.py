"""Boxes of a large TIFF by our reader and by tifffile's store, which ours must beat to be kept."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
import zarr

from benchmarks.harness import Targets, best_times, texture
from fiji_st._arrays.pages import CACHE
from fiji_st._io.read import read_stored

SQUARES = [np.s_[y : y + 600, x : x + 600] for y in (0, 512) for x in range(0, 2560, 512)]
SLABS = [np.s_[:, y : y + 160] for y in range(0, 512, 128)]
CASES = {
    "zlib tiles": ((3072, 3072), {"tile": (256, 256), "compression": "zlib"}, SQUARES),
    "LZW strips": ((3072, 3072), {"rowsperstrip": 8, "compression": "lzw"}, SQUARES),
    "zlib stack": ((40, 512, 512), {"compression": "zlib"}, SLABS),
}


def read(array, boxes):
    CACHE.clear()
    for box in boxes:
        array[box]


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        for name, (shape, layout, boxes) in CASES.items():
            path = Path(folder, f"{name}.tif")
            tifffile.imwrite(path, texture(shape) >> 8, **layout)
            ours = read_stored(path, lazy_above=0).data
            theirs = zarr.open(tifffile.imread(path, aszarr=True), mode="r")
            times = best_times(
                {"ours": partial(read, ours, boxes), "theirs": partial(read, theirs, boxes)}
            )
            targets.at_least(f"{name}, times as fast", times["theirs"] / times["ours"], 1.5)
    targets.finish()
