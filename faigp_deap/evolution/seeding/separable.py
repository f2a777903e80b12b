"""Sums whose terms are each a monomial times a function of one shared variable: y = m₁·f₁(u) + m₂·f₂(u).

With polynomials standing in for the functions, the monomials' exponents are a small nonlinear fit. Once they are
known, each function is picked from the library while the others stay polynomials, so that none hides another.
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

_ROWS, _FEWEST_ROWS = 200, 80
_MOST_COLUMNS, _SHARED_COLUMNS = 8, 4
_MONOMIAL_COUNTS = (2, 2, 2, 3)
_SPREADS = (0.5, 1.2)  # of the starting exponents about those of the nearest power law
_MOST_TERMS, _BEAM_WIDTH, _PARSIMONY = 3, 20, 0.2
_ROUGH_DEGREE, _FINE_DEGREE = 6, 12
_STEPS = 20
# Exponents this near to multiples of 1/2 bear the form out.
_NEARLY_EXACT = 0.08


def varying_coefficients(context: SearchContext) -> Iterator[Program]:
    """Try a few columns as the shared variable, and give the first sum whose exponents come out simple."""
    columns, rng = context.space.columns, context.rng
    signed = [column for column in columns if not context.space.positive[column]]
    if not (1 < len(columns) <= _MOST_COLUMNS and len(context.setup.table) >= _FEWEST_ROWS and len(signed) <= 1):
        return
    task, leading = context.setup.table.head(_ROWS), dict(leading_powers(context))
    view = task.view
    for shared in signed or rng.sample(columns, min(len(columns), _SHARED_COLUMNS)):
        others = [column for column in columns if column != shared]
        u, weights, logs = view.columns[shared], view.root_weights, view.log_columns[others]
        if not (np.ptp(u) > 0 and np.isfinite(logs).all()):
            continue
        logs = logs - logs.mean(axis=1, keepdims=True)
        polynomials = chebvander(2 * (u - u.min()) / np.ptp(u) - 1, _FINE_DEGREE).T * weights
        spread, count = rng.choice(_SPREADS), rng.choice(_MONOMIAL_COUNTS)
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
    """One row for each monomial, by damped Gauss-Newton steps with the polynomials projected out."""
    best, least, damping = exponents, np.inf, 1e-2
    slopes, residual = np.zeros((exponents.size, len(target))), target
    for _ in range(_STEPS):
        with np.errstate(all="ignore"):
            blocks = np.exp(exponents @ logs)[:, None] * polynomials
            span = blocks.reshape(-1, len(target))
            parts = np.einsum("kj,kjn->kn", least_squares(span, target).reshape(len(blocks), -1), blocks)
            left = target - parts.sum(axis=0)
        if left @ left < least and np.isfinite(span).all():
            has_settled = np.abs(exponents - best).max() < 1e-3 and least < np.inf
            best, least, residual, damping = exponents, left @ left, left, damping / 10
            if has_settled:
                break
            basis, slopes = orthonormal(span), (parts[:, None] * logs).reshape(-1, len(target))
            slopes -= (slopes @ basis.T) @ basis
        else:
            damping *= 30
        gram = slopes @ slopes.T
        step = np.linalg.solve(gram + (damping * np.trace(gram) + 1e-300) * np.eye(len(gram)), slopes @ residual)
        exponents = best + np.clip(step, -1, 1).reshape(best.shape)
    return best


def _function(index: int, factors: Array, polynomials: Array, library: Library, task: Task) -> Program:
    """What goes with one of the monomials: the sum of up to three terms that best trades fit against cost."""
    weights = task.view.root_weights
    target = task.view.response * weights
    span = orthonormal(np.vstack([factor * polynomials for factor in np.delete(factors, index, axis=0)]))
    offers = [(np.inf, ONE)]
    for terms in (library.monomials, library.simple, library.everything):
        columns = terms.values * (factors[index] * weights)
        for subset in beam_search(columns, terms.costs, target, span, _MOST_TERMS, _BEAM_WIDTH, _PARSIMONY):
            rows = np.vstack([columns[subset], span])
            solution = least_squares(rows, target)
            misfit = np.sum((target - solution @ rows) ** 2) + 1e-16 * (target @ target) + 1e-300
            function = add(map(terms.term, subset, solution.tolist()))
            offers.append((float(np.log(misfit) + terms.costs[subset].sum()), function))
    return min(offers, key=lambda offer: offer[0])[1]
