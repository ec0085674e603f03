"""PNG, JPEG and BMP. They hold no calibration: their resolution is for print."""

from pathlib import Path
from typing import Any

import numpy as np

from fiji_st._io.colour import apply_palette
from fiji_st._io.layout import Stored
from fiji_st._io.limits import damaged, require_memory

_ORIENTATION_TAG = 274
# The most pixels that a byte can hold. JPEG decoders would fill in what is missing with grey.
_PIXELS_PER_BYTE = {"png": 8 * 1032, "jpeg": 1024, "bmp": 256}


def orientation_warnings(orientation: int | None) -> list[str]:
    if orientation not in range(2, 9):
        return []
    return [
        "The file asks viewers to turn or mirror it. That is ignored, as ImageJ does by default, "
        "so angles refer to the pixels as they are stored and as the overlay shows them."
    ]


def read_picture(path: Path, kind: str, *, labels: bool) -> Stored:
    from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

    # PIL.Image.open refuses sizes that are ordinary for a slide scan.
    opener: Any = {
        "png": PngImagePlugin.PngImageFile,
        "jpeg": JpegImagePlugin.JpegImageFile,
        "bmp": BmpImagePlugin.BmpImageFile,
    }[kind]
    with opener(path) as picture:
        if picture.height * picture.width > path.stat().st_size * _PIXELS_PER_BYTE[kind]:
            raise damaged(path, f"it is too short for {picture.height} × {picture.width} pixels")
        require_memory(path, (picture.height, picture.width, len(picture.getbands())), np.uint8)
        warnings = []
        if kind == "jpeg":
            warnings = orientation_warnings(picture.getexif().get(_ORIENTATION_TAG))
        if getattr(picture, "n_frames", 1) > 1:
            warnings.append("Only the first frame of the animation is read. Save it as a TIFF.")
        if picture.mode == "P":
            data = np.asarray(picture)
            palette = np.array(picture.getpalette(), np.uint8).reshape(-1, 3)
            data = data if labels else apply_palette(data, palette)
        elif kind == "png":
            import imagecodecs  # Pillow cuts 16-bit colour to 8 bits.

            data = imagecodecs.png_decode(path.read_bytes())
        else:
            data = np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
    return Stored(data, "YXS"[: data.ndim], warnings=tuple(warnings))
