"""Rewrites a table in dimensionless groups, and a formula of the groups in the table's columns."""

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

_DRAWS = 6  # of the repeating variables, of which the simplest outcome is kept
_LUCK = 3.0  # the most that chance adds to an outcome's size


class Reduction(NamedTuple):
    """A monomial with the target's dimension, if there is one, and monomials with none. All convert their units."""

    outside: Program | None
    groups: list[Program]


def repeating_variables(matrix: Array, order: Sequence[int]) -> tuple[Array | None, list[Array]]:
    """The exponents of a Reduction. The first columns in `order` with independent dimensions cancel all the others'.

    `matrix` has a row of dimensions for each column, and a last one for the target.
    """
    repeating, groups = list[int](), list[Array]()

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
    return float(np.sum((exponents != 0) + 0.5 * (np.abs(exponents) > 1) + (exponents % 1 != 0)))


def drawn_reduction(task: Task, searched: Sequence[int], rng: Random) -> Reduction | None:
    """One of the simpler ways to group the `searched` columns, unless the table has no dimensions."""
    space, units = task.space, task.space.units
    if not (units and units.matrix.any()):
        return None

    def converted(exponents: Array) -> Program:
        size = math.exp(exponents @ [unit.log_size for unit in units.columns])
        return scale(monomial([(column, p) for column, p in enumerate(exponents.tolist()) if p]), size)

    # A column that does not vary still lends its dimension, and a temperature in °C counts from absolute zero.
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
    """Turn a ratio so that it is mostly below 1, as in v/c, unless it would then divide by zero."""
    if group.kind != PRODUCT:
        return group
    both = [group, power(group, -1)]
    sizes = np.abs(task.values(both))
    return both[int(np.argmin(np.where(np.isfinite(sizes).all(axis=1), np.median(sizes, axis=1), np.inf)))]


def in_columns(program: Program, groups: Sequence[Program], space: SearchSpace) -> Program:
    """Write a program over dimensionless groups in terms of the table's columns.

    A fitted power of a group is written exp(p·log π), or each of its columns would get an exponent of its own.
    """
    exp, log = space.operator("exp"), space.operator("log")

    def tied(part: Program) -> Program:
        if exp and log and part.kind == VARIABLE and part.exponent % 0.5 and groups[part.operands[0]].kind == PRODUCT:
            base = variable(part.operands[0], math.copysign(1, part.exponent))
            return scale(apply(exp, [scale(apply(log, [base]), abs(part.exponent))]), part.coefficient)
        return part

    return substituted(rewrite(program, tied, signless=True), dict(enumerate(groups)))


def shortened(program: Program, thoroughly: bool) -> Program:
    """The program with monomials moved into and out of its brackets, so that x·(1 + y/x) is x + y."""
    starts = dict.fromkeys([program, rewrite(program, _without_fractions, signless=True)])
    return _least([_descended(each) if thoroughly else each for each in starts])


def _least(forms: Sequence[Program]) -> Program:
    structure, constants = Tapes.of(forms).measure()
    return forms[int(np.argmin(structure + constants))]


def _descended(program: Program) -> Program:
    respelled = (
        replace(program, path, form, signless=True)
        for path, node in parts(program)
        if node.kind > VARIABLE
        for form in (*distributed(node), *factored(node))
    )
    best = _least([program, *respelled])
    return program if best is program else _descended(best)


def _without_fractions(node: Program) -> Program:
    """A bracket multiplied through by the variables below its terms' lines, which then divide it from outside."""
    if node.kind != SUM or node.exponent % 0.5:
        return node
    factors = [factor for term in node.operands for factor in factors_of(term) if factor.kind == VARIABLE]
    highest = {each.operands[0]: -each.exponent for each in sorted(factors, key=lambda each: -each.exponent)}
    common = monomial([(column, exponent) for column, exponent in highest.items() if exponent > 0])
    terms = [multiply([term, common], signless=True) for term in node.operands]
    bracket = build(node.coefficient, node.operator, terms, node.exponent, signless=True)
    return multiply([bracket, power(common, -node.exponent, signless=True)], signless=True)
