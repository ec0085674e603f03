"""Tables from columns that have a value for each dMRI voxel."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Row, rows_of

VoxelColumns = dict[str, NDArray[Any]]
Regions = dict[str, NDArray[np.bool_]]

_FEWEST_TO_CORRELATE = 3


def summary(columns: VoxelColumns, regions: Regions, label: Row) -> list[Row]:
    rows = []
    for region, inside in regions.items():
        own = _compared(columns, inside)
        difference, mean = own["difference_deg"], _mean(own["difference_deg"])
        row: Row = {"region": region, "voxels": len(difference), "difference_mean_deg": mean}
        row["difference_median_deg"] = float(np.median(difference)) if len(difference) else math.nan
        row["difference_sd_deg"] = (
            float(difference.std(ddof=1)) if len(difference) > 1 else math.nan
        )
        row |= {"anisotropy_mean": _mean(own["anisotropy"]), "mri_fa_mean": _mean(own["mri_fa"])}
        rows.append(row | _line(own["mri_fa"], own["anisotropy"]) | label)
    return rows


def summary_alone(columns: VoxelColumns, regions: Regions, label: Row) -> list[Row]:
    """With no dMRI image, a voxel is a neighbourhood."""
    rows: list[Row] = []
    for region, inside in regions.items():
        anisotropy = _compared(columns, inside)["anisotropy"]
        row: Row = {"region": region, "voxels": len(anisotropy)}
        rows.append(row | {"anisotropy_mean": _mean(anisotropy)} | label)
    return rows


def profile(
    columns: VoxelColumns, regions: Regions, axis: str, step: float, label: Row
) -> list[Row]:
    """Means over slabs across `axis`, each one dMRI voxel (`step`) thick."""
    names: list[str] = [
        name for name in ("difference_deg", "anisotropy", "mri_fa") if name in columns
    ]
    names += [name for name in columns if "eigenvalue" in name]
    if not len(columns[axis]):
        return []
    columns = columns | {"slab": np.round((columns[axis] - columns[axis].min()) / step)}
    rows: list[Row] = []
    for region, inside in regions.items():
        own = _compared(columns, inside)
        for slab in np.unique(own["slab"]):
            here = own["slab"] == slab
            row: Row = {"region": region, "axis": axis, "position": _mean(own[axis][here])}
            row["voxels"] = int(here.sum())
            rows.append(row | {name: _mean(own[name][here]) for name in names} | label)
    return rows


def voxels(columns: VoxelColumns, regions: Regions, unit: str) -> list[Row]:
    names = [*"ijkxyz", *(name for name in columns if len(name) > 1)]
    rows: list[Row] = []
    for region, inside in regions.items():
        own = _compared(columns, inside)
        ordered = {name: own[name] for name in names}
        rows += [{"region": region, **row, "unit": unit} for row in rows_of(ordered)]
    return rows


def _compared(columns: VoxelColumns, inside: NDArray[np.bool_]) -> VoxelColumns:
    chosen = inside & np.isfinite(columns.get("difference_deg", columns["azimuth_deg"]))
    return {name: values[chosen] for name, values in columns.items()}


def _mean(values: NDArray[Any]) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else math.nan


def _line(x: NDArray[Any], y: NDArray[Any]) -> Row:
    """Pearson's r and the least-squares line. Both are NaN if either side does not vary."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    r = slope = intercept = math.nan
    if len(x) >= _FEWEST_TO_CORRELATE and min(x.std(), y.std()) > 1e-6:
        r, (slope, intercept) = float(np.corrcoef(x, y)[0, 1]), np.polyfit(x, y, 1).tolist()
    return {"fa_correlation": r, "fa_slope": slope, "fa_intercept": intercept}
