"""Proposes "rates": right-hand sides f for one equation dx/dt = f of a system.

They are found by sparse regression on a library of terms, in weak form: the equation is integrated over time, so that
no derivative has to be estimated from the data.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...grammar.algebra import (
    ONE,
    add,
    apply,
    constant,
    factors_of,
    multiply,
    power,
    scale,
    terms_of,
    variable,
    with_coefficient,
)
from ...grammar.operators import VARIABLE, Array, Operator
from ...grammar.program import Program
from ...task.dynamics.integrals import WeakForm
from ...task.space.search_space import SearchSpace
from .sparse_regression import backward_elimination, beam_search

# The library's monomials have at most this degree.
_HIGHEST_DEGREE = 4
# A degree above 2 is left out if it would bring the number of monomials above this.
_MOST_MONOMIALS = 70
# A proposed right-hand side of dx/dt = f has at most this many terms with a constant inside, such as exp(c·x), since
# those are slow to fit.
_MOST_NONLINEAR = 3
# `rates_around_curves` adds at most this many monomials to a nonlinear term.
_MOST_BESIDE = 3
# The forward selection in `rates_around_curves` keeps this many subsets of terms at each step. That is few, because it
# runs once for each nonlinear term.
_NARROW_BEAM = 8
# Terms that combine a function with a second column are offered only if there are at most this many columns.
_FEW_COLUMNS = 4
# These functions are offered with specially chosen arguments, such as exp(-x), or log(x) only for a positive x. Every
# other function is simply applied to each column.
_APART = "sin", "cos", "exp", "log"
# An exponential is offered only if its argument stays below this over the column's range.
_STEEPEST = 30
# Saturating curves start with their half-saturation point at these fractions of the column's largest value.
_HALF_WAY = math.exp(-2.5), math.exp(-0.7)
# A proposed right-hand side of dx/dt = f has at most this many terms.
_LONGEST_SUM = 7
# When a new right-hand side keeps terms of the current one, at most this many further terms are added to them.
_MOST_ADDED = 2
# The sparse regression keeps this many subsets of each size.
_BEAM_WIDTH = 24
# A polynomial is proposed as exact if it leaves less than one of these fractions of the integrals' sum of squares.
_EXACT_SHARES = 1e-7, 1e-11
# An exact polynomial is proposed only if it needs at most this many terms.
_LONGEST_POLYNOMIAL = 10


def plain_terms(space: SearchSpace) -> list[Program]:
    """List the terms with no constant inside: monomials, and the sines and cosines of the columns.

    If there are at most `_FEW_COLUMNS` columns, terms such as sin(x)·cos(y) and sin(x - y) are included too.
    """
    columns = [variable(column) for column in space.columns]
    terms = [ONE]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if degree <= 2 or math.comb(len(columns) + degree, degree) <= _MOST_MONOMIALS:
            terms += map(multiply, itertools.combinations_with_replacement(columns, degree))
    waves = _applied(space, ("sin", "cos"), columns)
    if len(columns) <= _FEW_COLUMNS:
        terms += map(multiply, itertools.combinations_with_replacement(waves, 2))
        differences = [add([first, scale(second, -1)]) for first, second in itertools.combinations(columns, 2)]
        terms += _applied(space, ("sin", "cos"), differences)
    return terms + waves


def curved_terms(space: SearchSpace) -> list[Program]:
    """List the functions of one column that `plain_terms` leaves out, such as exp(-x) and x/(c + x).

    If there are at most `_FEW_COLUMNS` columns, these functions, and sines and cosines, are also listed times a column.
    Sines and cosines are then also listed divided by a positive column.
    """
    curves = [curve for column in space.columns for curve in _curves(space, column)]
    if len(space.columns) > _FEW_COLUMNS:
        return curves
    factors = [variable(column) for column in space.columns]
    divisors = [variable(column, -1) for column in space.columns if space.box[column][0] > 0]
    waves = _applied(space, ("sin", "cos"), factors)
    pairs = [*itertools.product(curves + waves, factors), *itertools.product(waves, divisors)]
    return curves + list(map(multiply, pairs))


def _applied(space: SearchSpace, names: Sequence[str], arguments: Sequence[Program]) -> list[Program]:
    """Apply each of the named functions that the search space allows to each argument."""
    return [apply(function, [each]) for name in names if (function := space.operator(name)) for each in arguments]


def _curves(space: SearchSpace, column: int) -> Iterator[Program]:
    """Yield functions of one column: the search space's own, saturating ratios and a logistic step.

    The constants inside them are starting values, which are fitted later.
    """
    x = variable(column)
    (low, high) = space.box[column]
    size = max(high, -low)
    yield from _applied(
        space, [each.name for each in space.functions if each.arity == 1 and each.name not in _APART], [x]
    )
    yield from _applied(
        space, ["exp"], [scale(x, rate) for rate in (1, -1, -math.e / size) if abs(rate) * size < _STEEPEST]
    )
    if low > 0:
        yield from (
            variable(column, -1),
            *_applied(space, ["log"], [x]),
            *[variable(column, 0.5)] * space.real_exponents,
        )
    for exponent, share in itertools.product((1, 2) if low >= 0 else (2,), _HALF_WAY):
        falling = power(add([constant((share * size) ** exponent), variable(column, exponent)]), -1)
        yield from (falling, multiply([variable(column, exponent), falling]))
    for step in _applied(space, ["exp"], [scale(add([x, constant(-(low + high) / 2)]), math.pi / (high - low))]):
        yield power(add([ONE, step]), -1)


def degree(term: Program) -> float:
    """A monomial's degree, and infinity for any other term."""
    factors = factors_of(term)
    is_monomial = all(each.kind == VARIABLE and each.exponent > 0 and not each.exponent % 1 for each in factors)
    return sum(each.exponent for each in factors) if is_monomial else math.inf


