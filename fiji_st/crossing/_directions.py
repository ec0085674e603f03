"""The public entries to the two-orientation model."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal

from fiji_st._analysis.inputs import prepare
from fiji_st._core.image import Region
from fiji_st._options.crossing import DirectionSettings, PopulationSettings
from fiji_st._options.settings import takes_options
from fiji_st.crossing._finder import finder_for
from fiji_st.crossing._populations import Populations
from fiji_st.crossing._probe import Floats


@takes_options(DirectionSettings)
def fiber_directions(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    count: Literal[1, 2, "auto"] = "auto",
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> Floats:
    """Find the directions of one or two fiber populations, crossing or side by side.

    An image does not change along its fibers, so where families along u and v add up,
    (u·∇)(v·∇)I = 0. The result is the u and v that come nearest to that.

    Parameters
    ----------
    image
        A (y, x) or (z, y, x) array, a path, or anything else that `fiji_st.analyze` takes.
    spacing
        The voxel size in µm, in the array's axis order. It overrides the image's own.
    mask
        Only its non-zero voxels count. A (y, x) mask serves every slice.
    channel, frame
        Which to measure, counted from 1, if the image has several.
    count
        How many directions to fit. "auto" returns as many as the data supports, and none for noise.

    Returns
    -------
    ndarray
        (count, ndim) unit vectors as (y, x) or (z, y, x), the stronger population first. They are
        NaN if the image is flat. A `FiberWarning` says when the data does not support the count.

    References
    ----------
    Stuke, Aach, Barth and Mota, "Analysing superimposed oriented patterns".

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st import fiber_directions
    >>> y, x = np.mgrid[:64, :64]
    >>> plaid = 2 * np.cos(x / 2) + np.cos((3 * x + 4 * y) / 10)
    >>> np.abs(fiber_directions(plaid)).round(2).tolist()
    [[1.0, 0.0], [0.6, 0.8]]
    """
    arguments = dict(options, spacing=spacing, count=count, mask=mask, channel=channel, frame=frame)
    scene, settings = prepare(image, DirectionSettings, arguments, lazy=True)
    with finder_for(scene, settings) as finder:
        [(found, _)], _ = finder.find([Region.whole(scene.shape)])
    return found.directions[: found.count if settings.count == "auto" else int(settings.count)]


@takes_options(PopulationSettings)
def fiber_populations(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> Populations:
    """Like `fiber_directions`, with each population's share, and for blocks as well.

    The share of population u is E[|(v·∇)∇I|²] over the sum of that and its counterpart for v,
    after the noise is taken off. It grows with the number of fibers and their contrast squared.

    Parameters
    ----------
    image
        A (y, x) or (z, y, x) array, a path, or anything else that `fiji_st.analyze` takes.
    spacing
        The voxel size in µm, in the array's axis order. It overrides the image's own.
    mask
        Only its non-zero voxels count. A (y, x) mask serves every slice.
    channel, frame
        Which to measure, counted from 1, if the image has several.

    Returns
    -------
    Populations
        The count, directions and shares; with `block_size`, those of each block too.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.crossing import fiber_populations
    >>> y, x = np.mgrid[:64, :96]
    >>> stripes = np.cos(y / 2) * (x < 64) + np.cos(x / 2) * (x >= 32)
    >>> fiber_populations(stripes, block_size=32).blocks.count[0, 1].item()
    2
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    scene, settings = prepare(image, PopulationSettings, arguments, lazy=True)
    with finder_for(scene, settings) as finder:
        block = finder.block(settings.block_size) if settings.block_size else None
        [(found, _)], blocks = finder.find([Region.whole(scene.shape)], block)
    return dataclasses.replace(found, blocks=blocks)
