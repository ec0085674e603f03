"""Make Example Study: simulated collagen that is more aligned in one group than in the other."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Row
from fiji_st._core.errors import InputError
from fiji_st._options.commands.groups import ExampleSettings
from fiji_st._output.tables import write_table
from fiji_st._stats.axial import mean_axis

# Von Mises concentrations of the doubled angles, for order parameters near 0.6 and 0.8.
_CONCENTRATIONS = {"control": 1.8, "treated": 4.0}
_IMAGES, _SIDE, _PIXEL_SIZE = 6, 256, 0.5
_FIBERS, _LENGTH, _AZIMUTH = 90, 70, 30.0
_BEND = 0.15  # radians, along a fiber
_PHOTONS, _BACKGROUND = 150, 5


def run(settings: ExampleSettings, output: Path | None) -> Bundle:
    if output is None:
        raise InputError("Choose a folder to save the study to (output).")
    random = np.random.default_rng(0)
    images = {}
    truth: list[Row] = []
    for group, concentration in _CONCENTRATIONS.items():
        for number in range(1, _IMAGES + 1):
            name = f"{group}/{group}_{number}.tif"
            images[name], tangents = _simulate(random, concentration)
            axis, order = mean_axis(tangents)
            azimuth = float(angles.azimuth(axis))
            truth.append({"image": name, "azimuth_deg": azimuth, "order_parameter": order})
    # The truth is a file and no table, so that its rows stay out of ImageJ's Results.
    study, table = partial(_write_folder, images=images), partial(write_table, rows=truth)
    return Bundle(files={"_study": study, "_truth.csv": table})


def _simulate(
    random: np.random.Generator, concentration: float
) -> tuple[NDArray[np.uint16], NDArray[np.float64]]:
    """An image of gently bent fibers that wrap around its edges, and their tangents."""
    steps = 2 * _LENGTH  # of half a pixel
    bends = ndimage.gaussian_filter1d(random.normal(size=(_FIBERS, steps)), steps / 6)
    headings = random.vonmises(0, concentration, (_FIBERS, 1)) / 2 + _BEND * bends / bends.std()
    tangents = angles.direction(_AZIMUTH + np.degrees(headings))
    points = random.uniform(0, _SIDE, (_FIBERS, 1, 2)) + np.cumsum(tangents / 2, axis=1)
    fine = 4  # drawn on a finer grid, so that the fibers have no steps
    edges = np.linspace(0, _SIDE, fine * _SIDE + 1)
    counts = np.histogramdd(points.reshape(-1, 2) % _SIDE, bins=(edges, edges))[0]
    light = ndimage.gaussian_filter(counts, 1.2 * fine, mode="wrap")[::fine, ::fine] * fine**2
    image = random.poisson(_PHOTONS * light + _BACKGROUND).astype(np.uint16)
    return image, tangents.reshape(-1, 2)


def _write_folder(path: Path, images: Mapping[str, NDArray[np.uint16]]) -> None:
    """As plain specimens: a batch passes over the images that fiji-st marks as its results."""
    resolution = (1 / _PIXEL_SIZE, 1 / _PIXEL_SIZE)
    for name, image in images.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(
            path / name, image, imagej=True, resolution=resolution, metadata={"unit": "um"}
        )
