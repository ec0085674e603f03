"""Work ImageJ's menus and dialogs as a user does, and read its windows."""

import contextlib
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scyjava import jimport

from fiji_st import imagej
from fiji_st._java import classes as java
from fiji_st._options.commands import all_commands
from tests.conftest import ROOT

STACK = ROOT / "sample_data" / "three_bundles_3d.tif"
PLANE = ROOT / "sample_data" / "wavy_fibers_2d.tif"


def wait_for(condition, seconds=240):
    """The time allows for a command that compiles on a busy machine."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        titles = [str(w.getTitle()) for w in _windows() if hasattr(w, "getTitle")]
        if "Macro Error" in titles:
            raise AssertionError(_dismiss("Macro Error"))
        assert time.monotonic() < deadline, f"gave up; windows: {titles}; log: {java.IJ.getLog()}"
        time.sleep(0.05)
    return found


def _stacks():
    """Each thread, and its frames as one text, which is far quicker than reading each."""
    stacks = java.Thread.getAllStackTraces().items()
    return [(thread, str(jimport("java.util.Arrays").toString(each))) for thread, each in stacks]


def _await_listener():
    """Java misses a dialog's closing if that comes before its thread has begun to wait for it."""
    deadline = time.monotonic() + 5
    while time.monotonic() < deadline:
        for thread, frames in _stacks():
            waits = re.match(r"\[\S*java\.lang\.Object\.", frames)
            if (
                waits
                and re.search(r"ij\.gui\.\w*Dialog", frames)
                and thread.getState().name() == "WAITING"
            ):
                return
        time.sleep(0.02)


def _dismiss(title):
    dialog = Dialog(title)
    text = dialog.text
    _close(dialog.window)
    return text


def _close(window):
    event = jimport("java.awt.event.WindowEvent")
    _post(event(window, event.WINDOW_CLOSING))
    deadline = time.monotonic() + 5
    while window.isShowing() and time.monotonic() < deadline:
        time.sleep(0.02)


def _post(event):
    jimport("java.awt.Toolkit").getDefaultToolkit().getSystemEventQueue().postEvent(event)


def _windows():
    return [window for window in jimport("java.awt.Window").getWindows() if window.isShowing()]


def _components(container):
    for component in container.getComponents():
        yield component
        if hasattr(component, "getComponents"):
            yield from _components(component)


def _fire(source, command):
    event = jimport("java.awt.event.ActionEvent")
    _post(event(source, event.ACTION_PERFORMED, command))


def _items(menu):
    return [menu.getItem(index) for index in range(menu.getItemCount())]


def menu_items():
    (menu,) = (
        m
        for m in _items(java.Menus.getImageJMenu("Plugins"))
        if m.getLabel() == "Fiber Orientation"
    )
    groups = (_items(item) if isinstance(item, java.Menu) else [item] for item in _items(menu))
    return [item for group in groups for item in group if item.getLabel() != "-"]


def choose(title):
    (item,) = (item for item in menu_items() if item.getLabel() == title)
    _fire(item, item.getActionCommand())


class Dialog:
    def __init__(self, title):
        kind = jimport("java.awt.Dialog")
        (self.window,) = wait_for(
            lambda: [w for w in _windows() if isinstance(w, kind) and w.getTitle() == title]
        )
        _await_listener()

    def _control(self, label):
        parts = list(_components(self.window))
        for index, part in enumerate(parts):
            if hasattr(part, "getLabel") and str(part.getLabel()).strip() == label:
                return part
            if isinstance(part, jimport("java.awt.Label")) and str(part.getText()).strip() == label:
                control = parts[index + 1]  # a file's field lies in a panel with its button
                return parts[index + 2] if isinstance(control, java.Panel) else control
        raise KeyError(label)

    def __contains__(self, label):
        with contextlib.suppress(KeyError):
            return self._control(label) is not None
        return False

    def __getitem__(self, label):
        control = self._control(label)
        if hasattr(control, "getSelectedItem"):
            return str(control.getSelectedItem())
        return control.getState() if hasattr(control, "getState") else str(control.getText())

    def __setitem__(self, label, value):
        control = self._control(label)
        name = next(name for name in ("setState", "setText", "select") if hasattr(control, name))
        getattr(control, name)(value)

    def press(self, label):
        _fire(self._control(label), self._control(label).getActionCommand())
        wait_for(lambda: not self.window.isShowing())

    def act(self, action):
        """Press one of our own buttons, which the installed script keeps behind More."""
        if action in self:
            self.press(action)
            return
        title = self.window.getTitle()
        self.press("More...")
        choice = Dialog(title)
        choice[action] = True
        choice.press("OK")

    @property
    def text(self):
        label = jimport("ij.gui.MultiLineLabel")
        lines = java.private_field(label, "lines")
        parts = [part for part in _components(self.window) if isinstance(part, label)]
        plain = [p for p in _components(self.window) if isinstance(p, jimport("java.awt.Label"))]
        return " ".join(
            [str(t) for p in parts for t in lines.get(p)] + [str(p.getText()) for p in plain]
        )


