"""Remake the simulated Luxol Fast Blue image: ``python sample_data/make_luxol.py``."""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

PIXEL = 0.5  # µm
#: The azimuths in each panel of 512 pixels, by its top-left (x, y).
ANSWER = {(0, 0): (30,), (512, 0): (-60,), (0, 512): (90,), (512, 512): (0, 60)}

# Optical densities in red, green and blue.
LUXOL, CRESYL_VIOLET = np.array([0.85, 0.48, 0.14]), np.array([0.55, 0.95, 0.3])
NEUROPIL = np.array([0.1, 0.085, 0.05])


def fibers(shape, azimuths, random, spread=6.0, cover=0.3, width=1.2):
    """The amount of myelin in wavy fibers about `azimuths`, or in all directions for None."""
    along = np.arange(-50, 50, 0.5)
    reach = np.add(shape, 100)
    count = round(cover * np.prod(reach) / (100 * 2.5 * width))
    angle = random.uniform(0, 180, count) if azimuths is None else np.resize(azimuths, count)
    angle = np.radians(angle + random.normal(0, spread, count))[:, None]
    sway = 1.2 * np.sin(along / 14 + random.uniform(0, 2 * np.pi, (count, 1)))
    y, x = random.uniform(-50, reach - 50, (count, 2)).T[..., None]
    y = y - along * np.sin(angle) + sway * np.cos(angle)
    x = x + along * np.cos(angle) + sway * np.sin(angle)
    weights = random.uniform(0.6, 1.1, (count, 1)) * np.ones_like(along)
    # Deposited on a grid twice as fine, so that no direction is drawn better than another.
    bins = [2 * n for n in shape]
    fine = np.histogram2d(
        y.ravel(), x.ravel(), bins, [(0, n) for n in shape], weights=weights.ravel()
    )
    amount = ndimage.gaussian_filter(fine[0], 2 * width) * 5 * width
    return amount.reshape(shape[0], 2, shape[1], 2).mean(axis=(1, 3))


def nuclei(shape, random, cover=0.04, azimuth=None, stretch=1.3):
    """Ovals of 1 on 0, lying along `azimuth` or at random."""
    image = np.zeros(shape)
    for _ in range(round(cover * np.prod(shape) / 130)):
        centre, radius = random.uniform(0, shape), random.uniform(5, 8)
        angle = np.radians(random.uniform(0, 180) if azimuth is None else azimuth)
        box = tuple(
            slice(max(int(c) - 16, 0), min(int(c) + 17, n))
            for c, n in zip(centre, shape, strict=True)
        )
        y, x = np.mgrid[box] - centre[:, None, None]
        long, short = x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)
        image[box] = np.maximum(image[box], long**2 / stretch + short**2 * stretch < radius**2)
    return ndimage.gaussian_filter(image, 0.8)


def stain(myelin, cells, random, strength=1.0, noise=2.0):
    """Bright-field RGB, by the law of Beer and Lambert. Nuclei displace the fibers."""
    mottle = ndimage.gaussian_filter(random.normal(0, 1, myelin.shape), 3) * 2.5
    density = (strength * np.tanh(0.7 * myelin) * (1 - cells))[..., None] * LUXOL
    density += cells[..., None] * CRESYL_VIOLET + (1 + mottle)[..., None] * NEUROPIL
    light = 245 * 10**-density + random.normal(0, noise, density.shape)
    return np.clip(light, 0, 255).round().astype(np.uint8)


def stained_panel(azimuths, seed, shape=(512, 512), **looks):
    random = np.random.default_rng(seed)
    return stain(fibers(shape, azimuths, random), nuclei(shape, random), random, **looks)


def luxol_fast_blue():
    random = np.random.default_rng(7)
    myelin = np.zeros((1024, 1024))
    for (x, y), azimuths in ANSWER.items():
        myelin[y : y + 512, x : x + 512] = fibers((512, 512), azimuths, random)
    image = stain(myelin, nuclei(myelin.shape, random), random, noise=0.5)
    return image // 4 * 4  # 6 bits a colour keep the file small


if __name__ == "__main__":
    tifffile.imwrite(
        Path(__file__).parent / "luxol_fast_blue_2d.tif",
        luxol_fast_blue(),
        imagej=True,
        photometric="rgb",
        resolution=(1 / PIXEL, 1 / PIXEL),
        metadata={"unit": "micron"},
        compression="zlib",
        compressionargs={"level": 9},
        predictor=True,
    )
