"""Corrections that remove the microscope and the preparation from the measurement."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_en_face": ["EnFace", "en_face"],
        "_measure_psf": ["PSF", "measure_psf"],
        "_preprocess": ["preprocess"],
    },
)
