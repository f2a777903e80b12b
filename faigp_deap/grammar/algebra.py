"""Builds programs (formula trees) in canonical form, in which like terms and like factors are merged and sorted.

All programs are made through these functions. A power that is not an integer acts on the absolute value, so x^0.5·x^0.5
is |x|. With `signless=True` every base is assumed to be positive, so the same product is x. Mutations use that option,
since they need not keep a formula's value.

The faiGP paper calls the merging in `add` and `multiply` a "dotted union".
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from operator import attrgetter
from struct import Struct

import numpy as np

from .operators import AFFINE, CONSTANT, CORE, EXP, PRODUCT, PRODUCT_OF, SQRT, SUM, SUM_OF, VARIABLE, Operator
from .program import WITHOUT_COEFFICIENT, Program, like, node

_ORDER = attrgetter("shape", "code")
_pack_number = Struct("d").pack


def constant(value: float) -> Program:
    return node(float(value) + 0.0, AFFINE, (), 1)


ZERO = constant(0)
ONE = constant(1)


def variable(column: int, exponent: float = 1) -> Program:
    return node(1.0, AFFINE, (column,), _plain(exponent)) if exponent else ONE


def terms_of(program: Program) -> tuple[Program, ...]:
    """Return the terms of a sum. Any other program, even a sum raised to a power, is returned as a single term."""
    return program.operands if program.kind == SUM and program.exponent == 1 else (program,)


def factors_of(program: Program) -> tuple[Program, ...]:
    """Give a program's factors, without its coefficient."""
    if program.kind == PRODUCT:
        return program.operands
    return () if program.kind == CONSTANT else (with_coefficient(program, 1.0),)


def base_of(program: Program) -> Program:
    """Give the base F(O) of a program C·F(O)^P, that is, the program with its coefficient and exponent set to 1."""
    return node(1.0, program.operator, program.operands, 1)


def with_coefficient(program: Program, coefficient: float) -> Program:
    """Give the program with its leading coefficient replaced by `coefficient`.

    A sum that is not raised to a power always has the coefficient 1. So its terms are multiplied instead: x + y with
    the coefficient 2 becomes 2x + 2y.
    """
    if coefficient == program[0]:
        return program
    if coefficient == 0:
        return ZERO
    if program.kind == SUM and program[3] == 1:
        return add([scale(term, coefficient) for term in program[2]])
    return like(
        program,
        float(coefficient),
        program[2],
        program[3],
        program.code[WITHOUT_COEFFICIENT] + _pack_number(coefficient),
    )


def scale(program: Program, factor: float) -> Program:
    return program if factor == 1 else with_coefficient(program, program[0] * factor)


def add(programs: Iterable[Program]) -> Program:
    """Add programs, and merge terms that differ only in their coefficient, so that 2·x + 3·x becomes 5·x."""
    terms = _merge_terms(programs)
    if len(terms) > 1:
        return node(1.0, SUM_OF, terms, 1)
    return terms[0] if terms else ZERO


def _merge_terms(programs: Iterable[Program]) -> tuple[Program, ...]:
    """Flatten the programs into terms, add up the like terms, drop the zeros, and sort what is left."""
    terms: list[Program] = []
    for program in programs:
        if program.kind == SUM and program[3] == 1:
            terms += program[2]
        elif program[0] != 0:
            terms.append(program)
    if len(terms) > 1:
        if len({term.code[WITHOUT_COEFFICIENT] for term in terms}) < len(terms):
            alike: dict[bytes, list[Program]] = {}
            for term in terms:
                alike.setdefault(term.code[WITHOUT_COEFFICIENT], []).append(term)
            merged = (with_coefficient(each[0], sum(sorted(term[0] for term in each))) for each in alike.values())
            terms = [term for term in merged if term[0] != 0]
        terms.sort(key=_ORDER)
    return tuple(terms)


def multiply(programs: Iterable[Program], signless: bool = False) -> Program:
    """Multiply programs, and merge factors with the same base, as x·x² becomes x³. Sums are not multiplied out."""
    coefficients: list[float] = []
    alike: dict[bytes, list[Program]] = {}
    for program in programs:
        if program[0] != 1:
            coefficients.append(program[0])
        for factor in factors_of(program):
            alike.setdefault(b"" if factor.kind == EXP else factor.code[:-16], []).append(factor)
    coefficient = math.prod(sorted(coefficients), start=1.0)
    if coefficient == 0:
        return ZERO
    factors: list[Program] = []
    for key, group in alike.items():
        if len(group) > 1:
            merged = _merge_factors(group, signless)
            if len(merged) < len(group):
                others = [factor for other, rest in alike.items() if other != key for factor in rest]
                # The coefficient is applied last, to the whole product. If it were passed as a factor, it could be
                # distributed over a sum, which would turn 2·x·(a + b) into x·(2a + 2b).
                return scale(multiply(others + merged, signless), coefficient)
        factors += group
    if len(factors) > 1:
        return node(coefficient, PRODUCT_OF, tuple(sorted(factors, key=_ORDER)), 1)
    return with_coefficient(factors[0] if factors else ONE, coefficient)


