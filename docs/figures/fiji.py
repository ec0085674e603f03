"""The tutorial's screenshots, and Analyze's overview: ``python -m docs.figures.fiji``.

It needs a display of 1366 × 768, with a window manager and nothing else on it. No window is moved.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import scyjava
from PIL import Image

from fiji_st import imagej
from fiji_st._cli.main import main
from fiji_st._draw.colours import unpack
from fiji_st._java import classes as java
from tests.imagej import driver

IMAGES = Path(__file__).parent.parent / "images"


def photograph(name):
    time.sleep(3)
    screen = scyjava.jimport("java.awt.Rectangle")(java.IJ.getScreenSize())
    shot = scyjava.jimport("java.awt.Robot")().createScreenCapture(screen)
    packed = np.asarray(shot.getRGB(0, 0, screen.width, screen.height, None, 0, screen.width))
    rgb = unpack(packed.view(np.uint32).reshape(screen.height, screen.width))
    Image.fromarray(rgb).save(IMAGES / name, optimize=True)


def overview():
    with tempfile.TemporaryDirectory() as folder:
        main(["analyze", str(driver.PLANE), "-o", folder])
        picture = Image.open(Path(folder, "wavy_fibers_2d_overview.png"))
        picture.save(IMAGES / "analyze_overview.jpg", quality=85)


def screenshots(home):
    scyjava.config.add_option(f"-Duser.home={home}")  # for fresh preferences
    imagej.start("none", headless=False)
    dialog = driver.tutorial()
    photograph("fiji_dialog.png")
    dialog.press("OK")
    driver.results(3)
    photograph("fiji_results.png")


if __name__ == "__main__":
    overview()
    with tempfile.TemporaryDirectory() as folder:
        screenshots(folder)
    java.System.exit(0)
