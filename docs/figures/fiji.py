"""Screenshots of a real ImageJ, and Analyze's overview: ``python -m docs.figures.fiji``.

It needs a display of 1400 × 950 or more, with a window manager and nothing else on it.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from scyjava import jimport

from fiji_st import imagej
from fiji_st._cli.main import main
from fiji_st._java import classes as java
from tests.imagej import driver

IMAGES = Path(__file__).parent.parent / "images"


def photograph(name, width, height):
    time.sleep(1.5)
    shot = jimport("java.awt.Robot")().createScreenCapture(
        jimport("java.awt.Rectangle")(width, height)
    )
    packed = np.asarray(shot.getRGB(0, 0, width, height, None, 0, width)).reshape(height, width)
    rgb = np.stack([packed >> shift & 255 for shift in (16, 8, 0)], axis=-1).astype(np.uint8)
    Image.fromarray(rgb).save(IMAGES / name, optimize=True)


def click(x, y):
    robot, button = (
        jimport("java.awt.Robot")(),
        jimport("java.awt.event.InputEvent").BUTTON1_DOWN_MASK,
    )
    robot.mouseMove(x, y)
    robot.mousePress(button)
    robot.mouseRelease(button)
    time.sleep(0.7)


def overview():
    with tempfile.TemporaryDirectory() as folder:
        main(
            ["analyze", str(driver.PLANE), "-o", folder, "--sigma-window=1.5", "--brightness=image"]
        )
        picture = Image.open(Path(folder, "wavy_fibers_2d_overview.png"))
        picture.save(IMAGES / "analyze_overview.jpg", quality=85)


def screenshots():
    imagej.start("none", headless=False)
    java.IJ.getInstance().setLocation(0, 0)
    driver.reset()
    imp = driver.show(driver.STACK)
    for _ in range(3):
        java.IJ.run(imp, "In [+]", "")
    imp.setZ(13)
    imp.getWindow().setLocation(0, 102)
    driver.choose("Analyze Fibers")
    dialog = driver.Dialog("Analyze Fibers")
    dialog["Correct fading with depth"] = True
    dialog["Shrinkage in xy"], dialog["Shrinkage in z"] = "0.9", "0.625"
    dialog["Brightness from"] = "image"
    dialog.window.setLocation(720, 0)
    time.sleep(1)
    click(322, 33)
    click(360, 168)
    photograph("fiji_dialog.png", 1200, 600)
    click(322, 33)

    java.IJ.runMacro(
        'makeRectangle(2, 2, 58, 124); Roi.setName("left"); Overlay.addSelection;'
        'makeRectangle(66, 2, 60, 124); Roi.setName("middle"); Overlay.addSelection;'
        'makeRectangle(132, 2, 58, 124); Roi.setName("right"); Overlay.addSelection;'
        'run("Select None");'
    )
    dialog.press("OK")
    driver.results(3)
    java.WindowManager.getImage("three_bundles_3d_depth_profile").close()
    java.WindowManager.getImage("Fiber colour key").getWindow().setLocation(1040, 470)
    java.WindowManager.getImage("three_bundles_3d_histogram").getWindow().setLocation(612, 0)
    java.WindowManager.getWindow("Results").setBounds(0, 585, 995, 170)
    photograph("fiji_results.png", 1320, 755)
    java.System.exit(0)


if __name__ == "__main__":
    overview()
    screenshots()
