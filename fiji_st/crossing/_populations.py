"""From the fits to the populations that are reported, and what may be wrong with them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st.crossing._probe import Floats
from fiji_st.crossing._solve import Fits

# What one direction may leave unexplained. Real tissue with a clear one leaves up to 0.7 and 0.46.
_POOR_FIT = {2: 0.8, 3: 0.5}
_TILTED = 20.0  # degrees of elevation
_UNEVEN_FIBERS = 0.1  # of the energy, left by two directions above the noise


@dataclass(frozen=True, eq=False)
class Populations:
    """The fiber populations of an image, or of each of its blocks. `fiber_populations` makes it.

    For blocks, every array starts with the axes of the grid of blocks.

    Attributes
    ----------
    count
        The number of populations: 0, 1 or 2.
    directions
        (2, ndim) unit vectors as (y, x) or (z, y, x), the stronger first. NaN beyond `count`.
    shares
        (2,) shares of the contrast, which add up to 1. NaN beyond `count`.
    unexplained
        The share of the image's fine detail that the directions leave unexplained: 0 for straight,
        noise-free fibers, and near 1 for noise.
    voxels
        The number of voxels that were measured.
    blocks
        If `block_size` was given, the populations of the blocks; else None.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.crossing import fiber_populations
    >>> y, x = np.mgrid[:64, :64]
    >>> found = fiber_populations(2 * np.cos(x / 2) + np.cos(y / 2))
    >>> int(found.count), found.shares.round(2).tolist()
    (2, [0.8, 0.2])
    """

    count: NDArray[np.int64]
    directions: Floats
    shares: Floats
    unexplained: Floats
    voxels: NDArray[np.int64]
    blocks: "Populations | None" = None


def reported(fits: Fits, wanted: str) -> dict[str, NDArray[Any]]:
    """The arrays of `Populations`, given the `count` that was asked for."""
    has_data = np.isfinite(fits.single[:, 0])
    count = fits.found if wanted == "auto" else np.where(has_data, int(wanted), 0)
    one, two = count == 1, count == 2
    directions, shares = np.full_like(fits.pair, np.nan), np.full_like(fits.shares, np.nan)
    directions[one, 0], shares[one, 0] = fits.single[one], 1.0
    directions[two], shares[two] = fits.pair[two], fits.shares[two]
    return {
        "count": count,
        "directions": directions,
        "shares": shares,
        "unexplained": np.where(one, fits.unexplained[:, 0], fits.unexplained[:, 1]),
        "voxels": fits.voxels,
    }


def problem_with(fits: Fits, wanted: str, is_drawn_out: bool) -> str:
    """Why the first of `fits` may be wrong, given the `count` that was asked for; or empty."""
    found = int(fits.found[0])
    if not np.isfinite(fits.single[0, 0]):
        return "Nothing can be measured: the image is flat or masked, or this lies on its edge."
    # Straight, even fibers keep their direction under any blur, and so do those in the plane.
    model = fits.pair[0] if found == 2 else fits.single
    is_tilted = np.abs(angles.elevation(model)).max() > _TILTED
    if is_drawn_out and is_tilted and fits.unexplained[0, 1] - fits.noise[0] > _UNEVEN_FIBERS:
        return (
            "The stack is more blurred along z than in the plane, which tilts short or beaded "
            "fibers towards z. Give psf_xy and psf_z, or use Orientation Distribution."
        )
    if not found:
        return "No direction stands out from noise" + (
            "." if wanted == "auto" else ", so the fitted angles mean nothing."
        )
    if fits.is_layered[0]:
        return (
            "The structure is layered rather than fibrous, so directions within the layers are "
            "uncertain. The slices may be too far apart to resolve the fibers."
        )
    if np.isfinite(third := fits.third[0]).all():
        tilt = f" and elevation {angles.elevation(third):z.0f}°" if len(third) == 3 else ""
        return (
            "There are more populations than two. The weakest of three, at azimuth "
            f"{angles.azimuth(third):z.0f}°{tilt}, is left out. See Orientation Distribution."
        )
    if fits.is_borderline[0]:
        if wanted != "auto":
            return ""
        return (
            "One broad population and two that overlap would look alike, so the count is "
            "uncertain. If you know which it is, set count to 1 or 2."
        )
    if (wanted, found) == ("1", 2):
        return "There are two populations, and one direction describes neither. Set count to 2."
    if (wanted, found) == ("2", 1):
        return "Only one population stands out, so the two directions may be noise or its scatter."
    left = (fits.unexplained[0, found - 1] - fits.noise[0]) / (1 - fits.noise[0])
    if found == 1 and left > _POOR_FIT[fits.single.shape[1]]:
        return (
            f"The direction leaves {left:.0%} of the structure unexplained, so it is uncertain. "
            "See the blocks, or Orientation Distribution."
        )
    return ""
