"""Rewrites that keep a formula's values and take the arbitrary choices out of its constants."""

from __future__ import annotations

import math

from ..grammar.algebra import add, build, constant, factors_of, multiply, power, scale, with_coefficient
from ..grammar.editing import rewrite
from ..grammar.intervals import sum_bounds
from ..grammar.numbers import exact_between
from ..grammar.operators import AFFINE, CONSTANT, COS, EXP, LOG, PRODUCT, SIN, SQRT, SUM, VARIABLE
from ..grammar.program import Program
from ..task.base import Task

_ROWS_FOR_A_SIGN = 50
_LARGEST_OFFSET = 100  # in an exponent: a larger one would overflow as a factor
_COST_OF_AN_ARBITRARY_NUMBER = 12  # in nats, beside those of exact numbers


def normalised(program: Program, task: Task) -> Program:
    def rule(node: Program) -> Program:
        if node.kind in (SIN, COS):
            return _reduced_phase(node, task)
        if node.kind == EXP:
            return _without_offset(node)
        if node.kind == SQRT or (node.kind == SUM and node.exponent != 1):
            return _with_unit_term(node, task)
        if node.kind == LOG and sum_bounds(node.operands, task.space.box)[1] < 0:
            return build(node.coefficient, node.operator, [scale(term, -1) for term in node.operands], node.exponent)
        if node.kind == LOG and len(node.operands) == 1 and node.exponent % 1 == 0:
            return _upright_logarithm(node)
        return _with_unit_factors(node, task) if node.kind == PRODUCT else node

    return rewrite(program, rule)


def _split_offset(node: Program) -> tuple[float, list[Program]]:
    offset = sum(term.coefficient for term in node.operands if term.kind == CONSTANT)
    return offset, [term for term in node.operands if term.kind != CONSTANT]


def _without_offset(node: Program) -> Program:
    offset, terms = _split_offset(node)
    return (
        build(node.coefficient * math.exp(offset), node.operator, terms, 1)
        if 0 < abs(offset) < _LARGEST_OFFSET
        else node
    )


def _upright_logarithm(node: Program) -> Program:
    """log(1/u) as -log(u)."""
    (argument,) = node.operands
    if any(factor.exponent > 0 for factor in factors_of(argument)):
        return node
    return scale(power(build(-1, node.operator, [power(argument, -1)], 1), node.exponent), node.coefficient)


def _reduced_phase(node: Program, task: Task) -> Program:
    """The wave with a positive frequency, and the smallest phase that the operators at hand allow."""
    phase, terms = _split_offset(node)
    phase += math.pi / 2 * (node.kind == COS)
    if min(terms, key=lambda term: sorted(term.variables())).coefficient < 0:
        phase, terms = math.pi - phase, [scale(term, -1) for term in terms]
    operators = (task.space.operator("sin"), task.space.operator("cos"))
    nearest = round(phase / (math.pi / 2))
    turns = min(
        (turn for turn in range(nearest - 1, nearest + 2) if operators[turn % 2]),
        key=lambda turn: abs(phase - turn * math.pi / 2),
        default=None,
    )
    operator = None if turns is None else operators[turns % 2]
    if turns is None or operator is None:
        return node
    rest = phase - turns * math.pi / 2
    wave = build(-1 if turns % 4 > 1 else 1, operator, [*terms, constant(rest if abs(rest) > 1e-14 else 0)], 1)
    return scale(power(wave, node.exponent), node.coefficient)


def unit_divisor(terms: tuple[Program, ...], exponent: float) -> float:
    """The coefficient to divide a sum by: the one that leaves the simplest numbers."""

    def awkwardness(divisor: Program) -> tuple[float, bool, float]:
        ratios = [abs(term.coefficient / divisor.coefficient) for term in terms]
        matches = [exact_between(ratio * (1 - 1e-7), ratio * (1 + 1e-7)) for ratio in ratios]
        # x/(K + x) has its constant in the units of x; elsewhere 1 + c·u is the usual form.
        plain = divisor.kind == VARIABLE and divisor.exponent == 1 and exponent % 1 == 0 and len(terms) == 2
        costs = [match[0].cost if match else _COST_OF_AN_ARBITRARY_NUMBER for match in matches]
        return sum(costs), not plain, divisor.kind

    return min(terms, key=awkwardness).coefficient


def _with_unit_term(node: Program, task: Task) -> Program:
    coefficient, operator, terms, exponent = node
    divisor = unit_divisor(terms, exponent)
    low, high = sum_bounds(terms, task.space.box)
    if low >= 0 or high <= 0:
        divisor = math.copysign(divisor, high if low >= 0 else -1)
    elif exponent % 1 or node.kind == SQRT:
        divisor = math.copysign(divisor, float(add(terms).evaluate(task.X[:_ROWS_FOR_A_SIGN]).sum()))
    outside = power(build(1, operator if node.kind == SQRT else AFFINE, [constant(divisor)], 1), exponent)
    inside = build(1.0, operator, [_divided(term, divisor) for term in terms], exponent)
    return multiply([constant(coefficient), outside, inside])


def _divided(term: Program, divisor: float) -> Program:
    return with_coefficient(term, term.coefficient / divisor)


def _with_unit_factors(node: Program, task: Task) -> Program:
    """Give each plain sum in a product a term with coefficient 1. The product's coefficient takes up the scale."""
    factors = [constant(node.coefficient)]
    for factor in node.operands:
        if factor.kind == SUM and factor.exponent == 1:
            divisor = unit_divisor(factor.operands, 1)
            if sum_bounds(factor.operands, task.space.box)[0] >= 0:
                divisor = abs(divisor)
            factors += [constant(divisor), add([_divided(term, divisor) for term in factor.operands])]
        else:
            factors.append(factor)
    return multiply(factors)
