"""Real, even spherical harmonics in MRtrix's basis."""

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import lpmv

from fiji_st._stats.bins import bin_centres

Floats = NDArray[np.float64]


def coefficients(directions: Floats, shares: Floats, order: int) -> Floats:
    """Of the density that has these shares at these (z, y, x) axes."""
    return shares @ _monomials(directions, order) @ _from_monomials(order)


def _basis(directions: Floats, order: int) -> Floats:
    """By degree l, then m from −l to l: √2 Im Yₗ^|m| for m < 0, Yₗ⁰, and √2 Re Yₗᵐ for m > 0."""
    z, y, x = directions.T
    turn, columns = np.arctan2(y, x), []
    for degree in range(0, order + 1, 2):
        for m in range(-degree, degree + 1):
            ratio = math.factorial(degree - abs(m)) / math.factorial(degree + abs(m))
            norm = math.sqrt((2 * degree + 1) / (4 * math.pi) * ratio * (2 if m else 1))
            around = np.sin(-m * turn) if m < 0 else np.cos(m * turn)
            columns.append(norm * lpmv(abs(m), degree, z) * around)
    return np.stack(columns, axis=1)


def _monomials(directions: Floats, order: int) -> Floats:
    z, y, x = (np.vander(component, order + 1, increasing=True) for component in directions.T)
    i, j = np.array([(i, j) for i in range(order + 1) for j in range(order + 1 - i)]).T
    return z[:, i] * y[:, j] * x[:, order - i - j]


@functools.cache
def _from_monomials(order: int) -> Floats:
    """The harmonics span the polynomials of their order, which are far quicker to evaluate."""
    points = bin_centres(3)
    return np.linalg.lstsq(_monomials(points, order), _basis(points, order))[0].astype(np.float64)
