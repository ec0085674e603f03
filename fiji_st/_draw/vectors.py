"""The vector field: a short line on a grid, as long as the anisotropy seen in the plane."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Lines
from fiji_st._kernels.measures import scalar_map
from fiji_st._kernels.simd import aligned_empty

_ACROSS = 24
_FAINTEST = 0.25  # of the mean energy; a line on fainter ground would mostly draw noise


def vector_field(
    field: NDArray[np.float32],
    spacing: tuple[float, ...],
    step: int | None,
    mean_energy: float,
    inside: NDArray[np.bool_] | None = None,
) -> list[Lines]:
    """`spacing` is the voxel size in which the directions hold; `step` is in pixels."""
    step, rows, columns = vector_grid(field.shape[2:], step)
    grid = (..., slice(rows[0], None, step), slice(columns[0], None, step))
    shown = None if inside is None else inside[grid]
    return vector_lines(field[grid], rows, columns, step, spacing, mean_energy, shown)


def vector_grid(
    shape: tuple[int, ...], step: int | None
) -> tuple[int, NDArray[np.int64], NDArray[np.int64]]:
    """For a (y, x) shape: the step, and the rows and columns that get a line."""
    step = step or max(6, round(max(shape) / _ACROSS))
    rows, columns = (np.arange(min(step, length) // 2, length, step) for length in shape)
    return step, rows, columns


def vector_lines(
    sampled: NDArray[np.float32],
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    step: int,
    spacing: tuple[float, ...],
    mean_energy: float,
    inside: NDArray[np.bool_] | None = None,
) -> list[Lines]:
    """From the field, and the mask, at the grid's points."""
    ndim, depth, sample = len(sampled) // 2, sampled.shape[1], aligned_empty(sampled.shape)
    sample[:] = sampled
    in_plane = np.moveaxis(sample[ndim - 2 : ndim], 0, -1)
    length = np.linalg.norm(in_plane, axis=-1) * scalar_map(sample, "anisotropy") * 0.9 * step
    on_screen = in_plane / np.array(spacing[-2:], np.float32)
    with np.errstate(invalid="ignore", divide="ignore"):
        half = on_screen * (0.5 * length / np.linalg.norm(on_screen, axis=-1))[..., None]
    centres = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1)
    ends = np.stack([centres - half, centres + half], axis=-2).astype(np.float32)
    shown = (length > 0.5) & (scalar_map(sample, "energy") >= _FAINTEST * mean_energy)
    if inside is not None:
        shown &= inside
    return [
        Lines(
            ends[z][shown[z]].reshape(-1, 2),
            2 * np.arange(np.count_nonzero(shown[z])),
            (255, 255, 255),
            z if len(spacing) == 3 else None,
        )
        for z in range(depth)
        if shown[z].any()
    ]
