"""Default tracking follows beaded axons that the microscope has blurred along z."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from scipy.spatial import cKDTree

from fiji_st.tracking import Tracks, track_fibers
from tests.tracking.shapes import arcs

SPACING = (1.0, 0.33, 0.33)


def coverage(tracks, points, tangents):
    """The share of `points` within 1 µm of a streamline that runs within 30° of their tangent."""
    places = np.concatenate([line[1:] for line in tracks]) * tracks.spacing
    ways = np.concatenate([np.diff(line, axis=0) for line in tracks]) * tracks.spacing
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    near = cKDTree(places).query_ball_point(points * tracks.spacing, 1.0)
    cosines = [np.abs(ways[k] @ way).max(initial=0) for k, way in zip(near, tangents, strict=True)]
    return np.mean(np.greater(cosines, np.cos(np.radians(30))))


def beaded_axons(seed, shape=(36, 120, 120)):
    """Simulated: unequally bright, with a bead every 3 µm, under a PSF of 0.3 × 1.2 µm."""
    random = np.random.default_rng(seed)
    curves = arcs(7, (36, 39, 39), seed, step=0.3)
    lines = [curve / SPACING for curve in curves]
    light = Tracks(lines, shape, SPACING).density(np.geomspace(0.3, 1, len(lines)))
    for line, brightness in zip(lines, np.geomspace(0.3, 1, len(lines)), strict=True):
        beads = np.rint(line[random.random(len(line)) < 0.1]).astype(int)
        np.add.at(light, tuple(beads.T), 3 * brightness * random.exponential(size=len(beads)))
    seen = ndimage.gaussian_filter(light, np.divide((1.2, 0.3, 0.3), SPACING))
    tangents = np.concatenate([np.gradient(curve, axis=0) for curve in curves])
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    return random.poisson(3 + 3000 * seen).astype(np.uint16), np.concatenate(lines), tangents


@pytest.mark.parametrize("seed", range(3))
def test_streamlines_run_along_simulated_axons_and_nowhere_else(seed):
    stack, points, tangents = beaded_axons(seed)
    tracks = track_fibers(stack, SPACING, seeds=1000)
    assert coverage(tracks, points, tangents) > 0.85
    places = np.concatenate(list(tracks)) * SPACING
    assert np.mean(cKDTree(points * SPACING).query(places)[0] < 1.5) > 0.9
    fence = track_fibers(stack, SPACING, seeds=1000, method="tensor")
    assert coverage(fence, points, tangents) < 0.6


@pytest.mark.parametrize("number", [1, 3, 5, 8])
def test_streamlines_run_along_traced_axons(shared_data, number):
    path = shared_data / "traced" / f"axons_{number}.tif"
    trace = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)
    tracks = track_fibers(tifffile.imread(path), (0.9988, 0.32965, 0.32965))
    assert coverage(tracks, *np.hsplit(trace, 2)) >= 0.8
