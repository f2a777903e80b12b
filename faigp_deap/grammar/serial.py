"""Converts programs to and from JSON.

A program C·F(O)^P is the list `[coefficient, operator name, operands, exponent]`. The operands are a list of programs,
or one column index for a variable, or empty for a constant.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .algebra import build, constant, power, scale, variable
from .operators import AFFINE, BUILT_IN, CORE, PRODUCT_OF, SUM_OF, VARIABLE, Operator
from .program import Program
from .validity import MAX_DEPTH, MAX_EXPONENT, MAX_NODES, check_program


def to_json(program: Program) -> list[Any]:
    coefficient, operator, operands, exponent = program
    inner = list(operands) if program.kind <= VARIABLE else [to_json(operand) for operand in operands]
    return [coefficient, operator.name, inner, exponent]


def from_json(data: Any, n_columns: int, operators: Mapping[str, Operator] | None = None) -> Program:
    """Rebuild a program over `n_columns` variables, from the built-in operators and the given ones."""
    library = {**BUILT_IN, **(operators or {}), **CORE, "sum": SUM_OF, "prod": PRODUCT_OF}
    nodes = 0

    def read(item: Any, depth: int) -> Program:
        nonlocal nodes
        nodes += 1
        if depth > 3 * MAX_DEPTH or nodes > MAX_NODES:
            raise ValueError(f"the formula is nested too deeply or has more than {MAX_NODES:,} parts")
        match item:
            case [int() | float() as coefficient, str(name), list(operands), int() | float() as exponent]:
                if not (abs(coefficient) < 1.7e308 and abs(exponent) <= MAX_EXPONENT):
                    raise ValueError("the formula holds a number that is out of range")
            case _:
                raise ValueError("a stored formula must be a list [coefficient, operator, operands, exponent]")
        if name not in library:
            raise ValueError(f"the formula needs the operator {name!r}")
        if 1 < library[name].arity != len(operands):
            raise ValueError(f"the operator {name!r} takes {library[name].arity} arguments, not {len(operands)}")
        if name != AFFINE.name:
            return build(coefficient, library[name], [read(operand, depth + 1) for operand in operands], exponent)
        if not operands:
            return constant(coefficient)
        if len(operands) > 1 or type(operands[0]) is not int or not 0 <= operands[0] < n_columns:
            raise ValueError(f"the formula reads a column that is not among its {n_columns}")
        return scale(power(variable(operands[0]), exponent), coefficient)

    return check_program(read(data, 1))
