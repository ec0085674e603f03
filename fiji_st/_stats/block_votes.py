"""The mean axis of the votes in each block."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.blocks import blocks_touched
from fiji_st._arrays.boxes import Box, grid, shape_of, within
from fiji_st._core.threads import map_threads
from fiji_st._kernels.block_sums import block_sums
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.field import COMPONENTS

_TILE = (8, 128, 512)


def vote_sums(
    values: NDArray[np.float32], box: Box, block: tuple[int, ...], ndim: int
) -> NDArray[np.float64]:
    """The `block_sums` of w·v·vᵀ, from the values of a result that has weights of its own."""

    def add_up(tile: Box) -> tuple[Box, NDArray[np.float64]]:
        own = values[:, *within(tile, box)]
        products = np.array([own[2 * ndim] * own[i] * own[j] for i, j in COMPONENTS[ndim]])
        return blocks_touched(tile, block), block_sums(products, tile, block)

    touched = blocks_touched(box, block)
    sums = np.zeros((len(COMPONENTS[ndim]) + 1, *shape_of(touched)))
    for reached, part in map_threads(add_up, grid(box, _TILE), "Blocks"):
        sums[:, *within(reached, touched)] += part
    return sums


def mean_votes(
    sums: NDArray[np.float64], ndim: int
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Each block's mean axis and its total weight, from `vote_sums` that are complete."""
    weight = sums[:ndim].sum(axis=0)
    across = -sums[:-1]  # the solver finds the smallest eigenvalue
    across[:ndim] += weight
    return solve_tensors(across)[:ndim], weight
