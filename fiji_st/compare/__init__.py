"""Tensors for diffusion MRI tools, and comparison with measured fiber directions."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_api": ["compare_angles", "compare_mri", "export_tensors"],
        "_comparison": ["Comparison"],
    },
)
