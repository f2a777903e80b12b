"""Seeders for ratios of polynomials in several variables. They need precise data.

If y = P/Q, then y·Q - P = 0 is linear in the coefficients of the polynomials P and Q. The same holds with y² or log y
in place of y. At the lowest degrees that admit such a relation it is unique, and the monomials that it lacks get a
coefficient of 0. This is the null-space method of implicit SINDy. The polynomials' variables are called atoms here,
because one may be a function such as cos(x).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...grammar.algebra import ONE, add, apply, factors_of, multiply, power, scale, terms_of, variable
from ...grammar.operators import PRODUCT, SIN, SUM, VARIABLE, Array
from ...grammar.program import Program
from ..basis.compounds import monomial
from ..context import MOST_COMBINED_COLUMNS, SearchContext

_FEWEST_ROWS = 20  # fewer rows could not determine enough monomials
# The monomials number at most this fraction of the rows, so that some rows are left to test the relation.
_USABLE_ROWS = 0.85
# The number of monomials is also at most `_ROOM` + `_ROOM_FOR_EACH_PAIR`·n², where n is the number of the polynomials'
# variables (atoms), since few variables need few monomials.
_ROOM = 12
_ROOM_FOR_EACH_PAIR = 18
# There are never more monomials than this, since the time of the QR decomposition grows with the square of their
# number.
_MOST_MONOMIALS = 300
_MOST_TERMS = 16  # a relation with more terms is rejected, as it is probably only a series approximation
_HIGHEST_DEGREE = 8  # higher powers are too nearly collinear to be told apart
# Each monomial is regressed on the monomials before it. It counts as linearly dependent on them if its residual is
# below this fraction of the smallest residual of any earlier monomial.
_DROP = 1e-4
_ABOVE_THE_NOISE = 30  # a coefficient is kept only if it exceeds this multiple of the relation's error
_NEARLY_A_HALF = 0.05  # an exponent within this distance of a multiple of 1/2 is taken to be that multiple
_MOST_ATOMS_UNDER_EXP = 2  # y = exp(P/Q) is tried only in up to this many variables, as it is rare with more
_FUNCTIONS_IN_A_CALL = 6  # how many random functions one call of `law_with_a_function` tries
_SUGGESTED_ARGUMENT = 0.7  # the probability that the function's argument is taken from the best formulas
_OF_A_PRODUCT = 0.35  # the probability that any other argument is a product of two variables
_COSINE = 0.5  # the probability of choosing the cosine outright, since one of several variables is often an angle
_WITH_LOG_OF_MORE = 0.5  # the probability that log(u) is joined by log(1 ± u)
_WITH_COSINE = 0.6  # the probability that sin(u) is joined by cos(u)
# Before a ratio of polynomials is fitted, y may be divided by a power law. The source of that power law is drawn with
# these probabilities. "separable" uses the variables that a statistical test finds to enter the law only as a factor
# x^p. "known" uses the factors x^p of one of the best formulas so far. "known or separable" acts as "known" if there is
# such a formula, and as "separable" otherwise.
_IN_FRONT = {"separable": 0.3, "known or separable": 0.2, "known": 0.4, "nothing": 0.1}
# When a function such as cos(x) serves as one of a polynomial's variables, this is the probability that x itself does
# not serve as another.
_ONLY_INSIDE = 0.85
# In a table with one column or with very many, x serves only inside the function with this probability instead.
_ONLY_INSIDE_IF_WIDE = 0.4


def _suggested_arguments(context: SearchContext) -> list[Program]:
    """List the variables, monomials and differences that the best formulas have inside a function or a bracket."""
    found = []
    for part in (part for program in context.leaders for part in program.nodes()):
        columns = sorted(part.variables())
        if part.kind > PRODUCT and len(columns) == 1:
            found.append(variable(columns[0]))
        elif part.kind > PRODUCT and len(part.operands) == 1 and _is_monomial(part.operands[0]):
            found.append(monomial([(x.operands[0], round(x.exponent)) for x in factors_of(part.operands[0])]))
        elif part.kind >= SUM and part.kind != PRODUCT:
            plain = sorted({term.operands[0] for term in part.operands if term.kind == VARIABLE})
            found += [add([variable(plain[0]), scale(variable(plain[1]), -1)])] if len(plain) == 2 else []
    return [argument for argument in found if argument.variables()]


def _is_monomial(term: Program) -> bool:
    return all(factor.kind == VARIABLE for factor in factors_of(term))


def _functions(context: SearchContext) -> list[Program]:
    """Draw one function of one argument, sometimes with a companion, such as the cosine of a sine's angle."""
    rng = context.rng
    suggested = _suggested_arguments(context)
    argument = (
        rng.choice(suggested)
        if suggested and context.chance(_SUGGESTED_ARGUMENT)
        else multiply([variable(context.sampler.column(rng)) for _ in range(1 + context.chance(_OF_A_PRODUCT))])
    )
    operator = context.sampler.operator(rng)
    cosine = context.space.operator("cos")
    if cosine and len(context.space.columns) > 1 and context.chance(_COSINE):
        operator = cosine
    functions = [apply(operator, [argument])]
    if operator.name == "log" and context.chance(_WITH_LOG_OF_MORE):
        functions.append(apply(operator, [ONE, scale(argument, rng.choice((-1, 1)))]))
    elif operator.name == "sin" and cosine and context.chance(_WITH_COSINE):
        functions.append(apply(cosine, [argument]))
    return functions