def unit_terms(program: Program) -> list[Program]:
    """List the terms of a sum, each with its coefficient set to 1."""
    return [with_coefficient(term, 1.0) for term in terms_of(program) if term.coefficient]


def _is_nonlinear(term: Program) -> bool:
    """Say whether a term has a constant inside it, as exp(-2·x) has, so that fitting it is a nonlinear problem."""
    return any(abs(part.coefficient) != 1 for part in term.nodes())


def _unit_columns(form: WeakForm, terms: Sequence[Program], operators: Sequence[Operator]) -> Array:
    """Give each term's weak-form integrals as a row of length 1, or of zeros where the term is undefined."""
    columns = form.integrated(terms, operators)
    return np.nan_to_num(columns / np.linalg.norm(columns, axis=1, keepdims=True), posinf=0, neginf=0)


def sparse_rates(
    penalties: Mapping[Program, float], current: Program, form: WeakForm, operators: Sequence[Operator]
) -> Iterator[Program]:
    """Yield candidate right-hand sides f for dx/dt = f, as sums of a few terms that are chosen by sparse regression.

    The regression fits the equation's integrals over time, which `form` holds. It starts once from an empty sum, once
    from the terms of `current`, and once from those with each single term dropped. `penalties` maps each candidate term
    to its complexity penalty in nats. Every coefficient of a result is 1, and is still to be fitted.
    """
    terms = list(penalties)
    costs = np.array(list(penalties.values()))
    columns = _unit_columns(form, terms, operators)
    own = unit_terms(current)
    integrals = form.integrals
    parsimony = 2 / len(integrals)
    longest = min(_LONGEST_SUM, len(integrals) // 2)
    for kept in [[], own, *(own[:place] + own[place + 1 :] for place in range(len(own) * (len(own) > 1)))]:
        span = form.integrated(kept, operators) if kept else np.empty((0, len(integrals)))
        subsets = beam_search(columns, costs, integrals, span, _MOST_ADDED if kept else longest, _BEAM_WIDTH, parsimony)
        sums = ([*kept, *(terms[index] for index in subset)] for subset in [[], *subsets])
        yield from (
            add(each) for each in sums if 0 < len(each) <= longest and sum(map(_is_nonlinear, each)) <= _MOST_NONLINEAR
        )


def exact_polynomials(terms: Sequence[Program], form: WeakForm, operators: Sequence[Operator]) -> Iterator[Program]:
    """Yield short polynomials that fit the weak form exactly.

    For each degree in turn, all monomials in `terms` up to that degree are fitted, and those that are not needed are
    dropped by backward elimination. The degree rises until a short polynomial fits.
    """
    total = float(form.integrals @ form.integrals)
    for highest in range(2, _HIGHEST_DEGREE + 1):
        monomials = [term for term in terms if degree(term) <= highest]
        if len(monomials) >= len(form.integrals):
            return
        columns = _unit_columns(form, monomials, operators)
        subsets = [backward_elimination(columns, form.integrals, share * total) for share in _EXACT_SHARES]
        short = [kept for kept in subsets if kept and len(kept) <= _LONGEST_POLYNOMIAL]
        yield from (add([monomials[index] for index in kept]) for kept in short)
        if len(short) == len(subsets):
            return


def rates_around_curves(
    penalties: Mapping[Program, float], form: WeakForm, operators: Sequence[Operator]
) -> Iterator[Program]:
    """For each term with a constant inside, such as exp(c·x), yield its best sums with a few low-degree monomials.

    Such a term fits poorly until c has been fitted, which would mislead the choice of monomials. So the regression
    includes the term's derivatives with respect to its constants, which lets it allow for a small change in them.
    """
    terms = [term for term in penalties if degree(term) <= 2]
    nonlinear = list(filter(_is_nonlinear, penalties))
    columns = _unit_columns(form, terms, operators)
    costs = np.array([penalties[term] for term in terms])
    for curve, span in zip(nonlinear, form.tangents(nonlinear, operators)):
        subsets = beam_search(columns, costs, form.integrals, span, _MOST_BESIDE, _NARROW_BEAM, 2 / len(form.integrals))
        yield from (add([curve, *(terms[index] for index in subset)]) for subset in subsets)
