"""Dim a stack's brightest parts, so that the faint fibers beside them have crests of their own.

Making the blur round spreads each bead as widely in the plane as the microscope did along z. A
faint branch within that reach then lies on the bead's flank, and a streamline along it breaks off.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measurer import Measurer
from fiji_st._arrays.boxes import whole
from fiji_st._kernels.blur import blur_slices
from fiji_st.tracking._levels import sample, smooth

# From trials on confocal stacks of axons, where 4 to 8 did alike.
_MOST_DIMMING = 6.0
_SIGNAL_TO_NOISE_KEPT = 25.0  # so that the dimmed fibers still stand well clear of the noise
_CLEAR = 0.06  # of the strong fibers' brightness
_LOCAL, _BACKGROUND = (2.0, 1.5, 1.5), 8.0  # in sigmas of the round blur


def with_beads_dimmed(measurer: Measurer) -> tuple[Measurer, NDArray[np.bool_] | None]:
    """The same measurement, of the image divided by its own brightness where that is high.

    Fainter crests then count than did before. Haze has those too, so seeds are to lie in the
    voxels that are also returned, and reach the faint fibers from there. None is everywhere.
    """
    used, sides = measurer.model._used, np.array(measurer.corrections.spacing)
    dimming = min(used["signal_to_noise"] / _SIGNAL_TO_NOISE_KEPT, _MOST_DIMMING)
    if not (used["z_blur"] > 0 and dimming > 1):
        return measurer, None
    sigmas = np.hypot(used["z_blur"], used["fiber_width"] / 2.355) / sides
    pixels = np.array(measurer.pixels(whole(measurer.shape)), np.float32)
    background = blur_slices(pixels, np.tile(_BACKGROUND * sigmas[1:], (len(pixels), 1)), "Beads")
    pixels -= background
    local = smooth(np.nan_to_num(pixels), sigmas * _LOCAL)
    local *= 1 if used["fibers"] == "bright" else -1
    np.maximum(local, 0, out=local)
    levels = np.sort(sample(local))
    energy = np.cumsum(levels**2)
    if not energy[-1] > 0:
        return measurer, None
    strong = levels[np.searchsorted(energy, energy[-1] / 2)]
    pixels *= max(1, dimming / 2)  # Strong fibers end at half their contrast, and faint ones gain.
    pixels /= 1 + local * np.float32((dimming - 1) / strong)
    pixels += background
    return replace(measurer, data=pixels), local > _CLEAR * strong
