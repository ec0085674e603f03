"""Simulated fibers along known curves, written apart from the package."""

import numpy as np
from scipy.spatial import cKDTree


def tubes(curves, shape, spacing=1.0, radius=1.5):
    """Gaussian tubes of height 1 around closely sampled curves, given in the unit of `spacing`."""
    voxels = np.indices(shape).reshape(len(shape), -1).T * spacing
    tree = cKDTree(np.concatenate(curves))
    distances = tree.query(voxels, distance_upper_bound=4 * radius)[0]
    return np.exp(-0.5 * (distances / radius) ** 2).reshape(shape)


def with_noise(image, noise, seed=0):
    """As a camera gives it: 16 bits, with an offset."""
    counts = 500 + 1000 * (image + np.random.default_rng(seed).normal(0, noise, image.shape))
    return counts.clip(0).astype(np.uint16)


def helix(centre, radius, pitch, turns):
    """About the z axis through `centre`. With no pitch it is a ring."""
    angle = np.linspace(-np.pi * turns, np.pi * turns, round(80 * radius * turns))
    offsets = [pitch * angle / (2 * np.pi), radius * np.sin(angle), radius * np.cos(angle)]
    return centre + np.stack(offsets, axis=1)[:, -len(centre) :]


def half_turns(tracks, centre, pitch=0.0):
    """For each streamline, the angle that it sweeps and its worst drift within any half turn."""
    sweeps, drifts = [], []
    for line in tracks:
        offsets = line * tracks.spacing - centre
        angle = np.unwrap(np.arctan2(offsets[:, -2], offsets[:, -1]))
        height = offsets[:, 0] - pitch * angle / (2 * np.pi) if len(centre) == 3 else 0 * angle
        across = np.hypot(offsets[:, -2], offsets[:, -1]) + 1j * height
        within = np.abs(angle[::4, None] - angle[::4]) <= np.pi
        sweeps.append(np.ptp(angle))
        drifts.append(np.abs(across[::4, None] - across[::4])[within].max())
    return np.array(sweeps), np.array(drifts)


def arcs(count, shape, seed, lengths=(0.5, 1.0), step=0.5):
    """Gently bent random curves as array indices, with `lengths` as shares of the longest side."""
    random, size, curves = np.random.default_rng(seed), np.array(shape), []
    while len(curves) < count:
        way, bend = np.linalg.qr(random.normal(size=(len(shape), 2)))[0].T
        half = random.uniform(*lengths) * max(shape) / 2
        along = np.arange(-half, half, step)[:, None]
        curve = random.uniform(0.1, 0.9, len(shape)) * size + along * way
        curve += along**2 * bend * random.uniform(0, 0.5) / max(shape)
        inside = np.flatnonzero(((curve >= 0) & (curve <= size - 1)).all(axis=1))
        if len(inside) > len(curve) / 2 and np.ptp(inside) == len(inside) - 1:
            curves.append(curve[inside])
    return curves
