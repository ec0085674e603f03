"""Fibers in their place: against a boundary, among their neighbours, and cell by cell."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_api": ["LocalOrder", "RelativeAngles", "local_order", "per_cell", "relative_angles"]
    },
)
