"""Traced fibers from ImageJ's line ROIs."""

import re
from collections.abc import Sequence
from pathlib import Path

from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._io.rois import decode, line_points, read_rois
from fiji_st.histology._tracing import Trace

_CONFIDENCE = re.compile(r"(?i)conf(?:idence)?\s*[=:_ ]?\s*(-?\d*[.,]?\d+)\s*(%?)")


def read_traces(path: Path, scene: Scene) -> list[Trace]:
    traces = traces_of(read_rois(path), scene)
    if not traces:
        raise InputError(
            f"{path.name} holds no lines. Trace fibers with ImageJ's straight, segmented or "
            "freehand line tool, and save them from the ROI Manager."
        )
    return traces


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
