"""Simulated images, and a comparison of two output folders."""

import csv
import json

import numpy as np
import roifile
import tifffile
from scipy import ndimage

from fiji_st._cli.main import main

ALL_MAPS = "azimuth,elevation,anisotropy,energy,vectors,eigenvalues,colour"


def texture(shape, seed=0):
    """Streaks that fade with depth, with a dim corner that falls below min_energy."""
    noise = np.random.default_rng(seed).normal(size=shape)
    streaks = ndimage.gaussian_filter(noise, (1.2, 1.2, 5)[-len(shape) :])
    streaks = ndimage.rotate(streaks, 25, (-1, -2), reshape=False, order=1, mode="reflect")
    streaks[..., : shape[-2] // 3, : shape[-1] // 3] *= 0.02
    image = 20_000 + 3000 * streaks / streaks.std()
    if len(shape) == 3:
        image *= np.linspace(1, 0.7, shape[0])[:, None, None]
    return image.clip(0).astype(np.uint16)


def save(path, data, axes=None, **more):
    metadata = {"axes": axes or "ZYX"[-data.ndim :], "unit": "micron", "spacing": 0.8}
    tifffile.imwrite(path, data, imagej=True, resolution=(2, 2), metadata=metadata, **more)
    return path


def shell(*arguments):
    return main([*map(str, arguments), "-q"])


def assert_same_results(first, second):
    names = sorted(path.name for path in first.iterdir())
    assert names == sorted(path.name for path in second.iterdir())
    assert any(name.endswith("_run.json") for name in names)
    for name in names:
        if name.endswith(".csv"):
            _assert_same_table(first / name, second / name)
        elif name.endswith(".tif"):
            _assert_same_image(first / name, second / name)
        elif name.endswith("_run.json"):
            assert json.loads((first / name).read_bytes()) == json.loads(
                (second / name).read_bytes()
            )


def assert_same_map(name, a, b):
    """To rounding, which may tip a rare voxel over a threshold or turn a nearly undefined axis."""
    assert a.shape == b.shape and a.dtype == b.dtype, name
    difference = np.abs(a.astype(float) - b)
    if "azimuth" in name or "elevation" in name:
        difference, tolerance = np.minimum(difference, 180 - difference), 0.02
    else:
        tolerance = 1 if a.dtype == np.uint8 else 1e-4 * np.nanmax(np.abs(a))
    agree = (difference <= tolerance) | (np.isnan(a) & np.isnan(b))
    assert np.isfinite(a).any() and agree.mean() >= 0.9999, (name, agree.mean())


def _assert_same_image(first, second):
    with tifffile.TiffFile(first) as a, tifffile.TiffFile(second) as b:
        assert_same_map(first.name, a.asarray(), b.asarray())
        assert len(a.pages) == len(b.pages)
        assert a.pages.first.resolution == b.pages.first.resolution
        ours, theirs = dict(a.imagej_metadata), dict(b.imagej_metadata)
    for key in ("min", "max"):
        np.testing.assert_allclose(ours.pop(key, 0), theirs.pop(key, 0), rtol=1e-4)
    if ours.pop("Overlays", None) != theirs.pop("Overlays", None):
        for one, other in zip(roifile.roiread(first), roifile.roiread(second), strict=True):
            np.testing.assert_allclose(one.multi_coordinates, other.multi_coordinates, atol=0.01)
    assert ours == theirs


def _assert_same_table(first, second):
    a, b = (list(csv.DictReader(p.read_text("utf-8").splitlines())) for p in (first, second))
    assert len(a) == len(b) > 0 and list(a[0]) == list(b[0])
    for column in a[0]:
        ours, theirs = ([row[column] for row in rows] for rows in (a, b))
        if ours != theirs:
            np.testing.assert_allclose(
                np.array(ours, float),
                np.array(theirs, float),
                rtol=2e-4,
                atol=0.01 * column.endswith("_deg"),
                err_msg=f"{first.name}: {column}",
            )
