"""Fiber directions in stained sections, panel by panel (Nazaran et al. 2016)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_api": ["fiber_mask", "panels"],
        "_estimate": ["mean_orientation"],
        "_fourier": ["angular_histogram"],
        "_result": ["Panels"],
    },
)
