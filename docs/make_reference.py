"""Write reference.md from the commands' declarations: ``python -m docs.make_reference``."""

from pathlib import Path

from fiji_st._options.commands import all_commands
from fiji_st.imagej._entries import BatchSettings, OpenImageSettings

FILE = Path(__file__).with_name("reference.md")
INTRODUCTION = """# Reference

<!-- Made by docs/make_reference.py. Change the declarations, not this file. -->

An option has one name everywhere: `sigma_window` in Python is `--sigma-window` in the shell and
`sigma_window=` in a macro. A switch is on when named, and `detrend=false` or `--no-detrend` turns
it off against a preset or a settings file. Lists take commas, or semicolons if their numbers
have decimal commas. Lengths in "µm or pixels" are in µm
on a calibrated image.
"""
SHARED = ("Input", "Corrections")


def table(options):
    lines = ["| Option | Default | Values | Meaning |", "|---|---|---|---|"]
    for option in options:
        default = "off" if option.type is bool else option.format(option.default)
        unit = f" ({option.unit})" if option.unit else ""
        values = option.describe_values() + unit
        lines.append(f"| `{option.name}` | {default} | {values} | {option.help} |")
    return "\n".join(lines) + "\n"


def reference():
    commands = all_commands().values()
    common = all_commands()["analyze"].settings.offered()
    parts = [INTRODUCTION]
    for command in commands:
        options = command.settings.offered()
        own, inherited = [], {}
        for option in options.values():
            is_shared = command.name != "analyze" or option.topic in SHARED
            if is_shared and option == common.get(option.name):
                inherited.setdefault(option.topic, []).append(option.name)
            else:
                own.append(option)
        parts.append(f"## {command.title}\n\n`fiji-st {command.name}`. {command.summary}\n")
        if own:
            parts.append(table(own))
        notes = []
        for topic, names in inherited.items():
            page = topic if topic in SHARED else "Analyze Fibers"
            link = f"[{page}](#{page.lower().replace(' ', '-')})"
            complete = topic in SHARED and len(names) == sum(
                o.topic == topic for o in common.values()
            )
            notes.append(f"all of {link}" if complete else f"`{'`, `'.join(names)}` of {link}")
        if notes:
            parts.append(f"Also: {'; '.join(notes)}.\n")
        for name, value in command.file_defaults.items():
            text = options[name].format(options[name].parse(value))
            parts.append(f"In the shell and in a batch, `{name}` defaults to `{text}`.\n")
    for topic in SHARED:
        parts += [f"## {topic}\n", table(o for o in common.values() if o.topic == topic)]
    hosts = OpenImageSettings.offered() | BatchSettings.offered()
    parts += [
        "## Running and saving\n\nEvery command takes these. `table`, `rois` and `input` are "
        "ImageJ's only; `input` and `sequence` there are for Fiber Batch.\n",
        table(hosts.values()),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    FILE.write_text(reference(), "utf-8")
