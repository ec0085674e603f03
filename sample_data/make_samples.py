"""Remake the simulated sample images: ``python sample_data/make_samples.py``."""

from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

FOLDER = Path(__file__).parent


def draw_fibers(shape, spacing, curves, brightness):
    """Deposit curves, given as closely spaced points in µm, on a grid by linear weights."""
    image = np.zeros(shape)
    for curve, level in zip(curves, brightness, strict=True):
        points = curve / spacing
        base = np.floor(points).astype(int)
        for corner in np.ndindex(*(2,) * len(shape)):
            index = base + corner
            weight = np.prod(1 - np.abs(points - index), axis=1)
            inside = np.all((index >= 0) & (index < shape), axis=1)
            np.add.at(image, tuple(index[inside].T), level * weight[inside])
    return image


def photons(image, peak, background, random):
    return random.poisson(peak * image / np.percentile(image, 99.5) + background)


def three_bundles():
    """Bundles along x, y and z side by side; shrunk to 0.9 and 0.625; fading to half."""
    random = np.random.default_rng(1)
    shape, spacing = np.array([40, 128, 192]), np.array([0.75, 0.5, 0.5])
    tissue_spacing = spacing / (0.625, 0.9, 0.9)
    extent = shape * tissue_spacing
    along = np.arange(-60, 60, 0.1)[:, None]
    image = np.zeros(shape)
    for third, axis in enumerate((2, 1, 0)):
        low, size = np.array([0, 0, third / 3]) * extent, np.array([1, 1, 1 / 3]) * extent
        curves = []
        for _ in range(round(np.prod(size) / size[axis] / 22)):
            direction = np.eye(3)[axis] + random.normal(0, 0.04, 3)
            sway = random.normal(0, 0.25, 3) * np.sin(along / 8 + random.uniform(0, 7))
            curve = low + random.random(3) * size + along * direction + sway
            curves.append(curve[np.abs(curve[:, 2] - low[2] - size[2] / 2) < size[2] / 2])
        image += draw_fibers(shape, tissue_spacing, curves, random.uniform(0.5, 1, len(curves)))
    image = ndimage.gaussian_filter(image, np.array([0.6, 0.5, 0.5]) / spacing)
    fading = 0.5 ** np.linspace(0, 1, shape[0])[:, None, None]
    expected = (170 * image / np.percentile(image, 99.5) + 25) * fading
    return np.minimum(random.poisson(expected), 255).astype(np.uint8), spacing


def wavy_fibers():
    """Gently waving fibers at an azimuth of 30 degrees."""
    random = np.random.default_rng(2)
    shape, spacing = np.array([384, 384]), np.array([0.5, 0.5])
    along = np.arange(-200, 200, 0.1)[:, None]
    direction, across = np.array([-0.5, 0.75**0.5]), np.array([0.75**0.5, 0.5])
    curves = [
        shape * spacing / 2
        + along * direction
        + across * (offset + 3 * np.sin(along / 12 + offset / 25 + random.normal(0, 0.4)))
        for offset in random.uniform(-135, 135, 70)
    ]
    image = draw_fibers(shape, spacing, curves, random.uniform(0.4, 1, len(curves)))
    return photons(ndimage.gaussian_filter(image, 1.2), 900, 60, random).astype(np.uint16), spacing


def save(name, image, spacing):
    metadata = {"axes": "ZYX"[-image.ndim :], "unit": "micron"}
    if image.ndim == 3:
        metadata["spacing"] = float(spacing[0])
    resolution = (1 / spacing[-1], 1 / spacing[-2])
    tifffile.imwrite(FOLDER / name, image, imagej=True, resolution=resolution, metadata=metadata)


if __name__ == "__main__":
    save("three_bundles_3d.tif", *three_bundles())
    save("wavy_fibers_2d.tif", *wavy_fibers())
