"""A formula in other languages. Each reads the tree that `predict` evaluates."""

from __future__ import annotations

from collections.abc import Callable

from ...grammar.written.formula import Formula
from .languages import to_c, to_latex, to_python, to_spreadsheet, to_sympy

EXPORTS: dict[str, Callable[[Formula, str], str]] = {
    "latex": to_latex,
    "sympy": to_sympy,
    "python": to_python,
    "c": to_c,
    "spreadsheet": to_spreadsheet,
}


def export(formula: Formula, target: str, language: str) -> str:
    if language not in EXPORTS:
        raise ValueError(f"cannot export to {language!r}; on offer: {', '.join(EXPORTS)}")
    return EXPORTS[language](formula, target)
