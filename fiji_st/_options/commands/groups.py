from dataclasses import dataclass
from pathlib import Path

from fiji_st._options.command import Command
from fiji_st._options.groups import GroupSettings
from fiji_st._options.option import option
from fiji_st._options.settings import Settings


@dataclass(frozen=True, kw_only=True)
class _Runs(Settings):
    runs: tuple[Path, ...] = option(
        (),
        "Folder of results",
        "The output folder of a run, a folder that holds several, or one table.",
        folder=True,
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class CompareGroupsSettings(GroupSettings, _Runs):
    pass


@dataclass(frozen=True, kw_only=True)
class ExampleSettings(Settings):
    pass


COMMANDS = (
    Command(
        name="groups",
        title="Compare Groups",
        summary="Test whether groups of measured images differ, and write a report.",
        order=18,
        settings=CompareGroupsSettings,
        run="fiji_st.groups._command:run",
        takes="nothing",
        writes_files=True,
    ),
    Command(
        name="example",
        draws=False,
        title="Make Example Study",
        summary="Save two folders of simulated images, control and treated, to practise on.",
        order=74,
        settings=ExampleSettings,
        run="fiji_st.groups._example:run",
        takes="nothing",
        writes_files=True,
    ),
)
