"""Serve the menu's commands from this process."""

import functools
import threading
import traceback
from typing import Any

import jpype

from fiji_st._core.errors import Cancelled, InputError, explain
from fiji_st._java import classes as java
from fiji_st._java.start import Choice, ensure_started
from fiji_st.imagej._entries import MENU, menu, titles
from fiji_st.imagej._forms import wrapped


@functools.cache
def listener() -> Any:
    return jpype.JObject(
        jpype.JProxy(java.CommandListener, {"commandExecuting": _intercept}), java.CommandListener
    )


@functools.cache
def serve_commands() -> None:
    """Take over the commands, and list those that the installed scripts have not listed."""
    java.Executer.addCommandListener(listener())
    java.System.setProperty("fiji_st.inProcess", "true")  # for bridge.txt
    commands, window = java.Menus.getCommands(), java.IJ.getInstance()
    missing = [title for title in titles() if not commands.containsKey(title)]
    for title in missing:
        # For the Command Finder. The listener answers before ImageJ looks at the class.
        commands.put(title, f'ij.plugin.Commands("{title}")')
    if window is not None:
        for submenu, title in menu():
            if title in missing or missing == titles():
                place = _submenu(java.Menus.getImageJMenu("Plugins"), MENU)
                place = _submenu(place, submenu) if submenu else place
                place.add(java.MenuItem(title)).addActionListener(window)


def start_with_menu(fiji: Choice = None, *, headless: bool = True) -> Any:
    """`ensure_started`, and then serve the commands."""
    gateway = ensure_started(fiji, headless=headless)
    serve_commands()
    return gateway


def _submenu(parent: Any, label: str) -> Any:
    for index in range(parent.getItemCount()):
        if parent.getItem(index).getLabel() == label:
            return parent.getItem(index)
    return parent.add(java.Menu(label))


def _intercept(command: Any) -> Any:
    title = str(command)
    if title not in titles():
        return command
    imp = java.WindowManager.getCurrentImage()
    if str(java.Thread.currentThread().getName()).startswith("Run$_"):
        _run(title, imp, str(java.Macro.getOptions() or ""))
    else:
        # ImageJ holds a lock on all commands while a listener runs, and a dialog may stay for long.
        threading.Thread(
            target=_run, name="fiji-st command", args=(title, imp, None), daemon=True
        ).start()
    return None


@java.attached()
def _run(title: str, imp: Any, options: str | None) -> None:
    from fiji_st.imagej._live_host import LiveHost, move_bar
    from fiji_st.imagej._session import run_entry

    status, problem = "", None
    try:
        run_entry(LiveHost(imp), title, options)
    except Cancelled:
        status = f"{title} was cancelled"
    except (InputError, OSError, MemoryError) as error:
        problem = explain(error)
    except Exception as error:
        java.IJ.log(traceback.format_exc())
        problem = f"A fault in fiji-st: {error!r}. The Log has the details."
    move_bar(1.0)
    java.IJ.showStatus(status)
    if problem is not None:
        java.IJ.error(title, problem if java.IJ.getInstance() is None else wrapped(problem))
    if options is not None and status:
        # After Esc, ImageJ's windows are frozen for 2 s, or until it knows of no running macro.
        java.private_field(java.Interpreter, "instance").set(None, None)
    if options is not None and (problem or status):
        raise java.RuntimeException(java.Macro.MACRO_CANCELED)
