"""The command line's arguments, derived from the commands' declarations."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fiji_st._options.command import Command
from fiji_st._options.commands import all_commands
from fiji_st._options.host import FigureSettings, HostSettings
from fiji_st._options.option import Option
from fiji_st._version import __version__

#: Marks the parsed names that are a command's own options.
OPTION = "option:"


def build_parser(words: Sequence[str] | None = None) -> argparse.ArgumentParser:
    """Given the `words` to be parsed, only a command among them gets its options: it is quicker."""
    parser = argparse.ArgumentParser(
        prog="fiji-st",
        description="Fiber orientation in microscope images. Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fiji-st {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        shown = summary.replace("%", "%%")
        return commands.add_parser(name, help=shown, description=summary, allow_abbrev=False)

    for command in all_commands().values():
        subparser = add(command.name, command.summary)
        if words is None or command.name in words:
            _add_command(subparser, command)

    gui = add("gui", "Start Fiji, or plain ImageJ, with the Fiber Orientation menu.")
    gui.add_argument("image", nargs="?", type=Path, metavar="IMAGE", help="an image to open")
    macro = add("macro", "Run an ImageJ macro with no display.")
    macro.add_argument("file", type=Path, metavar="FILE.ijm")
    macro.add_argument("argument", nargs="?", default="", metavar="ARG", help="for getArgument()")
    for subparser in (
        gui,
        macro,
        add("install", "Put the Fiber Orientation menu into your Fiji or ImageJ."),
        add("uninstall", "Take the menu out again."),
        add("doctor", "Say what was found of Java, Fiji and the menu, and how to mend the rest."),
    ):
        text = "the Fiji or ImageJ folder; default: FIJI_DIR, then the usual places"
        if subparser in (gui, macro):
            text += "; 'download' fetches a Fiji, 'none' takes plain ImageJ"
        subparser.add_argument("--fiji", metavar="DIR", help=text)
    return parser


def _add_command(parser: argparse.ArgumentParser, command: Command) -> None:
    if command.takes != "nothing":
        parser.add_argument(
            "inputs", nargs="*", type=Path, metavar="FILE_OR_FOLDER", help="a folder is a batch"
        )
        parser.add_argument(
            "--sequence", action="store_true", help="read a folder as the slices of one stack"
        )
        parser.add_argument(
            "--subfolders", action="store_true", help="include the folders inside a folder"
        )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="the folder for the results"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace results that are in OUT")
    parser.add_argument(
        "--settings",
        type=Path,
        metavar="FILE",
        help="take options from a file; an earlier run's record repeats that run",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    options = sorted(command.settings.options().values(), key=lambda option: not option.basic)
    options += (FigureSettings if command.takes == "nothing" else HostSettings).options().values()
    topics = {o.name: "main options" if o.basic else o.topic.lower() for o in options}
    groups = {topic: parser.add_argument_group(topic) for topic in dict.fromkeys(topics.values())}
    for option in options:
        flag, dest = "--" + option.name.replace("_", "-"), OPTION + option.name
        default = option.parse(command.file_defaults.get(option.name, option.default))
        group: Any
        group, text = groups[topics[option.name]], _describe(option, default).replace("%", "%%")
        if option.hidden or option.name in command.unused:
            group, text = parser, argparse.SUPPRESS
        if option.type is Path and option.many and command.takes == "nothing":
            group.add_argument(
                dest, nargs="*", metavar=_metavar(option), default=argparse.SUPPRESS, help=text
            )
        elif option.type is bool:
            action = argparse.BooleanOptionalAction
            group.add_argument(flag, dest=dest, action=action, default=argparse.SUPPRESS, help=text)
        else:
            group.add_argument(
                flag, dest=dest, metavar=_metavar(option), default=argparse.SUPPRESS, help=text
            )


def _metavar(option: Option) -> str:
    if option.type is Path:
        return "DIR" if option.folder else "FILE"
    one = "NAME" if option.choices else {int: "N", float: "X"}.get(option.type, "TEXT")
    return f"{one},..." if option.many else one


def _describe(option: Option, default: object) -> str:
    notes = [option.describe_values()] if option.choices else []
    if option.unit:
        notes.append(option.unit)
    if option.type is not bool and option.format(default):
        notes.append(f"default: {option.format(default)}")
    return f"{option.help} ({'; '.join(notes)})" if notes else option.help
