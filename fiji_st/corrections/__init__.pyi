from ._en_face import EnFace as EnFace
from ._en_face import en_face as en_face
from ._measure_psf import PSF as PSF
from ._measure_psf import measure_psf as measure_psf
from ._preprocess import preprocess as preprocess
