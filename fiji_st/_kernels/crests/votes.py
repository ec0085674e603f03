"""Whether a voxel lies on the crest of a fiber, from the gradient and the curvature there.

The curvature is the Hessian, with the sign that makes it positive across a fiber. Lengths are in
filter sigmas. The constants come from sweeps over simulated tissue and traced images, in which
halving or doubling any of them moved the order parameter by about 0.03 or less.
"""

from fiji_st._kernels.eigen import solve_2d, solve_3d
from fiji_st._kernels.jit import inline
from fiji_st._kernels.simd import Vector, maximum, minimum, splat, sqrt, where

# A fiber's brightness changes slowly along it. The flank of a bead curves like a fiber, but is
# steep: at this slope, over the curvature across, a vote is gone.
_STEEPEST = 0.85
# A blob curves along every axis. A vote is whole up to the first of these ratios of the curvature
# along to that across, and gone at the second.
_TUBE, _BLOB = -0.2, 0.6
# Between two beads a fiber curves the other way. So does the bridge between two fibers, more so.
_NECK, _BRIDGE = -2.0, -5.0


@inline
def ramp(value: Vector, zero: float, one: float) -> Vector:
    """0 at `zero` and for NaN, and 1 from `one` on."""
    return minimum(maximum((value - zero) * (1 / (one - zero)), 0.0), 1.0)


@inline
def _weigh(
    offset_squared: Vector, slope: Vector, along: Vector, across: Vector, radius: float
) -> Vector:
    """`offset_squared` is to the crest. Every fiber votes in a tube of `radius` about it."""
    nearness = ramp(offset_squared, radius * radius, 0.0)
    evenness = ramp(slope * slope, _STEEPEST * _STEEPEST, 0.0)
    ratio = along / across
    tubeness = minimum(ramp(ratio, _BLOB, _TUBE), ramp(ratio, _BRIDGE, _NECK))
    return where(across > 0.0, nearness * evenness * evenness * tubeness, 0.0)


@inline
def vote_2d(
    gy: Vector, gx: Vector, yy: Vector, xx: Vector, yx: Vector, radius: float
) -> tuple[Vector, Vector]:
    """The vote, and the curvature across the fiber."""
    shift = sqrt(yy * yy + xx * xx + 2.0 * yx * yx)  # the solver takes no negative eigenvalue
    vy, vx, across, along = solve_2d(yy + shift, xx + shift, yx, splat(1.0), 0.0)
    across, along = across - shift, along - shift
    inverse = 1.0 / across
    offset, slope = (gy * vx - gx * vy) * inverse, (gy * vy + gx * vx) * inverse
    return _weigh(offset * offset, slope, along, across, radius), across


@inline
def vote_3d(
    gz: Vector,
    gy: Vector,
    gx: Vector,
    zz: Vector,
    yy: Vector,
    xx: Vector,
    zy: Vector,
    zx: Vector,
    yx: Vector,
    radius: float,
) -> tuple[Vector, Vector]:
    """The vote, and the mean curvature across the fiber."""
    shift = sqrt(zz * zz + yy * yy + xx * xx + 2.0 * (zy * zy + zx * zx + yx * yx))
    vz, vy, vx, first, second, along = solve_3d(
        zz + shift, yy + shift, xx + shift, zy, zx, yx, splat(1.0), 0.0
    )
    first, second, along = first - shift, second - shift, along - shift
    slope = gz * vz + gy * vy + gx * vx
    gz, gy, gx = gz - slope * vz, gy - slope * vy, gx - slope * vx
    # Newton's step to the crest. Across the fiber, the inverse is (trace - matrix) / determinant.
    trace, inverse = first + second, 1.0 / (first * second)
    tz = (trace * gz - (zz * gz + zy * gy + zx * gx)) * inverse
    ty = (trace * gy - (zy * gz + yy * gy + yx * gx)) * inverse
    tx = (trace * gx - (zx * gz + yx * gy + xx * gx)) * inverse
    across = 0.5 * trace
    return _weigh(tz * tz + ty * ty + tx * tx, slope / across, along, second, radius), across
