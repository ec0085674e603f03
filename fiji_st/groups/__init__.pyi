# Made by python -m tools.make_stubs. Change the code, not this file.
"""Statistics on groups of measured images."""

from collections.abc import Sequence
from fiji_st.groups._api import GroupComparison as GroupComparison
import os

__all__ = [
    "GroupComparison",
    "compare_groups",
]

def compare_groups(
    runs: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    groups: str = '',
    group_table: str | os.PathLike[str] | None = None,
    animal: str = '',
    paired: bool = False,
    measures: str = '',
    region: str = '',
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

    Other Parameters
    ----------------
    groups : text
        Words in the names of the images, their folders or their ROIs, with the control first, as
        in WT, KO. Without them or a table, each folder is a group.
    group_table : a file
        A workbook or CSV file with the columns image and group, and perhaps animal.
    animal : text
        The word before an animal's number in the names, such as mouse, or the word folder if each
        animal has one. An animal's images are then averaged, and count once.
    paired : on or off
        The same animals are in every group.
    measures : text
        Columns of the tables, parted by commas; direction is the mean axis. Without them:
        order_parameter and direction, and any relative angle or correlation length.
    region : text
        Take only rows whose region has this word.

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
