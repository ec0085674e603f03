"""Plots of an image's summary over time and over depth, made from its tables."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Plot, Row
from fiji_st._core.image import Image

_PLOTS = {
    "order": ("Order parameter", ("order_parameter",)),
    "angle": ("Mean angle (degrees)", ("azimuth_deg", "elevation_deg")),
}


def trend_plots(tables: Mapping[str, Sequence[Row]], image: Image | None) -> dict[str, Plot]:
    """The order and the angle of a time series by frame, or else of a table of slices by depth."""
    if image is None:
        return {}
    if image.size("T") > 1:
        rows, along, column = tables.get("summary", ()), "time", "frame"
        x_label, origin, step = "Frame", 0, 1.0
    else:
        rows, along, column = tables.get("slices", ()), "depth", "slice"
        x_label, origin, step = f"Depth ({image.unit})", 1, image.spacing[0]
    if not len(rows) or not {column, "region", "order_parameter", "azimuth_deg"} <= set(rows[0]):
        return {}
    series = _series(rows)
    plots = {}
    for key, (y_label, measures) in _PLOTS.items():
        curves = {}
        for name, own in series.items():
            x = (_column(own, column) - origin) * step
            for measure, y in _measured(own, measures).items():
                curves[f"{name} {measure.split('_')[0]}".strip()] = (x, y)
        plots[f"{key}_over_{along}"] = Plot(x_label, y_label, curves)
    return plots


def _series(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """The rows of each region and channel, by the name of their curve."""
    has_channels = len({row["channel"] for row in rows}) > 1
    series: dict[str, list[Row]] = {}
    for row in rows:
        region = "" if row["region"] == "all" else str(row["region"])
        channel = f" c{row['channel']}" if has_channels else ""
        series.setdefault(region + channel, []).append(row)
    return series


def _column(rows: Sequence[Row], name: str) -> NDArray[np.float64]:
    return np.array([row.get(name, np.nan) for row in rows], np.float64)


def _measured(rows: Sequence[Row], names: Sequence[str]) -> dict[str, NDArray[np.float64]]:
    """The columns that hold numbers. An axis that turns through ±90° goes on without a jump."""
    columns = {name: _column(rows, name) for name in names}
    if "azimuth_deg" in columns:
        azimuth, elevation = columns["azimuth_deg"], columns["elevation_deg"]
        known = np.isfinite(azimuth)
        unwrapped = np.unwrap(azimuth[known], period=180)
        half_turns = np.round((unwrapped - azimuth[known]) / 180)
        azimuth[known] = unwrapped
        # Elevation is taken along the azimuth, so it changes sign with each half turn.
        elevation[known] *= (-1.0) ** half_turns
    return {name: values for name, values in columns.items() if np.isfinite(values).any()}
