"""Histology panels: accuracy, panels a second, and memory against the size of the slide."""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import tifffile
from skimage import color, measure

from benchmarks.harness import Targets, best_times
from fiji_st import FiberWarning, histology
from fiji_st._core.angles import wrap
from sample_data.make_luxol import luxol_fast_blue, stained_panel

AZIMUTHS = (0, 0.5, -1, 2, 90, 89.5, -89, -88, 45, -45, *range(-80, 90, 15))


def by_the_book(image):
    """The paper's steps from scikit-image and NumPy, with given thresholds and on one core."""
    fy, fx = np.meshgrid(*[np.fft.fftfreq(512, 1 / 512)] * 2, indexing="ij")
    bins, band = np.degrees(np.arctan2(fx, fy)).round().astype(int) % 180, np.hypot(fy, fx) >= 15
    for y, x in np.ndindex(image.shape[0] // 512, image.shape[1] // 512):
        lab = color.rgb2lab(image[512 * y : 512 * y + 512, 512 * x : 512 * x + 512])
        labels = measure.label((lab[..., 0] < 62) & (lab[..., 1] < 19))
        mask = (labels > 0) & (np.bincount(labels.ravel()) >= 30)[labels]
        np.bincount(bins[band], np.abs(np.fft.fft2(mask))[band] ** 2)


def memory_for(tile, across, folder):
    """The peak of allocated bytes. The slide is a file, whose mapped pages the system reclaims."""
    path, side = Path(folder, f"{across}.tif"), len(tile)
    slide = tifffile.memmap(
        path, shape=(across * side,) * 2 + (3,), dtype="uint8", photometric="rgb"
    )
    for row in range(across):
        slide[row * side : (row + 1) * side] = np.tile(tile, (1, across, 1))
    del slide
    tracemalloc.start()
    histology.panels(tifffile.memmap(path, mode="r"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    warnings.simplefilter("ignore", FiberWarning)
    targets, tile = Targets(), luxol_fast_blue()
    results = [histology.panels(stained_panel((a,), seed)) for seed, a in enumerate(AZIMUTHS)]
    for column in ("azimuth_deg", "peak_1_deg", "tensor_azimuth_deg"):
        errors = wrap(np.concatenate([result[column] for result in results]) - AZIMUTHS)
        targets.at_most(
            f"RMS error of {column}, {len(errors)} panels", np.sqrt(np.mean(errors**2)), 3
        )

    isotropic = [histology.panels(stained_panel(None, seed)) for seed in range(100, 164)]
    level = 180 * np.mean([result.histograms[0] for result in isotropic], axis=0)
    on_axes = level[np.isin(isotropic[0].azimuths, (-45, 0, 45, 90))]
    with_peak = sum(result["peaks"][0] > 0 for result in isotropic)
    print(f"64 isotropic panels: {on_axes.round(2)} at -45°, 0°, 45°, 90°; {with_peak} have a peak")
    targets.at_most("the highest of those, over the mean level", on_axes.max(), 1.1)

    slide = np.tile(tile, (6, 6, 1))
    times = best_times({"ours": lambda: histology.panels(slide), "book": lambda: by_the_book(tile)})
    ours, book = 144 / times["ours"], 4 / times["book"]
    start = time.process_time()
    histology.panels(slide)
    print(f"CPU time for a panel: {(time.process_time() - start) / 144 * 1e3:.1f} ms")
    print(f"{ours / book:.1f} times the {book:.1f} panels a second of scikit-image and NumPy")
    targets.at_least("panels of 512² a second, thresholds and segmentation included", ours, 30)

    with tempfile.TemporaryDirectory() as folder:
        small, large = (memory_for(tile, across, folder) for across in (4, 16))
    print(f"peak memory: {small / 1e6:.0f} MB for 4096², {large / 1e6:.0f} MB for 16384²")
    targets.at_most("memory at 16 times the pixels, as a ratio", large / small, 1.1)
    targets.finish()


if __name__ == "__main__":
    main()
