"""Finds and replaces the subtrees ("parts") of a program.

A subtree is addressed by its path from the root: (1, 0) is the first operand of the root's second operand.
"""

from __future__ import annotations

from collections.abc import Callable
from struct import Struct

from .algebra import build, constant, scale, variable
from .operators import CONSTANT, VARIABLE
from .program import NODE_BYTES, Program, like

Path = tuple[int, ...]
_unpack_constants = Struct("2d").unpack_from


def parts(program: Program, path: Path = ()) -> list[tuple[Path, Program]]:
    """List every node of a program with its path. Operands come before their parent, as they do in `program.code`."""
    found: list[tuple[Path, Program]] = []
    if program.kind > VARIABLE:
        for index, operand in enumerate(program.operands):
            found += parts(operand, (*path, index))
    found.append((path, program))
    return found


def part_at(program: Program, index: int) -> tuple[Path, Program]:
    """Give the same as `parts(program)[index]`, but without building the list of all the parts."""
    path: Path = ()
    offset = NODE_BYTES * index
    while offset < len(program.code) - NODE_BYTES:
        position = 0
        while offset >= (span := len(program.operands[position].code)):
            offset -= span
            position += 1
        path = (*path, position)
        program = program.operands[position]
    return path, program


def replace(program: Program, path: Path, replacement: Program, signless: bool = False) -> Program:
    """Give the program with the part at `path` replaced, in canonical form."""
    if not path:
        return replacement
    coefficient, operator, old, exponent = program
    operands = list(old)
    operands[path[0]] = replace(old[path[0]], path[1:], replacement, signless)
    return build(coefficient, operator, operands, exponent, signless)


def rewrite(program: Program, rule: Callable[[Program], Program], signless: bool = False) -> Program:
    """Replace every node by `rule(node)`, working from the leaves up to the root."""
    if program.kind > VARIABLE:
        operands = [rewrite(operand, rule, signless) for operand in program.operands]
        program = build(program.coefficient, program.operator, operands, program.exponent, signless)
    return rule(program)


def with_constants(program: Program, code: bytes) -> Program:
    """Give the program with newly fitted coefficients and exponents.

    `program.code` is the program packed into bytes, and ends with the root's exponent and coefficient. `code` is a copy
    of it in which a fit has changed the coefficients and exponents.
    """
    if code == program.code:
        return program
    exponent, coefficient = _unpack_constants(code, len(code) - 16)
    _, operator, operands, old_exponent = program
    if exponent == old_exponent:
        exponent = old_exponent
    # Rebuilding the program in canonical form is slow. It is skipped in the usual case, where the new numbers do not
    # make any terms merge, vanish or change their order.
    same_shape = coefficient != 0 and (exponent == old_exponent or (exponent % 0.5 and old_exponent % 0.5))
    if program.kind == CONSTANT:
        return constant(coefficient)
    if program.kind == VARIABLE:
        if same_shape:
            return like(program, coefficient, operands, exponent, code)
        return scale(variable(operands[0], exponent), coefficient)
    fitted = []
    start = 0
    last_shape = b""
    for old in operands:
        piece = code[start : start + len(old.code)]
        new = old if piece == old.code else with_constants(old, piece)
        same_shape = same_shape and new.code == piece and new.shape == old.shape != last_shape and new[0] != 0
        fitted.append(new)
        start = start + len(piece)
        last_shape = old.shape
    if same_shape:
        return like(program, coefficient, tuple(fitted), exponent, code)
    return build(coefficient, operator, fitted, exponent)
