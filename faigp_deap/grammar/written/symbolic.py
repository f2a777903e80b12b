"""Formulas as SymPy expressions, built node by node: no text is ever parsed."""

from __future__ import annotations

import builtins
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.special
import sympy
from sympy.utilities.lambdify import implemented_function

from ..numbers import as_exact, to_digits
from ..operators import Operator
from .expression import Call, Column, Expression, Number, Power, Product, Sum
from .library_functions import sympy_form
from .text import column_name, written_exactly


def to_sympy(expression: Expression, names: Sequence[str] | None = None) -> sympy.Expr:
    match expression:
        case Number(value):
            return _number(value)
        case Column(index):
            return sympy.Symbol(column_name(index, names))
        case Sum(terms):
            return sympy.Add(*(to_sympy(term, names) for term in terms))
        case Product(coefficient, factors):
            return sympy.Mul(_number(coefficient), *(to_sympy(factor, names) for factor in factors))
        case Power(base, Number(exponent)):
            return sympy.Pow(to_sympy(base, names), _number(exponent, is_exponent=True))
        case Power(base, exponent):
            return sympy.Pow(to_sympy(base, names), to_sympy(exponent, names))
        case Call(name, argument, operator):
            if operator is not None:
                return _function_for(operator)(*(to_sympy(each, names) for each in expression.arguments))
            inner = to_sympy(argument, names)
            if name == "exp":
                # SymPy rewrites exp(x - 800.0) as exp(-800.0)*exp(x), in which one factor underflows and the other
                # overflows. It leaves a rational offset inside the exponential.
                offset, rest = inner.as_coeff_Add()
                inner = rest + sympy.Rational(repr(float(offset))) if abs(offset) > 100 else inner
            if name in ("log10", "log2"):
                return sympy.log(inner, int(name.removeprefix("log")))
            if name == "log0":
                return sympy.Piecewise((0, sympy.Eq(inner, 0)), (sympy.log(inner), True))
            # SymPy assumes that symbols are complex, and would rewrite |exp(x)| as exp(re(x)) if it evaluated Abs.
            return sympy.Abs(inner, evaluate=False) if name == "abs" else getattr(sympy, name)(inner)


@lru_cache(maxsize=64)
def _function_for(operator: Operator) -> Any:
    """Return the function that represents an operator in SymPy.

    An operator with no SymPy form usually becomes an undefined function with the same name. That is unsafe for a name
    such as `gamma`, which `lambdify` would replace by the library's gamma function. Such an operator is therefore tied
    to its real function: by the matching SymPy function if there is one, and otherwise by `implemented_function`.
    """
    is_name_taken = any(hasattr(module, operator.name) for module in (builtins, math, np, scipy.special, sympy))
    if operator.sympy is None and not operator.is_built_in and not is_name_taken:
        return sympy.Function(operator.name)
    return sympy_form(operator) or implemented_function(operator.name, operator.function)


def _number(value: float, is_exponent: bool = False) -> sympy.Expr:
    if value == 0:
        return sympy.S.Zero
    exact = as_exact(value) if is_exponent and value % 0.5 == 0 else written_exactly(value)
    if exact is None:
        # SymPy prints 15 digits unless told that there are more.
        return sympy.Float(value, 15 if to_digits(value, 15) == value else 17)
    number = sympy.Rational(exact.numerator, exact.denominator) * sympy.pi**exact.pi_power
    return (sympy.sqrt(number) if exact.root else number) * (1 if value > 0 else -1)
