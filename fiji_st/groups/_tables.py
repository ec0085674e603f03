"""The tables of Compare Groups."""

import itertools
import math

import numpy as np

from fiji_st._core import angles
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, listed, warn
from fiji_st._stats.axial import mean_axis
from fiji_st.groups import _statistics as statistics
from fiji_st.groups._samples import Sample, Samples
from fiji_st.groups._statistics import Estimate

_ORDER_OF_A_SHARED_AXIS = 0.5  # as for the fibers of one image
_USUAL_LEVEL = 0.05


def comparison_rows(samples: Samples, paired: bool, confounds: str) -> list[Row]:
    """A row for each measure and pair of groups. `confounds` are the warnings that all share."""
    rows: list[Row] = []
    for (measure, channel, frame), groups in samples.items():
        for reference, group in itertools.combinations(groups, 2):
            place: Row = {"measure": measure, "group": group, "reference": reference}
            numbers, notes = _compare(groups[group], groups[reference], paired)
            for note in notes:
                warn(f"{measure}, {group} against {reference}: {note}")
            rest: Row = {"channel": channel, "frame": frame}
            rows.append(
                place | numbers | rest | {"warnings": " ".join([*notes, confounds]).strip()}
            )
    for measure in {str(row["measure"]) for row in rows}:
        family = [row for row in rows if row["measure"] == measure]
        adjusted = statistics.holm([float(row["p_value"]) for row in family])
        for row, p in zip(family, adjusted, strict=True):
            row["p_adjusted"] = p
    return rows


def _compare(sample: Sample, reference: Sample, paired: bool) -> tuple[Row, list[str]]:
    values, base, paired, notes = _matched(sample, reference, paired)
    compare = statistics.compare_axes if sample.is_axial else statistics.compare_numbers
    contrast = compare(values, base, paired=paired)
    if math.isnan(contrast.p_value):
        notes.append("A test needs two different values in each group at least.")
    elif sample.is_axial:
        notes += _axial_notes(values, base, paired)
    row: Row = {"n": len(values), "reference_n": len(base)}
    row |= _columns("difference", contrast.difference)
    row |= {"p_value": contrast.p_value, "p_adjusted": math.nan, "test": contrast.test}
    row |= _columns("hedges_g", contrast.standardised)
    centre = statistics.mean_azimuth if sample.is_axial else statistics.mean_of
    row |= {"mean": centre(values).value, "reference_mean": centre(base).value}
    return row | {"counted": _counted(sample)}, notes


def _matched(
    sample: Sample, reference: Sample, paired: bool
) -> tuple[np.ndarray, np.ndarray, bool, list[str]]:
    """The values to compare, whether they are pairs, and what the user should know of that."""
    shared = [unit for unit in sample.units if unit in reference.units]
    if paired and not shared:
        raise InputError(
            "paired is on, but no animal is in both groups. Name the animals with the animal "
            "option, or in a table of groups."
        )
    # Regions of one image are pairs in any case. Animals may just be numbered anew in each group.
    if paired or _images(sample) & _images(reference):
        both = sample.units | reference.units
        single = [own[0].animal or own[0].row.image for u, own in both.items() if u not in shared]
        notes = [f"With no pair, and so left out: {listed(single)}."] if single else []
        return sample.of(shared), reference.of(shared), True, notes
    notes = []
    if shared:
        names = listed(str(sample.units[unit][0].animal) for unit in shared)
        notes.append(f"Both groups have {names}. If those are the same animals, switch on paired.")
    return sample.values, reference.values, False, notes


def _images(sample: Sample) -> set[object]:
    return {member.row.identity for own in sample.units.values() for member in own}


def _counted(sample: Sample) -> str:
    return "images" if next(iter(sample.units.values()))[0].animal is None else "animals"


def _axial_notes(values: np.ndarray, base: np.ndarray, paired: bool) -> list[str]:
    notes = []
    if min(mean_axis(axes)[1] for axes in (values, base)) < _ORDER_OF_A_SHARED_AXIS:
        notes.append(
            "The directions within a group disagree, so its mean says little. If the specimens "
            "lie at any angle, measure them with Relative Angles."
        )
    least = statistics.least_permuted_p(len(values), len(base), paired=paired)
    if least > _USUAL_LEVEL:
        notes.append(f"With groups this small, p cannot fall below {least:.2g}.")
    return notes


def mean_rows(samples: Samples) -> list[Row]:
    rows: list[Row] = []
    for (measure, channel, frame), groups in samples.items():
        for group, sample in groups.items():
            values = sample.values
            row: Row = {"measure": measure, "group": group, "n": len(values)}
            if sample.is_axial:
                axis = mean_axis(values)[0]
                row |= _columns("mean", statistics.mean_azimuth(values))
                row["sd"] = _spread(angles.angle_between(values, axis))
                row["elevation_deg"] = float(angles.elevation(axis))
            else:
                row |= _columns("mean", statistics.mean_of(values))
                row["sd"] = _spread(values - values.mean())
                row["elevation_deg"] = math.nan
            rows.append(row | {"counted": _counted(sample), "channel": channel, "frame": frame})
    return rows


def value_rows(samples: Samples) -> list[Row]:
    """A row for each image or animal, with the values that were tested."""
    rows: dict[object, Row] = {}
    for (measure, channel, frame), groups in samples.items():
        for group, sample in groups.items():
            for (unit, members), value in zip(sample.units.items(), sample.values, strict=True):
                first: Row = {"group": group, "name": members[0].animal or members[0].row.image}
                first["images"] = len({member.row.identity for member in members})
                first |= {"channel": channel, "frame": frame}
                row = rows.setdefault((group, unit, channel, frame), first)
                row[measure] = float(angles.azimuth(value) if sample.is_axial else value)
                if np.size(value) == 3:
                    row["elevation_deg"] = float(angles.elevation(value))
    return list(rows.values())


def _spread(deviations: np.ndarray) -> float:
    return math.sqrt(np.square(deviations).sum() / (len(deviations) - 1 or math.nan))


def _columns(name: str, estimate: Estimate) -> Row:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
