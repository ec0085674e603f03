"""An overlay with a glyph for each block."""

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.blocks import centres_of_blocks
from fiji_st._core.bundle import Lines
from fiji_st._draw.colours import colours_of

Floats = NDArray[np.float64]

_FILL = 0.45  # of a block's side, from its centre
_COLOUR_LEVELS = 3  # so that a slice has few overlay elements
_LEAST_WHITE = 60  # pure blue would vanish on black


def crosses(
    directions: Floats,
    shares: Floats,
    block: tuple[int, ...],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
) -> list[Lines]:
    """A line for each of the (blocks..., n, ndim) directions, as seen from above."""
    half = directions[..., -2:] * shares[..., None] ** 0.25
    # A fiber that points at the viewer still shows, as a dash.
    half = np.where(np.linalg.norm(half, axis=-1, keepdims=True) < 0.1, (0, 0.1), half)
    return _place(np.stack([-half, half], axis=-2), directions, block, shape, spacing)


def roses(
    outlines: Floats,
    main_directions: Floats,
    block: tuple[int, ...],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
) -> list[Lines]:
    """`outlines` is (blocks..., points, 2), within the unit circle."""
    return _place(outlines[..., None, :, :], main_directions[..., None, :], block, shape, spacing)


def _place(
    glyphs: Floats,
    directions: Floats,
    block: tuple[int, ...],
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
) -> list[Lines]:
    reach = _FILL * min(np.multiply(block, spacing)[-2:]) / np.array(spacing[-2:])
    grid = directions.shape[:-2]
    centres = centres_of_blocks(np.arange(np.prod(grid)).reshape(grid), shape, block)
    points = centres[..., None, None, -2:] - 0.5 + glyphs * reach
    if len(shape) == 2:
        return _by_colour(points, directions, [None])
    lines = []
    for k, start in enumerate(range(0, shape[0], block[0])):
        slices = range(start, min(start + block[0], shape[0]))
        lines += _by_colour(points[k], directions[k], [*slices])
    return lines


def _by_colour(points: Floats, directions: Floats, slices: list[int | None]) -> list[Lines]:
    shown = np.isfinite(directions[..., 0])
    if not shown.any():
        return []
    polylines, colours = points[shown].astype(np.float32), colours_of(directions[shown])
    levels = np.round(colours / colours.max(axis=1, keepdims=True) * _COLOUR_LEVELS)
    lines = []
    for level in np.unique(levels, axis=0):
        alike = polylines[(levels == level).all(axis=1)]
        colour = np.maximum(level * 255 / _COLOUR_LEVELS, _LEAST_WHITE)
        red, green, blue = colour.astype(int).tolist()
        starts = alike.shape[1] * np.arange(len(alike))
        lines += [Lines(alike.reshape(-1, 2), starts, (red, green, blue), z) for z in slices]
    return lines
