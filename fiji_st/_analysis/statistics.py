"""The summary, the table of slices and the histogram of Analyze Fibers, from each box's counts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fiji_st._analysis.driver import regions_in
from fiji_st._analysis.result import Result, shares_of
from fiji_st._arrays.boxes import Box
from fiji_st._core.bundle import Bundle, Plot
from fiji_st._core.errors import warn
from fiji_st._core.image import Region
from fiji_st._stats.axial import doubt, summarise
from fiji_st._stats.votes import Tally


def count_regions(result: Result, box: Box, regions: Sequence[Region]) -> dict[str, Any]:
    """The votes in `box` by region, and by slice if those were measured apart."""
    counts = {}
    for region in regions_in(regions, box):
        counted, slices = result._tally(region), {}
        if result.ndim < len(box):
            for k, z in enumerate(range(region.box[0].start, region.box[0].stop)):
                own = Region("", (slice(z, z + 1), *region.box[1:]), region.inside[k : k + 1])
                slices[box[0].start + z] = result._tally(own).sums.tolist()
        counts[region.name] = counted.sums, counted.histograms, slices
    return counts


class Statistics:
    """Adds up what `count_regions` found in each box."""

    def __init__(self, regions: Sequence[Region], model: Result) -> None:
        self._model, nothing = model, Tally.empty(model.ndim)
        self._tallies = {region.name: nothing for region in regions}
        self._slices = {name: defaultdict[int, Tally](lambda: nothing) for name in self._tallies}

    def add(self, counts: dict[str, Any]) -> None:
        ndim = self._model.ndim
        for name, (sums, histograms, slices) in counts.items():
            self._tallies[name] += Tally(ndim, sums, histograms)
            for z, own in slices.items():
                self._slices[name][z] += Tally(ndim, np.array(own), 0 * histograms)

    def add_to(self, bundle: Bundle) -> None:
        model = self._model
        bundle.used = model._used
        for name, counted in self._tallies.items():
            if reason := doubt(counted):
                warn(f"In {'the image' if name == 'all' else f'region {name}'}, {reason}")
        bundle.tables["summary"] = [
            {"region": name, **summarise(counted), **bundle.used, "unit": model.unit}
            for name, counted in self._tallies.items()
        ]
        if model.ndim < len(model.shape):
            bundle.tables["slices"] = [
                {"region": name, "slice": z + 1, **summarise(by_slice[z])}
                for name, by_slice in self._slices.items()
                for z in sorted(by_slice)
            ]
        curves = {}
        for region, counted in self._tallies.items():
            shares = shares_of(counted)
            centres = shares.pop("angle_deg")
            for angle, share in shares.items():
                curves[angle if region == "all" else f"{region} {angle}"] = (centres, share)
        bundle.plots["histogram"] = Plot("Angle (degrees)", "Share of the votes", curves)
