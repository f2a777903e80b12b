"""Seeders for polynomials and their ratios. If y = P/Q, then y·Q = P is linear in the coefficients of P and Q."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, multiply, power, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ..basis.sparse_regression import beam_search, least_squares
from ..context import SearchContext

# The degree of a polynomial, or of a numerator and a denominator together, is at most this. Few laws go higher.
_HIGHEST_DEGREE = 10
_LARGEST_DEGREE_GAP = 2  # the most by which the degrees of a numerator and a denominator may differ
_USABLE_ROWS = 0.6  # the constants number at most this fraction of the rows, so that some rows are left to test the fit
# The Sanathanan–Koerner iteration makes only this many passes, since it only has to give a good start.
_REWEIGHTINGS = 3
_MOST_TERMS = 6  # the most terms in a sparse ratio
_ROWS_FOR_EACH_TERM = 3  # each of them needs this many rows
_BEAM_WIDTH = 10  # how many subsets of terms the forward selection keeps at each step
# Each unit of a term's complexity cost (a plain variable costs 1) has to lower the log of the residual sum of squares
# by one of these amounts. Each call draws one at random.
_PARSIMONIES = (0.1, 0.3)
_SURCHARGE_BELOW_THE_LINE = 0.5  # the extra cost of a term in the denominator, where a variable costs 1
_FROM_MONOMIALS_ALONE = 0.6  # the probability that the numerator is made of monomials only
_UNDER_A_ROOT = 0.2  # the probability that the ratio is fitted to y², and proposed under a square root


def _is_exact(values: Array, target: Array) -> bool:
    """Whether `values` equal the target up to rounding errors, so that a higher degree could add nothing."""
    return bool(np.sum((values - target) ** 2) < 1e-26 * (target @ target))


def polynomials(context: SearchContext) -> Iterator[Program]:
    """Propose the least-squares polynomial of each degree, without products of different variables."""
    view = context.view
    columns = context.space.columns
    weights = view.root_weights
    for degree in range(2, min(_HIGHEST_DEGREE // len(columns) + 1, len(weights) // (2 * len(columns))) + 1):
        powers = [(columns[0], 0), *((column, p) for column in columns for p in range(1, degree + 1))]
        with np.errstate(all="ignore"):
            rows = np.array([view.columns[column] ** p for column, p in powers]) * weights
        solution = least_squares(rows, view.response * weights)
        yield add(map(scale, [variable(*each) for each in powers], solution.tolist()))
        if _is_exact(solution @ rows, view.response * weights):
            return


def ratios_in_one_variable(context: SearchContext) -> Iterator[Program]:
    """Propose ratios of polynomials of each pair of degrees, if there is only one column.

    Fitting y·Q = P weights each row by Q. The Sanathanan–Koerner iteration undoes that, by dividing the weights by the
    previous pass's Q.
    """
    if len(context.space.columns) > 1:
        return
    view = context.view
    column = context.space.columns[0]
    with np.errstate(all="ignore"):
        rows = view.columns[column] ** np.arange(_HIGHEST_DEGREE)[:, None]
    powers = [variable(column, p) for p in range(_HIGHEST_DEGREE)]
    most = min(_HIGHEST_DEGREE, int(_USABLE_ROWS * len(view.response)) - 1)
    for below, above in sorted(itertools.product(range(1, most + 1), range(most)), key=sum):
        if above + below > most or abs(above - below) > _LARGEST_DEGREE_GAP:
            continue
        weights = view.root_weights
        for _ in range(_REWEIGHTINGS):
            with np.errstate(all="ignore"):
                system = np.vstack([rows[: above + 1], -view.response * rows[1 : below + 1]]) * weights
                solution = least_squares(system, view.response * weights)
                if is_exact := _is_exact(solution @ system, view.response * weights):
                    break
                weights = view.root_weights / np.abs(1 + solution[above + 1 :] @ rows[1 : below + 1])
        numerator = add(map(scale, powers, solution[: above + 1].tolist()))
        denominator = add([ONE, *map(scale, powers[1:], solution[above + 1 :].tolist())])
        yield multiply([numerator, power(denominator, -1)])
        if is_exact:
            return


def sparse_ratio(context: SearchContext) -> Iterator[Program]:
    """Propose ratios with few terms, by sparse regression on y·(1 + Q) = P, or on the same equation for y²."""
    view = context.view
    rng = context.rng
    terms = context.library.monomials if context.chance(_FROM_MONOMIALS_ALONE) else context.library.everything
    root = 0.5 if context.space.real_exponents and context.chance(_UNDER_A_ROOT) else 1
    y = view.response ** (1 / root)
    weights = view.root_weights / (
        1 if root == 1 else np.abs(view.response) + np.median(np.abs(view.response)) + 1e-300
    )
    # The denominator takes only monomials. The constant is left out, because y times 1 would explain y perfectly.
    monomials = context.library.monomials
    columns = np.vstack([terms.values, -y * monomials.values[1:]]) * weights
    costs = np.append(terms.costs, monomials.costs[1:] + _SURCHARGE_BELOW_THE_LINE)
    steps = min(_MOST_TERMS, len(y) // _ROWS_FOR_EACH_TERM)
    for subset in beam_search(columns, costs, y * weights, columns[:0], steps, _BEAM_WIDTH, rng.choice(_PARSIMONIES)):
        picks = list(zip(subset, least_squares(columns[subset], y * weights).tolist()))
        above = add([terms.term(index, c) for index, c in picks if index < len(terms)])
        below = add([ONE, *(monomials.term(index - len(terms) + 1, c) for index, c in picks if index >= len(terms))])
        yield power(multiply([above, power(below, -1)]), root, signless=True)
