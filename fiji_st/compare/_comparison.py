"""What a comparison returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Row
from fiji_st.compare._sections import Sections

#: A larger median difference, in degrees, is more than Wang et al. found in well-imaged tracts.
DISAGREEMENT = 10.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Our directions against measured ones. `compare_mri` and `compare_angles` make it.

    Attributes
    ----------
    tables
        Lists of dicts, named as the CSV files of ``fiji-st compare`` are. First is "compare".
    maps
        Arrays that are NaN where nothing was compared. "difference" is in degrees. They lie on the
        angle map's grid, or on the dMRI image's in nibabel's (i, j, k) order.
    affine
        From the dMRI image's (i, j, k) to its world in mm; None for an angle map.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.compare import compare_angles
    >>> y, x = np.mgrid[:64, :64]
    >>> found = compare_angles(np.cos((x + y) / 2), np.full((64, 64), 40))
    >>> round(float(np.nanmedian(found.maps["difference"])))
    5
    """

    tables: dict[str, list[Row]] = field(repr=False)
    maps: dict[str, NDArray[Any]] = field(repr=False)
    affine: NDArray[np.float64] | None = field(default=None, repr=False)
    _sections: Sections | None = field(default=None, repr=False)
