"""One direction or two from moments, for many regions at once.

Each fit minimises a misfit over what white noise would give along the same directions, so that
noise raises the misfit everywhere alike and pulls no direction towards itself.
"""

import itertools

import numpy as np

from fiji_st.crossing._probe import Floats, derivatives

_JUMPS = 4
_POLISHES = 6
_NUDGE = np.array([0.07, -0.03, 0.01])  # any small, lopsided vector serves


def weakest(covariance: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Ascending eigenvalues of the pencil, and the unit vector of the least aᵀCa / aᵀNa."""
    whitener = np.linalg.inv(np.linalg.cholesky(noise))
    values, vectors = np.linalg.eigh(whitener @ covariance @ whitener.mT)
    return values, _unit((whitener.mT @ vectors[..., :1])[..., 0])


def pair_misfit(hessian: Floats, noise: Floats, u: Floats, v: Floats) -> Floats:
    """The energy of (u·∇)(v·∇)I, as the variance of the white noise that would give as much."""
    operator = operator_of(u, v)
    return quadratic(hessian, operator) / quadratic(noise, operator)


def operator_of(u: Floats, v: Floats) -> Floats:
    """The weights of the Hessian's entries in (u·∇)(v·∇)."""
    return (_times(u) @ v[..., None])[..., 0]


def quadratic(matrix: Floats, vector: Floats) -> Floats:
    return (vector[..., None, :] @ matrix @ vector[..., None])[..., 0, 0]


def fit_pair(hessian: Floats, noise: Floats, single: Floats) -> Floats:
    """The directions (regions, 2, ndim) with the least `pair_misfit`.

    The weakest eigenvector of the Hessian's covariance is the symmetric product of u and v. In 3D
    that product has rank 2, which the eigenvector of noisy data has not, so the search goes on
    among the products. It starts both from the eigenvector and from the `single` direction.
    """
    ndim = single.shape[-1]
    starts = [_factor(weakest(hessian, noise)[1], ndim)[0], single]
    found = np.stack([_descend(hessian, noise, start) for start in starts])
    misfits = pair_misfit(hessian, noise, found[..., 0, :], found[..., 1, :])
    return found[misfits.argmin(axis=0), np.arange(len(single))]


def fit_double(hessian: Floats, noise: Floats, starts: list[Floats]) -> Floats:
    """The direction whose `pair_misfit` with itself is least, sought from each of `starts`."""
    best = np.stack(starts)
    least = pair_misfit(hessian, noise, best, best)
    for _ in range(_POLISHES):
        partner = _partner(hessian, noise, best)
        partner *= np.where(np.vecdot(partner, best) < 0, -1, 1)[..., None]
        for trial in [_unit(best + step * (partner - best)) for step in (0.4, 0.1, 0.01)]:
            misfit = pair_misfit(hessian, noise, trial, trial)
            best = np.where((misfit < least)[..., None], trial, best)
            least = np.minimum(misfit, least)
    return best[least.argmin(axis=0), np.arange(best.shape[1])]


def refine_pair(third: Floats, noise: Floats, pair: Floats) -> Floats:
    """Solve (u·∇)(v·∇)²I = 0 for each direction u in turn.

    Fibers that scatter about v then leak less into the estimate of u. Scattered populations more
    than about 50 degrees apart come out truer; nearer ones would be pushed apart.
    """
    refined = pair
    for _ in range(_JUMPS):
        times = _times(*[refined[:, ::-1]] * 2)
        refined = weakest(times.mT @ third[:, None] @ times, times.mT @ noise @ times)[1]
    return refined * np.where(np.vecdot(refined, pair) < 0, -1, 1)[..., None]


def fit_triple(third: Floats, noise: Floats, pair: Floats) -> tuple[Floats, Floats]:
    """The three directions with the least (u·∇)(v·∇)(w·∇)I, and that misfit as in `pair_misfit`."""
    # The nudge leaves the saddle on which a pair rests between populations of equal strength.
    found = list(np.moveaxis(pair + _NUDGE[: pair.shape[-1]], 1, 0))
    for _ in range(3 * _POLISHES):
        times = _times(*found[-2:])
        misfits, best = weakest(times.mT @ third @ times, times.mT @ noise @ times)
        found.append(best)
    return np.stack(found[-3:], axis=1), misfits[:, 0]


def third_derivative(along: Floats) -> Floats:
    """The weights of the third derivatives in (u·∇)³."""
    return (_times(along, along) @ along[..., None])[..., 0]


def structure_tensor(hessian: Floats, weights: Floats) -> Floats:
    """The summed structure tensors of the gradient's components, which even shading cannot tilt."""
    times = _times(np.diag(np.sqrt(weights)))
    return np.einsum("jai,...ab,jbk->...ik", times, hessian, times, optimize=hessian.ndim > 2)


def _descend(hessian: Floats, noise: Floats, u: Floats) -> Floats:
    v = _partner(hessian, noise, u)
    if u.shape[-1] == 3:
        for _ in range(_JUMPS):
            a, b = _jump(hessian, noise, u, v)
            better = pair_misfit(hessian, noise, a, b) < pair_misfit(hessian, noise, u, v)
            u = _partner(hessian, noise, np.where(better[:, None], b, v))
            v = _partner(hessian, noise, u)
    for _ in range(_POLISHES):
        u = _partner(hessian, noise, v)
        v = _partner(hessian, noise, u)
    return np.stack([u, v], axis=1)


def partner_energies(hessian: Floats, noise: Floats, u: Floats) -> Floats:
    """The structure tensor's eigenvalues, ascending, for what is left once family u is removed."""
    times = _times(u)
    return weakest(times.mT @ hessian @ times, times.mT @ noise @ times)[0]


def stray_operator(hessian: Floats, noise: Floats, u: Floats) -> Floats:
    """The operator (u·∇)(w·∇) with the most energy: what shows of fibers that stray from u."""
    times = _times(u)
    return operator_of(u, weakest(-times.mT @ hessian @ times, times.mT @ noise @ times)[1])


def _partner(hessian: Floats, noise: Floats, u: Floats) -> Floats:
    """The best second direction for a given first."""
    times = _times(u)
    return weakest(times.mT @ hessian @ times, times.mT @ noise @ times)[1]


def _jump(hessian: Floats, noise: Floats, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Move both directions at once, since taking turns crawls when they are close."""
    tangents = np.linalg.svd(np.concatenate([_times(u), _times(v)], axis=-1))[0][..., :5]
    weights = weakest(tangents.mT @ hessian @ tangents, tangents.mT @ noise @ tangents)[1]
    return _factor((tangents @ weights[..., None])[..., 0], 3)


def _times(*others: Floats) -> Floats:
    """The matrix that takes u to the weights of the derivatives in (u·∇)(v·∇)…, for these v."""
    *regions, ndim = others[0].shape
    entries = derivatives(ndim, 1 + len(others))
    matrix = np.zeros((*regions, len(entries), ndim))
    for first, *rest in itertools.product(range(ndim), repeat=1 + len(others)):
        weight = np.prod([v[..., axis] for v, axis in zip(others, rest, strict=True)], axis=0)
        matrix[..., entries.index(tuple(sorted([first, *rest]))), first] += weight
    return matrix


def _factor(operator: Floats, ndim: int) -> tuple[Floats, Floats]:
    """u and v from uvᵀ + vuᵀ, whose outer eigenvectors are u + v and u − v."""
    matrix = np.zeros((len(operator), ndim, ndim))
    matrix[:, *np.transpose(derivatives(ndim, 2))] = operator
    values, vectors = np.linalg.eigh(matrix + matrix.mT)
    plus = vectors[..., -1] * np.sqrt(np.maximum(values[:, -1:], 0))
    minus = vectors[..., 0] * np.sqrt(np.maximum(-values[:, :1], 0))
    return _unit(plus + minus), _unit(plus - minus)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
