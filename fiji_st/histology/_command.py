"""Histology Panels: a result as a bundle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._commands.histology import PanelsCommandSettings
from fiji_st._core.bundle import Bundle, Colours, Map, Plot, Row
from fiji_st._core.errors import warn
from fiji_st._core.image import Scene
from fiji_st._run.settings_file import settings_text
from fiji_st.histology._draw import panel_lines, polar_picture, region_curves
from fiji_st.histology._layout import inside_of
from fiji_st.histology._line_rois import read_traces, traces_of
from fiji_st.histology._measure import whole_mask
from fiji_st.histology._result import Panels
from fiji_st.histology._thresholds import find_thresholds

_MASK_COLOUR, _MASK_OPACITY = np.uint32(0x00FF00), 0.6
# Each map's column and display range.
_PANEL_MAPS = {
    "azimuth": ("azimuth_deg", (-90.0, 90.0)),
    "uncertainty": ("uncertainty_deg", (0.0, 52.0)),
    "fiber_fraction": ("fiber_fraction", (0.0, 1.0)),
}


def run(scene: Scene, settings: PanelsCommandSettings) -> Bundle:
    if scene.is_rgb and (settings.grey_from != "luminance" or settings.stain_vectors):
        warn("Panels segments RGB images in CIELAB, so grey_from and stain_vectors do not apply.")
    if settings.tracings is None:
        traces = traces_of(scene.rois, scene)
    else:
        traces = read_traces(settings.tracings, scene)
    result = Panels(scene, settings, traces)

    bundle = Bundle(used=dict(result.thresholds))
    bundle.tables = {"panels": result.table, "panels_summary": result.summary}
    if settings.list_histograms:
        bundle.tables["panels_histograms"] = _histogram_rows(result)
    curves = {name: (result.azimuths, shares) for name, shares in region_curves(result).items()}
    bundle.plots["histogram"] = Plot("Azimuth (degrees)", "Share", curves)
    bundle.pictures["polar"] = polar_picture(result, scene.shape, scene.spacing)
    if settings.panel_overlay in ("lines", "both"):
        bundle.lines = panel_lines(result, scene.spacing)
    if settings.panel_overlay in ("mask", "both") or "mask" in settings.panel_maps:
        mask = whole_mask(scene, result._thresholds)
        if "mask" in settings.panel_maps:
            bundle.maps["mask"] = Map(mask.view(np.uint8) * np.uint8(255), limits=(0, 255))
        if settings.panel_overlay in ("mask", "both"):
            bundle.colours = _as_colours(mask)
    for name in settings.panel_maps:
        if name != "mask":
            bundle.maps[f"panel_{name}"] = _panel_map(result, scene, *_PANEL_MAPS[name])
    if result.thresholds:
        text = settings_text(result.thresholds)
        bundle.files["_thresholds.json"] = lambda path: path.write_text(text, "utf-8")  # type: ignore[assignment]
    return bundle


def preview(scene: Scene, settings: PanelsCommandSettings) -> Bundle:
    thresholds = find_thresholds(scene, settings)
    return Bundle(colours=_as_colours(whole_mask(scene, thresholds)), used=thresholds.as_options())


def suggest(scene: Scene, settings: PanelsCommandSettings) -> tuple[dict[str, Any], str]:
    values = find_thresholds(scene, settings).as_options()
    if not values:
        return {}, "No stained fibers were found, so there are no thresholds to suggest."
    listed = ", ".join(f"{name} {value:g}" for name, value in values.items())
    return values, f"The thresholds for this image: {listed}."


def _as_colours(mask: NDArray[np.bool_]) -> Colours:
    return Colours(mask * _MASK_COLOUR, _MASK_OPACITY)


def _panel_map(result: Panels, scene: Scene, column: str, limits: tuple[float, float]) -> Map:
    painted = np.full(scene.shape, np.nan, np.float32)
    for m, row in zip(result._measured, result.table, strict=True):
        inside = inside_of(scene, m.panel.region, m.panel.box)
        np.copyto(painted[m.panel.box], np.float32(row[column]), where=inside)
    return Map(painted, limits=limits)


def _histogram_rows(result: Panels) -> list[Row]:
    columns = {"share": result.histograms, "traced_length": result.traced_histograms}
    return [
        {"region": row["region"], "panel": row["panel"], "azimuth_deg": azimuth}
        | {name: float(values[index, k]) for name, values in columns.items() if values is not None}
        for index, row in enumerate(result.table)
        for k, azimuth in enumerate(result.azimuths.tolist())
    ]
