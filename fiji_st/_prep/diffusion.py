"""Coherence-enhancing diffusion against speckle (Weickert 1999; Wang et al. 2015).

The image u follows ∂u/∂t = div(D ∇u), with D = S⁻⁸ / trace(S⁻⁸) for its structure tensor S. So it
flows along a fiber, within a sheet, and evenly where nothing is oriented. D needs no eigenvectors
and no contrast threshold, and it changes smoothly with S.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import collect_warnings
from fiji_st._core.progress import listening, track
from fiji_st._core.threads import map_threads, thread_count
from fiji_st._kernels.jit import inline, kernel
from fiji_st._kernels.simd import (
    LANES,
    Pointer,
    Vector,
    absolute,
    aligned_empty,
    at,
    load,
    store_first,
    where,
)
from fiji_st._kernels.tensor.field import COMPONENTS, tensor_field
from fiji_st._kernels.tensor.plan import make_plan

_ROUNDS = 2  # times that the tensor is measured afresh
_SIGMA_GRADIENT = 1.0
_STABLE_STEP = 0.45  # the limit for a D of trace 1 is 0.5
_LONGEST_CYCLE = 6  # longer ones amplify float32 rounding
_SQUARINGS = 3
_REGULAR = 0.01  # of the trace, added to each eigenvalue so that S has an inverse


@dataclass(frozen=True)
class Diffusion:
    """`sides` is (z, y, x), or (y, x) for slices apart. Lengths are in the finest of them."""

    sides: tuple[float, ...]
    length: float
    window: float

    @property
    def steps(self) -> list[float]:
        """The time steps of a round: cycles of fast explicit diffusion (Grewenig et al. 2010)."""
        time = self.length**2 / 2 / _ROUNDS
        cycles = math.ceil(time / (_STABLE_STEP * _LONGEST_CYCLE * (_LONGEST_CYCLE + 1) / 3))
        count = math.ceil(math.sqrt(3 * time / cycles / _STABLE_STEP + 0.25) - 0.5)
        steps = np.cos(np.pi * (2 * np.arange(count) + 1) / (4 * count + 2)) ** -2
        return (steps * time / cycles / steps.sum()).tolist() * cycles

    @property
    def reach(self) -> tuple[int, ...]:
        tensor = [4 + math.ceil(4 * self.window / side) for side in self.sides]
        return (0, *(_ROUNDS * (radius + len(self.steps)) for radius in tensor))[-3:]

    def __call__(self, volume: NDArray[np.float32], origin: tuple[int, ...]) -> NDArray[np.float32]:
        ndim = len(self.sides)
        rim = (0, 1, 1) if ndim == 2 else (1, 1, 1)
        inner = tuple(slice(r, r + n) for r, n in zip(rim, volume.shape, strict=True))
        shape = tuple(n + 2 * r for r, n in zip(rim, volume.shape, strict=True))
        image, spare = aligned_empty(shape), aligned_empty(shape)
        image[inner] = volume
        _repeat_edges(image, ndim)
        rows = _shares(volume.shape[0] * volume.shape[1])
        flow = None
        for number, step in track([*enumerate(self.steps)] * _ROUNDS, "Reducing speckle"):
            with listening(None):
                if number == 0:
                    flow = None  # free it before the next is made
                    flow = self._flow(image)
                map_threads(partial(_advance, image, flow, np.float32(step), spare), rows, "")
            image, spare = spare, image
            _repeat_edges(image, ndim)
        return image[inner]

    def _flow(self, image: NDArray[np.float32]) -> NDArray[np.float32]:
        """D on the voxel grid, with the stencil's factors folded in."""
        extents = np.multiply(image.shape[-len(self.sides) :], self.sides)
        with collect_warnings():  # a short axis matters little for steering
            plan = make_plan(image, self.sides, _SIGMA_GRADIENT, min(self.window, extents.max()))
        flow = tensor_field(image, plan)
        z, y, x = (1.0, *self.sides)[-3:]
        factors = 1 / np.array([2 * z * z, 2 * y * y, 2 * x * x, 4 * z * y, 4 * z * x, 4 * y * x])
        map_threads(partial(_steer, flow, factors.astype(np.float32)), _shares(image.size), "")
        _close_borders(flow, len(self.sides))
        return flow


def _close_borders(flow: NDArray[np.float32], ndim: int) -> None:
    """Let nothing flow through a face, and along it only what D has there by itself.

    That is D's Schur complement. Merely dropping the normal would smear oblique fibers.
    """
    parts = {pair: k for k, (i, j) in enumerate(COMPONENTS[ndim]) for pair in ((i, j), (j, i))}
    for normal in range(ndim):
        layers = np.moveaxis(flow, normal - ndim, 0)
        layers[0] = layers[-1] = 0
        for face in (layers[1], layers[-2]):
            # Straight parts are stored halved, and mixed ones quartered.
            column = [face[parts[normal, i]] * (2 if i == normal else 4) for i in range(ndim)]
            for k, (i, j) in enumerate(COMPONENTS[ndim]):
                share = column[i] * column[j] / (column[normal] + 1e-4) / (2 if i == j else 4)
                face[k] = 0 if normal in (i, j) else face[k] - share


