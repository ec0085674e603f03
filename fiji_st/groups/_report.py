"""The report of Compare Groups."""

import math
from collections.abc import Iterator, Mapping, Sequence

import scipy

from fiji_st._core.bundle import Picture, Row
from fiji_st._output import html
from fiji_st._output.report import Shown, gallery, methods
from fiji_st.groups._assign import Member

_TESTS = {
    "Welch t": "Numbers were compared by Welch's two-sided t test.",
    "paired t": "Numbers were compared by a two-sided paired t test.",
    "permutation": "Mean directions were compared as axes, by a permutation test of the sum of "
    "the groups' largest eigenvalues of Σ v·vᵀ.",
    "paired permutation": "Mean directions were compared as axes, by a permutation test within "
    "pairs of the sum of the groups' largest eigenvalues of Σ v·vᵀ.",
}
_SCIPY = (
    "Virtanen P, et al. (2020). SciPy 1.0: fundamental algorithms for scientific computing in "
    "Python. Nature Methods 17, 261–272."
)


def report_page(
    groups: Mapping[str, Sequence[Member]],
    tables: Mapping[str, Sequence[Row]],
    plot: Picture,
    warnings: Sequence[str],
) -> str:
    comparisons, means = tables["groups"], tables["group_means"]
    counted = str(means[0]["counted"])
    parts = [html.items("ul", warnings, "warnings"), html.element("h2", "Results")]
    parts.append(html.table([_readable(row) | _scene(row, means) for row in comparisons]))
    parts.append(html.figure(plot, "A dot plot of each measure by group"))
    caption = f"Each dot is one {counted[:-1]}. The bars are the mean and its 95% interval."
    parts.append(html.element("p", caption))
    parts.append(html.table([_readable_mean(row) | _scene(row, means) for row in means]))
    parts.append(html.folded(f"The values of the {counted}", html.table(tables["group_values"])))
    shown = _shown(groups)
    records = list(dict.fromkeys(record for record, _, _ in shown))
    parts += gallery(shown, records) if shown else []
    statistics = [" ".join(_statistics(comparisons, counted))] if comparisons else []
    parts += methods(records, statistics, [_SCIPY] if comparisons else [])
    return html.page(f"Compare Groups: {', '.join(groups)}", parts)


def _shown(groups: Mapping[str, Sequence[Member]]) -> list[Shown]:
    """Each image once for each run that measured it."""
    members: dict[object, list[Member]] = {}
    for own in groups.values():
        for member in own:
            members.setdefault((member.row.record, member.row.image), []).append(member)
    shown = []
    for own in members.values():
        row = own[0].row
        labels = dict.fromkeys(label for m in own for label in (m.group, m.animal) if label)
        if row.record is not None and row.entry:
            shown.append((row.record, row.entry, f"{row.image} ({', '.join(labels)})"))
    return shown


def _readable(row: Row) -> Row:
    return {
        "Measure": row["measure"],
        "Comparison": f"{row['group']} − {row['reference']}",
        "n": f"{row['n']}, {row['reference_n']}",
        "Difference (95% interval)": _with_interval(row, "difference"),
        "Hedges' g (95% interval)": _with_interval(row, "hedges_g"),
        "p": row["p_value"],
        "Adjusted p": "" if row["p_adjusted"] == row["p_value"] else row["p_adjusted"],
        "Test": row["test"],
    }


def _readable_mean(row: Row) -> Row:
    return {
        "Measure": row["measure"],
        "Group": row["group"],
        "n": row["n"],
        "Mean (95% interval)": _with_interval(row, "mean"),
        "SD": row["sd"],
        "Elevation": row["elevation_deg"],
    }


def _scene(row: Row, rows: Sequence[Row]) -> Row:
    """The channel and the frame, if there is more than one."""
    varying = (name for name in ("channel", "frame") if len({each[name] for each in rows}) > 1)
    return {name.capitalize(): row[name] for name in varying}


def _with_interval(row: Row, name: str) -> str:
    value, low, high = (html.cell_text(row[name + end]) for end in ("", "_low", "_high"))
    unit = "°" if row["measure"] == "direction" and value else ""
    return f"{value}{unit} ({low} to {high})" if low else value + unit


def _statistics(comparisons: Sequence[Row], counted: str) -> Iterator[str]:
    yield f"The unit of analysis was the {counted[:-1]}."
    within = ", and the images of each animal" if counted == "animals" else ""
    yield f"Any regions of an image were averaged with equal weight{within}."
    tests = {row["test"] for row in comparisons}
    yield from (sentence for test, sentence in _TESTS.items() if test in tests)
    yield "Differences are given with 95% confidence intervals."
    if any(math.isfinite(float(row["hedges_g"])) for row in comparisons):
        spread = "pairs' differences" if "paired t" in tests else "groups, pooled"
        yield f"Hedges' g is in standard deviations of the {spread}."
    if len(comparisons) > len({row["measure"] for row in comparisons}):
        yield "The p values of each measure were adjusted by Holm's method."
    yield f"Tests were computed with SciPy {scipy.__version__} (Virtanen et al., 2020)."
