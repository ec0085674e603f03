"""The tables and the plot of Local Order, from sums that add up over boxes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fiji_st._core.bundle import Bundle, Plot, Row, rows_of
from fiji_st._core.errors import warn_of_rows
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st.spatial._decay import (
    Floats,
    Lags,
    alignment_of,
    correlation_length,
    far_alignment,
)

#: A region's Σ w v·vᵀ, its Σ w × local order, and its `Lags.pair_sums`.
Counts = tuple[Floats, float, Floats]


class OrderTables:
    def __init__(self, regions: Sequence[str], lags: Lags, ndim: int) -> None:
        self._ndim, self._ring_width = ndim, lags.ring_width
        nothing = np.zeros(len(COMPONENTS[ndim])), 0.0, np.zeros((3, lags.rings))
        self._counts: dict[str, Counts] = dict.fromkeys(regions, nothing)

    def add(self, counts: Mapping[str, Counts]) -> None:
        for name, (total, order, pairs) in counts.items():
            old = self._counts[name]
            self._counts[name] = old[0] + total, old[1] + order, old[2] + pairs

    def add_to(self, bundle: Bundle, radius: float, unit: str) -> None:
        summary: list[Row] = []
        decay: list[Row] = []
        curves = {}
        for name, counts in self._counts.items():
            distances, alignments = curves[name] = self._decay(counts[2])
            row, note = self._summary(counts, radius)
            summary.append({"region": name, **row, **bundle.used, "unit": unit, "warnings": note})
            rings = rows_of({"distance": distances, "alignment": alignments})
            decay += [{"region": name, **ring, "unit": unit} for ring in rings]
        warn_of_rows(summary)
        bundle.tables["local_order"] = summary
        if decay:
            bundle.tables["order_decay"] = decay
        bundle.plots["order_decay"] = Plot(f"Distance ({unit})", "Alignment of two fibers", curves)

    def _decay(self, pair_sums: Floats) -> tuple[Floats, Floats]:
        """The mean distance and the alignment in each ring with pairs, but a tile's with itself."""
        squared_cosines, pairs, distances = pair_sums[:, 1:][:, pair_sums[1, 1:] > 0]
        return distances / pairs, alignment_of(squared_cosines, pairs, self._ndim)

    def _summary(self, counts: Counts, radius: float) -> tuple[Row, str]:
        total, weighted_order, pair_sums = counts
        votes, far = float(total[: self._ndim].sum()), far_alignment(total, self._ndim)
        length, note = math.nan, "No fiber was found."
        if votes:
            distances, alignments = self._decay(pair_sums)
            length, note = correlation_length(distances.tolist(), alignments.tolist(), far)
        inner_edges = np.arange(pair_sums.shape[1]) - 0.5
        nearby = pair_sums @ (radius / self._ring_width - inner_edges).clip(0, 1)
        row: Row = {"local_order": weighted_order / (votes or math.nan)}
        row["correlation_length"] = length
        row["near_alignment"] = float(alignment_of(nearby[0], nearby[1], self._ndim))
        row["far_alignment"] = far
        return row, note
