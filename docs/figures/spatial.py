"""Remake the picture of docs/spatial.md: ``python -m docs.figures.spatial``."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from tests.paper.helpers import fibers_along, run, save

SIDE, RADIUS = 400, 70


def direction_at(points):
    """Fibers wrap the disc, and turn to point at it further out."""
    offsets = points - SIDE / 2
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    turn = np.radians(np.interp(distances, (RADIUS, 190), (5, 85)))
    outward = offsets / distances
    return np.sin(turn) * outward + np.cos(turn) * outward[:, ::-1] * (1, -1)


disc = np.hypot(*(np.indices((SIDE, SIDE)) - SIDE / 2)) < RADIUS
fibers = fibers_along(direction_at, (SIDE, SIDE), 420, 30) * ~disc
image = np.random.default_rng(0).poisson(150 * fibers + 3)
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    inputs = save(folder / "simulated.tif", image, (0.5, 0.5)), save(folder / "disc.tif", disc)
    run("relative", inputs[0], "--boundary", inputs[1], "--distances", "0;80", "-o", folder / "out")
    overview = Image.open(folder / "out" / "simulated_relative_overview.png")
    overview.save("docs/images/spatial_relative.jpg", quality=85)
