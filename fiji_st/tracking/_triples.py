"""Arithmetic on (z, y, x) tuples inside kernels."""

import math

from fiji_st._kernels.jit import inline

Triple = tuple[float, float, float]


@inline
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def scaled(a: Triple, factor: float) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def mixed(a: Triple, b: Triple, share_of_b: float) -> Triple:
    keep = 1 - share_of_b
    return (
        keep * a[0] + share_of_b * b[0],
        keep * a[1] + share_of_b * b[1],
        keep * a[2] + share_of_b * b[2],
    )


@inline
def unit(a: Triple) -> Triple:
    return scaled(a, 1 / math.sqrt(max(dot(a, a), 1e-30)))


@inline
def moved(at: Triple, way: Triple, stride: Triple) -> Triple:
    return at[0] + way[0] * stride[0], at[1] + way[1] * stride[1], at[2] + way[2] * stride[2]
