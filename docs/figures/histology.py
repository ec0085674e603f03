"""Remake the picture of docs/histology.md: ``python docs/figures/histology.py``."""

from pathlib import Path

import numpy as np
from PIL import Image

from fiji_st import histology, read_image
from fiji_st._core.bundle import Picture
from fiji_st._draw.figures import render
from fiji_st.histology._draw import draw_roses, panel_lines

DOCS = Path(__file__).parent.parent


def draw(figure):
    section = read_image(DOCS.parent / "sample_data" / "luxol_fast_blue_2d.tif")
    result = histology.panels(section, panel_size=256)
    left, middle, right = figure.subplots(1, 3)
    left.imshow(section.data)
    for lines, width in zip(panel_lines(result, section.spacing), (5, 2.5), strict=True):
        y, x = lines.points.reshape(-1, 2, 2).T
        left.plot(x, y, color=np.divide(lines.colour, 255), linewidth=width)
    middle.imshow(histology.fiber_mask(section), cmap="gray_r")
    draw_roses(right, result, section.data.shape[:2], section.spacing)
    titles = ("Overlay", "Fiber mask", "Polar histograms")
    for axes, title in zip((left, middle, right), titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[], xlabel="", ylabel="")


if __name__ == "__main__":
    picture = Image.fromarray(render(Picture(draw, (1050, 380))))
    picture.save(DOCS / "images" / "histology_panels.jpg", quality=80)
