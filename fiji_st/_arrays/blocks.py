"""A grid of blocks over an image. The last block along an axis may be smaller."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box


def grid_shape(shape: tuple[int, ...], block: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-(-length // side) for length, side in zip(shape, block, strict=True))


def blocks_touched(box: Box, block: tuple[int, ...]) -> Box:
    """The part of the grid that `box` reaches into."""
    return tuple(
        slice(part.start // side, -(-part.stop // side))
        for part, side in zip(box, block, strict=True)
    )


def centres_of_blocks(
    numbers: NDArray[np.integer], shape: tuple[int, ...], block: tuple[int, ...]
) -> NDArray[np.float64]:
    """(..., ndim) in voxels from the image's corner, for blocks numbered from 0 in C order."""
    index = np.unravel_index(numbers, grid_shape(shape, block))
    starts = np.stack(index, axis=-1) * block
    return (starts + np.minimum(starts + block, shape)) / 2
