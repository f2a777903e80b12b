"""Minimax fits, which make the largest residual as small as it can be, by a sequence of linear programs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..grammar.operators import Array

_MOST_STEPS = 12  # From a least-squares fit, three or four steps usually reach the optimum.
_MOST_HALVINGS = 6  # A step that overshoots is halved at most this many times.
_CONVERGED = 1e-3  # The fit ends when a step can lower the largest residual by less than this fraction of it.
_RANK_TOLERANCE = 1e-11  # A direction whose singular value is below this fraction of the largest changes nothing.
# A linear program gets this many more rows at a time, until no other row has a larger residual. Few rows decide its
# optimum, and its time grows with their number.
_ROWS_AT_A_TIME = 48


def minimax(linearise: Callable[[Array], tuple[Array, Array]], start: Array) -> Array:
    """Find the constants with the smallest largest residual, near `start`, by the method of Osborne and Watson.

    `linearise(constants)` gives the residuals, and a matrix with a row of the formula's derivatives for each constant.
    """
    constants = start
    residuals, jacobian = linearise(constants)
    for _ in range(_MOST_STEPS if len(start) else 0):
        largest = np.abs(residuals).max()
        if not (0 < largest < np.inf and np.isfinite(jacobian).all()):
            break
        step = largest * _chebyshev_step(jacobian.T, residuals / largest)
        if not np.abs(residuals - step @ jacobian).max() < (1 - _CONVERGED) * largest:
            break
        for halvings in range(_MOST_HALVINGS + 1):
            trial = constants + step / 2**halvings
            residuals, jacobian = linearise(trial)
            if np.abs(residuals).max() < largest:
                constants = trial
                break
        else:
            break
    return constants


def _chebyshev_step(design: Array, residuals: Array) -> Array:
    """Find the step that minimises max|residuals - design @ step|. The residuals are at most 1 in size."""
    # The solver's tolerances are absolute, so it is given orthogonal columns whose entries are of order 1.
    norms = np.linalg.norm(design, axis=0) + 1e-300
    left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
    is_kept = singular > _RANK_TOLERANCE * singular[0]
    basis = left[:, is_kept] * np.sqrt(len(residuals))

    step = np.zeros(basis.shape[1])
    misses = np.abs(residuals)
    rows = np.linspace(0, len(residuals) - 1, _ROWS_AT_A_TIME).astype(int)
    for _ in range(_MOST_STEPS):
        rows = np.union1d(rows, np.argsort(-misses)[:_ROWS_AT_A_TIME])
        step = _solved_on(basis[rows], residuals[rows])
        misses = np.abs(residuals - basis @ step)
        if misses.max() <= (1 + _CONVERGED) * misses[rows].max():
            break
    return np.sqrt(len(residuals)) * (step / singular[is_kept]) @ right[is_kept] / norms


def _solved_on(basis: Array, residuals: Array) -> Array:
    """Solve the linear program: minimise t, subject to -t <= residuals - basis @ step <= t."""
    from scipy.optimize import LinearConstraint, milp

    count = basis.shape[1]
    ones = np.ones((len(basis), 1))
    within = LinearConstraint(np.block([[basis, ones], [-basis, ones]]), np.concatenate([residuals, -residuals]))
    cost = np.append(np.zeros(count), 1.0)
    # With no integer variable, `milp` is SciPy's most direct way to solve a linear program.
    solution = milp(cost, constraints=within, bounds=(-np.inf, np.inf), options={"presolve": False})
    return solution.x[:count] if solution.success else np.zeros(count)
