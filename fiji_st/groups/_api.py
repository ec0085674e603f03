"""Compare Groups from Python."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fiji_st._core.bundle import Picture, Row
from fiji_st._core.errors import record_warnings, warn
from fiji_st._options.groups import GroupSettings
from fiji_st._options.settings import takes_options
from fiji_st._output.folder import OutputFolder
from fiji_st._output.report import write_page
from fiji_st.groups._assign import Member, assign
from fiji_st.groups._confounds import confounds_of
from fiji_st.groups._plot import dot_plot
from fiji_st.groups._report import report_page
from fiji_st.groups._runs import read_observations
from fiji_st.groups._samples import samples_of
from fiji_st.groups._tables import comparison_rows, mean_rows, value_rows


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """What `compare_groups` found. Each table is a list of dicts, as ``pandas.DataFrame`` takes.

    Attributes
    ----------
    comparisons
        The rows of groups.csv: one for each measure and pair of groups.
    means
        Those of group_means.csv: one for each measure and group.
    values
        Those of group_values.csv: one for each image or animal.
    warnings
        What may make the comparison misleading.

    Examples
    --------
    >>> import pathlib, tempfile, warnings
    >>> from fiji_st.groups import compare_groups
    >>> with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
    ...     table = pathlib.Path(folder, "summary.csv")
    ...     _ = table.write_text("image,order_parameter\\na1,0.2\\na2,0.4\\nb1,0.6\\nb2,0.8")
    ...     comparison = compare_groups(table, groups="a, b")
    >>> [(row["group"], round(row["mean"], 1)) for row in comparison.means]
    [('a', 0.3), ('b', 0.7)]
    """

    comparisons: list[Row]
    means: list[Row]
    values: list[Row]
    warnings: tuple[str, ...]
    _groups: dict[str, list[Member]] = field(repr=False)
    _plot: Picture = field(repr=False)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one HTML file, with the results, thumbnails and methods.

        Parameters
        ----------
        path
            The file. One that is there already is replaced.

        Examples
        --------
        >>> import pathlib, tempfile, warnings
        >>> from fiji_st.groups import compare_groups
        >>> with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        ...     table = pathlib.Path(folder, "summary.csv")
        ...     _ = table.write_text("image,order_parameter\\na1,0.2\\na2,0.4\\nb1,0.6\\nb2,0.8")
        ...     comparison = compare_groups(table, groups="a, b")
        ...     comparison.save_report(table.with_name("report.html"))
        ...     "Welch" in table.with_name("report.html").read_text("utf-8")
        True
        """
        path = Path(path)
        OutputFolder(path.parent, overwrite=True).write({path.name: self._write_report})

    def _write_report(self, path: Path) -> None:
        write_page(path, report_page(self._groups, self._tables(), self._plot, self.warnings))

    def _tables(self) -> dict[str, Sequence[Row]]:
        return {"groups": self.comparisons, "group_means": self.means, "group_values": self.values}


@takes_options(GroupSettings)
def compare_groups(
    runs: str | os.PathLike[str] | Sequence[str | os.PathLike[str]], **options: Any
) -> GroupComparison:
    """Test whether groups of measured images differ, counting each image or animal once.

    Numbers are compared by Welch's t test, and mean axes by a permutation test.

    Parameters
    ----------
    runs
        One or more output folders, folders that hold such, or tables with a column `image`.

    Returns
    -------
    GroupComparison
        The differences with their 95% intervals and p values, and the means and values behind them.

    Examples
    --------
    >>> import pathlib, tempfile, warnings
    >>> from fiji_st.groups import compare_groups
    >>> lines = ["image,order_parameter", "wt1,0.30", "wt2,0.34", "wt3,0.38"]
    >>> lines += ["ko1,0.50", "ko2,0.56", "ko3,0.62"]
    >>> with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
    ...     table = pathlib.Path(folder, "summary.csv")
    ...     _ = table.write_text("\\n".join(lines))
    ...     (row,) = compare_groups(table, groups="wt, ko").comparisons
    >>> round(row["difference"], 2), round(row["p_value"], 3)
    (0.22, 0.009)
    """
    paths = [runs] if isinstance(runs, str | os.PathLike) else runs
    return compare([Path(path).expanduser() for path in paths], GroupSettings.from_values(options))


def compare(runs: Sequence[Path], settings: GroupSettings) -> GroupComparison:
    with record_warnings() as warnings:
        groups = assign(read_observations(runs), settings)
        if len(groups) == 1:
            warn(
                "All images are in one group, so nothing is compared. Give the names of the groups "
                "(groups) or a table of them (group_table), or keep each in a folder of its own."
            )
        samples = samples_of(groups, settings.measures)
        confounds = confounds_of(groups)
        for message in confounds:
            warn(message)
        comparisons = comparison_rows(samples, settings.paired, " ".join(confounds))
    means, values = mean_rows(samples), value_rows(samples)
    return GroupComparison(comparisons, means, values, tuple(warnings), groups, dot_plot(samples))
