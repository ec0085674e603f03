"""Grids of straight lines with known directions."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from fiji_st._core.errors import InputError

# As in Gray et al.
_PAPER_SIZES = {2: 96, 3: 72}
_ATTENUATION = 10.0
_REACH = 6.0  # sigmas, beyond which a line adds less than float32 resolves


def line_phantom(
    directions: ArrayLike,
    *,
    size: int | None = None,
    period: float = 11.0,
    width: float = 1.0,
    anisotropy: float = 1.0,
    noise: float = 0.0,
    bright_field: bool = False,
    side_by_side: bool = False,
    resample: Literal["none", "linear", "blurred"] = "none",
    seed: int = 0,
) -> tuple[NDArray[np.float32], tuple[float, ...]]:
    """Simulate families of parallel lines, and return the image and its voxel size.

    A line along a through b is seen as I(x) = ∫ k(x − at − b) dt, where k is a Gaussian whose
    sigma along each axis is `width` voxels of that axis. Lengths are in fine pixels.

    Parameters
    ----------
    directions
        One vector for each family, as (y, x) or (z, y, x).
    size
        The side of the square or cube: 96 in 2D and 72 in 3D unless given.
    period
        The distance between neighbouring lines.
    anisotropy
        How many times coarser the first axis is sampled and blurred.
    noise
        Gaussian noise, as a multiple of the image's standard deviation.
    bright_field
        Show exp(−10 I): dark lines that attenuate each other.
    side_by_side
        Give each family a strip of x to itself, instead of adding them everywhere.
    resample
        "linear" interpolates to square voxels. "blurred" then also blurs the fine axes until
        they are as blurred as the coarse one.
    seed
        Fixes the noise and where the lines lie.
    width
        The sigma of a line's profile, in voxels.

    Returns
    -------
    image, spacing
        A float32 array, and its voxel size in fine pixels.

    References
    ----------
    Gray, Smith, MacKenzie-Graham, Shattuck and Tward, "Validation of structure tensor analysis
    for orientation estimation in brain tissue microscopy", J Neurosci Methods 423, 110539 (2025),
    section 2.1.

    Examples
    --------
    >>> from fiji_st.validation import line_phantom
    >>> image, spacing = line_phantom([(0, 0, 1), (1, 1, 0)], anisotropy=4)
    >>> image.shape, spacing
    ((18, 72, 72), (4.0, 1.0, 1.0))
    """
    axes = _unit_axes(directions)
    ndim = axes.shape[1]
    size = _PAPER_SIZES[ndim] if size is None else size
    if not (period >= 1 and 0 < width <= period and noise >= 0 and 1 <= anisotropy <= size / 2):
        raise InputError(
            "A phantom needs a period of at least 1, a width above 0 and at most the period, noise "
            "of at least 0, and an anisotropy from 1 to half its size."
        )
    if resample not in ("none", "linear", "blurred"):
        raise InputError(f"resample must be none, linear or blurred, but it is {resample!r}.")
    spacing = (float(anisotropy), *(1.0,) * (ndim - 1))
    shape = (round(size / anisotropy), *(size,) * (ndim - 1))
    random = np.random.default_rng(seed)
    strips = np.arange(size) * len(axes) // size
    image = np.zeros(shape, np.float32)
    for family, axis in enumerate(axes):
        lines = _lines(axis, shape, spacing, period, width, random.uniform(0, period, ndim - 1))
        image += lines * (strips == family) if side_by_side else lines
    if bright_field:
        image = np.exp(-_ATTENUATION * image)
    if noise:
        image += random.normal(0, noise * image.std(), shape).astype(np.float32)
    if resample == "none":
        return image, spacing
    psf_sigma = width if resample == "blurred" else 0.0
    return to_square_voxels(image, anisotropy, psf_sigma), (1.0,) * ndim


def to_square_voxels(
    image: NDArray[np.float32], anisotropy: float, width: float = 0.0
) -> NDArray[np.float32]:
    """Interpolate the first axis, between its first and last samples only.

    With `width`, the PSF's sigma in voxels, the other axes are blurred to match the first.
    """
    position = np.arange(int((len(image) - 1) * anisotropy + 1e-9) + 1) / anisotropy
    below = np.minimum(position.astype(int), len(image) - 2)
    part = (position - below).astype(np.float32).reshape(-1, *(1,) * (image.ndim - 1))
    square = image[below] * (1 - part) + image[below + 1] * part
    blur = width * math.sqrt(anisotropy**2 - 1)
    return ndimage.gaussian_filter(square, (0, *(blur,) * (image.ndim - 1)))


def _unit_axes(directions: ArrayLike) -> NDArray[np.float64]:
    axes = np.atleast_2d(np.asarray(directions, np.float64))
    lengths = np.linalg.norm(axes, axis=-1, keepdims=True)
    if (
        axes.ndim != 2
        or axes.shape[1] not in (2, 3)
        or not np.all(np.isfinite(lengths) & (lengths > 0))
    ):
        raise InputError("Give each direction as a non-zero vector, (y, x) or (z, y, x).")
    return axes / lengths


def _lines(
    axis: NDArray[np.float64],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    period: float,
    width: float,
    shifts: NDArray[np.float64],
) -> NDArray[np.float32]:
    # In this basis the blur across the lines is diagonal, so a line's profile is a product.
    across = np.linalg.svd(axis[None])[2][1:]
    variances, turn = np.linalg.eigh((across * np.square(spacing)) @ across.T * width**2)
    grid = np.ix_(*(np.arange(n) * side for n, side in zip(shape, spacing, strict=True)))
    image = np.ones(shape, np.float32)
    for normal, variance, shift in zip(turn.T @ across, variances, shifts, strict=True):
        distance = sum((g * n for g, n in zip(grid, normal, strict=True)), start=shift)
        offset = (distance - period * np.round(distance / period)).astype(np.float32)
        neighbours = int(_REACH * math.sqrt(variance) / period + 0.5)
        profile = np.zeros(shape, np.float32)
        for line in range(-neighbours, neighbours + 1):
            profile += np.exp(np.float32(-0.5 / variance) * np.square(offset + line * period))
        image *= profile / math.sqrt(2 * math.pi * variance)
    return image
