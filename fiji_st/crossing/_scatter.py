"""Counting where fibers scatter widely, as in real tissue. It takes the third derivatives.

Two straight directions then explain hardly more than one. What still tells two populations from
one is the shape of the distribution of directions: one has a pointed top, two have a flat or
notched one. The thresholds come from `benchmarks.crossing`, on real and simulated tissue.
"""

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st.crossing._fit import fit_triple, operator_of, quadratic, third_derivative, weakest
from fiji_st.crossing._moments import Sums
from fiji_st.crossing._probe import Floats, Probe

# The mean of cos⁶ has these multiples of a distribution's harmonics 0 to 3, over 32.
_COS6_HARMONICS = np.array([10.0, 7.5, 3.0, 0.5])
_SAMPLED_ANGLES = np.arange(8)[:, None] * np.pi / 8

# A triple leaves 0.6 or more of a pair's misfit on one or two scattered populations.
_TRIPLE_MISFIT = 0.45
_TRIPLE_APART = 33.0  # degrees


def flatness(third: Floats, pair: Floats, probe: Probe) -> Floats:
    """How much flatter than a normal scatter the directions lie about the middle of `pair`.

    With cₖ the mean of cos 2kθ in the pair's plane, it is by how much c₂ + c₃ falls short of that
    of a wrapped normal law with the same c₁. For one real population it is mostly below 0.
    What a texture with no direction shows on an uneven grid is taken off. `pair` is in the
    tissue's space.
    """
    u, v = pair[:, 0], pair[:, 1]
    v = v * np.where(np.vecdot(u, v) < 0, -1, 1)[:, None]
    middle, across = (
        w / np.linalg.norm(w, axis=1, keepdims=True).clip(1e-12) for w in (u + v, u - v)
    )
    probed = np.cos(_SAMPLED_ANGLES) * across[:, None] + np.sin(_SAMPLED_ANGLES) * middle[:, None]
    operators = third_derivative(probed / np.array(probe.spacing))
    of_textures = [_shortfall(quadratic(texture.third, operators)) for texture in probe.textures]
    return _shortfall(quadratic(third[:, None], operators)) - np.max(of_textures, axis=0).clip(0)


def _shortfall(energies: Floats) -> Floats:
    harmonics = np.fft.rfft(energies).real[:, :4] / _COS6_HARMONICS
    c1, c2, c3 = (harmonics[:, 1:] / harmonics[:, :1].clip(1e-300)).T
    normal = c1.clip(0, 1)
    return normal**4 + normal**9 - (c2 + c3)


def three_populations(
    sums: Sums, pair: Floats, probe: Probe, chance: Floats
) -> tuple[NDArray[np.bool_], Floats]:
    """Whether three distinct directions fit far better than `pair`, and those, on the grid.

    A pair fitted to three populations may point along none of them. `chance` is the factor by
    which a misfit can fall by chance.
    """
    white = probe.white_noise
    triple, of_three = fit_triple(sums.third, white.third, pair)
    operator = operator_of(pair[:, 0], pair[:, 1])
    of_two = quadratic(sums.second, operator) / quadratic(white.second, operator)
    left_by_two = of_two / weakest(sums.second, white.second)[0].mean(axis=1)
    left_by_three = of_three / weakest(sums.third, white.third)[0].mean(axis=1)
    # On an uneven grid, a round texture is one population there, and fans out in the tissue.
    in_both = np.array([triple, triple * probe.spacing])
    closest = angles.angle_between(in_both, np.roll(in_both, 1, axis=2)).min(axis=(0, 2))
    is_better = left_by_three * chance < _TRIPLE_MISFIT * left_by_two
    return is_better & (closest > _TRIPLE_APART), triple


def shares_of_three(hessian: Floats, triple: Floats, probe: Probe) -> Floats:
    """(v·∇)(w·∇) is blind to populations v and w, so its energy is population u's."""
    u = triple * probe.spacing
    u /= np.linalg.norm(u, axis=-1, keepdims=True)
    v, w = np.roll(u, 1, axis=1), np.roll(u, 2, axis=1)
    energies = quadratic(hessian[:, None], operator_of(v / probe.spacing, w / probe.spacing))
    v, w = (each - u * np.vecdot(each, u)[..., None] for each in (v, w))
    # The part of u's energy that the operator passes, if fibers are round.
    passed = np.vecdot(v, v) * np.vecdot(w, w) + 2 * np.vecdot(v, w) ** 2
    return energies / passed / (energies / passed).sum(axis=1, keepdims=True)
