"""Addressing and replacing the parts of a program."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from .algebra import build, constant, scale, variable
from .operators import CONSTANT, VARIABLE
from .program import Program

Path = tuple[int, ...]


def parts(program: Program, path: Path = ()) -> list[tuple[Path, Program]]:
    """Each node with the operand indices that lead to it, in the order of `program.code`."""
    found: list[tuple[Path, Program]] = []
    if program.kind > VARIABLE:
        for index, operand in enumerate(program.operands):
            found += parts(operand, (*path, index))
    found.append((path, program))
    return found


def replace(program: Program, path: Path, replacement: Program, signless: bool = False) -> Program:
    if not path:
        return replacement
    coefficient, operator, old, exponent = program
    operands = list(old)
    operands[path[0]] = replace(old[path[0]], path[1:], replacement, signless)
    return build(coefficient, operator, operands, exponent, signless)


def rewrite(program: Program, rule: Callable[[Program], Program], signless: bool = False) -> Program:
    """Apply `rule` to every node, operands first."""
    if program.kind > VARIABLE:
        operands = [rewrite(operand, rule, signless) for operand in program.operands]
        program = build(program.coefficient, program.operator, operands, program.exponent, signless)
    return rule(program)


def with_constants(program: Program, constants: Iterator[list[float]]) -> Program:
    """The program with a new (P, C) for each node, given in the order of `program.code`."""
    if program.kind > VARIABLE:
        operands = [with_constants(operand, constants) for operand in program.operands]
        exponent, coefficient = next(constants)
        return build(coefficient, program.operator, operands, exponent)
    exponent, coefficient = next(constants)
    if program.kind == CONSTANT:
        return constant(coefficient)
    return scale(variable(program.operands[0], exponent), coefficient)