def _plain_factors(program: Program) -> list[tuple[int, float]]:
    """List the variables that are only plain factors of the formula's longest term, with their rounded exponents."""
    factors = factors_of(max(terms_of(program), key=lambda term: len(term.code)))
    elsewhere = {column for factor in factors if factor.kind != VARIABLE for column in factor.variables()}
    powers = [(factor.operands[0], factor.exponent) for factor in factors if factor.kind == VARIABLE]
    return [
        (c, round(2 * p) / 2) for c, p in powers if c not in elsewhere and abs(p - round(2 * p) / 2) < _NEARLY_A_HALF
    ]


def _atoms(context: SearchContext, way: str, with_function: bool) -> tuple[Program, list[Program]]:
    """Return a power law to divide y by, and the polynomials' variables: columns, and perhaps functions like cos(x).

    `way` is a key of `_IN_FRONT`, and says where the power law comes from.
    """
    rng = context.rng
    powers = context.separable_powers if "separable" in way else []
    if context.leaders and "known" in way:
        powers = _plain_factors(rng.choice(context.leaders))
    functions = _functions(context) if with_function and context.space.functions else []
    is_only_inside = context.chance(_ONLY_INSIDE if context.is_narrow else _ONLY_INSIDE_IF_WIDE)
    covered = functions[0].variables() if functions and is_only_inside else set()
    powers = [(column, exponent) for column, exponent in powers if column not in covered]
    columns = [column for column in context.space.columns if column not in covered and column not in dict(powers)]
    return monomial(powers), [*map(variable, columns), *functions]


def _laws(context: SearchContext, way: str, with_function: bool) -> Iterator[Program]:
    """Yield at most one law: a power law times a ratio of polynomials, or times the ratio's root or exponential."""
    task = context.many_rows
    if len(task) < _FEWEST_ROWS or len(context.space.columns) > MOST_COMBINED_COLUMNS or not context.setup.may_be_exact:
        return
    outside, atoms = _atoms(context, way, with_function)
    if not (atoms and context.is_first_time(("implicit", outside, *atoms))):
        return
    factor, *values = task.values([outside, *atoms])
    sines = [index for index, atom in enumerate(atoms[:-1]) if atom.kind == SIN]
    exp = context.space.operator("exp")
    for root in [
        1,
        *[0.5] * context.space.real_exponents,
        *[0] * (exp is not None and len(atoms) <= _MOST_ATOMS_UNDER_EXP),
    ]:
        with np.errstate(all="ignore"):
            ratio = task.view.response / factor
            relation = _relation(np.array(values), ratio ** (1 / root) if root else np.log(np.abs(ratio)), sines)
        if relation:
            above, below = (add([scale(multiply(atoms[i] for i in m), c) for m, c in side]) for side in relation)
            quotient = multiply([above, power(below, -1)])
            yield multiply([outside, apply(exp, [quotient]) if exp and not root else power(quotient, root, True)], True)
            return


