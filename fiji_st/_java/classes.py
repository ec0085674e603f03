"""Java's classes by their short names, once the JVM runs."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import scyjava

_PACKAGES = {
    "ij": "CommandListener CompositeImage Executer IJ ImageJ ImagePlus ImageStack Macro Menus "
    "Prefs WindowManager",
    "ij.gui": "GUI ImageRoi NonBlockingGenericDialog Overlay Plot Roi",
    "ij.io": "RoiDecoder RoiEncoder",
    "ij.macro": "Interpreter",
    "ij.measure": "ResultsTable",
    "ij.plugin.filter": "Analyzer",
    "ij.plugin.frame": "Recorder RoiManager",
    "ij.process": "ColorProcessor ImageProcessor",
    "ij.util": "ThreadUtil",
    "java.awt": "Button Color GridLayout Menu MenuItem Panel",
    "java.awt.image": "DirectColorModel",
    "java.io": "File",
    "java.lang": "Runtime RuntimeException System Thread Throwable",
    "java.net": "URLClassLoader",
    "java.nio": "ByteOrder",
}
_FULL_NAMES = {
    name: f"{package}.{name}" for package, names in _PACKAGES.items() for name in names.split()
}


def __getattr__(name: str) -> Any:
    if name not in _FULL_NAMES:
        raise AttributeError(name)
    return scyjava.jimport(_FULL_NAMES[name])


@contextlib.contextmanager
def attached() -> Iterator[None]:
    """For a thread of ours that calls Java: it must not delay Java's exit, nor be kept after."""
    thread = __getattr__("Thread")
    if thread.isAttached():
        yield
        return
    thread.attachAsDaemon()
    # Swing finds Fiji's look and feel through this loader, which an attached thread lacks.
    thread.currentThread().setContextClassLoader(__getattr__("IJ").class_.getClassLoader())
    try:
        yield
    finally:
        thread.detach()


@functools.cache
def private_field(owner: Any, name: str) -> Any:
    """A field that ImageJ offers no method for."""
    field = owner.class_.getDeclaredField(name)
    field.setAccessible(True)
    return field
