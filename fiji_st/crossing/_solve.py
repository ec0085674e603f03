"""From moments to directions and their shares."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._core import angles
from fiji_st._core.progress import track
from fiji_st.crossing._counting import count_populations, standard_error
from fiji_st.crossing._fit import (
    fit_pair,
    pair_misfit,
    partner_energies,
    quadratic,
    refine_pair,
    structure_tensor,
    weakest,
)
from fiji_st.crossing._moments import ROUNDING, Moments, Sums, misfit_and_energy
from fiji_st.crossing._probe import Floats, Probe
from fiji_st.crossing._scatter import flatness, shares_of_three, three_populations

_REGIONS_AT_ONCE = 4096
# The gap between the two least energies, over their range, below which no direction is singled out.
_LAYERED, _LAYERED_IN_A_PAIR = 0.02, 0.002
# The ranges over which third derivatives take over: degrees apart, and misfit that is not noise.
# Scattered populations 45 and 60 degrees apart are first fitted 43 and 51 degrees apart.
_WIDE, _LEGACY_WIDE = (44.0, 56.0), (55.0, 65.0)
_SCATTERED = (0.01, 0.04)
_ROOM_FOR_A_THIRD = 0.05  # of the energy, left by a pair above the noise
_THREE_BY_CHANCE = 3.0  # standard errors


@dataclass(frozen=True, eq=False)
class Fits:
    """Both models for each of several regions, in the tissue's space. NaN where there is no data.

    `pair` and `shares` have the stronger population first. `found` is the number of populations
    that the data supports. `unexplained` is the share of the energy that one direction and that two
    leave, and `noise` is the part of it that white noise accounts for. `third` is the direction
    of a third population, if one stands out.
    """

    single: Floats
    pair: Floats
    shares: Floats
    unexplained: Floats
    third: Floats
    noise: Floats
    found: NDArray[np.int64]
    is_layered: NDArray[np.bool_]
    is_borderline: NDArray[np.bool_]
    voxels: NDArray[np.int64]


def fit_all(moments: Moments) -> Fits:
    probe, values = moments.probe, moments.values.reshape(-1, *moments.values.shape[-2:])
    n, ndim = len(values), probe.ndim
    fits = Fits(
        np.full((n, ndim), np.nan),
        np.full((n, 2, ndim), np.nan),
        np.full((n, 2), np.nan),
        np.full((n, 2), np.nan),
        third=np.full((n, ndim), np.nan),
        noise=np.full(n, np.nan),
        found=np.zeros(n, np.int64),
        is_layered=np.zeros(n, bool),
        is_borderline=np.zeros(n, bool),
        voxels=np.zeros(n, np.int64),
    )
    for start in track(range(0, n, _REGIONS_AT_ONCE), "Directions"):
        part = slice(start, start + _REGIONS_AT_ONCE)
        _, energy, fits.voxels[part] = misfit_and_energy(Moments(probe, values[part]).plain, probe)
        alive = start + np.flatnonzero(energy > ROUNDING)
        if len(alive):
            _fill(fits, alive, Moments(probe, values[alive]))
    return fits


def _fill(fits: Fits, part: NDArray[np.int64], moments: Moments) -> None:
    probe, sums, white = moments.probe, moments.weighted, moments.probe.white_noise
    alike = np.ones(probe.ndim)
    slopes, single = weakest(*(structure_tensor(s, alike) for s in (sums.second, white.second)))
    pair = fit_pair(sums.second, white.second, single)
    pair, shares = _strongest_first(pair, _shares(moments.plain, pair, probe))
    energy = weakest(sums.second, white.second)[0].mean(axis=1)
    misfit = pair_misfit(sums.second, white.second, pair[:, 0], pair[:, 1])
    left = np.stack([slopes[:, 0] / slopes.mean(axis=1), misfit / energy], axis=1)
    noise = np.minimum(sums.noise, misfit) / energy

    in_tissue = _in_tissue(pair, probe)
    apart = angles.angle_between(in_tissue[:, 0], in_tissue[:, 1])
    allows_scatter = probe.has_third and not probe.is_legacy
    flat = flatness(sums.third, in_tissue, probe) if allows_scatter else np.full_like(apart, np.nan)
    count, is_borderline = count_populations(
        moments, single, pair, apart, shares[:, 1], 1 - left, flat
    )
    if probe.has_third:
        trust = np.interp(apart, _LEGACY_WIDE if probe.is_legacy else _WIDE, (0, 1))
        trust *= np.interp(left[:, 1] - noise, _SCATTERED, (0, 1))
        wide = (trust > 0) & (count == 2)
        refined = refine_pair(sums.third[wide], white.third, pair[wide])
        pair[wide] += trust[wide, None, None] * (refined - pair[wide])

    fits.single[part], fits.pair[part] = _in_tissue(single, probe), _in_tissue(pair, probe)
    fits.shares[part], fits.unexplained[part], fits.noise[part] = shares, left.clip(0, 1), noise
    fits.found[part], fits.is_borderline[part] = count, is_borderline
    if probe.ndim == 3:
        each = partner_energies(sums.second[:, None], white.second, pair)
        in_pair = _is_layered(each, _LAYERED_IN_A_PAIR).any(axis=1) & (count == 2)
        fits.is_layered[part] = _is_layered(slopes, _LAYERED) | in_pair
    poor = left[:, 1] - noise > _ROOM_FOR_A_THIRD
    if allows_scatter and poor.any():
        _fill_three(fits, part[poor], Moments(probe, moments.values[poor]), pair[poor])


def _fill_three(fits: Fits, part: NDArray[np.int64], moments: Moments, pair: Floats) -> None:
    """Where there are three populations, the pair becomes the two strongest."""
    probe = moments.probe
    chance = np.exp(_THREE_BY_CHANCE * standard_error(moments))
    has_three, triple = three_populations(moments.weighted, pair, probe, chance)
    part, triple = part[has_three], triple[has_three]
    shares = shares_of_three(moments.plain.second[has_three], triple, probe)
    triple, shares = _strongest_first(_in_tissue(triple, probe), shares)
    fits.pair[part], fits.third[part] = triple[:, :2], triple[:, 2]
    fits.shares[part] = shares[:, :2] / shares[:, :2].sum(axis=1, keepdims=True)
    fits.found[part] = 2


def _strongest_first(directions: Floats, shares: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(-shares, axis=1, kind="stable")
    directions = np.take_along_axis(directions, order[..., None], axis=1)
    return directions, np.take_along_axis(shares, order, axis=1)


def _is_layered(energies: Floats, limit: float) -> NDArray[np.bool_]:
    lowest, middle, highest = np.moveaxis(energies, -1, 0)
    return (middle - lowest < limit * (highest - lowest)) & (highest > 2 * lowest)


def _in_tissue(directions: Floats, probe: Probe) -> Floats:
    stretched = directions * np.array(probe.spacing)
    return angles.canonical(stretched / np.linalg.norm(stretched, axis=-1, keepdims=True))


def _shares(plain: Sums, pair: Floats, probe: Probe) -> Floats:
    """A derivative along v is blind to family v, so its energy above the noise is family u's."""
    sides, white = np.array(probe.spacing), probe.white_noise.second
    noise = np.minimum(plain.noise, weakest(plain.second, white)[0][:, 0])
    signal = structure_tensor(plain.second - noise[:, None, None] * white, sides**-2.0)
    per_length = pair / np.linalg.norm(pair * sides, axis=-1, keepdims=True)
    energies = np.maximum(quadratic(signal[:, None], per_length[:, ::-1]), 1e-300)
    return energies / energies.sum(axis=1, keepdims=True)
