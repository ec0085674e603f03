"""The panels of a scene, as tables and histograms."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.workspace import workspace
from fiji_st._core.angles import wrap
from fiji_st._core.bundle import Row
from fiji_st._core.errors import warn
from fiji_st._core.image import Scene
from fiji_st._options.histology import PanelSettings
from fiji_st.histology._estimate import certainty, mean_orientation
from fiji_st.histology._fourier import wedge_azimuths
from fiji_st.histology._measure import measure_panels, require_possible
from fiji_st.histology._segment import Thresholds
from fiji_st.histology._thresholds import find_thresholds
from fiji_st.histology._tracing import Tracings, trace_panels


class Panels:
    """Fiber directions panel by panel. `fiji_st.histology.panels` makes it.

    ``result["azimuth_deg"]`` is a column of `table` as an array, and ``len(result)`` counts panels.

    Attributes
    ----------
    table
        A dict for each panel, named as in panels.csv.
    summary
        A dict for each region, named as in panels_summary.csv.
    azimuths, histograms
        The bins' centres, and the (panels, bins) shares of the Fourier energy.
    traced_histograms
        The (panels, bins) lengths of traced fibers, or None without tracings.
    thresholds
        The options that give the same mask on other images of the staining batch.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.histology import panels
    >>> y, x = np.mgrid[:128, :256]
    >>> result = panels(1.0 * (np.cos((x + y) / 3) > 0.5), panel_size=128)
    >>> len(result), round(result.summary[0]["azimuth_deg"])
    (2, 45)
    """

    def __init__(self, scene: Scene, settings: PanelSettings, traces: Tracings = ()) -> None:
        self._settings = settings
        require_possible(scene, settings)

        def find() -> dict[str, Any]:
            return dataclasses.asdict(find_thresholds(scene, settings))

        self._thresholds = Thresholds(**workspace().remember("thresholds", find))
        self._measured = measure_panels(scene, settings, self._thresholds)
        self.thresholds: dict[str, float] = self._thresholds.as_options()
        self.azimuths: NDArray[np.float64] = wedge_azimuths(settings.angle_step)
        shape = (len(self._measured), len(self.azimuths))
        self.histograms: NDArray[np.float64] = np.reshape([m.shares for m in self._measured], shape)
        self.traced_histograms: NDArray[np.float64] | None = None
        self.table: list[Row] = self._panel_rows()
        if traces:
            self._add_tracings(traces, scene)
        for row, measured in zip(self.table, self._measured, strict=True):
            row |= {"unit": scene.unit, "warnings": measured.warning}
        self._members: dict[str, list[int]] = {region.name: [] for region in scene.regions}
        for index, measured in enumerate(self._measured):
            self._members[measured.panel.region.name].append(index)
        self.summary: list[Row] = [self._region_row(name) for name in self._members]

    def __repr__(self) -> str:
        return f"<fiji_st.histology.Panels: {len(self)} panels>"

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.table)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return np.array([row[column] for row in self.table])

    def _panel_rows(self) -> list[Row]:
        rows = []
        for number, m in enumerate(self._measured, 1):
            row: Row = {"region": m.panel.region.name, "panel": number}
            if m.panel.z is not None:
                row["slice"] = m.panel.z + 1
            row |= {"x": m.panel.corner[1], "y": m.panel.corner[0]}
            row |= {"azimuth_deg": m.azimuth, "uncertainty_deg": m.uncertainty}
            row |= {"fiber_fraction": m.fraction, "peaks": len(m.peaks)}
            for k in range(self._settings.max_peaks):
                azimuth, share = m.peaks[k] if k < len(m.peaks) else (math.nan, math.nan)
                row |= {f"peak_{k + 1}_deg": azimuth, f"peak_{k + 1}_share": share}
            row |= {"tensor_azimuth_deg": m.tensor_azimuth, "tensor_coherency": m.coherency}
            row["tensor_spread_deg"] = m.spread
            rows.append(row | {"width": m.panel.shape[1], "height": m.panel.shape[0]})
            rows[-1]["pixels"] = m.pixels
        return rows

    def _add_tracings(self, traces: Tracings, scene: Scene) -> None:
        settings = self._settings
        traced = trace_panels(traces, [m.panel for m in self._measured], scene, self.azimuths)
        self.traced_histograms = np.reshape([t.histogram for t in traced], self.histograms.shape)
        for row, m, t in zip(self.table, self._measured, traced, strict=True):
            row |= {"traced_azimuth_deg": t.azimuth, "traced_uncertainty_deg": t.uncertainty}
            row |= {"traced_length": t.length, "traced_confidence": t.confidence}
            row["difference_deg"] = float(wrap(m.azimuth - t.azimuth))
        if not self.traced_histograms.any():
            warn("No traced line lies in a panel. Were the lines drawn on another image?")
        unrated = sum(trace.confidence is None for trace in traces)
        if unrated and (settings.tracing_weights == "confidence" or settings.min_confidence):
            warn(
                f"{unrated} of {len(traces)} tracings state no confidence, and count as 1. Put it "
                "in a line's name, as in confidence=0.8, or in a table's column confidence."
            )

    def _pooled(self, region: str) -> NDArray[np.float64]:
        """A region's histogram: its panels', each weighted by its fiber pixels."""
        members = [i for i in self._members[region] if not math.isnan(self._measured[i].azimuth)]
        weights = [self._measured[i].fraction * self._measured[i].pixels for i in members]
        return np.dot(weights, self.histograms[members]) / (sum(weights) or math.nan)

    def _region_row(self, region: str) -> Row:
        members = [self._measured[i] for i in self._members[region]]
        pixels = sum(m.pixels for m in members)
        fibers = sum(m.fraction * m.pixels for m in members if m.pixels)
        azimuth, uncertainty = mean_orientation(self.azimuths, self._pooled(region))
        row: Row = {"region": region, "azimuth_deg": azimuth, "uncertainty_deg": uncertainty}
        row |= {"fiber_fraction": fibers / (pixels or math.nan), "panels": len(members)}
        row["panels_with_angle"] = sum(not math.isnan(m.azimuth) for m in members)
        return row if self.traced_histograms is None else row | self._agreement(region)

    def _agreement(self, region: str) -> Row:
        assert self.traced_histograms is not None
        members = self._members[region]
        difference, confidence, uncertainty = (
            np.array([self.table[i][column] for i in members], np.float64)
            for column in ("difference_deg", "traced_confidence", "uncertainty_deg")
        )
        by_name = {"confidence": confidence, "certainty": certainty(uncertainty)}
        weights = by_name.get(self._settings.tracing_weights, np.ones(len(members)))
        counted = np.isfinite(difference) & (confidence >= self._settings.min_confidence - 1e-9)
        square = weights[counted] @ difference[counted] ** 2 / (weights[counted].sum() or math.nan)
        azimuth, spread = mean_orientation(self.azimuths, self.traced_histograms[members].sum(0))
        return {
            "traced_azimuth_deg": azimuth,
            "traced_uncertainty_deg": spread,
            "panels_compared": int(counted.sum()),
            "rms_difference_deg": math.sqrt(square),
        }
