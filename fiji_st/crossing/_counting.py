"""How many populations the moments support: none, one or two.

Evidence is the logarithm of a ratio of energies, taken against the likeliest of several backgrounds
that have no direction. It must pass a fixed bar, for flaws of the model, and one that falls with
the square root of the number of independent samples, for chance.
"""

import numpy as np
from numpy.typing import NDArray

from fiji_st.crossing._fit import fit_double, operator_of, quadratic, stray_operator, weakest
from fiji_st.crossing._moments import Moments
from fiji_st.crossing._probe import Floats

# No paper gives these thresholds. `benchmarks.crossing` measures the counts that they lead to.
_BAR = 0.15
_CHANCE = {2: 4.6, 3: 5.8}  # which noise passes in about one block of a thousand
# Shares of the energy: what aliasing alone can make of sharp parallel lines, and what the filters'
# own error can. Aliases point many ways, so between the two only an almost perfect fit counts.
_ALIASING, _FILTER_ERROR, _ALMOST_PERFECT = 6e-4, 1e-6, 500.0
_ALIASING_PER_SHARPNESS, _MOST_ALIASING = 0.02, 0.2
_ALL_ALIAS = 100.0  # the sharpness of lines that are closer than the grid can show
_MOST_STRETCH = 16.0
# One population with a normal scatter, of any width, is fitted as two at most 45 degrees apart.
_PLAINLY_APART = 50.0
_APART_IN_NOISE = 26.0  # degrees
_FAIR_SHARE = 0.1  # of the weaker population
_POOR_SINGLE = 0.4  # of what two directions explain
# The flatness that one widely scattered population seldom reaches, real or simulated. It is higher
# where one direction explains little, since the pair then picks out what chance has left. Stacks
# hold fewer fibers, and their blur along z flattens too.
_EXPLAINED, _FLAT = (0.15, 0.3), {2: (0.06, 0.025), 3: (0.13, 0.075)}
_FLAT_BY_CHANCE = 1.2  # standard errors
_BORDERLINE = 0.02  # within this of the bar, both counts occur
_APART_IF_SCATTERED = 36.0  # degrees


def count_populations(
    moments: Moments,
    single: Floats,
    pair: Floats,
    apart: Floats,
    lesser_share: Floats,
    explained: Floats,
    flatness: Floats,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """The count, and whether one broad population and two that overlap would both look so.

    `single` and `pair` are the fits on the grid, and `explained` is what each accounts for.
    `apart` is the pair's angle in the tissue. `flatness` is that of `_scatter`, or NaN if unknown.
    """
    probe, (hessian, _, _, noise, _) = moments.probe, moments.weighted
    white = probe.white_noise.second
    double = fit_double(hessian, white, [single, pair[:, 0]])
    two, one = operator_of(pair[:, 0], pair[:, 1]), operator_of(double, double)
    energy = weakest(hessian, white)[0].mean(axis=1)
    of_two, of_one = (quadratic(hessian, op) / quadratic(white, op) for op in (two, one))
    of_two = np.maximum(of_two, 1e-9 * energy)
    noise = np.minimum(noise, of_two)

    # Each background gives the pair's operator the energy that it has in the data.
    backgrounds = np.array(
        [
            noise[:, None, None] * white
            + ((of_two - noise) * quadratic(white, two) / quadratic(texture, two))[:, None, None]
            * texture
            for texture in (each.second for each in probe.textures)
        ]
    )
    chance = standard_error(moments)
    bar = np.exp(np.hypot(_BAR, _CHANCE[probe.ndim] * chance))

    def stands_out(operator: Floats) -> NDArray[np.bool_]:
        return quadratic(hessian, operator) > bar * quadratic(backgrounds, operator).max(axis=0)

    above = np.trace(np.linalg.solve(backgrounds, hessian), axis1=-2, axis2=-1) / len(white)
    has_any = above.min(axis=0) > bar

    # Two directions fit any fan of fibers a little better than one: they leave 1/3 of the misfit of
    # sine waves and 2/3 of that of a normal scatter. So the closer or the more unequal the two are,
    # the less they may leave.
    allowed = (apart / _PLAINLY_APART) ** 2.5 * np.minimum(1, 0.1 + lesser_share / _FAIR_SHARE)
    is_plain = stands_out(one) & (of_two - noise < allowed * (of_one - noise))
    # Noise or clutter may hide that gain, which goes with the angle's fourth power. The spread of
    # the directions goes with its square, and still shows.
    is_likely = (
        stands_out(stray_operator(hessian, white, double))
        & (apart > _APART_IN_NOISE)
        & (lesser_share > _FAIR_SHARE)
        & (of_two - noise * (1 + 3 * chance) < allowed * (of_one - noise))
    )
    is_wide = explained[:, 0] < _POOR_SINGLE * explained[:, 1]
    aliasing = np.clip(_ALIASING_PER_SHARPNESS * probe.sharpness, _ALIASING, _MOST_ALIASING)
    is_perfect = (of_one > _ALMOST_PERFECT * of_two) & (probe.sharpness < _ALL_ALIAS)
    least_gain = np.where(is_perfect, _FILTER_ERROR, aliasing) * energy
    has_two = (is_plain | is_likely | is_wide) & (of_one - of_two > least_gain)

    # A flat top counts where some direction stands out, and a deep notch counts by itself.
    least_flat = np.interp(explained[:, 0], _EXPLAINED, _FLAT[probe.ndim])
    excess = flatness - np.hypot(least_flat, _FLAT_BY_CHANCE * chance)
    is_notched = flatness > np.hypot(least_flat, _CHANCE[probe.ndim] * chance)
    is_distinct = (apart > _APART_IF_SCATTERED) & (lesser_share > _FAIR_SHARE)
    is_distinct &= of_one - of_two > least_gain
    has_two_scattered = is_distinct & (is_notched | (has_any & (excess > 0)))
    is_borderline = (
        is_distinct & (np.abs(excess) < _BORDERLINE) & ~(is_likely & (noise > of_two / 2))
    )
    count = np.where(has_any, np.where(has_two, 2, 1), 0)
    return np.where(has_two_scattered, 2, count), is_borderline


def standard_error(moments: Moments) -> Floats:
    """Of an energy, as a share of it: one over the root of the number of independent samples.

    They are fewer where the texture is coarser than noise, which shows in more slope per curvature.
    """
    probe = moments.probe
    energy = weakest(moments.weighted.second, probe.white_noise.second)[0].mean(axis=1)
    stretch = np.clip(moments.weighted.slope / probe.white_noise.slope / energy, 1, _MOST_STRETCH)
    return np.sqrt(probe.grain * stretch ** (probe.ndim / 2) / moments.telling_voxels)
