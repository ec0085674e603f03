"""The options of Compare Groups."""

from dataclasses import dataclass
from pathlib import Path

from fiji_st._options.option import option
from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class GroupSettings(Settings):
    topic = "Comparison"

    groups: str = option(
        "",
        "Group names",
        "Words in the names of the images, their folders or their ROIs, with the control first, "
        "as in WT, KO. Without them or a table, each folder is a group.",
        basic=True,
    )
    group_table: Path | None = option(
        None,
        "Or a table of groups",
        "A workbook or CSV file with the columns image and group, and perhaps animal.",
        basic=True,
    )
    animal: str = option(
        "",
        "Animals named by",
        "The word before an animal's number in the names, such as mouse, or the word folder if "
        "each animal has one. An animal's images are then averaged, and count once.",
        basic=True,
    )
    paired: bool = option(False, "Paired", "The same animals are in every group.")
    measures: str = option(
        "",
        "Columns to compare",
        "Columns of the tables, parted by commas; direction is the mean axis. Without them: "
        "order_parameter and direction, and any relative angle or correlation length.",
    )
    region: str = option("", "Only the region", "Take only rows whose region has this word.")
