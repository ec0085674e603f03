"""The tables and plots of Relative Angles, from sums that add up over boxes."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Plot, Row
from fiji_st._core.errors import warn_of_rows
from fiji_st._core.image import Region
from fiji_st.spatial._references import Helix, Maps, Reference

Floats = NDArray[np.float64]

_BIN_DEGREES = 5
_BINS = 90 // _BIN_DEGREES
# The columns of a shell's sums. The histogram of the relative angle comes first.
_VOXELS, _ANGLE, _HELIX_COSINE, _HELIX_SINE = range(_BINS, _BINS + 4)
_SUMS = _BINS + 4
_ALONG, _ACROSS = slice(0, 30 // _BIN_DEGREES), slice(60 // _BIN_DEGREES, _BINS)


def count_shells(
    maps: Maps, weights: NDArray[np.float32], region: Region, width: float
) -> tuple[int, Floats]:
    """The number of the region's first shell, and a row of sums for it and each that follows."""
    chosen = region.inside & np.isfinite(maps["relative_angle"][region.box])
    if not chosen.any():
        return 0, np.zeros((0, _SUMS))
    relative, votes = maps["relative_angle"][region.box][chosen], weights[region.box][chosen]
    distances = np.nan_to_num(maps["distance"][region.box][chosen]).astype(np.float64)
    shells = np.floor(distances / width).astype(np.intp)
    first, count = int(shells.min()), int(np.ptp(shells)) + 1
    shells -= first
    sums = np.zeros((count, _SUMS))
    bins = np.minimum(relative // _BIN_DEGREES, _BINS - 1).astype(np.intp)
    sums[:, :_BINS] = np.bincount(shells * _BINS + bins, votes, count * _BINS).reshape(count, -1)
    sums[:, _VOXELS] = np.bincount(shells)
    sums[:, _ANGLE] = np.bincount(shells, votes * relative)
    if "helix_angle" in maps:
        # A fiber that points at the axis has no helix angle, so it votes by its part in the wall.
        votes = votes * np.cos(np.radians(relative)) ** 2
        doubled = np.radians(2 * maps["helix_angle"][region.box][chosen])
        sums[:, _HELIX_COSINE] = np.bincount(shells, votes * np.cos(doubled))
        sums[:, _HELIX_SINE] = np.bincount(shells, votes * np.sin(doubled))
    return first, sums


class ShellSums:
    """Adds up what `count_shells` found for each region."""

    def __init__(self, regions: Sequence[str], width: float, reach: tuple[float, float]) -> None:
        self._width, self._reach = width, reach
        self._shells = {name: defaultdict[int, Floats](lambda: np.zeros(_SUMS)) for name in regions}

    def add(self, counts: Mapping[str, tuple[int, Floats]]) -> None:
        for name, (first, rows) in counts.items():
            for shell, sums in enumerate(rows, first):
                self._shells[name][shell] += sums

    def add_to(self, bundle: Bundle, reference: Reference, unit: str) -> None:
        is_helix, has_distances = isinstance(reference, Helix), reference.name != "angle"
        rest: Row = {"reference": reference.name, "unit": unit}
        profiles: dict[str, list[Row]] = {}
        summary, histograms = [], {}
        for name, shells in self._shells.items():
            total = sum(shells.values(), np.zeros(_SUMS))
            votes = total[:_BINS].sum() or math.nan
            span = range(min(shells, default=0), max(shells, default=0) + 1)
            profiles[name] = []
            for shell in span:
                sums = shells.get(shell, np.zeros(_SUMS))
                edges = self._edges(shell if has_distances and shells else math.nan)
                row: Row = {"region": name, **edges, **_statistics(sums, is_helix)}
                row["share_of_fiber"] = float(sums[:_BINS].sum() / votes)
                profiles[name].append(row | rest)
            summary.append({"region": name} | _statistics(total, is_helix) | bundle.used | rest)
            if math.isnan(votes):
                for row in profiles[name]:
                    row["warnings"] = "No fiber was found at these distances."
            histograms[name] = (np.arange(0.5, _BINS) * _BIN_DEGREES, total[:_BINS] / votes)
        bundle.tables["relative"] = [row for rows in profiles.values() for row in rows]
        warn_of_rows(bundle.tables["relative"])
        bundle.tables["relative_summary"] = summary
        if has_distances:
            bundle.plots["relative_profile"] = _plot(profiles, is_helix, reference.name, unit)
        bundle.plots["relative_histogram"] = Plot(
            "Relative angle (degrees)", "Share of the fiber", histograms
        )

    def _edges(self, shell: float) -> Row:
        low, high = np.clip(np.array([shell, shell + 1]) * self._width, *self._reach).tolist()
        return {"distance_from": low, "distance_to": high}


def _statistics(sums: Floats, is_helix: bool) -> Row:
    votes = float(sums[:_BINS].sum()) or math.nan
    row: Row = {"relative_angle_deg": float(sums[_ANGLE]) / votes}
    if is_helix:
        doubled = math.atan2(sums[_HELIX_SINE] / votes, sums[_HELIX_COSINE] / votes)
        row["helix_angle_deg"] = float(angles.wrap(math.degrees(doubled) / 2))
    row["share_along"] = float(sums[_ALONG].sum()) / votes
    row["share_across"] = float(sums[_ACROSS].sum()) / votes
    return row | {"voxels": round(sums[_VOXELS])}


def _plot(profiles: Mapping[str, Sequence[Row]], is_helix: bool, name: str, unit: str) -> Plot:
    measure = "helix" if is_helix else "relative"
    curves: dict[str, Any] = {}
    for region, rows in profiles.items():
        columns = ("distance_from", "distance_to", f"{measure}_angle_deg")
        start, stop, angle = np.array([[row[c] for c in columns] for row in rows], np.float64).T
        curves[region] = ((start + stop) / 2, angle)
    origin = "" if is_helix else f" from the {name}"
    return Plot(f"Distance{origin} ({unit})", f"{measure.capitalize()} angle (degrees)", curves)
