"""Fiber orientation in microscope images.

The public interface is what this package and its subpackages list in ``__all__``. Names load on
first use, so importing the package is quick and starts no Java.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=[
        "compare",
        "corrections",
        "crossing",
        "distributions",
        "groups",
        "histology",
        "imagej",
        "spatial",
        "tracking",
        "validation",
    ],
    submod_attrs={
        "_analysis.analyze": ["analyze"],
        "_analysis.result": ["Result"],
        "_core.errors": ["FiberWarning", "InputError"],
        "_core.image": ["Image"],
        "_io.read": ["read_image"],
        "_version": ["__version__"],
        "crossing": ["fiber_directions"],
    },
)