def show(path):
    imp = java.IJ.openImage(str(path))
    imp.show()
    java.IJ.selectWindow(imp.getID())
    return imp


def macro(code, argument=""):
    """On a thread of its own, so that an error's dialog fails the test instead of blocking it."""
    future = ThreadPoolExecutor(1).submit(java.attached()(imagej.run_macro), code, argument)
    wait_for(lambda: future.done() or _fail_on_dialog())
    return future.result()


def _fail_on_dialog():
    for window in _windows():
        if isinstance(window, jimport("java.awt.Dialog")):
            raise AssertionError(_dismiss(window.getTitle()))


def run(options, title="Analyze Fibers"):
    macro(f'run("{title}", getArgument());', options)
    return results()


def _is_running():
    if any(thread.name == "fiji-st command" for thread in threading.enumerate()):
        return True
    return any("ij.plugin.Macro_Runner." in frames for _, frames in _stacks())


def finish():
    """Wait until no command from the menu is running."""
    wait_for(lambda: not _is_running())


def results(count=None, title="Results"):
    def table():
        return java.ResultsTable.getResultsTable(*([] if title == "Results" else [title]))

    if count is not None:
        wait_for(
            lambda: java.WindowManager.getWindow(title) and table() and table().size() == count
        )
        finish()

    def cell(name, row):
        number, text = table().getValue(name, row), str(table().getStringValue(name, row))
        return text if np.isnan(number) and text != "NaN" else number

    return [
        {str(name): cell(name, row) for name in table().getHeadings() if name != "Label"}
        for row in range(table().size())
    ]


def as_displayed(imp, z=1):
    """One slice with its overlay, as (y, x, 3)."""
    imp.setZ(z)
    packed = np.asarray(imp.flatten().getProcessor().getPixels()).reshape(imp.getHeight(), -1)
    return np.stack([packed >> shift & 255 for shift in (16, 8, 0)], axis=-1)


def reset():
    def close_dialogs():
        dialogs = [w for w in _windows() if isinstance(w, jimport("java.awt.Dialog"))]
        for dialog in dialogs:
            _close(dialog)
        return not dialogs and not _is_running()

    wait_for(close_dialogs)
    for identifier in java.WindowManager.getIDList() or ():
        imp = java.WindowManager.getImage(identifier)
        imp.changes = False
        imp.close()
    if (manager := java.RoiManager.getRawInstance()) is not None:
        manager.reset()
        manager.close()
    if (recorder := java.Recorder.getInstance()) is not None:
        recorder.close()
    java.ResultsTable.getResultsTable().reset()
    for window in java.WindowManager.getNonImageWindows():
        if isinstance(window, jimport("ij.text.TextWindow")):
            window.close(False)
    for name in all_commands():
        java.Prefs.set(f"fiji_st.1.{name}", "")
        java.Prefs.set(f"fiji_st.2.{name}", "")


def tutorial():
    """The steps of docs/fiji.md, up to the last OK."""
    choose("Open Sample")
    Dialog("Open Sample").press("OK")
    imp = wait_for(lambda: java.WindowManager.getImage(STACK.name))
    finish()
    for left in (3, 68, 133):
        imp.setRoi(left, 3, 56, 122)
        java.IJ.run(imp, "Add Selection...", "")
    choose("Analyze Fibers")
    dialog = Dialog("Analyze Fibers")
    dialog["Correct fading with depth"] = True
    dialog["Shrinkage in xy"], dialog["Shrinkage in z"] = "0.9", "0.625"
    return dialog
