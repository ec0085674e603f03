"""Orientation distributions on the circle and the sphere."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={"_distribution": ["Distribution", "FittedPeaks", "Peaks"]},
)
