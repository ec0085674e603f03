"""Histology Panels: a result as a bundle."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fiji_st._analysis.block_grid import short_or_lazy
from fiji_st._analysis.driver import driving
from fiji_st._arrays.rows import LazyRows
from fiji_st._core.bundle import Bundle, Colours, Map, Plot, Row
from fiji_st._core.image import Scene
from fiji_st._core.threads import thread_count
from fiji_st._options.commands.histology import PanelsCommandSettings
from fiji_st._options.files import settings_writer
from fiji_st.histology._draw import panel_lines, polar_picture, region_curves
from fiji_st.histology._maps import mask_maps, paint_panels
from fiji_st.histology._measure import panel_bytes
from fiji_st.histology._result import Panels
from fiji_st.histology._thresholds import find_thresholds
from fiji_st.histology._tracing import Tracings
from fiji_st.histology._tracing_files import read_tracings, traces_of

_MASK_COLOUR, _MASK_OPACITY = np.uint32(0x00FF00), 0.6
# Each map's column and display range.
_PANEL_MAPS: dict[str, tuple[str, tuple[float, float]]] = {
    "azimuth": ("azimuth_deg", (-90.0, 90.0)),
    "uncertainty": ("uncertainty_deg", (0.0, 52.0)),
    "fiber_fraction": ("fiber_fraction", (0.0, 1.0)),
}


def run(scene: Scene, settings: PanelsCommandSettings) -> Bundle:
    traces: Tracings
    if settings.tracings is None:
        traces = traces_of(scene.rois, scene)
    else:
        traces = read_tracings(settings.tracings, scene)
    bundle = Bundle()
    with driving(scene, _bytes_at_once(scene, settings)) as scene:
        result = Panels(scene, settings, traces)
        _add_maps(bundle, result, scene, settings)
    bundle.used = dict(result.thresholds)
    bundle.tables = {"panels": result.table, "panels_summary": result.summary}
    if settings.list_histograms:
        bundle.tables["panels_histograms"] = _histogram_rows(result)
    curves = {name: (result.azimuths, shares) for name, shares in region_curves(result).items()}
    bundle.plots["histogram"] = Plot("Azimuth (degrees)", "Share", curves)
    bundle.pictures["polar"] = polar_picture(result, scene.shape, scene.spacing)
    if settings.panel_overlay in ("lines", "both"):
        bundle.lines = panel_lines(result, scene.spacing)
    if result.thresholds:
        bundle.files["_thresholds.json"] = settings_writer(result.thresholds)
    return bundle


def preview(scene: Scene, settings: PanelsCommandSettings) -> Bundle:
    thresholds = find_thresholds(scene, settings)
    with driving(scene, None) as scene:
        colours = mask_maps(scene, thresholds, {"colours": _MASK_COLOUR})["colours"]
    return Bundle(colours=Colours(colours, _MASK_OPACITY), used=thresholds.as_options())


def suggest(scene: Scene, settings: PanelsCommandSettings) -> tuple[dict[str, Any], str]:
    values = find_thresholds(scene, settings).as_options()
    if not values:
        return {}, "No stained fibers were found, so there are no thresholds to suggest."
    listed = ", ".join(f"{name} {value:g}" for name, value in values.items())
    return values, f"The thresholds for this image: {listed}."


def _bytes_at_once(scene: Scene, settings: PanelsCommandSettings) -> int:
    per_pixel = 4 * len(settings.panel_maps) + 2
    if settings.panel_overlay in ("mask", "both"):
        per_pixel += 5
    working = thread_count() * panel_bytes(scene, settings)
    return scene.data.nbytes + per_pixel * math.prod(scene.shape) + working


def _add_maps(
    bundle: Bundle, result: Panels, scene: Scene, settings: PanelsCommandSettings
) -> None:
    values: dict[str, Any] = {"mask": np.uint8(255)} if "mask" in settings.panel_maps else {}
    if settings.panel_overlay in ("mask", "both"):
        values["colours"] = _MASK_COLOUR
    made = mask_maps(scene, result._thresholds, values) if values else {}
    if "mask" in made:
        bundle.maps["mask"] = Map(made["mask"], limits=(0, 255))
    if "colours" in made:
        bundle.colours = Colours(made["colours"], _MASK_OPACITY)
    columns: dict[str, str] = {
        name: own for name, (own, _) in _PANEL_MAPS.items() if name in settings.panel_maps
    }
    if columns:
        for name, painted in paint_panels(result, scene, columns).items():
            bundle.maps[f"panel_{name}"] = Map(painted, limits=_PANEL_MAPS[name][1])


def _histogram_rows(result: Panels) -> Sequence[Row]:
    columns = {"share": result.histograms, "traced_length": result.traced_histograms}
    azimuths = result.azimuths.tolist()

    def row(index: int, k: int) -> Row:
        place = {name: result.table[index][name] for name in ("region", "panel")}
        values = {name: float(v[index, k]) for name, v in columns.items() if v is not None}
        return {**place, "azimuth_deg": azimuths[k], **values}

    def read(start: int, stop: int) -> list[Row]:
        return [row(*divmod(number, len(azimuths))) for number in range(start, stop)]

    return short_or_lazy(LazyRows(result.histograms.size, read))
