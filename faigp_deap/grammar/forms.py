"""The work behind Program's methods: reading a program, writing it down, evaluating it and measuring it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from . import expression
from .latex import to_latex
from .length import exponent_length, length, size
from .lowering import lower
from .operators import Array
from .parser import parse
from .program import Program
from .text import write

if TYPE_CHECKING:
    import sympy

__all__ = ["as_latex", "as_sympy", "as_text", "evaluate", "exponent_length", "length", "parse", "size"]


def as_text(program: Program, names: Sequence[str] | None) -> str:
    return write(lower(program, literal=True), names)


def as_latex(program: Program, names: Sequence[str] | None) -> str:
    return to_latex(lower(program), names)


def as_sympy(program: Program, names: Sequence[str] | None) -> sympy.Expr:
    from .symbolic import to_sympy  # SymPy is slow to import.

    return to_sympy(lower(program), names)


def evaluate(program: Program, X: Array) -> Array:
    return expression.evaluate(lower(program, guard_zero=True), X)
