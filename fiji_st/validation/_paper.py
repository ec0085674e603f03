"""The structure tensor as Gray et al. ran it, with SciPy's filters on square voxels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st.validation._kmeans import Floats, axial_kmeans, direction_error

_TRUNCATE = 4.0  # SciPy's
_CROPPED = 2 / 3  # of the widest kernel's radius
_STEPS = {2: 1, 3: 2}  # every other voxel of a volume still gives k-means tens of thousands


def paper_errors(
    image: NDArray[np.float32],
    truth: Floats,
    sigmas_gradient: Sequence[float],
    sigmas_window: Sequence[float],
    seed: int = 0,
) -> Floats:
    """The error in degrees for each pair of sigmas: normalised gradients, a crop, then k-means."""
    errors = np.full((len(sigmas_gradient), len(sigmas_window)), np.nan)
    for row, sigma_gradient in enumerate(sigmas_gradient):
        products = _products(image, sigma_gradient)
        for column, sigma_window in enumerate(sigmas_window):
            crop = round(_CROPPED * _TRUNCATE * max(sigma_gradient, sigma_window))
            vectors = _directions(products, sigma_window, crop)
            if np.count_nonzero(np.isfinite(vectors[:, 0])) >= len(truth):
                centres = axial_kmeans(vectors, len(truth), seed=seed)
                errors[row, column] = direction_error(centres, truth)
    return errors


def _products(image: NDArray[np.float32], sigma: float) -> NDArray[np.float32]:
    orders = np.eye(image.ndim, dtype=int)
    gradient = np.array([ndimage.gaussian_filter(image, sigma, o, np.float64) for o in orders])
    length = np.sqrt(np.square(gradient).sum(axis=0))
    unit = (gradient / (length + np.finfo(float).eps)).astype(np.float32)
    unit[np.abs(unit) < 1e-12] = 0  # denormal products are very slow
    return np.array([unit[i] * unit[j] for i, j in COMPONENTS[image.ndim]])


def _directions(products: NDArray[np.float32], sigma: float, crop: int) -> NDArray[np.float32]:
    """The window as a matrix for each axis, so that only the voxels that are kept cost time."""
    ndim, tensors = products.ndim - 1, products
    for length in products.shape[1:]:
        window = np.eye(length, dtype=np.float32)
        if sigma:
            window = ndimage.gaussian_filter1d(window, sigma, axis=0)
        rim = min(crop, (length - 1) // 2)
        kept = window[rim : length - rim : _STEPS[ndim]]
        rest = tensors.shape[2:]
        tensors = tensors.reshape(len(tensors), length, -1).mT @ kept.T
        tensors = tensors.reshape(len(tensors), *rest, len(kept))
    field = solve_tensors(tensors.reshape(len(tensors), 1, 1, -1))
    return field[:ndim].reshape(ndim, -1).T
