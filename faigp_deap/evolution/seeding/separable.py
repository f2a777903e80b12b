"""A seeder for varying-coefficient models, y = m₁·f₁(u) + m₂·f₂(u), where each m is a monomial in the other variables.

First, polynomials in u stand in for the functions, and the monomials' exponents are fitted. Then each function is
chosen from the term library while the others remain polynomials, so that an error in one does not spoil the choice of
another.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...grammar.algebra import ONE, add, multiply
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.compiled.projection import orthonormal
from ...task.base import Task
from ..basis.compounds import monomial
from ..basis.library import Library
from ..basis.sparse_regression import beam_search, least_squares
from ..context import SearchContext
from .power_law import leading_powers

# The seeder uses this many rows, which is enough for three polynomials of the finer degree.
_ROWS = 200
# The seeder needs at least this many rows. On fewer, its polynomials would fit anything.
_FEWEST_ROWS = 80
# It takes at most this many columns. With more, a random start seldom leads to the right exponents.
_MOST_COLUMNS = 8
_SHARED_COLUMNS = 4  # how many columns one call tries as u
_MONOMIAL_COUNTS = (2, 2, 2, 3)  # each try draws its number of terms from these
# Each try draws one of these, as the standard deviation of the starting exponents about those of the best power law.
_SPREADS = (0.5, 1.2)
_MOST_TERMS = 3  # the most library terms in one function
_BEAM_WIDTH = 20  # how many subsets of terms the forward selection keeps at each step
# Each unit of a term's complexity cost has to lower the log of the residual sum of squares by this much.
_PARSIMONY = 0.2
_ROUGH_DEGREE = 6  # the polynomials' degree while the exponents are fitted
_FINE_DEGREE = 12  # their degree while a function is chosen, which needs more precision
_STEPS = 20  # the most Gauss–Newton steps for the exponents
# The model is accepted only if every exponent comes within this distance of a multiple of 1/2.
_NEARLY_EXACT = 0.08


def varying_coefficients(context: SearchContext) -> Iterator[Program]:
    """Try a few columns as the shared variable u, and propose the first model whose exponents come out simple."""
    columns = context.space.columns
    rng = context.rng
    signed = [column for column in columns if not context.space.positive[column]]
    if not (1 < len(columns) <= _MOST_COLUMNS and len(context.setup.table) >= _FEWEST_ROWS and len(signed) <= 1):
        return
    task = context.setup.table.head(_ROWS)
    leading = dict(leading_powers(context))
    view = task.view
    for shared in signed or rng.sample(columns, min(len(columns), _SHARED_COLUMNS)):
        others = [column for column in columns if column != shared]
        u = view.columns[shared]
        weights = view.root_weights
        logs = view.log_columns[others]
        if not (np.ptp(u) > 0 and np.isfinite(logs).all()):
            continue
        logs = logs - logs.mean(axis=1, keepdims=True)
        polynomials = chebvander(2 * (u - u.min()) / np.ptp(u) - 1, _FINE_DEGREE).T * weights
        spread = rng.choice(_SPREADS)
        count = rng.choice(_MONOMIAL_COUNTS)
        start = [[rng.gauss(leading.get(column, 0), spread) for column in others] for _ in range(count)]
        fitted = _exponents(np.array(start), logs, polynomials[: _ROUGH_DEGREE + 1], view.response * weights)
        exact = np.round(2 * fitted) / 2 if context.space.real_exponents else np.round(fitted)
        if np.abs(fitted - exact).max() < _NEARLY_EXACT and len(np.unique(exact, axis=0)) == len(exact):
            outsides = [monomial(list(zip(others, row))) for row in exact.tolist()]
            factors = task.values(outsides)
            library = Library(task, context.space, context.motifs, context.sampler_of([shared]), rng)
            functions = [_function(index, factors, polynomials, library, task) for index in range(len(factors))]
            yield add([multiply(pair, signless=True) for pair in zip(outsides, functions)])
            return


def _exponents(exponents: Array, logs: Array, polynomials: Array, target: Array) -> Array:
    """Fit the monomials' exponents by damped Gauss–Newton steps, and return a row of them for each monomial.

    `exponents` is the start, and `logs` has the logarithms of the columns. The polynomials' coefficients are solved for
    exactly at each step (variable projection).
    """
    best = exponents
    least = np.inf
    damping = 1e-2
    slopes = np.zeros((exponents.size, len(target)))
    residual = target
    for _ in range(_STEPS):
        with np.errstate(all="ignore"):
            blocks = np.exp(exponents @ logs)[:, None] * polynomials
            span = blocks.reshape(-1, len(target))
            parts = np.einsum("kj,kjn->kn", least_squares(span, target).reshape(len(blocks), -1), blocks)
            left = target - parts.sum(axis=0)
        if left @ left < least and np.isfinite(span).all():
            has_settled = np.abs(exponents - best).max() < 1e-3 and least < np.inf
            best = exponents
            least = left @ left
            residual = left
            damping = damping / 10
            if has_settled:
                break
            basis = orthonormal(span)
            slopes = (parts[:, None] * logs).reshape(-1, len(target))
            slopes -= (slopes @ basis.T) @ basis
        else:
            damping *= 30
        gram = slopes @ slopes.T
        step = np.linalg.solve(gram + (damping * np.trace(gram) + 1e-300) * np.eye(len(gram)), slopes @ residual)
        exponents = best + np.clip(step, -1, 1).reshape(best.shape)
    return best


def _function(index: int, factors: Array, polynomials: Array, library: Library, task: Task) -> Program:
    """Choose the function of u that multiplies monomial number `index`, as a sum of up to three library terms.

    `factors` has the values of all the monomials. The other monomials are multiplied by free polynomials.
    """
    weights = task.view.root_weights
    target = task.view.response * weights
    span = orthonormal(np.vstack([factor * polynomials for factor in np.delete(factors, index, axis=0)]))
    offers = [(np.inf, ONE)]
    for terms in (library.monomials, library.simple, library.everything):
        columns = terms.values * (factors[index] * weights)
        for subset in beam_search(columns, terms.costs, target, span, _MOST_TERMS, _BEAM_WIDTH, _PARSIMONY):
            rows = np.vstack([columns[subset], span])
            solution = least_squares(rows, target)
            squares = np.sum((target - solution @ rows) ** 2) + 1e-16 * (target @ target) + 1e-300
            function = add(map(terms.term, subset, solution.tolist()))
            offers.append((float(np.log(squares) + terms.costs[subset].sum()), function))
    return min(offers, key=lambda offer: offer[0])[1]
