"""Our elements in the overlay of an ImagePlus."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.progress import listening
from fiji_st._core.threads import map_threads
from fiji_st._java import classes as java
from fiji_st._java.images import Gate
from fiji_st._kernels.jit import kernel
from fiji_st._output.rois import MARK, Position, page_number
from fiji_st.imagej._display import ColourPlane, Display

_PLANES_PER_TASK = 16


@kernel
def _make_opaque(packed: NDArray[np.uint32], out: NDArray[np.uint32]) -> None:
    for k in range(len(packed)):
        out[k] = packed[k] | np.uint32(0xFF000000) if packed[k] else np.uint32(0)


def _colour_rois(planes: Sequence[ColourPlane], sizes: Position) -> list[Any]:
    """An ImageRoi for each plane.

    ImageRoi.setZeroTransparent would take longer than the whole analysis. So the alpha channel is
    filled in here, and the flag is set directly, for ImageJ to save.
    """
    model = java.DirectColorModel(32, 0xFF0000, 0xFF00, 0xFF, -0x1000000)
    flag = java.private_field(java.ImageRoi, "zeroTransparent")

    @java.attached()
    def convert(first: int) -> list[Any]:
        gate, rois = Gate(planes[0].packed.shape, np.uint32), []
        for plane in planes[first : first + _PLANES_PER_TASK]:
            _make_opaque(plane.packed.ravel(), gate.plane.ravel())
            pixels = java.ColorProcessor(*plane.packed.shape[::-1], gate.send())
            pixels.setColorModel(model)
            roi = java.ImageRoi(0, 0, pixels)
            flag.setBoolean(roi, True)
            roi.setOpacity(plane.opacity)
            roi.setName(MARK)
            roi.setProperty(MARK, "overlay")
            page = page_number(plane.position, sizes)
            roi.setPosition(*(plane.position if page is None else (page,)))
            rois.append(roi)
        return rois

    with listening(None):
        batches = map_threads(convert, range(0, len(planes), _PLANES_PER_TASK), "Overlay")
    return [roi for batch in batches for roi in batch]


def users_rois(overlay: Any) -> list[Any]:
    return [roi for roi in (overlay.toArray() if overlay else ()) if not roi.getProperty(MARK)]


def replace_ours(imp: Any, display: Display) -> None:
    """Draw in place of our earlier elements, and keep the user's own."""
    ours = _colour_rois(display.planes, display.sizes)
    ours += map(java.RoiDecoder.openFromByteArray, display.lines)
    old = imp.getOverlay()
    overlay, users = old.create() if old else java.Overlay(), users_rois(old)
    for roi in users + ours if display.is_above_users_rois else ours + users:
        overlay.add(roi)
    imp.setOverlay(overlay)
    imp.setHideOverlay(False)
