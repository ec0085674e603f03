"""All corrections, in their fixed order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st.corrections._detrend import plane_gains
from fiji_st.corrections._settings import CorrectionSettings


@dataclass(frozen=True, eq=False)
class Corrected:
    """An image on its own grid, with the tissue's voxel size.

    `gains` has a factor for each slice that is still to be applied. The tensor kernel does that as
    it reads, which saves a copy of the stack.
    """

    data: NDArray[Any]
    spacing: tuple[float, ...]
    gains: NDArray[np.float64] | None = None


def correct(
    data: NDArray[Any],
    spacing: tuple[float, ...],
    settings: CorrectionSettings,
    mask: NDArray[np.bool_] | None = None,
) -> Corrected:
    shrinkage = (settings.shrink_z, settings.shrink_xy, settings.shrink_xy)[-data.ndim :]
    tissue = tuple(side / factor for side, factor in zip(spacing, shrinkage, strict=True))
    gains = plane_gains(data, mask) if settings.detrend and data.ndim == 3 else None
    return Corrected(data, tissue, gains)
