"""Polynomials and their ratios. y·Q = P is linear in the coefficients of both."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ...grammar.algebra import ONE, add, multiply, power, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ..basis.sparse_regression import beam_search, least_squares
from ..context import SearchContext

_HIGHEST_DEGREE = 10  # of a polynomial, or of both sides of a ratio together
_LARGEST_DEGREE_GAP = 2  # between the sides of a ratio
_USABLE_ROWS = 0.6  # the most constants for each row
_REWEIGHTINGS = 3
_MOST_TERMS, _ROWS_FOR_EACH_TERM, _BEAM_WIDTH = 6, 3, 10
_PARSIMONIES = (0.1, 0.3)
_SURCHARGE_BELOW_THE_LINE = 0.5
# The share of calls that take each way.
_FROM_MONOMIALS_ALONE = 0.6
_UNDER_A_ROOT = 0.2


def _is_exact(values: Array, target: Array) -> bool:
    """Whether only rounding errors are left, so that higher degrees would add nothing but common factors."""
    return bool(np.sum((values - target) ** 2) < 1e-26 * (target @ target))


def polynomials(context: SearchContext) -> Iterator[Program]:
    """Polynomials of each degree, in each variable separately."""
    view, columns = context.view, context.space.columns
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
    """Ratios of polynomials, by Sanathanan–Koerner iteration: each pass divides out the last denominator."""
    if len(context.space.columns) > 1:
        return
    view, column = context.view, context.space.columns[0]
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
    """Sparse ratios, from y^q·(1 + a few terms) = a few terms, for q of 1 or 2."""
    view, rng = context.view, context.rng
    terms = context.library.monomials if context.chance(_FROM_MONOMIALS_ALONE) else context.library.everything
    root = 0.5 if context.space.real_exponents and context.chance(_UNDER_A_ROOT) else 1
    y = view.response ** (1 / root)
    weights = view.root_weights / (
        1 if root == 1 else np.abs(view.response) + np.median(np.abs(view.response)) + 1e-300
    )
    # Only monomials go below the line, and not the constant, which would explain y by itself.
    monomials = context.library.monomials
    columns = np.vstack([terms.values, -y * monomials.values[1:]]) * weights
    costs = np.append(terms.costs, monomials.costs[1:] + _SURCHARGE_BELOW_THE_LINE)
    steps = min(_MOST_TERMS, len(y) // _ROWS_FOR_EACH_TERM)
    for subset in beam_search(columns, costs, y * weights, columns[:0], steps, _BEAM_WIDTH, rng.choice(_PARSIMONIES)):
        picks = list(zip(subset, least_squares(columns[subset], y * weights).tolist()))
        above = add([terms.term(index, c) for index, c in picks if index < len(terms)])
        below = add([ONE, *(monomials.term(index - len(terms) + 1, c) for index, c in picks if index >= len(terms))])
        yield power(multiply([above, power(below, -1)]), root, signless=True)
