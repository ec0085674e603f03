"""Java's classes by their short names, once the JVM runs."""

import functools
from typing import Any

_PACKAGES = {
    "ij": "CommandListener CompositeImage Executer IJ ImageJ ImagePlus ImageStack Macro Menus "
    "Prefs WindowManager",
    "ij.gui": "ImageRoi NonBlockingGenericDialog Overlay Plot",
    "ij.io": "RoiDecoder RoiEncoder",
    "ij.macro": "Interpreter",
    "ij.measure": "ResultsTable",
    "ij.plugin.frame": "Recorder RoiManager",
    "ij.process": "ColorProcessor",
    "ij.util": "ThreadUtil",
    "java.awt": "Button Color GridLayout Menu MenuItem Panel",
    "java.awt.image": "DirectColorModel",
    "java.lang": "Runnable RuntimeException System Thread Throwable",
    "java.nio": "ByteOrder",
}
_FULL_NAMES = {
    name: f"{package}.{name}" for package, names in _PACKAGES.items() for name in names.split()
}


@functools.cache
def __getattr__(name: str) -> Any:
    if name not in _FULL_NAMES:
        raise AttributeError(name)
    import scyjava

    return scyjava.jimport(_FULL_NAMES[name])


@functools.cache
def private_field(owner: Any, name: str) -> Any:
    """A field that ImageJ offers no method for."""
    field = owner.class_.getDeclaredField(name)
    field.setAccessible(True)
    return field
