"""The menu's entries, and the options that a command has only inside ImageJ."""

from collections.abc import Iterable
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
# ImageJ sorts a submenu in by the alphabet, so this name also puts it after the commands.
PAPERS = "Validation and Papers"

# The commands that repeat one paper's experiment, by their names in the shell.
EXPERIMENTS = ("en-face", "compare", "filter-tracks", "evaluate-filtering", "phantom", "validate")
_PREPARING = ("preprocess", "measure-psf", "suggest", "export")
_PRACTISING = ("example",)


def menu() -> list[tuple[str, str]]:
    """Each entry's submenu, or "", and its title. The everyday commands come first."""
    commands = all_commands()

    def group(names: Iterable[str], submenu: str = "") -> list[tuple[str, str]]:
        return [(submenu, commands[name].title) for name in names if name in commands]

    set_apart = (*EXPERIMENTS, *_PREPARING, *_PRACTISING)
    first, *everyday = group(name for name in commands if name not in set_apart)
    line = ("", SEPARATOR)
    return [
        *(first, ("", BATCH), line, *everyday, line),
        *(*group(_PREPARING), *group(EXPERIMENTS, PAPERS), line),
        *(("", SAMPLE), *group(_PRACTISING)),
    ]


def titles() -> list[str]:
    return sorted({title for _, title in menu()} - {SEPARATOR})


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
    all_windows: bool = option(
        False,
        "Open every table and plot",
        "From the menu, a command otherwise opens only its main ones. A macro always gets all.",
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
    subfolders: bool = option(
        False, "Include subfolders", "Also measure the images in the folders inside it.", basic=True
    )
    sequence: bool = option(
        False, "The folder is one stack", "Read the folder as the slices of one stack."
    )
