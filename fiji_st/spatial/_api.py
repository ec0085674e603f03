"""Relative Angles, Local Order and the rows of cells, from Python."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis import command as analysis
from fiji_st._analysis.inputs import as_mask, prepare
from fiji_st._arrays.boxes import shape_of
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, record_warnings
from fiji_st._core.image import Image, Region
from fiji_st._io.lazy_regions import label_bounds
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.commands.analyze import AnalyzeSettings
from fiji_st._options.commands.spatial import RelativeCommandSettings
from fiji_st._options.settings import takes_options
from fiji_st._options.spatial import LocalOrderSettings, RelativeSettings
from fiji_st.spatial._local_order import measure_order
from fiji_st.spatial._relative import measure_relative


@dataclass(frozen=True, eq=False)
class RelativeAngles:
    """What `relative_angles` found. Maps are float32, and NaN where there is no value.

    Attributes
    ----------
    angle
        Degrees from 0, along the reference or around a centre, to 90, across it or radial.
    distance
        From the reference, negative inside a boundary. None against a fixed angle.
    helix_angle
        With `helix`, degrees from -90 to 90, positive for a right-handed helix; else None.
    summary, profile
        The rows of relative_summary.csv, one for each region, and those of relative.csv.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.spatial import relative_angles
    >>> y, x = np.mgrid[:64, :64]
    >>> found = relative_angles(np.cos((x + y) / 2), angle=75)
    >>> round(float(np.nanmedian(found.angle))), found.distance
    (30, None)
    """

    angle: NDArray[np.float32]
    distance: NDArray[np.float32] | None
    helix_angle: NDArray[np.float32] | None
    summary: list[Row]
    profile: list[Row]


@dataclass(frozen=True, eq=False)
class LocalOrder:
    """What `local_order` found.

    Attributes
    ----------
    order
        The order parameter within the radius of each voxel, as float32. NaN if no fiber is there.
    summary, decay
        The rows of local_order.csv, one for each region, and those of order_decay.csv.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.spatial import local_order
    >>> y, x = np.mgrid[:96, :96]
    >>> found = local_order(np.cos(np.hypot(y - 48, x - 48)), radius=8)  # rings
    >>> (row,) = found.summary
    >>> row["local_order"] > 0.8, row["far_alignment"] < 0.1
    (True, True)
    """

    order: NDArray[np.float32]
    summary: list[Row]
    decay: list[Row]


@takes_options(RelativeSettings)
def relative_angles(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    boundary: Any = None,
    mask: Any = None,
    **options: Any,
) -> RelativeAngles:
    """Measure the fibers' angle to a boundary, a centre, a fixed direction or an axis.

    Parameters
    ----------
    image, spacing, mask
        The image, its voxel size in µm and the voxels to measure, as `fiji_st.analyze` takes them.
    boundary
        A mask as an array or a file, or a file of ImageJ ROIs: areas, lines or points.

    Returns
    -------
    RelativeAngles
        The maps, the profile by distance and the summary.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.spatial import relative_angles
    >>> y, x = np.mgrid[:96, :96]
    >>> stripes = np.cos((x + y) / 2)  # they rise to the right
    >>> found = relative_angles(stripes, boundary=x < 30, shell_width=20, distances=(0, 40))
    >>> [(row["distance_to"], round(row["relative_angle_deg"])) for row in found.profile]
    [(20.0, 45), (40.0, 45)]
    """
    is_array = not isinstance(boundary, str | os.PathLike | None)
    arguments = dict(options, spacing=spacing, mask=mask, boundary=None if is_array else boundary)
    with record_warnings():
        scene, settings = prepare(image, RelativeCommandSettings, arguments, uses_regions=True)
        inside = as_mask(boundary, scene.shape, "boundary") if is_array else None
        bundle = measure_relative(scene, settings, None, inside)
    maps = {name: each.data for name, each in bundle.maps.items()}
    return RelativeAngles(
        maps["relative_angle"],
        maps.get("distance"),
        maps.get("helix_angle"),
        list(bundle.tables["relative_summary"]),
        list(bundle.tables["relative"]),
    )


@takes_options(LocalOrderSettings)
def local_order(
    image: Any, spacing: float | Sequence[float] | None = None, *, mask: Any = None, **options: Any
) -> LocalOrder:
    """Map the order within a radius, and follow the decay of alignment with distance.

    Parameters
    ----------
    image, spacing, mask
        The image, its voxel size in µm and the voxels to measure, as `fiji_st.analyze` takes them.

    Returns
    -------
    LocalOrder
        The map, the decay, and a summary with the correlation length.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.spatial import local_order
    >>> y, x = np.mgrid[:128, :128]
    >>> halves = np.where(x < 64, np.cos(y), np.cos(x))  # two domains, at right angles
    >>> found = local_order(halves, radius=15)
    >>> bool(found.order[64, 30] > 0.95), bool(found.order[64, 60:68].min() < 0.3)
    (True, True)
    """
    with record_warnings():
        arguments = dict(options, spacing=spacing, mask=mask)
        scene, settings = prepare(image, LocalOrderSettings, arguments, uses_regions=True)
        bundle = measure_order(scene, settings, None)
    summary, decay = (list(bundle.tables.get(key, ())) for key in ("local_order", "order_decay"))
    return LocalOrder(bundle.maps["local_order"].data, summary, decay)


@dataclass(frozen=True, kw_only=True)
class _CellSettings(AnalysisSettings):
    withdrawn = ("block_size",)


@takes_options(_CellSettings)
def per_cell(
    image: Any,
    labels: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    **options: Any,
) -> list[Row]:
    """Measure each cell's shape, and the fibers in it.

    Parameters
    ----------
    image, spacing, mask
        The image, its voxel size in µm and the voxels to measure, as `fiji_st.analyze` takes them.
    labels
        A whole number for each cell and 0 between them, in the shape of the image or of one slice;
        or the path of a label image or of ImageJ ROIs.

    Returns
    -------
    list of dict
        A row for each cell, named as in summary.csv. ``pandas.DataFrame`` takes it.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.spatial import per_cell
    >>> y, x = np.mgrid[:64, :64]
    >>> labels = np.zeros((64, 64), int)
    >>> labels[10:20, 10:50] = 7
    >>> (cell,) = per_cell(np.cos((x + y) / 2), labels)
    >>> cell["region"], cell["area"], round(cell["angle_to_long_axis_deg"])
    ('7', 400.0, 45)
    """
    is_file = isinstance(labels, str | os.PathLike)
    arguments = dict(options, spacing=spacing, mask=mask) | ({"regions": labels} if is_file else {})
    with record_warnings():
        scene, settings = prepare(image, _CellSettings, arguments, uses_regions=True)
        if not is_file:
            scene = dataclasses.replace(scene, regions=_regions_of(labels, scene.shape))
        only_tables = dataclasses.replace(AnalyzeSettings.part_of(settings), overlay="none")
        return list(analysis.run(scene, only_tables).tables["summary"])


def _regions_of(labels: Any, shape: tuple[int, ...]) -> tuple[Region, ...]:
    labels = np.asarray(labels.data if isinstance(labels, Image) else labels)
    if labels.shape not in (shape, shape[-2:]):
        raise InputError(f"The labels have shape {labels.shape}, but the image has {shape}.")
    if labels.dtype.kind not in "buif" or not labels.any() or (labels % 1).any():
        raise InputError("The labels must be whole numbers, and not all 0.")
    slices = tuple(map(partial(slice, 0), shape[: -labels.ndim]))
    regions = []
    for value, box in label_bounds(labels, labels.size).items():
        inside = np.broadcast_to(labels[box] == value, shape_of((*slices, *box)))
        regions.append(Region(str(int(value)), (*slices, *box), inside))
    return tuple(regions)
