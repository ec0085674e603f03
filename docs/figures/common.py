"""Save a picture for the manual."""

from pathlib import Path

from PIL import Image

from fiji_st._core.bundle import Picture
from fiji_st._draw.figures import render

IMAGES = Path(__file__).parent.parent / "images"


def save(name, draw, size):
    """Write what ``draw(figure)`` draws, `size` pixels large, into docs/images."""
    Image.fromarray(render(Picture(draw, size))).save(IMAGES / name, quality=85, optimize=True)
