"""Remake the pictures of tracking.md and filtering.md: ``python docs/figures/tracking.py``."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from fiji_st._core.bundle import Picture
from fiji_st._draw.figures import render
from fiji_st.tracking import Tracks, filter_tracks, track_fibers
from fiji_st.tracking._draw import three_views

IMAGES = Path(__file__).parent.parent / "images"


def photograph(tracks, weights, random):
    image = ndimage.gaussian_filter(tracks.density(weights), 1.2)
    return image + random.normal(0, 0.03 * image.max(), image.shape)


def views():
    """Three coils around a bundle along z."""
    shape, t = (64, 96, 128), np.linspace(0, 1, 600)
    lines = [
        np.stack([32 + 22 * np.sin(angle), 48 + 36 * np.cos(angle), 127 * t], axis=1)
        for angle in (9 * t + phase for phase in (0, 2.1, 4.2))
    ]
    lines += [np.stack([63 * t, 46 + 4 * np.sin(5 * t), x + 0 * t], axis=1) for x in (20, 64, 108)]
    image = photograph(Tracks(lines, shape), None, np.random.default_rng(0))
    return three_views(track_fibers(image, 0.5, seeds=80), image)


def filtering():
    random, shape, t = np.random.default_rng(3), (160, 160), np.linspace(0, 1, 200)[:, None]
    corners = random.uniform(0, 159, (24, 3, 2))
    tracks = Tracks(
        [(1 - t) ** 2 * a + 2 * t * (1 - t) * b + t**2 * c for a, b, c in corners], shape
    )
    image = photograph(tracks, np.r_[random.uniform(0.6, 1.4, 12), np.zeros(12)], random)
    fit = filter_tracks(image, tracks)

    def draw(figure):
        titles = ("12 true (green) and 12 false", f"{len(fit.kept)} kept", "Predicted", "Residual")
        panels = (image, image, fit.predicted, fit.residual)
        for k, axes in enumerate(figure.subplots(1, 4)):
            axes.imshow(panels[k], "gray", vmin=-0.05, vmax=0.6)
            axes.set(title=titles[k], xticks=[], yticks=[])
            for number, line in enumerate(tracks):
                if k == 0 or (k == 1 and fit.weights[number]):
                    axes.plot(*line.T[::-1], color="lime" if number < 12 else "magenta", lw=1)

    return Picture(draw, (1040, 290))


if __name__ == "__main__":
    for picture in (views, filtering):
        pixels = Image.fromarray(render(picture()))
        pixels = pixels.quantize(96, Image.Quantize.FASTOCTREE)
        pixels.save(IMAGES / f"tracking_{picture.__name__}.png", optimize=True)