def _merge_factors(group: list[Program], signless: bool) -> list[Program]:
    """Multiply factors that share a base, or that are all exponentials.

    The result is one factor, unless an odd power meets a fractional one. In x·|x|^0.5 the first factor carries the
    sign, so both are kept.
    """
    first = group[0]
    if first.kind == EXP:
        return [apply(first.operator, [term for factor in group for term in factor.operands])]
    whole = sum(factor.exponent for factor in group if not factor.exponent % 1)
    real = sorted(factor.exponent for factor in group if factor.exponent % 1)
    if not real or signless or first.kind == SQRT:
        return [_raise_base(first, whole + sum(real))]
    if whole % 2:
        return [_raise_base(first, whole), _raise_magnitude(first, sum(real))]
    return [_raise_magnitude(first, whole + sum(real))]


def power(program: Program, exponent: float, signless: bool = False) -> Program:
    if exponent == 1:
        return program
    coefficient = _number_power(program[0], exponent)
    if program.kind == CONSTANT or exponent == 0:
        return constant(coefficient)
    if program.kind == PRODUCT:
        raised = multiply([power(factor, exponent, signless) for factor in program[2]], signless)
    elif program.kind == EXP:
        raised = apply(program[1], [scale(term, exponent) for term in program[2]])
    elif signless or not (exponent % 1 or program[3] % 1):
        raised = _raise_base(program, program[3] * exponent)
    else:
        raised = _raise_magnitude(program, program[3] * exponent)
    return scale(raised, coefficient)


def _raise_base(program: Program, exponent: float) -> Program:
    return node(1.0, program[1], program[2], _plain(exponent)) if exponent else ONE


def _raise_magnitude(program: Program, exponent: float) -> Program:
    """Raise the absolute value of a program's base to a power.

    An odd power would bring the sign back, so |u|^3 is written as sqrt(u)^6, where sqrt acts on the absolute value.
    """
    if exponent % 2 == 1 and program.kind != SQRT:
        return _raise_base(apply(CORE["sqrt"], [base_of(program)]), 2 * exponent)
    return _raise_base(program, exponent)


def _plain(exponent: float) -> float:
    """Give a whole exponent as an int, and any other as a float."""
    return float(exponent) if exponent % 1 else int(exponent)


def _number_power(value: float, exponent: float) -> float:
    try:
        return float((abs(value) if exponent % 1 else value) ** exponent)
    except (OverflowError, ZeroDivisionError):
        return math.inf


def apply(operator: Operator, operands: Iterable[Program]) -> Program:
    """Apply an operator, and work out the number if all its operands are constants.

    An operator of one argument acts on the sum of the operands. An operator of several arguments takes one operand for
    each.
    """
    if operator.kind == SUM:
        return add(operands)
    parts = (_merge_terms(operands) or (ZERO,)) if operator.arity == 1 else _arguments(operator, list(operands))
    if parts[0].kind == CONSTANT and all(part.kind == CONSTANT for part in parts):
        with np.errstate(all="ignore"):
            return constant(np.asarray(operator.function(*np.array([[part.coefficient] for part in parts])))[0])
    return node(1.0, operator, parts, 1)


def _arguments(operator: Operator, operands: list[Program]) -> tuple[Program, ...]:
    """Adjust a list of operands to the number of arguments that the operator takes.

    A mutation may put any operator on any number of operands. Spare operands are therefore added to the last argument,
    and missing arguments are set to 1.
    """
    last = operator.arity - 1
    if len(operands) != operator.arity:
        operands += [ONE] * (operator.arity - len(operands))
        operands[last:] = [add(operands[last:])]
    return tuple(sorted(operands, key=_ORDER) if operator.symmetries.is_commutative else operands)


def build(
    coefficient: float, operator: Operator, operands: Sequence[Program], exponent: float, signless: bool = False
) -> Program:
    """Build the canonical program for coefficient·operator(operands)^exponent."""
    base = multiply(operands, signless) if operator.kind == PRODUCT else apply(operator, operands)
    return scale(base if exponent == 1 else power(base, exponent, signless), coefficient)


def expand(program: Program) -> Program:
    """Multiply out every product of sums. A sum that is raised to a power is left in its brackets."""
    if program.kind <= VARIABLE:
        return program
    operands = [expand(operand) for operand in program.operands]
    if program.kind != PRODUCT:
        return build(program.coefficient, program.operator, operands, program.exponent)
    products = [multiply(choice) for choice in itertools.product(*map(terms_of, operands))]
    # Merging exponents can turn a power of a sum back into a plain sum.
    return scale(add([expand(term) if _holds_sum(term) else term for term in products]), program.coefficient)


def _holds_sum(program: Program) -> bool:
    return program.kind == PRODUCT and any(len(terms_of(factor)) > 1 for factor in program.operands)
