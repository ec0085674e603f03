"""Phantoms with known directions, and the error of the structure tensor on them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_kmeans": ["axial_kmeans", "direction_error"],
        "_phantoms": ["line_phantom"],
        "_suggest": ["Suggestion", "suggest_settings"],
    },
)
