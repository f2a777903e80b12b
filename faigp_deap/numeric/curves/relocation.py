"""Escapes a local optimum by moving one term at a time to wherever it explains most of what the others leave.

Random starts seldom place five peaks or waves rightly all at once, but they easily place one.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ...grammar.operators import Array
from .curve import Curve, sum_of_squares, usable_slopes
from .descent import best_distinct_places, descend, gauss_newton_step, solve_linear
from .draws import draw_starts
from .groups import group_constants
from .guesses import Guesses
from .structure import linear_constants, term_constants

# Each attempt to move a term (such as one peak) draws this many random values for its nonlinear constants.
_DRAWS = 160
# The random draws for a term are ranked in two ways. This many of the best from each ranking become starting points for
# a fit of all constants.
_ENTRANTS = 2
_STEPS = 8  # The number of Levenberg–Marquardt steps that are taken from each of those starting points.
# The fit that is kept takes at most this many steps to settle.
_STEPS_OF_THE_WINNER = 40
# Redrawing a term's constants counts as an improvement if it lowers the sum of squares by this fraction.
_GAIN = 1e-4
# The search normally ends once every term has been redrawn once with no improvement. While the residuals are
# autocorrelated, every term is redrawn this many times before the search gives up.
_IDLE_SWEEPS_WITH_A_PATTERN = 2
_PATTERN = 2.5  # the least correlation of neighbouring residuals that counts as a pattern, in standard errors
# A term is redrawn at most this many times in all.
_MOST_SWEEPS = 8
# Directions whose singular value is below this fraction of the largest are rounding errors.
_RANK_TOLERANCE = 1e-10


def relocate_terms(curve: Curve, fit: Array, given: Collection[int], seed: int) -> Array:
    """Improve a fit by drawing each term's nonlinear constants anew. The `given` constants are never drawn."""
    linear = linear_constants(curve)
    movable = [index for index in range(len(fit)) if index not in linear and index not in given]
    moves = _moves(curve, movable)
    if len(moves) < 2 or not curve.errors(fit) < np.inf:
        return fit
    rng = np.random.default_rng(seed)
    fit = descend(curve, fit[None], _STEPS_OF_THE_WINNER, linear, settles=True)[0]
    idle = 0
    for term, rows in moves * _MOST_SWEEPS:
        error = float(curve.errors(fit))
        patience = len(moves) * (_IDLE_SWEEPS_WITH_A_PATTERN if has_correlated_residuals(curve, fit) else 1)
        if idle >= patience or curve.is_nearly_exact(fit):
            break
        entrants = solve_linear(curve, _new_places(rows, fit, term, linear, rng), linear)
        ends = descend(curve, entrants, _STEPS, linear)
        errors = curve.errors(ends)
        if errors.min() < error:
            fit = descend(curve, ends[[errors.argmin()]], _STEPS_OF_THE_WINNER, linear, settles=True)[0]
        idle = 0 if curve.errors(fit) < error * (1 - _GAIN) else idle + 1
    return fit


def has_correlated_residuals(curve: Curve, fit: Array) -> bool:
    """Whether the residuals of neighbouring rows are correlated, when the rows are sorted by their columns."""
    residuals = curve.residuals(fit)[np.lexsort(curve.X.T)]
    error = residuals @ residuals
    return bool(residuals[1:] @ residuals[:-1] * np.sqrt(len(residuals)) > _PATTERN * error)


def _moves(curve: Curve, movable: list[int]) -> list[tuple[list[int], Curve]]:
    """List the sets of constants that are drawn together, each with the rows that it acts on.

    The nonlinear constants of a term, such as a peak's centre and width, are one set. Those that have a separate value
    in each group of rows make one set for each group.
    """
    terms = term_constants(curve, movable)
    moves = []
    for rows, constants in group_constants(curve):
        moves += [(term, rows) for term in term_constants(curve, constants.intersection(movable))]
        terms = [[index for index in term if index not in constants] for term in terms]
    return moves + [(term, curve) for term in terms if term]


def _new_places(curve: Curve, fit: Array, term: list[int], linear: list[int], rng: np.random.Generator) -> Array:
    """Draw the constants of one term anew, and give the few draws that promise the best fit.

    The draws are screened twice. One screen refits only the linear constants for each draw, and so finds a feature that
    the fit has missed. The other also lets the other terms shift a little, and so finds a feature that one of them has
    stretched to cover.
    """
    known = {index: float(value) for index, value in enumerate(fit) if index not in term}
    draws = draw_starts(curve, known, (), Guesses(_DRAWS, -curve.residuals(fit), rng))
    roots = np.sqrt(curve.weights)
    constants = {index: np.full(1, 0.0 if index in linear else value) for index, value in known.items()}
    constants |= {index: draws[:, index, None] for index in term}
    values, slopes = curve.template.values_and_slopes(curve.X, constants, linear)
    # A derivative that depends on the redrawn constants has a row for each draw. The others are one-dimensional.
    changing = [index for index in slopes if slopes[index].ndim > 1]
    columns = np.empty((_DRAWS, 1 + len(changing), len(roots)))
    columns[:, 0] = roots * (values - curve.y)
    for place, index in enumerate(changing, 1):
        columns[:, place] = roots * slopes[index]
    is_finite = np.isfinite(columns).all(axis=(1, 2))
    columns = usable_slopes(columns)
    all_slopes = curve.linearise(fit)[1]
    chosen: set[int] = set()
    for adapting in (linear, known):
        steady = all_slopes[[index for index in adapting if index not in changing]]
        errors = np.where(is_finite, _errors_after_projection(columns, steady), np.inf)
        chosen.update(best_distinct_places(errors, _ENTRANTS).tolist())
    return draws[sorted(chosen)]


def _errors_after_projection(columns: Array, steady: Array) -> Array:
    """For each matrix in `columns`, regress its first row on its other rows and on the rows of `steady`.

    Return the residual sum of squares of each regression.
    """
    norms = np.linalg.norm(steady, axis=1)
    if norms.any():
        _, sizes, basis = np.linalg.svd(steady[norms > 0] / norms[norms > 0, None], full_matrices=False)
        basis = basis[sizes > _RANK_TOLERANCE * sizes[0]]
        flat = columns.reshape(-1, columns.shape[-1])
        columns = (flat - (flat @ basis.T) @ basis).reshape(columns.shape)
    residuals = columns[:, 0]
    slopes = columns[:, 1:]
    coefficients = gauss_newton_step(np.zeros(slopes.shape[:2]), residuals, slopes, _RANK_TOLERANCE, None)
    return sum_of_squares(residuals + (coefficients[:, None] @ slopes)[:, 0])
