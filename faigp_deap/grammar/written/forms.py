"""Implements the methods of `Program` that print it, convert it to SymPy and evaluate it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..operators import Array
from ..program import Program
from . import expression
from .latex import to_latex
from .lowering import lower
from .text import write

if TYPE_CHECKING:
    import sympy


def as_text(program: Program, names: Sequence[str] | None) -> str:
    return write(lower(program, literal=True), names)


def as_latex(program: Program, names: Sequence[str] | None) -> str:
    return to_latex(lower(program), names)


def as_sympy(program: Program, names: Sequence[str] | None) -> sympy.Expr:
    from .symbolic import to_sympy  # SymPy is slow to import.

    return to_sympy(lower(program), names)


def evaluate(program: Program, X: Array) -> Array:
    return expression.evaluate(lower(program, guard_zero=True), X)
