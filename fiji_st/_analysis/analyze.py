"""The public entry to the structure tensor."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from fiji_st._analysis.inputs import prepare
from fiji_st._analysis.measurer import measure
from fiji_st._analysis.result import Result
from fiji_st._arrays.lazy import LazyArray
from fiji_st._core.errors import record_warnings
from fiji_st._core.image import Region
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.settings import takes_options


@takes_options(AnalysisSettings)
def analyze(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> Result:
    """Measure the fiber direction at every voxel.

    By default, fibers are found as crests of the image, bright or dark, and each votes by its
    length. ``method="tensor"`` is the structure tensor S = w ∗ (∇I ∇Iᵀ), where ∇ takes Gaussian
    derivatives and w is a Gaussian window.

    Parameters
    ----------
    image
        A (y, x) or (z, y, x) array, a path, an `Image`, an xarray, an ImagePlus or a Dataset.
        A Dask array is not read: the result's maps are Dask arrays.
    spacing
        The voxel size in µm, in the array's axis order. It overrides the image's own.
    mask
        Only its non-zero voxels get an orientation. A (y, x) mask serves every slice.
    channel, frame
        Which to measure, counted from 1, if the image has several.

    Returns
    -------
    Result
        The maps, with `Result.summary` for the numbers of the image or of a region.

    See Also
    --------
    fiji_st.fiber_directions : Two directions, where fibers cross.

    References
    ----------
    Khan et al., "3D structure tensor analysis of light microscopy data for validating diffusion
    MRI", NeuroImage 111 (2015), 192-203.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st import analyze
    >>> y, x = np.mgrid[:64, :64]
    >>> stripes = np.cos((x + y) / 2)  # they rise to the right
    >>> round(analyze(stripes).summary()["azimuth_deg"], 1)
    45.0
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    with record_warnings() as warnings:
        scene, settings = prepare(image, AnalysisSettings, arguments, lazy=True)
        result: Result
        if isinstance(scene.data, LazyArray) and scene.data.dask() is not None:
            from fiji_st._analysis.on_dask import measure_lazily

            result = measure_lazily(scene, settings)
        else:
            result = measure(scene, settings)
    result._scene = dataclasses.replace(scene, regions=(Region.whole(scene.shape),))
    result.warnings = tuple(warnings)
    return result
