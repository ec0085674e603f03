import csv

import numpy as np
import tifffile
from scipy import ndimage

from fiji_st._cli.main import main


def run(*arguments):
    assert main([*map(str, arguments), "-q"]) == 0


def read_csv(path):
    """Rows, with numbers as floats."""

    def value(name, text):
        try:
            return text if name in ("image", "region") else float(text)
        except ValueError:
            return text

    with path.open(encoding="utf-8", newline="") as file:
        return [{name: value(name, text) for name, text in r.items()} for r in csv.DictReader(file)]


def column(rows, name):
    return np.array([row[name] for row in rows])


def save(path, data, spacing=None, axes=None):
    data = data.astype(np.uint8 if data.dtype == bool else np.float32)
    metadata, resolution = {"axes": axes or "ZYX"[-data.ndim :]}, None
    if spacing is not None:
        metadata |= {"spacing": spacing[0], "unit": "micron"}
        resolution = (1 / spacing[-1], 1 / spacing[-2])
    tifffile.imwrite(path, data, imagej=True, resolution=resolution, metadata=metadata)
    return path


def fibers_along(direction_at, shape, count, steps=40, seed=0, width=1.2):
    """Streamlines of a field of unit vectors, given as a function of (n, ndim) indices."""
    points = np.random.default_rng(seed).uniform(-0.1, 1.1, (count, len(shape))) * shape
    image = np.zeros(np.add(shape, 2))
    for _ in range(2 * steps):
        points = points + 0.5 * direction_at(points + 0.25 * direction_at(points))
        seen = points[((points > -1) & (points < shape)).all(axis=1)] + 1
        for corner in np.ndindex((2,) * len(shape)):
            voxels = np.floor(seen).astype(int) + corner
            np.add.at(image, tuple(voxels.T), np.prod(1 - np.abs(voxels - seen), axis=1))
    return ndimage.gaussian_filter(image, width)[(slice(1, -1),) * len(shape)].astype(np.float32)
