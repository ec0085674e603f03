"""The structure tensor as a textbook gives it, in float64 SciPy. It is valid away from borders."""

import numpy as np
from scipy import ndimage


def products(image, spacing, sigma_gradient, normalize=False):
    image, spacing = np.asarray(image, float), np.asarray(spacing, float)
    gradient = np.stack(
        [
            ndimage.gaussian_filter(image, sigma_gradient / spacing, order=order) / side
            for order, side in zip(np.eye(image.ndim, dtype=int), spacing, strict=True)
        ],
        axis=-1,
    )
    if normalize:
        gradient /= np.linalg.norm(gradient, axis=-1, keepdims=True)
    return gradient[..., :, None] * gradient[..., None, :]


def solve(tensors):
    """Directions, and eigenvalues from the largest down."""
    values, vectors = np.linalg.eigh(tensors)
    return vectors[..., 0], values[..., ::-1]


def measure(image, spacing, sigma_gradient, sigma_window, normalize=False):
    tensors = products(image, spacing, sigma_gradient, normalize)
    return solve(ndimage.gaussian_filter(tensors, [*(sigma_window / np.asarray(spacing)), 0, 0]))
