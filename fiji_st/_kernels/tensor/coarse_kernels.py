"""Gather a tile's gradient products on the coarse nodes, and spread tensors back and solve them.

The steps along z and y work on whole rows. The step along x, which cannot, comes where the other
two have made the data small.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiji_st._kernels.jit import bare_kernel, inline
from fiji_st._kernels.simd import LANES, Pointer, at, flush, load, store
from fiji_st._kernels.tensor.gradients import Gradients, filter_plane, multiply_row
from fiji_st._kernels.tensor.sweep import Output, finish_row


class Spline(NamedTuple):
    """A tile's samples along one axis: each one's first node within the tile, and its weights."""

    first: NDArray[np.int64]
    weights: NDArray[np.float32]


@inline
def _scatter(source: Pointer, spline: Spline, index: int, target: Pointer, step: int) -> None:
    """Add a sample's row of `step` values to the rows of its nodes."""
    size = spline.weights.shape[1]
    weights, target = at(spline.weights, index * size), at(target, spline.first[index] * step)
    for x in range(0, step, LANES):
        value = load(source, x)
        for k in range(size):
            store(target, k * step + x, load(target, k * step + x) + value * weights[k])


@inline
def _combine(source: Pointer, spline: Spline, index: int, target: Pointer, step: int) -> None:
    """Make a sample's row of `step` values from the rows of its nodes."""
    size = spline.weights.shape[1]
    weights, source = at(spline.weights, index * size), at(source, spline.first[index] * step)
    for x in range(0, step, LANES):
        value = load(source, x) * weights[0]
        for k in range(1, size):
            value += load(source, k * step + x) * weights[k]
        store(target, x, value)


@inline
def _gather_along(
    rows: NDArray[np.float32], x: Spline, size: int, nodes: NDArray[np.float32]
) -> None:
    """`size` is the nodes to a sample, as a constant that lets the loops unroll."""
    width, count = rows.shape[3], nodes.shape[3]
    for line in range(0, rows.size // width, 3):
        for column in range(len(x.first)):
            weights = at(x.weights, column * size)
            for other in range(3):  # three lines at a time hide each sum's delay
                value = at(rows, (line + other) * width)[column]
                target = at(nodes, (line + other) * count + x.first[column])
                for k in range(size):
                    target[k] += value * weights[k]


@inline
def _spread_along(
    nodes: NDArray[np.float32], x: Spline, size: int, rows: NDArray[np.float32]
) -> None:
    width = rows.shape[3]
    for line in range(rows.size // width):
        target = at(rows, line * width)
        for column in range(len(x.first)):
            source = at(nodes, line * nodes.shape[3] + x.first[column])
            weights, value = at(x.weights, column * size), np.float32(0)
            for k in range(size):
                value += source[k] * weights[k]
            target[column] = value


@bare_kernel
def gather(
    tile: Gradients,
    splines: tuple[Spline, Spline, Spline],
    products: NDArray[np.float32],
    plane: NDArray[np.float32],
    rows: NDArray[np.float32],
    nodes: NDArray[np.float32],
) -> None:
    """Add into `nodes`, which is (z, components, y, x) and starts as zeros.

    `plane` is (components, y nodes, whole vectors), and `rows` has one such for each z node.
    """
    parts, height, width = plane.shape
    rows[:] = 0
    for index in range(len(tile.z.chosen)):
        filtered = filter_plane(tile, index)
        plane[:] = 0
        for row in range(len(tile.y.chosen)):
            multiply_row(tile, filtered, row, at(products, 0), width)
            for part in range(parts):
                source = at(products, part * width)
                _scatter(source, splines[1], row, at(plane, part * height * width), width)
        _scatter(at(plane, 0), splines[0], index, at(rows, 0), plane.size)

    if splines[2].weights.shape[1] == 1:
        _gather_along(rows, splines[2], 1, nodes)
    else:
        _gather_along(rows, splines[2], 4, nodes)


@bare_kernel
def spread(
    nodes: NDArray[np.float32],
    splines: tuple[Spline, Spline, Spline],
    boosts: tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]],
    windowed: NDArray[np.float32],
    plane: NDArray[np.float32],
    rows: NDArray[np.float32],
    out: Output,
) -> None:
    """The reverse of `gather`."""
    parts, height, width = plane.shape
    if splines[2].weights.shape[1] == 1:
        _spread_along(nodes, splines[2], 1, rows)
    else:
        _spread_along(nodes, splines[2], 4, rows)

    ndim = 2 if parts == 3 else 3
    for index in range(len(splines[0].first)):
        _combine(at(rows, 0), splines[0], index, at(plane, 0), plane.size)
        for row in range(len(splines[1].first)):
            for part in range(parts):
                source = at(plane, part * height * width)
                _combine(source, splines[1], row, at(windowed, part * width), width)
            boost = boosts[0][index] * boosts[1][row]
            finish_row(at(windowed, 0), width, ndim, at(boosts[2], 0), boost, out, index, row)
    flush()
