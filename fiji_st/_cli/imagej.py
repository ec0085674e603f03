"""The subcommands that deal with ImageJ itself."""

import argparse
from pathlib import Path

from fiji_st._core.errors import InputError


def run_tool(arguments: argparse.Namespace) -> int:
    if arguments.command == "doctor":
        return _doctor(arguments.fiji)
    if arguments.command == "gui":
        _gui(arguments.image, arguments.fiji)
    elif arguments.command == "macro":
        _macro(arguments.file, arguments.argument, arguments.fiji)
    else:
        _change_menu(arguments.fiji, remove=arguments.command == "uninstall")
    return 0


def _gui(image: Path | None, fiji: str | None) -> None:
    from fiji_st._java import classes as java
    from fiji_st._java.start import run_gui
    from fiji_st.imagej._live_menu import serve_commands

    if image is not None and not image.exists():
        raise InputError(f"There is no file {image}.")

    def opened() -> None:
        serve_commands()
        print("ImageJ is open: see Plugins > Fiber Orientation.", flush=True)
        if image is not None:
            java.IJ.open(str(image.absolute()))

    run_gui(fiji, opened)


def _macro(file: Path, argument: str, fiji: str | None) -> None:
    from fiji_st._core.text import read_text
    from fiji_st.imagej._live_menu import start_with_menu
    from fiji_st.imagej._macros import execute

    code = read_text(file)
    start_with_menu(fiji)
    execute(code, argument)


def _change_menu(fiji: str | None, *, remove: bool) -> None:
    from fiji_st.imagej._install import install, menu_folder, required_installation, uninstall

    installation = required_installation(fiji)
    if remove:
        print(f"Removed {uninstall(installation)} files from {menu_folder(installation)}")
    else:
        from fiji_st.imagej._set_up import compile_and_test

        install(installation)
        compile_and_test(lambda _, subject: print(f"Compiling and testing: {subject}", flush=True))
        print(f"Installed into {menu_folder(installation)}")
        print("Restart Fiji, and see Plugins > Fiber Orientation.")


def _doctor(fiji: str | None) -> int:
    from fiji_st.imagej._doctor import examine

    findings = list(examine(fiji))
    for finding in findings:
        state = "FAULT" if finding.fault else "note" if finding.remedy else "ok"
        print(f"{state:6}{finding.subject}: {finding.found}")
        if finding.remedy:
            print(f"{'':6}{finding.remedy}")
    return int(any(finding.fault for finding in findings))
