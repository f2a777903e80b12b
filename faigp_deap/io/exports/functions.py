"""Rewrites a plugin's operator in terms of standard functions, so that it can be exported to other languages.

Each language's writer has a table from a function's name to its code, such as "abs" to "fabs({0})" in C. Besides
mathematical functions, those tables hold the comparisons `<`, `<=`, `>`, `>=`, `==` and `!=`, the logical `and`, `or`
and `not`, and `where(condition, then, otherwise)`. These are what a SymPy `Piecewise` becomes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

from ...grammar.operators import Operator
from ...grammar.written.expression import Call, Expression, Number, Power, Product, Sum
from ...grammar.written.library_functions import library_name, sympy_form

# Maps NumPy's and SymPy's function names to the names under which the exporters look up a function's code.
_ALIASES = {
    "absolute": "abs",
    "fabs": "abs",
    "Abs": "abs",
    "minimum": "min",
    "Min": "min",
    "maximum": "max",
    "Max": "max",
    "ceiling": "ceil",
    "And": "and",
    "Or": "or",
    "Not": "not",
}
# SymPy lets these functions take any number of arguments. Exported code nests calls of two: min(min(a, b), c).
_CHAINED = ("min", "max", "and", "or")


class NoFormError(LookupError):
    """The language has no way to write some function."""


class Rewriter:
    """Rewrites operators in terms of the functions that one target language has.

    `functions` maps a function's name to a format string for its code, such as "abs" to "fabs({0})". `learn` is called
    for each SymPy function that is missing there, with that function applied to plain symbols. It either adds a format
    string to `functions` and returns its key, or raises NoFormError.
    """

    def __init__(self, functions: Mapping[str, str], learn: Callable[[Any, Sequence[Any]], str]) -> None:
        self._functions = functions
        self._learn = learn

    def rewritten(self, operator: Operator, arguments: Sequence[Expression]) -> Expression:
        """Express a call of `operator` with functions that the target language has.

        If the operator is a NumPy or SciPy function that the language also has, that function is used. Otherwise the
        operator's SymPy form is translated. If it has none, NoFormError is raised.
        """
        name = (library_name(operator) or "").rpartition(".")[2].replace("arc", "a")
        if self._is_spelled(name := _ALIASES.get(name, name), len(arguments)):
            return Call.of(name, arguments)
        if (form := sympy_form(operator)) is None:
            raise NoFormError(operator.name)
        import sympy

        symbols = sympy.symbols(f"u:{len(arguments)}")
        return self._from_sympy(sympy.S(form(*symbols)), dict(zip(symbols, arguments)))

    def _is_spelled(self, name: str, arity: int) -> bool:
        spelling = self._functions.get(name, "")
        return f"{{{arity - 1}}}" in spelling and f"{{{arity}}}" not in spelling

    def _from_sympy(self, form: Any, arguments: Mapping[Any, Expression]) -> Expression:
        """Convert a SymPy expression, with each of its symbols replaced by its entry in `arguments`."""
        import sympy

        if form in arguments:
            return arguments[form]
        if form is sympy.nan or (getattr(form, "is_number", False) and form.is_extended_real):
            return Number(float(form))
        if isinstance(form, sympy.Heaviside):
            form = form.rewrite(sympy.Piecewise)
        if isinstance(form, sympy.ITE):
            form = form.to_nnf()
        if isinstance(form, sympy.Piecewise):
            return self._conditional(form, arguments)
        if not form.args:  # This is a symbol of the plugin's own, or a number that is not real.
            raise NoFormError(str(form))
        name = getattr(form, "rel_op", type(form).__name__)
        parts = form.args
        if name.startswith("bessel") and parts[0] in (0, 1):
            name = f"{name[-1]}{parts[0]}"
            parts = parts[1:]
        name = _ALIASES.get(name, name)
        is_arithmetic = form.is_Add or form.is_Mul or form.is_Pow
        if not (is_arithmetic or name in _CHAINED or self._is_spelled(name, len(parts))):
            return self._learned(form, arguments)
        inner = tuple(self._from_sympy(part, arguments) for part in parts)
        if name in _CHAINED:
            return reduce(lambda left, right: Call.of(name, (left, right)), inner)
        if form.is_Add:
            return Sum(inner)
        if form.is_Mul:
            return Product(1.0, inner)
        return Power(*inner) if form.is_Pow else Call.of(name, inner)

    def _conditional(self, piecewise: Any, arguments: Mapping[Any, Expression]) -> Expression:
        """Convert a SymPy Piecewise to nested calls of where(condition, then, otherwise).

        Where no condition holds, the value is NaN, as it is in SymPy.
        """
        import sympy

        result: Expression = Number(math.nan)
        for value, condition in reversed(piecewise.args):
            piece = self._from_sympy(value, arguments)
            if condition is sympy.true:
                result = piece
            else:
                result = Call.of("where", (self._from_sympy(condition, arguments), piece, result))
        return result

    def _learned(self, call: Any, arguments: Mapping[Any, Expression]) -> Expression:
        """Convert a call of a SymPy function that is missing from the language's table, by asking `_learn` to add it.

        A numeric argument, such as the 2 in besselj(2, x), becomes a fixed part of that code.
        """
        import sympy

        varying = [part for part in call.args if part.free_symbols]
        if not (isinstance(call, sympy.Function) and varying and all(isinstance(each, sympy.Expr) for each in varying)):
            raise NoFormError(type(call).__name__)
        symbols = sympy.symbols(f"argument_:{len(varying)}")
        plain = call.func(*(symbols[varying.index(part)] if part in varying else part for part in call.args))
        return Call.of(self._learn(plain, symbols), [self._from_sympy(part, arguments) for part in varying])
