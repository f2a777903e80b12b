"""Forms dimensionless groups (products of powers of columns whose units cancel), and converts formulas of them back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from ...columns.units import as_fraction
from ...grammar.algebra import apply, build, factors_of, multiply, power, scale, variable
from ...grammar.editing import parts, replace, rewrite
from ...grammar.operators import PRODUCT, SUM, VARIABLE, Array
from ...grammar.program import Program
from ...grammar.rewrites import distributed, factored
from ...grammar.substitution import substituted
from ...numeric.tape import Tapes
from ...task.base import Task
from ...task.space.search_space import SearchSpace
from .compounds import monomial

# There are many ways to form dimensionless groups from the same columns. This many are drawn at random, and one of the
# simplest is kept.
_DRAWS = 6
# A random amount up to this is added to the complexity of each candidate set of dimensionless groups, so that repeated
# calls choose different sets.
_LUCK = 3.0


class Reduction(NamedTuple):
    """A table in Buckingham's form, y = outside·g(groups).

    `outside` is a monomial with the target's dimension, or None if the columns have no such product. Each group is a
    dimensionless monomial. Their coefficients convert between the columns' units.
    """

    outside: Program | None
    groups: list[Program]


def repeating_variables(matrix: Array, order: Sequence[int]) -> tuple[Array | None, list[Array]]:
    """Find the dimensionless groups of the columns by Buckingham's method of repeating variables.

    `matrix` has a row of dimensions for each column of the table, and a last row for the target. The repeating
    variables are the first columns in `order` whose dimensions are independent. Every other column forms a
    dimensionless group with them.

    Two things are returned, with each product of columns given as an array of exponents. The first is the product that
    has the target's dimension, or None if there is none. The second is the list of groups.
    """
    repeating = list[int]()
    groups = list[Array]()

    def in_repeating(row: int) -> Array | None:
        exponents = np.zeros(len(matrix) - 1)
        exponents[repeating] = np.linalg.lstsq(matrix[repeating].T, matrix[row])[0]
        is_met = np.abs(exponents @ matrix[:-1] - matrix[row]).max() < 1e-9
        return np.array([float(as_fraction(each) or 0) for each in exponents.tolist()]) if is_met else None

    for column in order:
        if (exponents := in_repeating(column)) is None:
            repeating.append(column)
        else:
            exponents[column] = -1
            multiple = math.lcm(*((as_fraction(each) or 1).denominator for each in exponents.tolist()))
            groups.append(-np.round(exponents * multiple))
    return in_repeating(-1), groups


def _size(exponents: Array) -> float:
    """Measure how complicated a monomial is: 1 for each variable, and more for large or fractional exponents."""
    return float(np.sum((exponents != 0) + 0.5 * (np.abs(exponents) > 1) + (exponents % 1 != 0)))


def drawn_reduction(task: Task, searched: Sequence[int], rng: Random) -> Reduction | None:
    """Draw one of the simpler ways to form dimensionless groups of the `searched` columns.

    The result is None if the table has no units with dimensions.
    """
    space = task.space
    units = task.space.units
    if not (units and units.matrix.any()):
        return None

    def converted(exponents: Array) -> Program:
        size = math.exp(exponents @ [unit.log_size for unit in units.columns])
        return scale(monomial([(column, p) for column, p in enumerate(exponents.tolist()) if p]), size)

    # A column that never varies is included too, because its unit may be needed to make a product dimensionless. A
    # column whose unit has an offset, such as °C, is replaced by a shifted copy that counts from absolute zero.
    steady = [
        at for at, (low, high) in enumerate(space.box[: space.width]) if low == high != 0 and units.matrix[at].any()
    ]
    own = sorted({*map(space.uncentred, searched), *steady})
    columns = [space.centred(each) if units.columns[each].zero else each for each in own]
    draws = [repeating_variables(units.matrix, columns)]
    if draws[0][1]:
        draws = [repeating_variables(units.matrix, rng.sample(columns, len(columns))) for _ in range(_DRAWS)]
    sizes = [sum(_size(each) for each in (*groups, outside) if each is not None) for outside, groups in draws]
    outside, groups = draws[int(np.argmin([size + _LUCK * rng.random() for size in sizes]))]
    upright = [_upright(converted(each), task) for each in groups]
    if outside is None or not (space.real_exponents or not (outside % 1).any()):
        return Reduction(None, upright)
    return Reduction(scale(converted(outside), 1 / units.table.target.size), upright)


def _upright(group: Program, task: Task) -> Program:
    """Return a dimensionless group or its reciprocal, whichever is finite and typically smaller: v/c and not c/v."""
    if group.kind != PRODUCT:
        return group
    both = [group, power(group, -1)]
    sizes = np.abs(task.values(both))
    return both[int(np.argmin(np.where(np.isfinite(sizes).all(axis=1), np.median(sizes, axis=1), np.inf)))]


def in_columns(program: Program, groups: Sequence[Program], space: SearchSpace) -> Program:
    """Write a program over dimensionless groups in terms of the table's columns.

    A fitted power of a group π is written as exp(p·log π). Otherwise each column of the group would get its own fitted
    exponent, and the group would no longer be dimensionless.
    """
    exp = space.operator("exp")
    log = space.operator("log")

    def tied(part: Program) -> Program:
        if exp and log and part.kind == VARIABLE and part.exponent % 0.5 and groups[part.operands[0]].kind == PRODUCT:
            base = variable(part.operands[0], math.copysign(1, part.exponent))
            return scale(apply(exp, [scale(apply(log, [base]), abs(part.exponent))]), part.coefficient)
        return part

    return substituted(rewrite(program, tied, signless=True), dict(enumerate(groups)))


def shortened(program: Program, thoroughly: bool) -> Program:
    """Shorten the program by moving monomials into or out of its brackets, so that x·(1 + y/x) becomes x + y.

    Unless `thoroughly` is set, only the quick step of clearing fractions from brackets is tried.
    """
    starts = dict.fromkeys([program, rewrite(program, _without_fractions, signless=True)])
    return _least([_descended(each) if thoroughly else each for each in starts])


def _least(forms: Sequence[Program]) -> Program:
    """Return the form with the least structure and the fewest constants."""
    structure, constants = Tapes.of(forms).measure()
    return forms[int(np.argmin(structure + constants))]


def _descended(program: Program) -> Program:
    """Distribute or factor one node at a time, for as long as that makes the program shorter."""
    respelled = (
        replace(program, path, form, signless=True)
        for path, node in parts(program)
        if node.kind > VARIABLE
        for form in (*distributed(node), *factored(node))
    )
    best = _least([program, *respelled])
    return program if best is program else _descended(best)


def _without_fractions(node: Program) -> Program:
    """Clear the denominators inside a bracket, so that (1 + y/x) becomes (x + y)/x. Other nodes are unchanged."""
    if node.kind != SUM or node.exponent % 0.5:
        return node
    factors = [factor for term in node.operands for factor in factors_of(term) if factor.kind == VARIABLE]
    highest = {each.operands[0]: -each.exponent for each in sorted(factors, key=lambda each: -each.exponent)}
    common = monomial([(column, exponent) for column, exponent in highest.items() if exponent > 0])
    terms = [multiply([term, common], signless=True) for term in node.operands]
    bracket = build(node.coefficient, node.operator, terms, node.exponent, signless=True)
    return multiply([bracket, power(common, -node.exponent, signless=True)], signless=True)
