"""The summary, the table of slices and the histogram of Analyze Fibers, from each box's counts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fiji_st._analysis.driver import regions_in
from fiji_st._analysis.result import Result, shares_of
from fiji_st._arrays.boxes import Box, within
from fiji_st._core.bundle import Bundle, Plot
from fiji_st._core.errors import warn_of_rows
from fiji_st._core.image import Region
from fiji_st._draw.plots import MOST_LEGEND_ENTRIES
from fiji_st._stats.votes import Tally


def count_regions(result: Result, box: Box, regions: Sequence[Region]) -> dict[str, Any]:
    """The votes in `box` by region, and by slice if those were measured apart."""
    counts, frames = {}, {region.name: within(region.box, box) for region in regions}
    for region in regions_in(regions, box):
        frame, slices = frames[region.name], {}
        if result.ndim < len(box):
            for k, z in enumerate(range(region.box[0].start, region.box[0].stop)):
                own = Region("", (slice(z, z + 1), *region.box[1:]), region.inside[k : k + 1])
                slices[box[0].start + z] = result._tally(own, frame).state
        counts[region.name] = result._tally(region, frame).state, slices
    return counts


class Statistics:
    """Adds up what `count_regions` found in each box."""

    def __init__(self, regions: Sequence[Region], model: Result) -> None:
        self._model, nothing = model, Tally.empty(model.ndim)
        self._tallies = {region.name: nothing for region in regions}
        self._slices = {name: defaultdict[int, Tally](lambda: nothing) for name in self._tallies}

    def add(self, counts: dict[str, Any]) -> None:
        for name, (state, slices) in counts.items():
            self._tallies[name] += Tally(*state)
            for z, own in slices.items():
                self._slices[name][z] += Tally(*own)

    def add_to(self, bundle: Bundle) -> None:
        model = self._model
        bundle.used = model._used
        rows = [model._row(name, counted) for name, counted in self._tallies.items()]
        bundle.tables["summary"] = rows
        warn_of_rows(rows)
        if model.ndim < len(model.shape):
            bundle.tables["slices"] = [
                {"region": name, "slice": z + 1, **model._summarise(by_slice[z])[0]}
                for name, by_slice in self._slices.items()
                for z in sorted(by_slice)
            ]
        curves = {}
        plotted = self._tallies
        if len(plotted) > MOST_LEGEND_ENTRIES:
            plotted = {"all": sum(plotted.values(), Tally.empty(model.ndim))}
        for region, counted in plotted.items():
            shares = shares_of(counted)
            centres = shares.pop("angle_deg")
            for angle, share in shares.items():
                curves[angle if region == "all" else f"{region} {angle}"] = (centres, share)
        bundle.plots["histogram"] = Plot("Angle (degrees)", "Share of the votes", curves)
