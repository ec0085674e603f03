"""Fiber orientation in microscope images.

The public interface is what this package and its subpackages list in ``__all__``. Names load on
first use, so importing the package is quick and starts no Java.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
