"""Fiber populations that cross or lie side by side."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_directions": ["fiber_directions", "fiber_populations"],
        "_populations": ["Populations"],
    },
)