def _shares(count: int) -> list[tuple[int, int]]:
    size = -(-count // (4 * thread_count()))
    return [(start, min(start + size, count)) for start in range(0, count, size)]


def _repeat_edges(image: NDArray[np.float32], ndim: int) -> None:
    for axis in range(-ndim, 0):
        view = np.moveaxis(image, axis, 0)
        view[0], view[-1] = view[1].copy(), view[-2].copy()


@kernel
def _steer(
    tensors: NDArray[np.float32], factors: NDArray[np.float32], share: tuple[int, int]
) -> None:
    """Turn S into D in place. A matrix's adjugate is its inverse, but for a factor."""
    n, is_3d = tensors[0].size, len(tensors) == 6
    for index in range(share[0], share[1], LANES):
        t, count = at(tensors, index), share[1] - index
        if not is_3d:
            yy, xx, yx = load(t, 0), load(t, n), load(t, 2 * n)
            scale = where(yy + xx > 1e-36, 1 / (yy + xx), 0.0)
            yy, xx, yx = xx * scale + _REGULAR, yy * scale + _REGULAR, 0 - yx * scale
            for _ in range(_SQUARINGS):
                yy, xx, yx = yy * yy + yx * yx, xx * xx + yx * yx, yx * (yy + xx)
            scale = 1 / (yy + xx)
            store_first(t, 0, yy * scale * factors[1], count)
            store_first(t, n, xx * scale * factors[2], count)
            store_first(t, 2 * n, yx * scale * factors[5], count)
            continue
        a, b, c = load(t, 0), load(t, n), load(t, 2 * n)
        scale = where(a + b + c > 1e-36, 1 / (a + b + c), 0.0)
        a, b, c = a * scale + _REGULAR, b * scale + _REGULAR, c * scale + _REGULAR
        d, e, f = load(t, 3 * n) * scale, load(t, 4 * n) * scale, load(t, 5 * n) * scale
        zz, yy, xx = b * c - f * f, a * c - e * e, a * b - d * d
        zy, zx, yx = e * f - d * c, d * f - e * b, d * e - a * f
        for _ in range(_SQUARINGS):
            scale = 1 / (zz + yy + xx)
            a, b, c, d, e, f = (
                zz * scale,
                yy * scale,
                xx * scale,
                zy * scale,
                zx * scale,
                yx * scale,
            )
            zz, yy, xx = a * a + d * d + e * e, b * b + d * d + f * f, c * c + e * e + f * f
            zy, zx, yx = d * (a + b) + e * f, e * (a + c) + d * f, f * (b + c) + d * e
        scale = 1 / (zz + yy + xx)
        for k, value in enumerate((zz, yy, xx, zy, zx, yx)):
            store_first(t, k * n, value * scale * factors[k], count)


@inline
def _rise(u: Pointer, to: int, start: int) -> Vector:
    """A difference, or 0 next to a gap."""
    difference = load(u, to) - load(u, start)
    return where(absolute(difference) < np.inf, difference, 0.0)


@inline
def _straight(u: Pointer, d: Pointer, i: int) -> Vector:
    here = load(d, 0)
    return (load(d, i) + here) * _rise(u, i, 0) + (load(d, -i) + here) * _rise(u, -i, 0)


@inline
def _askew(u: Pointer, d: Pointer, i: int, j: int) -> Vector:
    return (
        load(d, i) * _rise(u, i + j, i - j)
        - load(d, -i) * _rise(u, j - i, -i - j)
        + load(d, j) * _rise(u, i + j, j - i)
        - load(d, -j) * _rise(u, i - j, -i - j)
    )


@kernel
def _advance(
    image: NDArray[np.float32],
    flow: NDArray[np.float32],
    step: float,
    out: NDArray[np.float32],
    rows: tuple[int, int],
) -> None:
    """One explicit step for these rows, counted over the image inside its rim."""
    n, is_3d = image.size, len(flow) == 6
    height, down = image.shape[1:]
    deep = height * down
    for row in range(rows[0], rows[1]):
        start = (row // (height - 2) + is_3d) * deep + (row % (height - 2) + 1) * down
        for x in range(1, down - 1, LANES):
            u, d = at(image, start + x), at(flow, start + x)
            if is_3d:
                change = _straight(u, d, deep) + _straight(u, at(d, n), down)
                change += _straight(u, at(d, 2 * n), 1) + _askew(u, at(d, 3 * n), deep, down)
                change += _askew(u, at(d, 4 * n), deep, 1) + _askew(u, at(d, 5 * n), down, 1)
            else:
                change = _straight(u, d, down) + _straight(u, at(d, n), 1)
                change += _askew(u, at(d, 2 * n), down, 1)
            store_first(at(out, start), x, load(u, 0) + change * step, down - 1 - x)
