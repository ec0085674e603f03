"""The panel method for Python callers."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._analysis.inputs import prepare
from fiji_st._arrays.workspace import Workspace, working_in
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._io.arrays import is_chunked
from fiji_st._options.histology import MaskSettings, PanelSettings
from fiji_st._options.settings import takes_options
from fiji_st.histology._maps import mask_maps
from fiji_st.histology._result import Panels
from fiji_st.histology._thresholds import find_thresholds
from fiji_st.histology._tracing import Trace, Tracings
from fiji_st.histology._tracing_files import read_tracings, traces_of

S = TypeVar("S", bound=MaskSettings)

# A slide that is a Dask or zarr array is never read whole.
_BOX_BY_BOX = Workspace()


@takes_options(PanelSettings)
def panels(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    tracings: str | os.PathLike[str] | Sequence[ArrayLike] | None = None,
    confidence: Sequence[float] | None = None,
    **options: Any,
) -> Panels:
    """Measure the fiber direction in each panel of a stained section.

    Each panel is segmented as by `fiber_mask`. The mask's `angular_histogram` gives the direction
    and its uncertainty through `mean_orientation`.

    Parameters
    ----------
    image
        A (y, x, 3) RGB array, or anything that `fiji_st.analyze` takes. A stack is measured slice
        by slice.
    spacing
        The pixel size in µm as (y, x). It overrides the image's own.
    mask
        Only its non-zero pixels are measured.
    tracings
        What to compare with: a file of ImageJ line ROIs, a list of (n, 2) arrays of (y, x) points,
        or a CSV file of an expert's angles with the columns panel, azimuth_deg and confidence.
    confidence
        The tracer's confidence in each of those arrays, from 0 to 1.

    Returns
    -------
    Panels
        A row and a histogram for each panel, and a summary of each region.

    References
    ----------
    Nazaran et al., "Methodology for computing white matter nerve fiber orientation in human
    histological slices", J. Neurosci. Methods 261 (2016), 75-84.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.histology import panels
    >>> y, x = np.mgrid[:256, :512]
    >>> is_fiber = np.cos((x + y) / 3) > 0.5
    >>> section = np.where(is_fiber[..., None], (40, 80, 170), (220, 220, 230)).astype("uint8")
    >>> result = panels(section, panel_size=256)
    >>> result["x"].tolist(), result["azimuth_deg"].round().tolist()
    ([0, 256], [45.0, 45.0])
    """
    scene, settings = _prepare(image, PanelSettings, dict(options, spacing=spacing, mask=mask))
    traces: Tracings
    if isinstance(tracings, str | os.PathLike) and confidence is None:
        traces = read_tracings(Path(tracings).expanduser(), scene)
    elif tracings is None and confidence is None:
        traces = traces_of(scene.rois, scene)
    else:
        traces = _as_traces(() if tracings is None else tracings, confidence)
    with working_in(_BOX_BY_BOX):
        return Panels(scene, settings, traces)


@takes_options(MaskSettings)
def fiber_mask(image: Any, *, mask: Any = None, **options: Any) -> NDArray[np.bool_]:
    """Segment the fibers of a stained section in CIELAB.

    A pixel is fiber if lightness_min ≤ L* ≤ lightness_max, if a* and b* are within their limits,
    and if it is part of an object of `min_area` pixels or more.

    Parameters
    ----------
    image
        A (y, x, 3) RGB array, or anything that `fiji_st.analyze` takes.
    mask
        Only its non-zero pixels can be fiber.

    Returns
    -------
    ndarray
        Booleans of the image's shape, True on the fibers.

    References
    ----------
    Nazaran et al., J. Neurosci. Methods 261 (2016), 75-84, section 2.1.1.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.histology import fiber_mask
    >>> section = np.full((64, 64, 3), 230, "uint8")
    >>> section[30:33] = (40, 80, 170)
    >>> int(fiber_mask(section).sum())
    192
    """
    scene, settings = _prepare(image, MaskSettings, dict(options, mask=mask))
    with working_in(_BOX_BY_BOX):
        return mask_maps(scene, find_thresholds(scene, settings), {"mask": np.True_})["mask"]


def _prepare(image: Any, settings: type[S], arguments: Mapping[str, Any]) -> tuple[Scene, S]:
    # Three or four columns are too few for a panel, so such a last axis can only be colour.
    is_bare = isinstance(image, np.ndarray) or (is_chunked(image) and not hasattr(image, "dims"))
    if is_bare and image.ndim > 2 and image.shape[-1] in (3, 4):
        arguments = {"axes": "ZYXS"[-image.ndim :], **arguments}
    return prepare(image, settings, arguments, keep_rgb=True, lazy=True, uses_regions=True)


def _as_traces(lines: Any, confidence: Sequence[float] | None) -> list[Trace]:
    if isinstance(lines, str | os.PathLike):
        raise InputError("A file of tracings states its own confidence. Leave the argument out.")
    points = [np.asarray(line, np.float64) for line in lines]
    if any(p.ndim != 2 or p.shape[1] != 2 or not np.isfinite(p).all() for p in points):
        raise InputError("Each of the tracings must be an (n, 2) array of finite (y, x) points.")
    if confidence is None:
        return [Trace(line) for line in points]
    if np.shape(confidence) != (len(points),) or not all(0 <= c <= 1 for c in confidence):
        raise InputError(f"confidence needs a number from 0 to 1 for each of {len(points)} lines.")
    return [Trace(line, float(c)) for line, c in zip(points, confidence, strict=True)]
