"""Remake the pictures of crossing.md and distributions.md: ``python -m docs.figures.crossing``."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import fiji_st as fs
from fiji_st._analysis.inputs import prepare
from fiji_st._core.angles import direction
from fiji_st._core.bundle import Picture
from fiji_st._draw.figures import render
from fiji_st._options.commands.crossing import CrossingSettings
from fiji_st.crossing._command import preview
from fiji_st.distributions import Distribution
from fiji_st.distributions._pictures import Panel, rose_picture
from sample_data.make_samples import draw_fibers, photons
from tests.crossing.tissue import scattered_fibers

IMAGES = Path(__file__).parents[1] / "images"


def two_tracts():
    """Two bands of fibers, at 10 and -55 degrees, that overlap in the middle."""
    random, shape = np.random.default_rng(3), np.array([200, 320])
    along, curves = np.arange(-250, 250, 0.25)[:, None], []
    for azimuth in (10, -55):
        for offset in np.arange(-62, 62, 6.0):
            start = shape / 2 + (offset + random.normal(0, 1.5)) * direction(azimuth + 90)
            curves.append(start + along * direction(azimuth + random.normal(0, 0.7)))
    image = draw_fibers(shape, 1.0, curves, random.uniform(0.5, 1, len(curves)))
    return photons(ndimage.gaussian_filter(image, 1.0), 200, 10, random)


def draw_overlay(figure):
    image = two_tracts()
    bundle = preview(*prepare(image, CrossingSettings, {"block_size": 40}))
    plain, marked = figure.subplots(1, 2)
    for axes, white in ((plain, 1), (marked, 2)):
        axes.imshow(image, cmap="gray", vmax=white * image.max(), interpolation="nearest")
        axes.set_axis_off()
    for lines in bundle.lines:
        for line in lines.points.reshape(-1, 2, 2):
            marked.plot(*line.T[::-1], color=np.divide(lines.colour, 255), linewidth=2.5)


def distributions():
    panels = []
    for name, axes in (
        ("2D: 20° and -55°", direction((20, -55))),
        ("3D: 25°, 35° up; -50°, 15° down", direction((25, -50), (35, -15))),
    ):
        image, _ = scattered_fibers(axes, scatter=6, noise=0.1, fibers=40 if "3D" in name else 14)
        votes = Distribution.from_result(fs.analyze(image, 1))
        panels.append(Panel(name, votes, votes.peaks(), votes.fit()))
    return rose_picture(panels, 5)


if __name__ == "__main__":
    pictures = {"overlay": Picture(draw_overlay, (900, 290)), "distributions": distributions()}
    for name, picture in pictures.items():
        small = Image.fromarray(render(picture)).quantize(96, Image.Quantize.FASTOCTREE)
        small.save(IMAGES / f"crossing_{name}.png", optimize=True)
