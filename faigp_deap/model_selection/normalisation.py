"""Puts a formula into a standard form with the same values, so that its constants do not depend on arbitrary choices.

For example, 2/(4 + 2·x) and 1/(2 + x) are one function, and both become the second.
"""

from __future__ import annotations

import math

from ..grammar.algebra import add, build, constant, factors_of, multiply, power, scale, with_coefficient
from ..grammar.conventions import conventional, split_offset
from ..grammar.editing import rewrite
from ..grammar.intervals import sum_bounds
from ..grammar.numbers import exact_between
from ..grammar.operators import AFFINE, CONSTANT, COS, EXP, LOG, PRODUCT, SIN, SQRT, SUM, VARIABLE
from ..grammar.program import Program
from ..task.base import Task

# Where a sum's sign cannot be told from the columns' ranges, it is taken from this many rows.
_ROWS_FOR_A_SIGN = 50
# The description length in nats of a number that is not exact. Those of exact numbers are in `grammar/numbers.py`.
_COST_OF_AN_ARBITRARY_NUMBER = 12
# The description length in nats of one decimal digit.
_COST_OF_A_DIGIT = math.log(10)


def normalised(program: Program, task: Task) -> Program:
    """Give an equal program in the usual form: phases reduced, offsets out of exponents, and a 1 in each bracket."""

    def rule(node: Program) -> Program:
        if node.kind in (SIN, COS):
            return _reduced_phase(node, task)
        if node.kind == SQRT or (node.kind == SUM and node.exponent != 1):
            return _with_unit_term(node, task)
        if node.kind == LOG and sum_bounds(node.operands, task.space.box)[1] < 0:
            return build(node.coefficient, node.operator, [scale(term, -1) for term in node.operands], node.exponent)
        if node.kind in (EXP, LOG):
            return conventional(node)
        if node.kind > EXP:
            return _with_plain_scale(_with_plain_signs(node))
        return _with_unit_factors(node, task) if node.kind == PRODUCT else node

    return rewrite(program, rule)


def _with_plain_signs(node: Program) -> Program:
    """Give the first variable of each argument a positive coefficient, where the operator is even or odd in it."""
    arguments = []
    sign = 1
    for terms, parity in zip(node.argument_terms(), node.operator.symmetries.parities):
        leader = min(terms, key=lambda term: (term.kind == CONSTANT, sorted(term.variables())))
        is_flipped = parity != 0 and leader.coefficient < 0
        arguments.append(scale(add(terms), -1 if is_flipped else 1))
        sign *= parity if is_flipped else 1
    return scale(power(build(sign, node.operator, arguments, 1), node.exponent), node.coefficient)


def _with_plain_scale(node: Program, is_a_factor: bool = False) -> Program:
    """Move a common factor into or out of a homogeneous operator, so as to leave the simplest numbers.

    For example, 2·max(x, 3·y) equals max(2·x, 6·y). If the node `is_a_factor` of a product, the number outside it joins
    the product's coefficient, and so does not count.
    """
    if node.kind <= EXP or node.operator.degree is None:
        return node
    arguments = node.argument_terms()
    degree = node.operator.degree * node.exponent
    ranked = sorted((term for terms in arguments for term in terms), key=lambda term: term.kind == CONSTANT)
    coefficients = [abs(term.coefficient) for term in ranked if term.coefficient]
    can_go_inside = degree == 1 and not is_a_factor
    divisors = [1 / abs(node.coefficient)] * can_go_inside + coefficients

    def outside(divisor: float) -> float:
        return power(constant(divisor), degree).coefficient * node.coefficient

    def cost(divisor: float) -> float:
        numbers = [each / divisor for each in coefficients]
        if not is_a_factor:
            numbers.append(outside(divisor))
        return sum(map(_cost_as_written, numbers))

    divisor = min(divisors, key=cost)
    inside = [add([_divided(term, divisor) for term in terms]) for terms in arguments]
    coefficient = math.copysign(1, node.coefficient) if can_go_inside and divisor is divisors[0] else outside(divisor)
    return build(coefficient, node.operator, inside, node.exponent) if 0 < abs(coefficient) < math.inf else node


def _digits(number: float) -> int:
    """Count a number's significant digits, after rounding it to seven."""
    return len(f"{abs(number):.6e}".partition("e")[0].rstrip("0")) - 1


def _cost(number: float) -> float:
    """Give a number's description length in nats, which is small if it is within 1e-7 of a simple exact number."""
    matches = exact_between(abs(number) * (1 - 1e-7), abs(number) * (1 + 1e-7))
    return matches[0].cost if matches else _COST_OF_AN_ARBITRARY_NUMBER


def _cost_as_written(number: float) -> float:
    """Give a number's description length in nats: as an exact number, or digit by digit if that is shorter."""
    return min(_cost(number), _COST_OF_A_DIGIT * _digits(number))


def _reduced_phase(node: Program, task: Task) -> Program:
    """Rewrite a sin or cos to have a positive frequency and the smallest phase, as whichever of the two is allowed."""
    phase, terms = split_offset(node)
    phase += math.pi / 2 * (node.kind == COS)
    if min(terms, key=lambda term: sorted(term.variables())).coefficient < 0:
        phase = math.pi - phase
        terms = [scale(term, -1) for term in terms]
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
    """Choose the coefficient by which to divide a sum with this exponent: the one that leaves the simplest numbers."""

    def awkwardness(divisor: Program) -> tuple[float, bool, float]:
        # On a tie, a sum like K + x keeps x bare, so that K has the units of x. Any other sum prefers the form 1 + c·u.
        plain = divisor.kind == VARIABLE and divisor.exponent == 1 and exponent % 1 == 0 and len(terms) == 2
        return sum(_cost_as_written(term.coefficient / divisor.coefficient) for term in terms), not plain, divisor.kind

    return min(terms, key=awkwardness).coefficient


def _with_unit_term(node: Program, task: Task) -> Program:
    """Move a factor out of a raised sum or a root, so that one term inside has the coefficient ±1."""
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
            factors.append(_with_plain_scale(factor, is_a_factor=True))
    product = _without_a_leading_minus(multiply(factors))
    # The product's coefficient may move inside the first homogeneous factor, if that leaves simpler numbers.
    for taker in (factor for factor in factors_of(product) if factor.kind > EXP and factor.operator.degree):
        others = [factor for factor in factors_of(product) if factor != taker]
        return multiply([_with_plain_scale(scale(taker, product.coefficient)), *others])
    return product


def _without_a_leading_minus(product: Program) -> Program:
    """Write -c·(u - v) as c·(v - u)."""
    if product.coefficient < 0 and product.kind == PRODUCT:
        for factor in product.operands:
            if factor.kind == SUM and factor.exponent == 1 and any(term.coefficient < 0 for term in factor.operands):
                others = [each for each in product.operands if each is not factor]
                return multiply([constant(-product.coefficient), scale(factor, -1), *others])
    return product
