"""The menu's entries, and the options that a command has only inside ImageJ."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fiji_st._options.commands import all_commands
from fiji_st._options.host import HostSettings
from fiji_st._options.option import option

MENU = "Fiber Orientation"
BATCH = "Fiber Batch"
SAMPLE = "Open Sample"
SEPARATOR = "-"


def menu() -> list[str]:
    """The titles in their order, with a separator before each new ten of `Command.order`."""
    entries: list[str] = []
    for _, group in itertools.groupby(all_commands().values(), lambda command: command.order // 10):
        entries += [*(command.title for command in group), SEPARATOR]
    return [entries[0], BATCH, *entries[1:], SAMPLE]


def titles() -> list[str]:
    return sorted(set(menu()) - {SEPARATOR})


def bundled(name: str) -> Path:
    """macros/ or sample_data/: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    inside = package / "_bundled" / name
    return inside if inside.is_dir() else package.parent / name


@dataclass(frozen=True, kw_only=True)
class SavingSettings(HostSettings):
    topic = "Output"

    output: Path | None = option(
        None, "Save to folder", "Write the files that the command line writes.", folder=True
    )
    overwrite: bool = option(False, "Replace earlier results", "Replace results in that folder.")
    settings: Path | None = option(
        None, "Settings file", "Take the options that are not given here from a file."
    )
    table: str = option(
        "",
        "Table for Results",
        "The table that goes into Results, such as blocks, in place of the command's first.",
    )


@dataclass(frozen=True, kw_only=True)
class OpenImageSettings(SavingSettings):
    topic = "Input"

    rois: Literal["auto", "selection", "manager", "overlay", "none"] = option(
        "auto",
        "Regions from",
        "Where the regions come from. Auto takes the selection and the ROI Manager, or if both are "
        "empty the overlay, or else the whole image.",
    )


@dataclass(frozen=True, kw_only=True)
class BatchSettings(SavingSettings):
    topic = "Input"

    input: Path | None = option(
        None, "Folder of images", "Every image in it is measured.", folder=True, basic=True
    )
    sequence: bool = option(
        False, "The folder is one stack", "Read the folder as the slices of one stack."
    )
