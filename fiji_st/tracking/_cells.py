"""Lay a measured field out as `Field.cells`, which keeps a cell's values side by side."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.threads import map_threads
from fiji_st._kernels.jit import bare_kernel
from fiji_st._kernels.measures import scalar_map
from fiji_st._options.tracking import TrackingSettings
from fiji_st.tracking._sampling import Cells

_SHEET = np.float32(0.9)  # planarity
_SOFTENING = 1e-3  # of the trace, added to each eigenvalue so that 1/λ stays finite


def pack(
    solved: NDArray[np.float32],
    tensors: NDArray[np.floating] | None,
    level: NDArray[np.floating],
    least_anisotropy: Sequence[float],
    settings: TrackingSettings,
    spare: int = 0,
) -> tuple[Cells, NDArray[np.bool_], NDArray[np.bool_]]:
    """The cells, where to seed, and the sheets. `least_anisotropy` is to seed, then to go on."""
    ndim, deflects = len(solved) // 2, settings.algorithm == "tensorline"
    anisotropy, (to_seed, to_go_on) = scalar_map(solved, "anisotropy"), least_anisotropy
    cells = np.zeros((*level.shape, 11 if deflects else 4 + spare), np.float32)
    may_seed, is_sheet = np.zeros((2, *level.shape), bool)

    def fill(z: int) -> None:
        values, shares = solved[ndim:, z], np.fmax(anisotropy[z], 0)
        is_open = np.isfinite(level[z]) & np.isfinite(solved[0, z]) & (shares >= to_go_on)
        if ndim == 3:
            planarity = (values[0] - values[1]) / (values[0] + values[1] + values[2])
            is_sheet[z] = planarity > _SHEET
            if settings.max_planarity < 1:
                is_open &= ~(planarity > settings.max_planarity)
        may_seed[z] = is_open & (shares >= to_seed)
        directions = np.ascontiguousarray(solved[:ndim, z])
        _interleave(directions, np.ascontiguousarray(level[z], np.float32), is_open, cells[z])
        if deflects and tensors is not None:
            parts = np.where(is_open, np.nan_to_num(_diffusion_form(tensors[:, z], values)), 0)
            cells[z, ..., 4:] = np.moveaxis(parts, 0, -1)

    map_threads(fill, range(len(level)), "Preparing the field")
    return cells, may_seed, is_sheet


@bare_kernel
def _interleave(
    directions: NDArray[np.float32],
    level: NDArray[np.float32],
    is_open: NDArray[np.bool_],
    cells: Cells,
) -> None:
    has_z = len(directions) == 3
    for y in range(level.shape[0]):
        for x in range(level.shape[1]):
            if is_open[y, x]:
                cells[y, x, 0] = directions[0, y, x] if has_z else 0
                cells[y, x, 1], cells[y, x, 2] = directions[-2, y, x], directions[-1, y, x]
            if np.isfinite(level[y, x]):
                cells[y, x, 3] = level[y, x]


def add_pulls(cells: Cells, strengths: NDArray[np.float64], offset: float) -> None:
    """Under a Gaussian profile, σ² times the slope of the logarithm is the way to its centre.

    `strengths` multiply the slopes per cell along z, y and x. `offset` keeps the level above 0.
    """
    logarithm = np.add(cells[..., 3], np.float32(offset))
    np.log(logarithm, out=logarithm)
    factors = tuple(strengths.tolist())
    map_threads(lambda z: _slopes(logarithm, z, factors, cells), range(len(cells)), "Centring")


@bare_kernel
def _slopes(values: NDArray[np.float32], z: int, factors: tuple[float, ...], cells: Cells) -> None:
    """Central differences in one slice, and one-sided ones at the image's faces."""
    depth, height, width = values.shape
    below, above = max(z - 1, 0), min(z + 1, depth - 1)
    along_z = factors[0] / max(above - below, 1)
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        along_y = factors[1] / max(down - up, 1)
        for x in range(width):
            left, right = max(x - 1, 0), min(x + 1, width - 1)
            along_x = factors[2] * (0.5 if right - left == 2 else 1.0)
            cells[z, y, x, 4] = (values[above, y, x] - values[below, y, x]) * along_z
            cells[z, y, x, 5] = (values[z, down, x] - values[z, up, x]) * along_y
            cells[z, y, x, 6] = (values[z, y, right] - values[z, y, left]) * along_x


def _diffusion_form(
    tensors: NDArray[np.floating], eigenvalues: NDArray[np.float32]
) -> NDArray[np.floating]:
    """Wang's tensor of eigenvalues 1/λ, at trace 1, as zz yy xx zy zx yx; then its linearity."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        trace = eigenvalues.sum(axis=0)
        inverse = 1 / (eigenvalues / trace + _SOFTENING)
        linearity = (inverse[-1] - inverse[-2]) / inverse.sum(axis=0)
        unit = tensors / trace
        unit[: len(eigenvalues)] += _SOFTENING
        if len(eigenvalues) == 2:
            (b, c, f), none = unit, np.zeros_like(trace)
            adjugate = np.array([none, c, b, none, none, -f])
        else:
            a, b, c, d, e, f = unit
            diagonal = [b * c - f * f, a * c - e * e, a * b - d * d]
            adjugate = np.array([*diagonal, e * f - d * c, d * f - e * b, d * e - a * f])
        return np.concatenate([adjugate / adjugate[:3].sum(axis=0), linearity[None]])
