"""Sparse non-negative least squares, by coordinate descent.

SciPy's `nnls` needs a dense matrix, and its `lsq_linear` gives no exact zeros. Its L-BFGS-B takes
several times as long on tracked streamlines, which are near duplicates (benchmarks/tracking.py).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import warn
from fiji_st._core.progress import report
from fiji_st._kernels.jit import compiler

_MOST_SWEEPS = 20_000
_FULL_SWEEP_EVERY = 5
_FIRST_DENSE = 50  # sweeps
_DENSE = 600  # unknowns
_CHEAP = 3e7  # matrix entries visited; until then there is no reason to stop short
_TIGHT = 1e-7
_ROUNDING = 1e-11  # of the signal's sum of squares, which float32 holds no better

Vector = NDArray[np.float64]


def solve(
    rows: Any,
    signal: Vector,
    costs: Vector | None = None,
    start: Vector | None = None,
    tolerance: float = 3e-4,
) -> tuple[Vector, Vector]:
    """The x ≥ 0 that minimises ½ ‖rowsᵀ x − signal‖² + costs · x, and the residual.

    `rows` is a CSR matrix with a row for each unknown; an infinite cost holds one at 0. The search
    ends when the later half of its sweeps gained less than `tolerance` of the objective. That
    bounds what is left to gain, as long as the error falls like 1 / sweeps or faster.
    """
    count = rows.shape[0]
    costs = np.zeros(count) if costs is None else costs
    squares = row_squares(rows)
    usable = (squares > 0) & np.isfinite(costs)
    costs = np.where(usable, costs, 0.0)
    x = np.zeros(count) if start is None else np.where(usable, start, 0.0)
    matrix = (rows.indptr, rows.indices, rows.data)
    residual = signal.copy()
    _subtract(*matrix, x, residual)
    sizes, random = np.diff(rows.indptr), np.random.default_rng(0)
    floor = _ROUNDING * _square(signal)

    def objective(weights: Vector, misfit: Vector) -> float:
        return 0.5 * _square(misfit) + float((costs * weights).sum())

    history, work, done = [objective(x, residual)], 0, 0.0
    earlier, next_dense = x.copy(), _FIRST_DENSE
    for sweep in range(1, _MOST_SWEEPS + 1):
        # Most weights stay at 0, so they are looked at only now and then.
        is_full = sweep % _FULL_SWEEP_EVERY == 1
        order = random.permutation(np.flatnonzero(usable if is_full else x > 0))
        _sweep(*matrix, squares, costs, order, x, residual)
        work += int(sizes[order].sum()) + len(signal) + 5000
        history.append(objective(x, residual))
        if not is_full:
            continue
        gained = history[sweep // 2] - history[-1]
        enough = (tolerance if work > _CHEAP else _TIGHT) * history[-1] + floor
        if gained <= enough and sweep > 2 * _FULL_SWEEP_EVERY:
            break
        done = (
            max(done, 1 - math.log(max(gained / enough, 1)) / -math.log(tolerance)) if enough else 1
        )
        report("Fitting", min(done, 0.99))

        # Near-duplicate streamlines trade weight very slowly, so the trend is run ahead.
        trial = np.maximum(2 * x - earlier, 0)
        earlier, misfit = x.copy(), residual.copy()
        _subtract(*matrix, trial - x, misfit)
        _sweep(*matrix, squares, costs, random.permutation(np.flatnonzero(trial)), trial, misfit)
        if objective(trial, misfit) < history[-1]:
            x, residual = trial, misfit
        if sweep > next_dense and np.count_nonzero(x) < _DENSE:
            next_dense *= 2
            trial, misfit = (
                _solve_densely(rows, costs, usable, squares, x, residual),
                residual.copy(),
            )
            _subtract(*matrix, trial - x, misfit)
            if objective(trial, misfit) < objective(x, residual):
                x, residual, earlier = trial, misfit, trial.copy()
    else:
        warn(
            f"The fit was still improving after {_MOST_SWEEPS:,} sweeps, so its weights are rough."
        )
    return x, residual


def _solve_densely(
    rows: Any,
    costs: Vector,
    usable: NDArray[np.bool_],
    squares: Vector,
    x: Vector,
    residual: Vector,
) -> Vector:
    """The exact solution among the unknowns that are above 0 or nearest to it."""
    from scipy import linalg, optimize

    pulls = np.where(usable, rows @ residual - costs, -np.inf)
    priority = np.where(x > 0, np.inf, pulls / np.sqrt(np.where(usable, squares, 1)))
    chosen = np.argsort(-priority)[: min(_DENSE, np.count_nonzero(usable))]
    part, norms = rows[chosen].astype(np.float64), np.sqrt(squares[chosen])
    # The small ridge, about the present weights, lets duplicates be factored.
    gram = (part @ part.T).toarray() / np.outer(norms, norms) + 1e-10 * np.eye(len(chosen))
    factor = linalg.cholesky(gram)
    target = factor @ (x[chosen] * norms)
    target += linalg.solve_triangular(factor, pulls[chosen] / norms, trans="T")
    exact = np.zeros_like(x)
    try:
        exact[chosen] = optimize.nnls(factor, target, maxiter=30 * _DENSE)[0] / norms
    except RuntimeError:  # It gave up; the sweeps go on.
        return x
    return exact


def _square(values: Vector) -> float:
    """Without BLAS, whose threads cost more than they give here."""
    return float(np.einsum("i,i", values, values))


def row_squares(rows: Any) -> Vector:
    return _row_squares(rows.indptr, rows.data)


_summing = compiler(fastmath={"reassoc", "contract"})


@_summing
def _row_squares(bounds: NDArray[Any], values: NDArray[np.float32]) -> Vector:
    squares = np.zeros(len(bounds) - 1)
    for row in range(len(squares)):
        for value in values[bounds[row] : bounds[row + 1]]:
            squares[row] += np.float64(value) ** 2
    return squares


@_summing
def _subtract(
    bounds: NDArray[Any], columns: NDArray[Any], values: NDArray[np.float32], x: Vector, out: Vector
) -> None:
    for row in range(len(x)):
        if x[row] != 0:
            for k in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
                out[np.uint64(columns[k])] -= x[row] * values[k]


@_summing
def _sweep(
    bounds: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[np.float32],
    squares: Vector,
    costs: Vector,
    order: NDArray[np.int64],
    x: Vector,
    residual: Vector,
) -> None:
    """Give each unknown in turn its best value."""
    for row in order:
        first, last = np.uint64(bounds[row]), np.uint64(bounds[row + 1])
        pull = -costs[row]
        for k in range(first, last):
            pull += values[k] * residual[np.uint64(columns[k])]
        change = max(pull / squares[row], -x[row])
        if change != 0:
            x[row] += change
            for k in range(first, last):
                residual[np.uint64(columns[k])] -= change * values[k]
