"""Buckingham's Π theorem: a law that holds in any units is y = m·g(π₁, π₂, ...).

The monomial m has the dimension of y, and each group π is a monomial with none. There are fewer groups than columns,
and every g is consistent, so the search for g is a much smaller one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import apply, multiply, power, scale, variable
from ...grammar.editing import parts, replace, rewrite
from ...grammar.operators import PRODUCT, VARIABLE, Array
from ...grammar.program import Program
from ...grammar.rewrites import distributed, factored
from ...grammar.substitution import substituted
from ...grammar.units import as_fraction
from ...numeric.tape import Tapes
from ...task.base import Task
from ...task.space import SearchSpace
from ..basis.compounds import monomial
from ..context import MOST_COMBINED_COLUMNS, SearchContext, Setup
from .power_law import leading_powers

_DRAWS = 6  # of the repeating variables, of which the simplest outcome is kept
_LUCK = 3.0  # the most that chance adds to an outcome's size
_MOST_COMPLEX, _MORE_FOR_EACH_GROUP = 9, 2
_SHORTENED = 8  # so many of the best g are respelled in the columns
_PRICE_OF_COMPLEXITY = 1.5  # in nats


class Basis(NamedTuple):
    """The exponents of m, which is None if no monomial has the target's dimension, and those of each group."""

    outside: Array | None
    groups: list[Array]


def basis(matrix: Array, order: Sequence[int]) -> Basis:
    """The method of repeating variables, which are the first in `order` whose dimensions are independent.

    `matrix` has a row of dimensions for each column, and a last one for the target.
    """
    repeating, groups = list[int](), list[Array]()

    def in_repeating(row: int) -> Array | None:
        exponents = np.zeros(len(matrix) - 1)
        exponents[repeating] = np.linalg.lstsq(matrix[repeating].T, matrix[row])[0]
        is_met = np.allclose(exponents @ matrix[:-1], matrix[row], atol=1e-9)
        return np.array([float(as_fraction(each) or 0) for each in exponents.tolist()]) if is_met else None

    for column in order:
        if (exponents := in_repeating(column)) is None:
            repeating.append(column)
        else:
            exponents[column] = -1
            multiple = math.lcm(*((as_fraction(each) or 1).denominator for each in exponents.tolist()))
            groups.append(-np.round(exponents * multiple))
    return Basis(in_repeating(-1), groups)


def _size(exponents: Array) -> float:
    return float(np.sum((exponents != 0) + 0.5 * (np.abs(exponents) > 1) + (exponents % 1 != 0)))


def _drawn_basis(context: SearchContext) -> Basis | None:
    space, rng = context.task.space, context.rng
    if not (space.units and space.units.matrix.any()):
        return None
    # A temperature in °C counts from absolute zero. A column that does not vary still lends its dimension.
    searched = {*map(space.untwinned, context.space.columns), *(set(range(space.width)) - set(space.columns))}
    columns = [space.twin(each) if space.units.columns[each].zero else each for each in sorted(searched)]
    draws = [basis(space.units.matrix, rng.sample(columns, len(columns))) for _ in range(_DRAWS)]
    costs = [sum(_size(each) for each in (*groups, outside) if each is not None) for outside, groups in draws]
    return draws[int(np.argmin([cost + _LUCK * rng.random() for cost in costs]))]


def _in_si_units(exponents: Array, space: SearchSpace) -> Program:
    assert space.units
    size = math.exp(exponents @ [unit.log_size for unit in space.units.columns])
    return scale(monomial([(column, p) for column, p in enumerate(exponents.tolist()) if p]), size)


def _outside(found: Basis, context: SearchContext) -> Program:
    """Where a constant has to supply the target's dimension, the nearest power law stands in for m."""
    if found.outside is None:
        return monomial([(column, round(exponent)) for column, exponent in leading_powers(context)])
    space = context.task.space
    assert space.units
    return scale(_in_si_units(found.outside, space), 1 / space.units.table.target.size)


def consistent_monomial(context: SearchContext) -> Iterator[Program]:
    """A monomial with the target's dimension, which is the law itself if there are no groups."""
    if found := _drawn_basis(context):
        yield from filter(lambda each: _is_offered(each, context), [_outside(found, context)])


def _is_offered(program: Program, context: SearchContext) -> bool:
    return context.task.space.real_exponents or not any(part.exponent % 1 for part in program.nodes())


def dimensionless_groups(context: SearchContext) -> Iterator[Program]:
    """Search for g in a table of the groups, and give what is found as formulas in the columns."""
    setup, found = context.setup, _drawn_basis(context)
    if not (found and 0 < len(found.groups) <= MOST_COMBINED_COLUMNS):
        return
    space, outside = setup.task.space, _outside(found, context)
    groups = [_upright(_in_si_units(each, space), setup.task) for each in found.groups]
    if not (_is_offered(outside, context) and (table := setup.table.reduced(outside, *groups))):
        return
    sample, most_complex = table.head(len(setup.task)), _MOST_COMPLEX + _MORE_FOR_EACH_GROUP * len(groups)
    programs = context.subsearch(Setup(sample, table, table.space, context.rng, (), most_complex))
    if not programs:
        return
    tapes = Tapes.of(programs)
    scores = len(sample) / 2 * np.log(sample.fit(tapes).errors) + _PRICE_OF_COMPLEXITY * sample.complexities(tapes)
    for rank, index in enumerate(np.argsort(scores, kind="stable").tolist()):
        lifted = multiply([outside, _in_columns(programs[index], groups, space)], signless=True)
        yield _shortest(lifted) if rank < _SHORTENED else lifted


def _upright(group: Program, task: Task) -> Program:
    """A ratio is turned to be mostly below 1, as in v/c. It is left if it would divide by zero."""
    if group.kind != PRODUCT:
        return group
    both = [group, power(group, -1)]
    sizes = np.abs(task.values(both))
    return both[int(np.argmin(np.where(np.isfinite(sizes).all(axis=1), np.median(sizes, axis=1), np.inf)))]


def _in_columns(program: Program, groups: Sequence[Program], space: SearchSpace) -> Program:
    """A fitted power of a group is written exp(p·log π), or each of its columns would get an exponent of its own."""
    exp, log = space.operator("exp"), space.operator("log")

    def tied(part: Program) -> Program:
        if exp and log and part.kind == VARIABLE and part.exponent % 0.5 and groups[part.operands[0]].kind == PRODUCT:
            return scale(apply(exp, [scale(apply(log, [variable(part.operands[0])]), part.exponent)]), part.coefficient)
        return part

    return substituted(rewrite(program, tied, signless=True), dict(enumerate(groups)))


def _shortest(program: Program) -> Program:
    """Move monomials into and out of brackets while that shortens the formula: x·(1 + y/x) is x + y."""
    while True:
        respelled = (
            replace(program, path, form, signless=True)
            for path, node in parts(program)
            if node.kind > VARIABLE
            for form in (*distributed(node), *factored(node))
        )
        forms = [program, *respelled]
        structure, constants = Tapes.of(forms).measure()
        if (best := int(np.argmin(structure + constants))) == 0:
            return program
        program = forms[best]
