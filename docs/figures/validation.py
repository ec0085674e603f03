"""Remake the pictures of docs/validation.md and phantoms.md, and print its table.

It takes about five minutes.
"""

import tempfile
from pathlib import Path

from PIL import Image

from fiji_st._cli.main import main

ROOT = Path(__file__).parents[2]
IMAGES = ROOT / "docs" / "images"
SWEEP = (
    "--angles 8 --anisotropies 1,2,4,8 --gradient-sigmas 0.15,0.41,0.67,0.93,1.46,2.5 "
    "--window-sigmas 0,0.56,1.11,1.67,2.78,5"
)


def keep(source, name):
    Image.open(source).quantize(128, dither=Image.Dither.NONE).save(IMAGES / name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        main(
            [
                "suggest",
                str(ROOT / "sample_data" / "three_bundles_3d.tif"),
                "--detrend",
                "-o",
                folder,
            ]
        )
        keep(out / "three_bundles_3d_errors.png", "validation_suggest.png")
        main(["validate", *SWEEP.split(), "-o", folder, "--quiet"])
        print((out / "validate.csv").read_text("utf-8"))
        print((out / "validate_sigmas.csv").read_text("utf-8"))
        for name in ("2d_crossing", "3d_crossing"):
            keep(out / f"validate_{name}.png", f"validation_{name}.png")
