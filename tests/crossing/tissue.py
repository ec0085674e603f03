"""Fibers at random places and of unequal brightness, drawn apart from the package's phantoms."""

import numpy as np
from scipy import ndimage

from sample_data.make_samples import draw_fibers

_RIM = 8


def scattered_fibers(axes, *, anisotropy=1, noise=0.0, scatter=0.0, width=1.0, fibers=None, seed=0):
    """Returns the image and its voxel size. `fibers` is the number in each family."""
    random, ndim = np.random.default_rng(seed), np.shape(axes)[1]
    side = (128 if ndim == 2 else 56) + 2 * _RIM
    along = np.arange(-1.5 * side, 1.5 * side, 0.5)[:, None]
    curves = []
    for axis in np.repeat(axes, fibers or (22 if ndim == 2 else 80), axis=0):
        direction = axis + random.normal(0, np.radians(scatter), ndim)
        curves.append(random.uniform(0, side, ndim) + along * direction / np.linalg.norm(direction))
    spacing = (float(anisotropy), *(1.0,) * (ndim - 1))
    image = draw_fibers((side,) * ndim, 1.0, curves, random.uniform(0.4, 1, len(curves)))
    image = ndimage.gaussian_filter(image, width * np.array(spacing))
    image = image[(slice(_RIM, -_RIM),) * ndim][::anisotropy]
    return image + random.normal(0, noise * image.std(), image.shape), spacing


def speckled_fibers(azimuths, *, scatter, fibers=500, side=320, seed=0):
    """Short fibers under speckle, as in second-harmonic collagen. `scatter` is in degrees."""
    random, along = np.random.default_rng(seed), np.arange(-20, 20, 0.5)[:, None]
    turns = np.radians(random.normal(np.repeat(azimuths, fibers), scatter))
    curves = [random.uniform(0, side, 2) + along * (-np.sin(t), np.cos(t)) for t in turns]
    image = draw_fibers((side, side), 1.0, curves, random.uniform(0.4, 1, len(curves)))
    image = ndimage.gaussian_filter(image, 1.3) * random.gamma(4, 1 / 4, image.shape)
    return ndimage.gaussian_filter(image, 0.7)


def overlaid(image, turn):
    """The middle of the image, added to its own copy turned counter-clockwise by `turn` degrees."""
    image = np.asarray(image, float)
    both = image + ndimage.rotate(image, turn, reshape=False)
    rim = round(0.15 * len(image))
    return both[rim:-rim, rim:-rim]
