"""Thin lines with known directions, after Gray et al., written apart from the package."""

import numpy as np


def random_axes(count, ndim, seed):
    vectors = np.random.default_rng(seed).normal(size=(count, ndim))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def degrees_between(first, second):
    first, second = np.asarray(first, float), np.asarray(second, float)
    chord = np.minimum(*(np.linalg.norm(first + s * second, axis=-1) for s in (1, -1)))
    return np.degrees(2 * np.arcsin(chord / 2))


def axis_of(azimuth, elevation=None):
    """The design's convention, spelled out: y points down the screen."""
    a = np.radians(azimuth)
    if elevation is None or np.isnan(elevation):
        return np.array([-np.sin(a), np.cos(a)])
    e = np.radians(elevation)
    return np.array([np.sin(e), -np.cos(e) * np.sin(a), np.cos(e) * np.cos(a)])


def error_of(summary, truth):
    return degrees_between(axis_of(summary["azimuth_deg"], summary["elevation_deg"]), truth)


def thin_lines(direction, shape, spacing=None, period=11.0, blur=1.0):
    """Parallel lines `period` apart, seen through a Gaussian of `blur` voxels along each axis."""
    direction = np.asarray(direction, float)
    spacing = np.ones(len(shape)) if spacing is None else np.asarray(spacing, float)
    across = np.linalg.svd(direction[None])[2][1:]
    centre = np.array(shape) * 0.47
    points = (np.moveaxis(np.indices(shape), 0, -1) - centre) * spacing
    offsets = (points @ across.T + period / 2) % period - period / 2
    precision = np.linalg.inv(across @ np.diag((blur * spacing) ** 2) @ across.T)
    image = np.zeros(shape)
    for cell in np.ndindex(*(3,) * len(across)):
        offset = offsets + period * (np.array(cell) - 1)
        image += np.exp(-0.5 * ((offset @ precision) * offset).sum(-1))
    return image