def algebraic_law(context: SearchContext) -> Iterator[Program]:
    """Propose a ratio of polynomials, or its square root or exponential, if one fits exactly."""
    # The first try divides y by the variables that seem to be mere factors x^p of the law. That test can be wrong about
    # a variable with a large effect, so a second try leaves y as it is.
    ways = [context.rng.choice(("separable", "known or separable")), *["nothing"] * bool(context.separable_powers)]
    return itertools.islice((law for way in ways for law in _laws(context, way, with_function=False)), 1)


def law_with_a_function(context: SearchContext) -> Iterator[Program]:
    """Propose ratios of polynomials in which a random function, such as cos(x), acts as one more variable."""
    for _ in range(_FUNCTIONS_IN_A_CALL):
        yield from _laws(context, context.pick(_IN_FRONT), with_function=True)


Side = list[tuple[tuple[int, ...], float]]


def _relation(atoms: Array, y: Array, sines: list[int]) -> tuple[Side, Side] | None:
    """Find polynomials P and Q with y·Q = P, or return None. Each row of `atoms` holds the values of one variable.

    The candidate terms are the monomials in those variables, and y times each monomial. They are ordered by degree, and
    the first that is linearly dependent on the earlier ones gives the relation. A polynomial is returned as a list of
    (variable indices, coefficient), so ((0, 0, 1), 2.0) means 2·x₀²·x₁. The variables listed in `sines` are not
    squared, since sin² = 1 - cos² would be a relation by itself.
    """
    room = min(int(_USABLE_ROWS * len(y)), _MOST_MONOMIALS, _ROOM + _ROOM_FOR_EACH_PAIR * len(atoms) ** 2)
    keys: list[tuple[tuple[int, ...], bool]] = []
    for degree in range(_HIGHEST_DEGREE + 1):
        for is_below in (False, True):
            if len(keys) + math.comb(len(atoms) + degree - 1, degree) <= room:
                keys += [(m, is_below) for m in itertools.combinations_with_replacement(range(len(atoms)), degree)]
    keys = [key for key in keys if all(key[0].count(sine) < 2 for sine in sines)]  # sin² is 1 - cos²
    values: dict[tuple[int, ...], Array] = {(): np.ones(len(y))}
    for key, _ in keys:
        values[key] = values[key[:-1]] * atoms[key[-1]] if key else values[()]
    columns = np.array([-y * values[key] if is_below else values[key] for key, is_below in keys])
    columns /= np.abs(y) + np.median(np.abs(y))
    norms = np.linalg.norm(columns, axis=1)
    if not (np.isfinite(norms).all() and norms.all()):
        return None
    triangle = qr((columns / norms[:, None]).T, mode="r", check_finite=False)[0]
    left = np.abs(np.diag(triangle))
    drops = np.flatnonzero(left[1:] < _DROP * np.minimum.accumulate(left)[:-1]) + 1
    if not len(drops):
        return None
    last = int(drops[0])
    weights = np.append(-solve_triangular(triangle[:last, :last], triangle[:last, last]), 1.0)
    kept = np.flatnonzero(
        np.abs(weights) > max(_ABOVE_THE_NOISE * left[last] / left[:last].min(), 1e-7) * np.abs(weights).max()
    )
    sides: tuple[Side, Side] = ([], [])
    for index in kept.tolist():
        sides[keys[index][1]].append((keys[index][0], float(weights[index] / norms[index])))
    return sides if all(sides) and len(kept) <= _MOST_TERMS else None
