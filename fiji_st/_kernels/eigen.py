"""Closed-form eigen-solvers for a vector's worth of symmetric tensors.

Both return NaN where there is no direction: the tensor is empty, or its two smallest eigenvalues
are equal to rounding. Directions have the sign that `fiji_st._core.angles.canonical` gives.
"""

import numpy as np

from fiji_st._kernels.jit import inline
from fiji_st._kernels.simd import Vector, absolute, maximum, minimum, reciprocal_sqrt, where

_SMALLEST_GAP = 1e-5  # of the trace; float32 cannot tell the directions apart below it
_TINY = 1e-30


@inline
def _snap(component: Vector) -> Vector:
    """Rounding must not turn 90 degrees into -89.99999."""
    return where(absolute(component) < 1e-6, 0.0, component)


@inline
def _smaller_axis(half_difference: Vector, off: Vector) -> tuple[Vector, Vector, Vector]:
    """The smaller eigenvector of [[h, off], [off, -h]], and the larger eigenvalue."""
    square = maximum(half_difference * half_difference + off * off, _TINY)
    radius = square * reciprocal_sqrt(square)
    long = absolute(half_difference) + radius
    scale = reciprocal_sqrt(long * long + off * off)
    long, short = long * scale, (0.0 - off) * scale
    second_is_smaller = half_difference >= 0.0
    return where(second_is_smaller, short, long), where(second_is_smaller, long, short), radius


@inline
def solve_2d(yy: Vector, xx: Vector, yx: Vector, gain: Vector, floor: float) -> tuple[Vector, ...]:
    """Return (vy, vx, λ1, λ2), the eigenvalues times `gain`."""
    trace = yy + xx
    shrink = 1.0 / maximum(trace, _TINY)
    vy, vx, radius = _smaller_axis(0.5 * (yy - xx) * shrink, yx * shrink)
    vy, vx = _snap(vy), _snap(vx)
    valid = (trace > floor) & (radius > 0.5 * _SMALLEST_GAP)
    sign = where(valid, where(where(absolute(vx) > 0.0, vx, 0.0 - vy) < 0.0, -1.0, 1.0), np.nan)
    size = where(valid, trace * gain, np.nan)
    return (
        vy * sign + 0.0,
        vx * sign + 0.0,
        size * (0.5 + radius),
        size * maximum(0.5 - radius, 0.0),
    )


@inline
def _null_vector(
    a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector
) -> tuple[Vector, Vector, Vector]:
    """Of the rank-2 matrix [[a, d, e], [d, b, f], [e, f, c]]: its adjugate's longest row."""
    aa, bb, cc = b * c - f * f, a * c - e * e, a * b - d * d
    ab, ac, bc = e * f - d * c, d * f - e * b, d * e - a * f
    first = aa >= bb
    u, v, w = where(first, aa, ab), where(first, ab, bb), where(first, ac, bc)
    last = cc > maximum(aa, bb)
    u, v, w = where(last, ac, u), where(last, bc, v), where(last, cc, w)
    scale = reciprocal_sqrt(maximum(u * u + v * v + w * w, _TINY))
    return u * scale, v * scale, w * scale


@inline
def solve_3d(
    zz: Vector,
    yy: Vector,
    xx: Vector,
    zy: Vector,
    zx: Vector,
    yx: Vector,
    gain: Vector,
    floor: float,
) -> tuple[Vector, ...]:
    """Return (vz, vy, vx, λ1, λ2, λ3), the eigenvalues times `gain`.

    The cubic gives only the eigenvalue that stands apart accurately in float32. So that one is
    solved first, and the other two as a 2×2 problem in the plane across its eigenvector.
    """
    trace = zz + yy + xx
    shrink = 1.0 / maximum(trace, _TINY)
    a, b, c = zz * shrink - 1 / 3, yy * shrink - 1 / 3, xx * shrink - 1 / 3
    d, e, f = zy * shrink, zx * shrink, yx * shrink
    square = maximum((a * a + b * b + c * c) * (1 / 6) + (d * d + e * e + f * f) * (1 / 3), _TINY)
    stretch = reciprocal_sqrt(square)
    spread = square * stretch

    # In units of `spread`, the eigenvalues are the roots of t³ - 3t = s. A fit gives the outer one
    # to 2e-7. Its terms are paired, so that they need not wait for each other.
    det = a * (b * c - f * f) + d * (e * f - d * c) + e * (d * f - e * b)
    s = minimum(absolute(det) * stretch * (stretch * stretch), 2.0)
    s2 = s * s
    low = 1.73205096 + 0.166658597 * s + s2 * (0.00594263717 * s - 0.0239869352)
    high = 0.00031591848 * s - 0.00156391319 - 3.20064032e-05 * s2
    is_line = det < 0.0
    root = (low + s2 * s2 * high) * where(is_line, 0.0 - spread, spread)
    wz, wy, wx = _null_vector(a - root, b - root, c - root, d, e, f)

    # Two unit vectors across w, without a branch (Duff et al. 2017).
    side = where(wx < 0.0, -1.0, 1.0)
    k = -1.0 / (side + wx)
    mixed = wz * wy * k
    uz, uy, ux = 1.0 + side * wz * wz * k, side * mixed, 0.0 - side * wz
    tz, ty, tx = mixed, side + wy * wy * k, 0.0 - wy
    mz, my, mx = a * uz + d * uy + e * ux, d * uz + b * uy + f * ux, e * uz + f * uy + c * ux
    middle = -0.5 * root
    along_u, along_t, radius = _smaller_axis(
        uz * mz + uy * my + ux * mx - middle, tz * mz + ty * my + tx * mx
    )

    vz = where(is_line, wz, along_u * uz + along_t * tz)
    vy = _snap(where(is_line, wy, along_u * uy + along_t * ty))
    vx = _snap(where(is_line, wx, along_u * ux + along_t * tx))
    first = where(is_line, middle + radius, root) + 1 / 3
    second = where(is_line, middle - radius, middle + radius) + 1 / 3
    third = where(is_line, root, middle - radius) + 1 / 3

    valid = (trace > floor) & (second - third > _SMALLEST_GAP)
    lead = where(absolute(vx) > 0.0, vx, where(absolute(vy) > 0.0, 0.0 - vy, vz))
    sign = where(valid, where(lead < 0.0, -1.0, 1.0), np.nan)
    size = where(valid, trace * gain, np.nan)
    return (
        vz * sign + 0.0,
        vy * sign + 0.0,
        vx * sign + 0.0,
        size * first,
        size * second,
        size * maximum(third, 0.0),
    )
