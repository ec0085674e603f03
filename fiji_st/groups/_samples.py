"""One value for each image or animal: what the tests count."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st._core.errors import InputError, listed, warn
from fiji_st._stats.axial import mean_axis
from fiji_st.groups._assign import Member, words_of

T = TypeVar("T")

DIRECTION = "direction"
# Coherency and anisotropy are not among them, because noise moves both.
_USUAL = ("order_parameter", DIRECTION, "relative_angle_deg", "correlation_length")
_AXIAL = re.compile(r".*azimuth.*(?<!_se)_deg|peak_\d+_deg|long_axis_deg|helix_angle_deg")


@dataclass(frozen=True, eq=False)
class Sample:
    """One measure of one group. `values` has a number or a unit axis for each of the `units`."""

    units: dict[Any, list[Member]]
    values: NDArray[np.float64]

    @property
    def is_axial(self) -> bool:
        return self.values.ndim == 2

    def of(self, units: Sequence[Any]) -> NDArray[np.float64]:
        order = list(self.units)
        return self.values[[order.index(unit) for unit in units]]


#: Each group's sample, by measure, channel and frame.
Samples = dict[tuple[str, int, int], dict[str, Sample]]


def samples_of(groups: Mapping[str, Sequence[Member]], measures: str) -> Samples:
    members = [member for own in groups.values() for member in own]
    samples: Samples = {}
    for measure in _chosen(measures, members):
        values = _values(measure, members)
        for (channel, frame), in_scene in sorted(_grouped(values, lambda m: m.row.scene).items()):
            by_group = _grouped(in_scene, lambda member: member.group)
            samples[measure, channel, frame] = {
                g: _sample(own, values) for g, own in by_group.items()
            }
    if not samples:
        raise InputError("The tables hold no measured value to compare.")
    return samples


def _chosen(measures: str, members: Sequence[Member]) -> list[str]:
    columns = list(dict.fromkeys(column for member in members for column in member.row.cells))
    columns += [DIRECTION] if "azimuth_deg" in columns else []
    chosen = words_of(measures) or [measure for measure in _USUAL if measure in columns]
    if not chosen or not set(chosen) <= set(columns):
        raise InputError(f"Choose the measures among the tables' columns: {', '.join(columns)}.")
    if any(re.search(r"elevation(_\d+)?_deg$", measure) for measure in chosen):
        raise InputError("An elevation's sign depends on its azimuth. Compare direction instead.")
    return chosen


def _values(measure: str, members: Sequence[Member]) -> dict[Member, Any]:
    """The number or the axis of each row that has one."""
    column = "azimuth_deg" if measure == DIRECTION else measure
    numbers = {m: m.row.number(column) for m in members if column in m.row.cells}
    values = {member: number for member, number in numbers.items() if np.isfinite(number)}
    measured = {member.row.identity for member in values}
    if missing := [m.row.image for m in numbers if m.row.identity not in measured]:
        warn(f"With no {measure}, and so left out of it: {listed(missing)}.")
    if not _AXIAL.fullmatch(column):
        return values
    elevations = {member: member.row.number("elevation_deg") for member in values}
    is_3d = measure == DIRECTION and np.isfinite(list(elevations.values())).all()
    return {m: angles.direction(values[m], elevations[m] if is_3d else None) for m in values}


def _sample(members: Sequence[Member], values: Mapping[Member, Any]) -> Sample:
    """Regions are averaged within their image, and images within their animal."""
    units = _grouped(members, lambda member: member.unit)
    means = []
    for own in units.values():
        images = _grouped(own, lambda member: member.row.identity).values()
        means.append(_mean([_mean([values[member] for member in image]) for image in images]))
    return Sample(units, np.array(means))


def _mean(values: Sequence[Any]) -> Any:
    array = np.array(values)
    return array.mean() if array.ndim == 1 else mean_axis(array)[0]


def _grouped(items: Iterable[T], key: Callable[[T], Any]) -> dict[Any, list[T]]:
    groups: dict[Any, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
