"""Statistics on groups of measured images."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={"_api": ["GroupComparison", "compare_groups"]},
)
