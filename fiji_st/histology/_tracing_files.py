"""What to compare with: ImageJ's line ROIs, or a table of an expert's angles."""

import re
from collections.abc import Sequence
from pathlib import Path

from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._io.number_tables import read_table
from fiji_st._io.rois import decode, line_points, read_rois
from fiji_st.histology._tracing import Rating, Trace, Tracings

_CONFIDENCE = re.compile(r"(?i)conf(?:idence)?\s*[=:_ ]?\s*(-?\d*[.,]?\d+)\s*(%?)")


def read_tracings(path: Path, scene: Scene) -> Tracings:
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return _ratings(path)
    traces = traces_of(read_rois(path), scene)
    if not traces:
        raise InputError(
            f"{path.name} holds no lines. Trace fibers with ImageJ's straight, segmented or "
            "freehand line tool, and save them from the ROI Manager."
        )
    return traces


def _ratings(path: Path) -> list[Rating]:
    header, rows = read_table(path)
    columns = {name.strip().lower(): rows[:, k] for k, name in enumerate(header)}
    if not {"panel", "azimuth_deg"} <= columns.keys():
        raise InputError(
            f"{path.name} needs a first line that names its columns: panel, as in panels.csv; "
            "azimuth_deg; and, if the angles are rated, confidence."
        )
    panels, azimuths = columns["panel"], columns["azimuth_deg"]
    if (panels < 1).any() or (panels % 1).any():
        raise InputError(f"The panels in {path.name} must be whole numbers, counted from 1.")
    if abs(azimuths).max() > 360:
        raise InputError(f"The azimuths in {path.name} must be degrees, but some are beyond 360.")
    confidences = [None] * len(rows)
    if (given := columns.get("confidence")) is not None:
        if given.min() < 0 or given.max() > 1:
            raise InputError(f"Each confidence in {path.name} must be from 0 to 1: 80% is 0.8.")
        confidences = given.tolist()
    return list(map(Rating, panels.astype(int).tolist(), azimuths.tolist(), confidences))


def traces_of(rois: Sequence[bytes], scene: Scene) -> list[Trace]:
    """In a stack, a line belongs to the slice that it was drawn on, if it names one."""
    traces = []
    for encoded in rois:
        for name, points in line_points([encoded]):
            roi = decode(encoded)
            number = (roi.z_position or roi.position) if len(scene.shape) == 3 else 0
            traces.append(Trace(points, _confidence(name), number - 1 if number > 0 else None))
    return traces


def _confidence(name: str) -> float | None:
    match = _CONFIDENCE.search(name)
    if match is None:
        return None
    value = float(match[1].replace(",", ".")) / (100 if match[2] else 1)
    if not 0 <= value <= 1:
        raise InputError(
            f"The line {name!r} has a confidence of {value:g}. Write one from 0 to 1, as in "
            "confidence=0.8 or confidence=80%."
        )
    return value
