"""How groups differ other than in their fibers: in settings, voxel size or signal."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fiji_st._core.errors import listed
from fiji_st.groups._assign import Member
from fiji_st.groups._runs import Observation
from fiji_st.groups._statistics import compare_numbers

Groups = Mapping[str, Sequence[Member]]

# Each image has its own of these; the voxel size is compared by itself.
_PER_IMAGE = {"spacing", "axes", "series", "channels", "centre", "angle", "angle_elevation"}
_SAME_SIZE = 1.02  # calibrations of one objective differ by less
# A difference in signal is told if it is both this large and unlikely to be chance.
_NOTABLE_RATIO, _UNLIKELY = 1.3, 0.01
# Columns, the words for them, and the power that makes them so: energy is contrast squared.
_SIGNALS = {
    "energy_mean": ("contrast", 0.5),
    "signal_to_noise": ("signal-to-noise ratio", 1.0),
    "fiber_width": ("fiber width", 1.0),
}


def confounds_of(groups: Groups) -> list[str]:
    return [*_settings(groups), *_voxel_sizes(groups), *_signals(groups), *_polarities(groups)]


def _settings(groups: Groups) -> Iterator[str]:
    settings = {m.row: _settings_of(m.row) for members in groups.values() for m in members}
    for name in dict.fromkeys(name for own in settings.values() for name in own):
        values = _each_group(groups, lambda row, name=name: settings[row].get(name))  # type: ignore[misc]
        if len({value for own in values.values() for value in own}) > 1:
            yield (
                f"The images were measured with different settings: {name[1]} is {_told(values)}. "
                "Measure them all alike."
            )


def _settings_of(row: Observation) -> dict[tuple[str, str], str]:
    """By table and name, since only the runs of one command must agree."""
    values = {}
    if "elevation_deg" in row.cells and math.isfinite(row.number("azimuth_deg")):
        values["the analysis"] = "2D" if math.isnan(row.number("elevation_deg")) else "3D"
    if row.record is not None:
        values["the version of fiji-st"] = row.record.version
        values |= {n: text for n, text in row.record.measuring().items() if n not in _PER_IMAGE}
    elif "sigma_window" in row.cells:
        values |= {n: f"{row.number(n):.3g}" for n in ("sigma_gradient", "sigma_window")}
    if "method" in row.cells:
        values["method"] = row.cells["method"]
    command = row.record.command if row.record else ""
    return {(command, name): text for name, text in values.items()}


def _voxel_sizes(groups: Groups) -> Iterator[str]:
    def size_of(row: Observation) -> tuple[Any, ...] | None:
        return (row.entry.get("unit"), *row.entry["spacing"]) if "spacing" in row.entry else None

    def is_same(first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
        if (first[0], len(first)) != (second[0], len(second)):
            return False
        return bool(np.abs(np.log(np.divide(first[1:], second[1:]))).max() <= math.log(_SAME_SIZE))

    def text_of(size: tuple[Any, ...]) -> str:
        sides = " × ".join(f"{side:.3g}" for side in size[:0:-1])
        return "not calibrated" if size[0] == "pixel" else f"{sides} {size[0]}"

    sizes = _each_group(groups, size_of)
    every = [size for own in sizes.values() for size in own]
    if not all(is_same(size, every[0]) for size in every):
        told = _told({group: [text_of(size) for size in own] for group, own in sizes.items()})
        yield f"The voxel size differs: {told}. Finer pixels resolve more fibers and more bends."


def _signals(groups: Groups) -> Iterator[str]:
    for first, second in itertools.combinations(groups, 2):
        differences = []
        for column, (words, power) in _SIGNALS.items():
            base, values = (_log_means(groups[name], column) * power for name in (first, second))
            if len(base) and len(values):
                contrast = compare_numbers(values, base, paired=False)
                ratio = math.exp(contrast.difference.value)
                if max(ratio, 1 / ratio) > _NOTABLE_RATIO and not contrast.p_value > _UNLIKELY:
                    differences.append(f"{ratio:.2g} times the {words}")
        if differences:
            yield (
                f"The signal differs: {second} has {' and '.join(differences)} of {first}. Were "
                "they stained and imaged alike?"
            )


def _polarities(groups: Groups) -> Iterator[str]:
    """Of a channel, since one may well be bright and another dark."""
    found = _each_group(groups, lambda row: (row.scene[0], row.cells.get("fibers")))
    kinds = {pair for own in found.values() for pair in own if pair[1]}
    if len(kinds) > len({channel for channel, _ in kinds}):
        yield (
            "The fibers were taken to be bright in some images and dark in others. Look at the "
            "column fibers and at the overlays."
        )


def _log_means(members: Sequence[Member], column: str) -> np.ndarray:
    """A value for each image."""
    images: dict[Any, list[float]] = {}
    for member in members:
        if (value := member.row.number(column)) > 0:
            images.setdefault(member.row.identity, []).append(math.log(value))
    return np.array([np.mean(values) for values in images.values()])


def _each_group(groups: Groups, read: Callable[[Observation], Any]) -> dict[str, list[Any]]:
    """The distinct values in each group that has any."""
    found = {g: dict.fromkeys(read(member.row) for member in own) for g, own in groups.items()}
    known = {g: [value for value in own if value is not None] for g, own in found.items()}
    return {group: values for group, values in known.items() if values}


def _told(values: Mapping[str, Sequence[str]]) -> str:
    return "; ".join(f"{listed(own)} in {group}" for group, own in values.items())
