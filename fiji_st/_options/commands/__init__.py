"""The commands. Each module here declares a tuple `COMMANDS` and imports nothing heavy."""

import functools
import importlib
import pkgutil

from fiji_st._options.command import Command


@functools.cache
def all_commands() -> dict[str, Command]:
    """Every command by its shell name."""
    commands = [
        command
        for module in pkgutil.iter_modules(__path__)
        for command in importlib.import_module(f"{__name__}.{module.name}").COMMANDS
    ]
    return {command.name: command for command in sorted(commands, key=lambda c: c.order)}
